import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { type Command, Option } from 'commander';
import { isLoopback } from '../../base/urls.ts';
import { recordKeyChange } from '../../config/credentials.ts';
import { publishSealingKey } from '../../config/idp-secret.ts';
import { createConsoleLink, type LinkTerms, revokeConsoleLink } from '../../console/links.ts';
import { type KeyRing, PUBLICATION_LEAD_MS, requestSigningKey, tokenSigningKey } from '../../keys/key-ring.ts';
import { ensureKeys, replaced, retired, rotated } from '../../keys/rotation.ts';
import { DataFolder } from '../../local/data-folder.ts';
import { CONSOLE_ROLES } from '../../model/console.ts';
import { describeCertificate } from '../../saml/metadata/certificates.ts';
import { jsonOption, seconds, UsageError, wholeNumber } from '../arguments.ts';
import { columns, report } from '../output.ts';
import { openConfiguration, openTarget, type TargetOptions, verb, withTargetOptions } from '../target.ts';

type Options = TargetOptions & { json?: boolean };

const LEAD_MINUTES = PUBLICATION_LEAD_MS / 60_000;

async function clientSecret(id: string, options: Options & { keepPrevious?: number }): Promise<void> {
  const { keepPrevious: keepPreviousSeconds } = options;
  const secret = await (await openConfiguration(options)).configuration.createClientSecret(id, { keepPreviousSeconds });
  const earlier = keepPreviousSeconds
    ? `the one before works until ${new Date(Date.now() + keepPreviousSeconds * 1000).toISOString()}`
    : 'replaces any earlier one';
  if (!options.json) console.error(`The secret of ${id}. It is shown only now, and ${earlier}:`);
  report(options, { client: id, secret }, () => [secret]);
}

async function changeKeys(
  options: Options,
  change: (ring: KeyRing, now: Date) => KeyRing | Promise<KeyRing>,
  advice?: string,
): Promise<void> {
  if (options.endpoint && !isLoopback(new URL(options.endpoint))) {
    throw new UsageError("A deployed broker's keys are not in its table. Reach them with --stack.");
  }
  // Local keys are files, so they need no database, though a change is recorded if there is one.
  const folder = new DataFolder();
  const deployed = options.stack === undefined ? undefined : await openTarget(options);
  const store = deployed?.keyStore ?? folder.keyStore();
  const now = new Date();
  const before = await ensureKeys(store, now);
  const ring = await change(before, now);
  if (ring !== before) {
    const hasTable = options.endpoint !== undefined || existsSync(join(folder.root, 'dynamodb'));
    const target = deployed ?? (hasTable ? await openTarget(options) : undefined);
    await store.write(ring);
    if (target) await publishSealingKey(target.table, store, ring);
    if (target) await recordKeyChange(target.table, change === retired ? 'retired' : 'rotated', { type: 'command' });
  }
  folder.announceChange();

  const saml = ring.saml.map((key) => {
    const { sha256: fingerprint, notAfter } = describeCertificate(key.certificate);
    return { sha256: fingerprint, createdAt: key.createdAt, notAfter, signs: key === requestSigningKey(ring) };
  });
  const tokens = ring.tokens.map((key) => ({
    kid: key.kid,
    signsFrom: key.signsFrom,
    signs: key === tokenSigningKey(ring, now),
  }));
  report(options, { saml, tokens }, () => [
    ...columns([
      ...saml.map((key) => [
        'SAML',
        key.sha256.slice(0, 16),
        `made ${key.createdAt}`,
        key.signs ? 'decrypts and signs' : 'decrypts',
      ]),
      ...tokens.map((key) => ['Token', key.kid, `from ${key.signsFrom}`, key.signs ? 'signs' : 'does not sign now']),
    ]),
    ...(advice ? [advice] : []),
  ]);
}

export function addCredentialCommands(program: Command): void {
  withTargetOptions(program.command('client').description("manage an application's credentials").command('secret'))
    .description('make a new secret for a client, show it once and store its hash')
    .argument('<id>', 'the client')
    .option('--keep-previous <time>', 'how long the former secret still works, like 24h (default: not at all)', seconds)
    .addOption(jsonOption())
    .action(clientSecret);

  const keys = program.command('keys').description("manage the broker's own keys");
  verb(keys, 'show', "list the broker's signing and encryption keys, without their private parts").action(
    (options: Options) => changeKeys(options, (ring) => ring),
  );
  verb(keys, 'rotate', 'add new keys beside the old ones, so that no login fails')
    .option('--now', 'after a leak: replace every key at once, which fails logins until IdPs and applications catch up')
    .addOption(
      new Option('--sign-after <minutes>', 'how long the new token key is published before it signs')
        .argParser(wholeNumber(LEAD_MINUTES, 10_080))
        .default(LEAD_MINUTES)
        .conflicts('now'),
    )
    .action((options: Options & { now?: boolean; signAfter: number }) =>
      options.now
        ? changeKeys(options, replaced, 'Give the new metadata to every IdP that encrypts or checks signed requests.')
        : changeKeys(
            options,
            (ring, now) => rotated(ring, now, options.signAfter * 60_000),
            'Token keys change over by themselves. Once every IdP has the new metadata, run "keys retire".',
          ),
    );
  verb(keys, 'retire', 'keep only the newest SAML key').action((options: Options) => changeKeys(options, retired));
}

async function create(options: Options & LinkTerms): Promise<void> {
  const target = await openTarget(options);
  const link = await createConsoleLink(target.table, await target.baseUrl(), options, { type: 'command' });
  if (!options.json) console.error(`The console link ${link.id} signs one browser in, once, until ${link.expiresAt}:`);
  report(options, link, () => [link.url]);
}

async function revoke(id: string, options: Options): Promise<void> {
  await revokeConsoleLink((await openTarget(options)).table, id, { type: 'command' });
  report(options, { id }, () => [`Revoked ${id}.`]);
}

export function addConsoleLinkCommands(program: Command): void {
  const links = program.command('console-link').description('let an operator in to the console without an IdP');
  verb(links, 'create', 'make a link that signs one browser in, once')
    .addOption(new Option('--role <role>', 'what its holder may do').choices(CONSOLE_ROLES).makeOptionMandatory())
    .option('--name <text>', 'what the audit trail calls its holder')
    .action(create);
  verb(links, 'revoke', 'end a link, and sign out the browser that used it')
    .argument('<id>', 'from create, or from the audit trail')
    .action(revoke);
}
