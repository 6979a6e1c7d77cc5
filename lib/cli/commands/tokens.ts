import { type Command, Option } from 'commander';
import { KEY_SCOPES, MAX_CREDENTIAL_DAYS } from '../../config/credentials.ts';
import { type BrokerConfiguration, scimUrl } from '../../config/manage.ts';
import { DEFAULT_LINK_DAYS } from '../../config/setup-links.ts';
import type { Credential, KeyScope } from '../../store/config/credentials.ts';
import { wholeNumber } from '../arguments.ts';
import { columns, report } from '../output.ts';
import { openConfiguration, type TargetOptions, verb } from '../target.ts';

type Options = TargetOptions & { json?: boolean; days?: number };

const createIn = (group: Command, what: string, lasts = 'until it is revoked'): Command =>
  verb(group, 'create', `make ${what}, show it once and store its hash`).option(
    '--days <number>',
    `how long it lasts (default: ${lasts})`,
    wholeNumber(1, MAX_CREDENTIAL_DAYS),
  );

/** The secret is alone on standard output, so that a shell can capture it. */
function showOnce(options: Options, made: object, introduction: string, secret: string): void {
  if (!options.json) console.error(`${introduction} It is shown only now:`);
  report(options, made, () => [secret]);
}

function showAll(options: Options, credentials: readonly Credential[]): void {
  const rows = credentials.map(({ id, name = '-', readOnly, scopes = [], createdAt, createdBy, expiresAt }) => {
    const limits = [...(readOnly ? ['read-only'] : []), ...scopes].join(', ');
    const by = [createdBy.type, createdBy.name].filter(Boolean).join(' ');
    return [id, limits ? `${name} (${limits})` : name, createdAt, by, expiresAt ?? '-'];
  });
  report(options, credentials, () =>
    rows.length > 0 ? columns([['ID', 'NAME', 'MADE', 'BY', 'EXPIRES'], ...rows]) : ['None.'],
  );
}

const open = async (options: Options): Promise<BrokerConfiguration> => (await openConfiguration(options)).configuration;

function addList(group: Command, noun: string, method: 'scimTokens' | 'setupLinks'): void {
  verb(group, 'list', `list the valid ${noun}s`)
    .argument('[connection]', `list only this connection's ${noun}s`)
    .action(async (id: string | undefined, options: Options) =>
      showAll(options, await (await open(options))[method](id)),
    );
}

function addRevoke(group: Command, noun: string, method: 'revokeApiKey' | 'revokeScimToken' | 'revokeSetupLink'): void {
  verb(group, 'revoke', `end a ${noun} at once`)
    .argument('<id>', `the ${noun}'s ID, as list prints it`)
    .action(async (id: string, options: Options) => {
      const revoked = await (await open(options))[method](id);
      report(options, revoked, () => [`Revoked ${revoked.id}.`]);
    });
}

export function addTokenCommands(program: Command): void {
  const keys = program.command('api-key').description("manage the management API's keys");
  createIn(keys, 'an API key')
    .argument('<name>', 'its name in events and the audit trail')
    .option('--read-only', 'allow only GET requests')
    .option(
      '--scope <scope>',
      `allow only this part of the API: ${KEY_SCOPES.join(' or ')} (repeatable)`,
      (scope: string, earlier: string[] = []) => [...earlier, scope],
    )
    .action(async (name: string, options: Options & { readOnly?: boolean; scope?: KeyScope[] }) => {
      const made = await (await open(options)).createApiKey(name, { ...options, scopes: options.scope });
      showOnce(options, made, `The API key ${made.id}.`, made.key);
    });
  verb(keys, 'list', 'list the valid API keys').action(async (options: Options) =>
    showAll(options, await (await open(options)).apiKeys()),
  );
  addRevoke(keys, 'key', 'revokeApiKey');

  const tokens = program.command('scim-token').description('manage the tokens with which IdPs send SCIM requests');
  createIn(tokens, 'a SCIM token')
    .argument('<connection>', 'the connection whose people it reaches')
    .option('--name <text>', 'a name to recognise it by')
    .action(async (connection: string, options: Options & { name?: string }) => {
      const { target, configuration } = await openConfiguration(options);
      const url = scimUrl(await target.baseUrl(), connection);
      const made = await configuration.createScimToken(connection, options);
      showOnce(options, { ...made, url }, `The SCIM token ${made.id}, for ${url}.`, made.token);
    });
  addList(tokens, 'token', 'scimTokens');
  addRevoke(tokens, 'token', 'revokeScimToken');

  const links = program
    .command('setup-link')
    .description("manage the links with which customers' admins connect their IdPs");
  createIn(links, 'a set-up link', String(DEFAULT_LINK_DAYS))
    .argument('<connection>', 'the connection that it sets up')
    .option('--name <text>', 'a name to recognise it by')
    .option('--return-url <url>', "where the pages lead back to, on an origin of one of the connection's clients")
    .addOption(
      new Option(
        '--existing-users <choice>',
        'let the admin change IdP, with the same federation IDs (keep) or by email (relink)',
      ).choices(['keep', 'relink']),
    )
    .action(async (connection: string, options: Options & { name?: string; existingUsers?: 'keep' | 'relink' }) => {
      const { target, configuration } = await openConfiguration(options);
      const made = await configuration.createSetupLink(connection, { ...options, baseUrl: await target.baseUrl() });
      showOnce(options, made, `The set-up link ${made.id}, until ${made.expiresAt}.`, made.url);
    });
  addList(links, 'link', 'setupLinks');
  addRevoke(links, 'link', 'revokeSetupLink');
}
