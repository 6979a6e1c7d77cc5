import { createPrivateKey } from 'node:crypto';
import type { Command } from 'commander';
import { BrokerError } from '../../base/errors.ts';
import { readInputFile } from '../../base/files.ts';
import { decodeText, quote } from '../../base/text.ts';
import { DEFAULT_PORT, localUrl } from '../../base/urls.ts';
import { loadConfigurationFile } from '../../config/file/load.ts';
import { resolveIdps } from '../../config/file/resolve-idp.ts';
import { connectionWithOrg } from '../../config/read-entries.ts';
import { decryptionKeys, type KeyStore } from '../../keys/key-ring.ts';
import { DataFolder } from '../../local/data-folder.ts';
import { loadHandlers } from '../../local/load-handlers.ts';
import { type Validation, validateResponse } from '../../login/saml/validator.ts';
import { storedOf } from '../../model/entries.ts';
import type { Connection, Org } from '../../model/settings.ts';
import { serviceProvider } from '../../saml/metadata/service-provider.ts';
import { handlerOption, instant, jsonOption, readFileOrStdin, url } from '../arguments.ts';
import { columns, failUnless, printable, report, warn } from '../output.ts';
import { responseIn } from '../saved-response.ts';
import { openTarget, type Target, type TargetOptions, withTargetOptions } from '../target.ts';
import { describeProvisioning } from './logins.ts';

interface Options extends TargetOptions {
  readonly connection: string;
  readonly config?: string;
  readonly at?: Date;
  readonly requestId?: string;
  readonly spKey?: string;
  readonly baseUrl?: string;
  readonly handler?: [string, string][];
  readonly json?: boolean;
}

async function fromFile(file: string, id: string): Promise<{ connection: Connection; org: Org }> {
  const { connections, orgs } = loadConfigurationFile(file).configuration;
  const declared = connections.find((connection) => connection.id === id);
  const org = orgs.find((candidate) => candidate.id === declared?.org);
  if (!declared || !org)
    throw new BrokerError(
      `${file} has no connection ${quote(id)}. It has: ${connections.map((other) => other.id).join(', ')}.`,
    );
  const { idp: source } = declared;
  const wanted = source && !('certificates' in source) ? [{ id, source, known: [] }] : [];
  const idp = (await resolveIdps(wanted, { allowLoopbackHttp: true }, warn)).get(id) ?? source;
  return { connection: storedOf({ ...declared, idp }, false) as Connection, org };
}

function readPrivateKey(file: string): string {
  const bytes = readInputFile(file);
  try {
    return createPrivateKey(decodeText(bytes)).export({ type: 'pkcs8', format: 'pem' }).toString();
  } catch {
    throw new BrokerError(`${file} is not an unencrypted private key in PEM.`);
  }
}

async function storedKeys(store: KeyStore): Promise<string[]> {
  const ring = await store.read();
  return ring ? decryptionKeys(ring) : [];
}

function describe({ ok, checks, nameId, attributes, plan }: Validation): string[] {
  const rows = checks.flatMap(({ status, name, summary, expected, actual, fix }) => [
    [status === 'failed' ? 'FAILED' : status, name, summary],
    ...Object.entries({ expected, actual, fix }).flatMap(([label, text]) =>
      text ? [['', '', `  ${`${label}:`.padEnd(9)} ${text}`]] : [],
    ),
  ]);
  const values = Object.entries(attributes).map(([name, list]) => [
    name,
    list.map((value) => JSON.stringify(value)).join(', '),
  ]);
  return [
    ...columns(rows),
    '',
    ...(nameId === null && values.length === 0
      ? []
      : [...columns([['NameID', JSON.stringify(nameId)], ...values]), '']),
    ...(plan ? ['Provisioning, which was not written:', ...columns(describeProvisioning(plan), '  '), ''] : []),
    ok ? 'The response is valid.' : 'The response would be refused.',
  ];
}

async function validate(file: string, options: Options): Promise<void> {
  const saved = await readFileOrStdin(file);
  const spKey = options.spKey && readPrivateKey(options.spKey);
  const { config, connection: id } = options;
  const target = !config || options.stack || options.endpoint ? await openTarget(options) : undefined;
  const { connection, org } = config
    ? await fromFile(config, id)
    : await connectionWithOrg((target as Target).table, id);
  if (!connection.enabled) warn(`The connection ${id} is disabled, so the broker refuses every login.`);
  const baseUrl = options.baseUrl ?? (await target?.baseUrl()) ?? localUrl(DEFAULT_PORT);
  const sp = serviceProvider(baseUrl, connection);
  const validation = await validateResponse({
    connection,
    sp,
    now: options.at ?? new Date(),
    requestId: options.requestId,
    readResponse: () => responseIn(saved, sp.acsUrl, (note) => console.error(printable(note))),
    keys: async () => (spKey ? [spKey] : storedKeys(target?.keyStore ?? new DataFolder().keyStore())),
    database: target && {
      table: target.table,
      org,
      handlers: await loadHandlers(Object.fromEntries(options.handler ?? [])),
    },
  });
  report(options, validation, () => describe(validation));
  failUnless(validation.ok);
}

const DESCRIPTION = `Run a login's checks on a saved SAML response, and write nothing. Each check is shown as passed, failed or skipped, with what to change. With a database, it also shows the plan: the step that would match and the fields that would change.

The exit status covers the checks, and not the plan. So does "ok" in the JSON, which also has "checks", "nameId", "attributes" and "plan". Of the responses in a HAR file, the last one that went to the connection is taken.`;

export function addValidate(program: Command): void {
  withTargetOptions(program.command('validate'))
    .summary('check a saved SAML response, and write nothing')
    .description(DESCRIPTION)
    .argument(
      '<file>',
      'XML, base64, a form body, an API Gateway event, a HAR file, or a request copied as cURL, PowerShell or fetch; - for standard input',
    )
    .requiredOption('--connection <id>', 'the connection that it was meant for')
    .option('--config <file>', 'take the connection from this file; no database is needed')
    .option('--at <instant>', 'the time at which it was sent (default: now)', instant)
    .option('--request-id <id>', 'the AuthnRequest that it must answer')
    .option('--sp-key <file>', 'a private key in PEM to decrypt with')
    .option('--base-url <url>', "the broker's public URL (default: the stack's, or where dev last ran)", url)
    .addOption(handlerOption())
    .addOption(jsonOption())
    .action(validate);
}
