import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readdirSync, readFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { json, text } from 'node:stream/consumers';
import { decodeJwt } from 'jose';
import { afterAll, beforeAll, expect, it, onTestFinished, vi } from 'vitest';
import { isRunning } from '../../lib/local/database/dynamodb-local.ts';
import { startBroker } from '../../lib/testing.ts';
import { at, ROOT, scratchFolder, startDev } from '../support/cli.ts';
import { newWorld, person } from '../support/index.ts';

const ORDERS = { audience: 'https://orders.example', scopes: ['orders:read'] };
const config = {
  orgs: [{ id: 'main', profiles: [{ id: 'portal', name: 'Portal' }], permissionSets: [{ id: 'ed', name: 'Editor' }] }],
  clients: [{ id: 'web', redirectUris: ['https://app.example/callback'], apis: [ORDERS] }],
  connections: [
    {
      ...{ id: 'own', org: 'main', usedBy: ['web'], provisioning: 'user', commonClaims: true },
      idp: { metadata: 'https://idp.invalid/metadata' },
      allow: { emailDomains: ['own.example'] },
      defaults: { 'User.ProfileId': 'Portal' },
    },
  ],
};
const ann = { client: 'web', email: 'ann@initech.example' };

let broker;
beforeAll(async () => {
  broker = await startBroker({ config });
  const customer = { id: 'initech', name: 'Initech', clients: ['web'], domains: ['initech.example'], externalId: 't1' };
  await broker.addCustomer({ ...customer, permissionSetsByGroup: { editors: ['Editor'] } });
});
afterAll(() => broker.stop());

it("signs a customer's people in with their groups, attributes and API, and has the events by then", async () => {
  const asked = { resource: ORDERS.audience, scope: 'openid orders:read' };
  const tokens = await broker.signIn({ ...ann, ...asked, groups: ['editors'], attributes: { sn: 'Smith' } });
  const customer = { customer: 'initech', customer_external_id: 't1', permission_sets: ['Editor'] };
  const { sub, ...claims } = decodeJwt(tokens.id_token);
  expect(claims).toMatchObject({ ...customer, iss: broker.url, groups: ['editors'], family_name: 'Smith' });
  expect(decodeJwt(tokens.access_token)).toMatchObject({ ...customer, aud: ORDERS.audience, scope: 'orders:read' });
  expect(broker.events.findLast((event) => event['detail-type'] === 'access.user_changed')).toMatchObject({
    source: 'jit-broker',
    detail: { org: 'main', id: sub, customer: 'initech' },
  });
  const about = broker.events.filter((event) => /^(user|contact|account|customer|login)\./.test(event['detail-type']));
  expect(new Set(about.map(({ detail }) => detail.customer))).toEqual(new Set(['initech']));
});

it("puts the test IdP in place of a configured connection's own", async () => {
  const { id_token } = await broker.signIn({ client: 'web', email: 'bob@own.example' });
  expect(decodeJwt(id_token)).toMatchObject({ connection: 'own' });
});

it('throws a refusal with its cause', async () => {
  await expect(broker.signIn({ ...ann, attributes: { mail: 'ann@other.example' } })).rejects.toThrow(
    /NOT_ALLOWED_FOR_CONNECTION.*allow\.emailDomains/,
  );
  await expect(broker.signIn({ ...ann, email: 'ann@nowhere.example' })).rejects.toThrow('takes ann@nowhere.example');
  await expect(broker.signIn({ ...ann, client: 'wbe' })).rejects.toThrow('There are: web');
  await expect(broker.signIn({ ...ann, resource: 'urn:other' })).rejects.toThrow('invalid_target');
  await expect(broker.signInAt(`${broker.url.replace('127.0.0.1', 'localhost')}/none`, ann)).rejects.toThrow(
    'HTTP 404',
  );
  await expect(startBroker({ config: { orgs: 1 } })).rejects.toThrow('orgs');
});

/** Runs a program that starts a broker, with a temporary folder of its own. */
function program(rest, env) {
  const TMPDIR = scratchFolder();
  const start = `await (await import(${JSON.stringify(join(ROOT, 'lib/testing.ts'))})).startBroker({ config: {} })`;
  const args = ['--input-type=module', '-e', `${start}${rest}`];
  const child = spawn(process.execPath, args, { env: { ...process.env, TMPDIR, ...env } });
  onTestFinished(() => child.kill('SIGKILL'));
  return { child, left: () => readdirSync(TMPDIR) };
}

it.runIf(process.platform === 'linux').each([
  ['is killed', '; console.log("ready"); setInterval(() => {}, 1000)', (child) => child.kill('SIGKILL')],
  ['ends without stopping it', '; console.log("ready"); process.stdin.resume()', (child) => child.stdin.end()],
])('leaves no process or file when a test %s', async (_, rest, end) => {
  const { child, left } = program(rest);
  await once(child.stdout, 'data');
  const children = readFileSync(`/proc/${child.pid}/task/${child.pid}/children`, 'utf8').trim().split(' ').map(Number);
  expect([children.length, left().length]).toEqual([2, 1]);
  end(child);
  await vi.waitFor(() => expect([[child.pid, ...children].filter(isRunning), left()]).toEqual([[], []]), 30_000);
});

it('without Java, says so in one sentence', async () => {
  const { child, left } = program('.catch((error) => console.log(error.message))', { PATH: '' });
  expect(await text(child.stdout)).toBe('DynamoDB Local needs Java 17 or newer, and no java is on the PATH.\n');
  expect(left()).toEqual([]);
});

it('dev posts each event to a URL, in order, and again until it is taken', async () => {
  const received = [];
  let refusals = 1;
  const server = createServer(async (request, response) => {
    const event = await json(request);
    response.writeHead(refusals-- > 0 ? 500 : received.push(event) && 204).end();
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const world = await newWorld();
  const args = ['--config', 'empty.yaml', '--events-to', `http://127.0.0.1:${server.address().port}/events`];
  const dev = await startDev([...args, ...at(world)], { cwd: scratchFolder({ 'empty.yaml': '{}' }) });
  await world.signIn(person('ada'));
  const types = () => received.map((event) => event['detail-type']);
  await vi.waitFor(() => expect(types()).toContain('access.user_changed'), 30_000);
  expect(types()[0]).toBe('console-link.created');
  expect(received.at(-1)).toMatchObject({ version: '0', source: 'jit-broker', resources: [] });
  expect(dev.output.stderr).toContain('HTTP 500');
});
