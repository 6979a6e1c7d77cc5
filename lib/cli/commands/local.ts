import { randomBytes } from 'node:crypto';
import type { Command } from 'commander';
import { BrokerError } from '../../base/errors.ts';
import { DEFAULT_PORT, localUrl } from '../../base/urls.ts';
import type { AppliedEntry } from '../../config/apply.ts';
import { publishSealingKey } from '../../config/idp-secret.ts';
import { createConsoleLink } from '../../console/links.ts';
import { type GatewayEvent, isVersion2 } from '../../http/request.ts';
import { generateSigningKey } from '../../keys/generate.ts';
import { ensureKeys } from '../../keys/rotation.ts';
import { DataFolder } from '../../local/data-folder.ts';
import { eventPoster, followEvents } from '../../local/deliver-events.ts';
import { type DemoLogin, runDemo } from '../../local/demo.ts';
import { acsEvent, parseEvent } from '../../local/events.ts';
import { loadHandlers } from '../../local/load-handlers.ts';
import { localHandler, terminalTelemetry } from '../../local/local-broker.ts';
import { deliverLogouts } from '../../local/logouts.ts';
import { addressesOf, CONNECTIONS_SHOWN, overviewRoute, stateOf } from '../../local/overview.ts';
import { sampleAppRoutes } from '../../local/playground/app.ts';
import { openConsoleRoute } from '../../local/playground/console.ts';
import { newCustomerRoutes, testTenantRoutes } from '../../local/playground/customer.ts';
import { testIdpRoutes } from '../../local/playground/idp.ts';
import { EXAMPLES, installSample, SAMPLE } from '../../local/sample.ts';
import { serve } from '../../local/server.ts';
import { startTestDns } from '../../local/test-dns.ts';
import { groupAttributes, signedResponse } from '../../local/test-idp.ts';
import { isConnection } from '../../model/entries.ts';
import type { SigningKey } from '../../model/signing-key.ts';
import { serviceProvider } from '../../saml/metadata/service-provider.ts';
import { readSetting, writeSetting } from '../../store/config/configuration.ts';
import { pageEntries, readEntries } from '../../store/config/entries.ts';
import { createTableIfMissing, deleteTable } from '../../store/table/create-table.ts';
import { locateTable } from '../../store/table/location.ts';
import { Table } from '../../store/table/table.ts';
import { restartIndexes } from '../../store/upgrade/build-indexes.ts';
import { ensureIndexed, reindex } from '../../store/upgrade/reindex-entries.ts';
import {
  handlerOption,
  instant,
  jsonOption,
  loopbackServer,
  pairs,
  readFileOrStdin,
  secureUrl,
  url,
  wholeNumber,
} from '../arguments.ts';
import { throwawayDatabase } from '../local-database.ts';
import { columns, failUnless, print, report, warn } from '../output.ts';
import { own, untilInterrupted } from '../shutdown.ts';
import { openTarget, type TargetOptions, withLocalTargetOptions } from '../target.ts';
import { applyFile } from './apply.ts';

type Pairs = [string, string][];

const testIdpKey = (folder: DataFolder): Promise<SigningKey> =>
  folder.testIdpKey(() => generateSigningKey('jit-broker test IdP'));

function describe({ error, user, contact, account }: DemoLogin): string {
  if (error) return `refused with error ${error.code} ${error.token}; nothing written`;
  return Object.entries({ user, contact, account })
    .map(([name, record]) => `${name} ${record?.action}`)
    .join(', ');
}

async function demo(options: TargetOptions & { json?: boolean }): Promise<void> {
  const endpoint = options.endpoint ?? (await throwawayDatabase()).endpoint;
  const location = locateTable(endpoint, `jit-broker-demo-${randomBytes(6).toString('hex')}`);
  await createTableIfMissing(location);
  const logins = await runDemo(Table.open(location)).finally(() => deleteTable(location));
  const titles = [
    'names its account by ID',
    'names its account by number, with a name and an owner',
    'names no account',
  ];
  report(options, logins, () => [
    'Signed SAML responses, posted to the Lambda handler, on DynamoDB Local.',
    ...titles.flatMap((title, index) => {
      const rows = logins
        .filter(({ example }) => example === index + 1)
        .map((login) => [login.alreadyThere, login.status, describe(login)]);
      return ['', `Example ${index + 1} ${title}`, ...columns([['ALREADY THERE', 'HTTP', 'RESULT'], ...rows], '  ')];
    }),
  ]);
  failUnless(logins.every(({ status }) => status < 500));
}

/** Describes only the file's connections, since those of the playground or another file would bury them. */
async function connectionLines(table: Table, baseUrl: string, entries: readonly AppliedEntry[]): Promise<string[]> {
  const named = entries.filter(({ kind }) => kind === 'connection').slice(0, CONNECTIONS_SHOWN);
  const shown = (await readEntries(table, named)).map((entry) => entry?.value).filter(isConnection);
  const { items } = await pageEntries(table, 'connection', { limit: shown.length + 1 });
  return [
    ...shown.flatMap((value) => [
      '',
      `Connection ${value.id}. ${stateOf(value)}`,
      ...columns(addressesOf(baseUrl, value), '  '),
    ]),
    ...(items.length > shown.length ? ['', `The other connections are at ${baseUrl}/.`] : []),
  ];
}

async function dev(
  options: TargetOptions & { port: number; config?: string; dns?: string; handler?: Pairs; eventsTo?: string },
): Promise<void> {
  const handlers = await loadHandlers(Object.fromEntries(options.handler ?? []));
  const target = await openTarget(options);
  const { table, folder } = target;
  if (options.eventsTo) {
    const post = eventPoster(options.eventsTo, terminalTelemetry);
    await own(() => followEvents({ table, telemetry: terminalTelemetry }, target.location, post));
  }
  // An earlier release may have used the table since the last start.
  await Promise.all([reindex(table), restartIndexes(table)]);
  const applied = options.config ? await applyFile(target, options.config, { awaitsMetadata: true }) : undefined;
  warn(...(applied?.warnings ?? []));
  await publishSealingKey(table, target.keyStore, await ensureKeys(target.keyStore));
  const dns = options.dns ? { server: options.dns, routes: [] } : await own(startTestDns);
  const server = await own(() =>
    serve(options.port, async (baseUrl) => {
      await writeSetting(table, 'deployment', { id: 'current', baseUrl }, 'command');
      const broker = { baseUrl, table, handlers, dns: dns.server };
      const key = await testIdpKey(folder);
      const standIns = [...testTenantRoutes(key), ...dns.routes];
      if (options.config) return localHandler(broker, folder, [overviewRoute, ...standIns]);
      await installSample(table, baseUrl, key.certificate);
      return localHandler(broker, folder, [
        ...sampleAppRoutes,
        ...testIdpRoutes(key, () => folder.announceChange()),
        ...newCustomerRoutes,
        openConsoleRoute(key),
        ...standIns,
      ]);
    }),
  );
  const deliverer = { baseUrl: server.baseUrl, table, keyStore: target.keyStore, telemetry: terminalTelemetry };
  await own(() => deliverLogouts(deliverer, target.location));
  const lines = applied ? await connectionLines(table, server.baseUrl, applied.entries) : [];
  const { url: consoleUrl } = await createConsoleLink(table, server.baseUrl, { role: 'admin' }, { type: 'command' });
  // All lines go in one write, so that a script that has seen the first has the rest.
  print([`listening on ${server.baseUrl}`, `console: ${consoleUrl}`, ...lines].join('\n'));
  await untilInterrupted();
}

async function event(options: { example: number; attribute?: Pairs; nameId?: string }): Promise<void> {
  const person = EXAMPLES[options.example - 1];
  if (!person) throw new BrokerError(`There is no example ${options.example}.`);
  const sp = serviceProvider(localUrl(DEFAULT_PORT), { id: SAMPLE.connection });
  const attributes = { ...person.attributes, ...groupAttributes(options.attribute ?? []) };
  const xml = signedResponse(await testIdpKey(new DataFolder()), {
    sp,
    nameId: options.nameId ?? person.nameId,
    attributes,
  });
  console.log(JSON.stringify(acsEvent(sp.acsUrl, xml), null, 2));
}

const pathOf = (input: GatewayEvent): string => (isVersion2(input) ? input.requestContext.http.path : input.path);

async function invoke(
  file: string,
  options: TargetOptions & { at?: Date; baseUrl?: string; handler?: Pairs },
): Promise<void> {
  const input = parseEvent(await readFileOrStdin(file), file);
  const handlers = await loadHandlers(Object.fromEntries(options.handler ?? []));
  const target = await openTarget(options);
  const { table, folder } = target;
  await ensureIndexed(table);
  // Events from the test IdP are made without a database, and so always for the default URL.
  const isSample = pathOf(input).startsWith(`/saml/${SAMPLE.connection}/`);
  const baseUrl = options.baseUrl ?? (isSample ? localUrl(DEFAULT_PORT) : await target.baseUrl());
  if (isSample && !(await readSetting(table, 'connection', SAMPLE.connection))) {
    await installSample(table, baseUrl, (await testIdpKey(folder)).certificate);
  }
  const { at } = options;
  const reply = await localHandler({ baseUrl, table, handlers, now: at && (() => at) }, folder)(input);
  console.log(JSON.stringify(reply, null, 2));
  failUnless(reply.statusCode < 400);
}

export function addLocalCommands(program: Command): void {
  withLocalTargetOptions(program.command('demo'))
    .description('run signed sample logins on a throwaway database, and print what each one wrote')
    .addOption(jsonOption())
    .action(demo);
  withLocalTargetOptions(program.command('dev'))
    .description('run the broker on 127.0.0.1, with a test IdP and a link to the console')
    .option('--port <number>', 'the port; 0 takes a free one', wholeNumber(0, 65_535), DEFAULT_PORT)
    .option('--config <file>', 'apply this configuration, and leave out the playground and its sample data')
    .option(
      '--dns <address>',
      'a DNS resolver on loopback, for proving domains (default: one of its own, at /test-dns)',
      loopbackServer,
    )
    .option('--events-to <url>', "post each event there as JSON, in EventBridge's envelope", secureUrl)
    .addOption(handlerOption())
    .action(dev);
  withLocalTargetOptions(program.command('event'))
    .description('print a freshly signed API Gateway event from the test IdP')
    .option('--example <number>', 'which of the logins of demo: 1, 2 or 3', wholeNumber(1, EXAMPLES.length), 2)
    .option('--attribute <NAME=VALUE>', 'add or replace an attribute (repeatable)', pairs)
    .option('--name-id <id>', 'replace the federation ID')
    .action(event);
  withLocalTargetOptions(program.command('invoke'))
    .description('run one event through the Lambda handler and print the response')
    .argument('<file>', 'an API Gateway event, or - for standard input')
    .option('--at <instant>', 'the time to run it at, for a saved event', instant)
    .option('--base-url <url>', "the broker's public URL (default: where dev last ran)", url)
    .addOption(handlerOption())
    .action(invoke);
}
