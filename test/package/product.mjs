import assert from 'node:assert';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { startBroker } from 'jit-broker/testing';

/** A team's own tests. They run from the installed package, under vitest and node:test, beside the manual's files. */

const { test } = await import(process.env.VITEST ? 'vitest' : 'node:test');
const orgs = [{ id: 'main', profiles: [{ id: 'p', name: 'Portal' }], permissionSets: [{ id: 'e', name: 'Editor' }] }];
const INITECH = { id: 'initech', name: 'Initech', clients: ['web'], domains: ['initech.example'] };
const ann = { email: 'ann@initech.example' };
const LIMIT = { timeout: 120_000 };

async function eventually(check) {
  for (const limit = Date.now() + 30_000; !(await check().catch(() => false)); await sleep(100))
    assert.ok(Date.now() < limit, `${check}`);
}

const call = ({ url, apiKey }, method, path) =>
  fetch(`${url}/api/v1${path}`, { method, headers: { authorization: `Bearer ${apiKey}` } });

test('the example application is told when someone is frozen', LIMIT, async () => {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const PORT = probe.address().port;
  probe.close();
  const site = `http://localhost:${PORT}`;
  const web = {
    id: 'web',
    redirectUris: [`${site}/callback`],
    backchannelLogoutUri: `http://127.0.0.1:${PORT}/backchannel-logout`,
    apis: [{ audience: 'https://orders.example.com', scopes: ['orders:read'] }],
  };
  const broker = await startBroker({ config: { orgs, clients: [web] } });
  const app = spawn(process.execPath, ['example-app.mjs'], { env: { ISSUER: broker.url, PORT }, stdio: 'inherit' });
  try {
    await broker.addCustomer(INITECH);
    await eventually(() => fetch(site));
    const cookie = await broker.signInAt(`${site}/login`, ann);
    const home = async () => (await fetch(site, { headers: { cookie } })).text();
    assert.match(await home(), /Hello ann@initech\.example/);
    await call(broker, 'POST', `/orgs/main/users/${ann.email}/freeze`);
    await eventually(async () => (await home()).includes('You are not signed in'));
    await assert.rejects(broker.signInAt(`${site}/login`, ann), /The login was refused/);
  } finally {
    app.kill();
    await broker.stop();
  }
});

test("the manual's button and consumer work, on one of two brokers that run side by side", LIMIT, async () => {
  const config = { orgs, clients: [{ id: 'web', redirectUris: ['https://app.example/callback'] }] };
  const [broker, other] = await Promise.all([startBroker({ config }), startBroker({ config })]);
  Object.assign(process.env, { BROKER_URL: broker.url, BROKER_KEY: broker.apiKey });
  const [button, consumer] = await Promise.all([import('./out/enable-sso.mjs'), import('./out/consumer.mjs')]);
  const tenant = { id: 42, name: 'Globex' };
  await button.handler(tenant);
  assert.ok((await button.handler(tenant)).startsWith(`${broker.url}/setup/`));
  assert.equal((await (await call(broker, 'GET', '/customers/tenant-42')).json()).externalId, '42');
  assert.equal((await call(other, 'GET', '/customers/tenant-42')).status, 404);

  let delivered = 0;
  async function copy() {
    const Records = broker.events.slice(delivered).map((event) => ({ body: JSON.stringify(event) }));
    delivered += Records.length;
    await consumer.handler({ Records });
    return [...consumer.rows.values()].map(({ customer, active, permissionSets }) => [
      customer,
      active,
      permissionSets,
    ]);
  }
  await broker.addCustomer({ ...INITECH, permissionSetsByGroup: { editors: ['Editor'] } });
  await broker.signIn({ client: 'web', ...ann, groups: ['editors'] });
  assert.deepEqual(await copy(), [['initech', true, ['Editor']]]);
  await broker.signIn({ client: 'web', ...ann });
  assert.deepEqual(await copy(), [['initech', true, []]]);
  await call(broker, 'POST', '/customers/initech/suspend');
  assert.deepEqual(await copy(), [['initech', false, []]]);
  await call(broker, 'DELETE', '/customers/initech?erase=true');
  assert.deepEqual(await copy(), []);
  await Promise.all([broker.stop(), other.stop()]);
});
