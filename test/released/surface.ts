import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { App, Stack } from 'aws-cdk-lib';

/** Describes what programs can rely on in a checkout. The recording and the test both use it. */

export function run(checkout, cwd, args, nodeFlags = []) {
  return new Promise((resolve) =>
    execFile(
      process.execPath,
      [...nodeFlags, join(checkout, 'lib/cli/main.ts'), ...args],
      { cwd },
      (error, stdout, stderr) => resolve({ status: error?.code ?? 0, stdout, stderr }),
    ),
  );
}

/** The flags and required arguments of a command and of all below it, read from its help. */
export async function commandsBelow(checkout, path = []) {
  const { stdout: help } = await run(checkout, checkout, [...path, '--help']);
  const section = (title) => new RegExp(`^${title}:\\n(.*?)(\\n\\n|$(?![^]))`, 'ms').exec(help)?.[1] ?? '';
  const flags = [...section('Options').matchAll(/^ {2}(?:-\w, )?(--[\w-]+(?: <)?)/gm)].map(([, flag]) => flag);
  const required = /^Usage: .*/.exec(help)[0].split('<').length - 1;
  const found = { [path.join(' ')]: { flags: flags.filter((flag) => flag !== '--help'), requiredArguments: required } };
  for (const [, name] of section('Commands').matchAll(/^ {2}(?!help)([\w-]+)/gm))
    Object.assign(found, await commandsBelow(checkout, [...path, name]));
  return found;
}

/** Every path in a JSON value, with its type. */
export function fieldsIn(value, path = '') {
  if (value === null || typeof value !== 'object') return [`${path}: ${value === null ? 'null' : typeof value}`];
  const inner = Object.entries(value).flatMap(([name, entry]) =>
    fieldsIn(entry, Array.isArray(value) ? `${path}[]` : `${path}.${name}`),
  );
  return [...new Set(inner)].sort();
}

/** These commands run in order, on release 0.1's data folder. */
const JSON_COMMANDS = [
  'check --org acme',
  'export users --org acme',
  'logins --connection idp',
  'validate returning.xml --connection idp --at TIME',
  'metadata metadata.xml',
  'refresh',
  'apply config.json --dry-run',
  'import accounts accounts.csv --org acme --dry-run',
  'user show ada@example.com --org acme',
  'contact show ada@example.com --org acme',
  'account show 42 --org acme',
  'account set 42 Phone=1 --org acme',
  'user freeze ada@example.com --org acme',
  'user relink ada@example.com --org acme --connection idp --federation-id other',
  'user erase ada@example.com --org acme',
  'client secret backend',
  'keys show',
];

export async function jsonFields(checkout, cwd, time, lines = JSON_COMMANDS) {
  const fields = {};
  // The commands run at the recording's time, or its links, sessions and logins would one day have expired.
  const clock = ['--import', `${new URL('set-clock.ts', import.meta.url)}?time=${time}`];
  for (const line of lines) {
    const args = [...line.replace('TIME', time).split(' '), '--json'];
    const { status, stdout, stderr } = await run(checkout, cwd, args, time ? clock : []);
    if (status !== 0) throw new Error(`${line}: ${stdout}${stderr}`);
    fields[line] = fieldsIn(JSON.parse(stdout));
  }
  return fields;
}

/** Sends each of `calls` to the management API, in order, and gives the status and the fields of each answer. */
export async function apiFields(send, calls) {
  const fields = {};
  for (const [line, body] of calls) {
    const { status, json } = await send(...line.split(' '), body);
    fields[line] = [`status ${status}`, ...(json ? fieldsIn(json) : [])];
  }
  const { paths } = (await send('GET', '/openapi.json')).json;
  const routes = Object.entries(paths).flatMap(([path, methods]) => Object.keys(methods).map((m) => `${m} ${path}`));
  return { ...fields, routes };
}

/** The path of every key that a configuration file may have. */
export function configurationKeys(schema, path = '') {
  const named = Object.entries(schema.properties ?? {}).flatMap(([name, inner]) => [
    `${path}.${name}`,
    ...configurationKeys(inner, `${path}.${name}`),
  ]);
  const nested = [schema.items ?? [], schema.anyOf ?? [], schema.oneOf ?? []].flat();
  return [...new Set([...named, ...nested.flatMap((inner) => configurationKeys(inner, path))])];
}

export async function libraryNames(checkout, location) {
  const load = (path) => import(join(checkout, path));
  const [index, testing, cdk, manifest] = await Promise.all([
    ...['lib/index.ts', 'lib/testing.ts', 'infra/index.ts'].map(load),
    import(join(checkout, 'package.json'), { with: { type: 'json' } }),
  ]);
  return {
    package: [...Object.keys(manifest.default.exports), ...Object.keys(manifest.default.bin)],
    index: Object.keys(index),
    testing: Object.keys(testing),
    cdk: Object.keys(cdk),
    directory: Object.keys(await index.openDirectory({ org: 'acme', ...location })),
    configuration: Object.keys(index.openConfiguration?.(location) ?? {}),
  };
}

/** The construct where the checkout's own app puts it. */
export async function constructNames(checkout, outdir, cdk = { App, Stack }) {
  const { JitBroker } = await import(join(checkout, 'infra/index.ts'));
  const app = new cdk.App({ outdir });
  const broker = new JitBroker(new cdk.Stack(app, 'JitBroker'), 'Broker');
  const { Resources, Outputs } = app.synth().getStackByName('JitBroker').template;
  const ofType = (pattern) => Object.entries(Resources).filter(([, { Type }]) => pattern.test(Type));
  let props;
  try {
    new JitBroker(new cdk.Stack(new cdk.App({ outdir })), 'Broker', { unknown: true });
  } catch (error) {
    props = /They are: (.*)\./.exec(error.message)[1].split(', ');
  }
  const [[, { Properties: table }]] = ofType(/DynamoDB::Table/);
  return {
    props,
    members: Object.keys(broker),
    outputs: Object.keys(Outputs),
    routes: ofType(/ApiGatewayV2::Route/).map(([id, { Properties }]) => `${id} ${Properties.RouteKey}`),
    logicalIds: ofType(/DynamoDB::Table|::Secret$|ApiGatewayV2::(Api|Stage)|EventBus$/).map(([id]) => id),
    // A change to any of these replaces the table or the index.
    tableKeys: [table, ...table.GlobalSecondaryIndexes].map(({ TableName, IndexName, KeySchema, Projection }) =>
      JSON.stringify({ TableName, IndexName, KeySchema, Projection }),
    ),
  };
}
