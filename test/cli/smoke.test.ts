import { expect, it, onTestFinished } from 'vitest';
import { localUrl } from '../../lib/base/urls.ts';
import { runSmokeTest } from '../../lib/cli/smoke/run.ts';
import { SmokeTest } from '../../lib/cli/smoke/smoke-test.ts';
import { freePort } from '../../lib/local/database/dynamodb-local.ts';
import { serve } from '../../lib/local/server.ts';
import { writeSetting } from '../../lib/store/config/configuration.ts';
import { ensureIndexes } from '../../lib/store/upgrade/build-indexes.ts';
import { at, cli, scratchFolder, startCli, startDev } from '../support/cli.ts';
import { startFaultProxy } from '../support/fault-proxy.ts';
import { endpoint, idpKey, newWorld } from '../support/index.ts';
import { keysIn } from '../support/smoke.ts';

/** A broker on loopback. `inFront(event, forward, world)` plays whatever stands before it. */
async function served(inFront, options) {
  let world;
  const server = await serve(0, async (baseUrl) => {
    world = await newWorld({ baseUrl, ...options });
    await writeSetting(world.table, 'deployment', { id: 'current', baseUrl }, 'command');
    return (event) => inFront(event, world.handler, world);
  });
  onTestFinished(server.stop);
  return { world, before: await keysIn(world.table) };
}

async function failureOf({ baseUrl, table, configuration }) {
  const smokeTest = new SmokeTest({ baseUrl, table, configuration }, idpKey);
  const steps = await runSmokeTest(smokeTest, new AbortController().signal, () => {});
  expect(steps.at(-1)).toMatchObject({ name: 'removal', status: 'passed' });
  const { name, error, likelyCause } = steps.find(({ status }) => status === 'failed');
  return `${name}: ${error} ${likelyCause}`;
}

it('passes against dev, scans nothing and leaves nothing', async () => {
  const world = await newWorld();
  const proxy = await startFaultProxy(endpoint);
  onTestFinished(proxy.stop);
  const [cwd, target] = [scratchFolder(), at({ ...world, endpoint: proxy.endpoint })];
  await startDev(target, { cwd });
  // A deploy builds the index items, where `dev` leaves that scan to whoever first needs them.
  await ensureIndexes(world.table);
  const before = await keysIn(world.table);
  proxy.calls.length = 0;
  const { status, stdout } = await cli(['smoke', '--oidc', ...target], { cwd });
  expect(stdout).toMatch(/passed +OpenID Connect IdP/);
  expect([stdout, status]).toEqual([expect.stringMatching(/^(passed .*\n){10,}The broker works\.\n$/), 0]);
  expect(proxy.calls.filter(({ operation }) => operation === 'Scan')).toEqual([]);
  expect(await keysIn(world.table)).toEqual(before);
});

const gateway = (statusCode, message) => ({ statusCode, headers: {}, body: JSON.stringify({ message }) });
const on = (path, answer) => (event, forward, world) =>
  event.rawPath.includes(path) ? answer(event, forward, world) : forward(event);

it.each([
  ['a missing route', on('/api/', () => gateway(404, 'Not Found')), /^management API: .*404.*no such route/],
  ['a WAF', on('/acs', () => gateway(403, 'Forbidden')), /^first login: .*WAF/],
  ['a throttle', on('/token', () => gateway(429, 'Too Many Requests')), /^token: .*throttling/],
  [
    'a crash after the commit',
    on('/acs', (event, forward) => forward(event).then(() => gateway(500, 'Internal Server Error'))),
    /^first login: .*crashed/,
  ],
  [
    'lost cookies',
    (event, forward) => forward({ ...event, cookies: [] }),
    /^first login: .*history says.*pass cookies/,
  ],
  ['a lost query', (event, forward) => forward({ ...event, rawQueryString: '' }), /^first login: .*query string/],
  [
    'a lost header',
    on('/userinfo', (event, forward) => forward({ ...event, headers: {} })),
    /^userinfo: .*Authorization/,
  ],
  [
    'a wrong clock',
    on('/acs', (event, forward, world) => Object.assign(world, { offsetMs: 590_000 }) && forward(event)),
    /^first login: .*clock/,
  ],
])('%s is named, and nothing is left', async (_, inFront, expected) => {
  const { world, before } = await served(inFront);
  expect(await failureOf(world)).toMatch(expected);
  expect(await keysIn(world.table)).toEqual(before);
});

it('a broker that cannot write, and one that is not running, are named', async () => {
  const proxy = await startFaultProxy(endpoint);
  onTestFinished(proxy.stop);
  const { world, before } = await served((event, forward) => forward(event), { via: proxy.endpoint });
  proxy.decide = ({ items }) => (items.some((item) => item.includes(' record#')) ? 'error' : undefined);
  expect(await failureOf(world)).toMatch(/^first login: .*503.*cannot reach DynamoDB/);
  expect(await failureOf({ ...world, baseUrl: localUrl(await freePort()) })).toMatch(/^discovery: .*jit-broker dev/);
  expect(await keysIn(world.table)).toEqual(before);
});

it.each(['SIGINT', 'SIGKILL'])(
  '%s in the middle of a login leaves nothing, at the latest after --remove',
  async (signal) => {
    let run;
    const { promise: committed, resolve } = Promise.withResolvers();
    const { world, before } = await served(
      on('/acs', async (event, forward) => {
        run.child.kill(signal);
        await expect
          .poll(() => run.output.stderr + run.child.signalCode, { timeout: 20_000 })
          .toMatch(/Stopping|SIGKILL/);
        return forward(event).finally(resolve);
      }),
    );
    run = startCli(['smoke', ...at(world)]);
    const [{ status, stdout, stderr }] = await Promise.all([run.done, committed]);
    if (signal === 'SIGINT')
      expect([status, stdout]).toEqual([130, expect.stringMatching(/skipped +token.*passed +removal/s)]);
    else expect((await cli(['smoke', '--remove', /smoke-\w+/.exec(stderr)[0], ...at(world)])).status).toBe(0);
    expect(await keysIn(world.table)).toEqual(before);
  },
);

it('--remove takes no other ID', async () => {
  expect((await cli(['smoke', '--remove', 'acme'])).status).toBe(2);
});
