import { expect, it } from 'vitest';
import { configurationOf } from '../../lib/config/manage.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { Table } from '../../lib/store/table/table.ts';
import { addLive, pushed } from '../support/customer-records.ts';
import { apiOf, customer } from '../support/customers.ts';
import { IDP, newFaultyWorld, newWorld, person } from '../support/index.ts';
import { kindsOf } from '../support/item-kinds.ts';
import { CUSTOMER, scimClient, scimUser } from '../support/scim.ts';
import { APP, newSession } from '../support/sessions.ts';
import { employee } from '../support/setup.ts';

const OPTIONS = { clients: [APP] };
const signInAt = (world, connection, name, more) => world.signIn(employee(connection, name, more), { connection });
const REFUSED = { 'User.Shoe': '1' };
const traces = async (world, names) => JSON.stringify(await world.items()).match(new RegExp(`.{0,60}(${names})`, 'gi'));

it.each([
  ['a stored customer', (world) => addLive(world, 'north')],
  [
    'a connection written by hand',
    (world) =>
      world.configuration.put('connection', 'north', {
        ...customer('north'),
        ...CUSTOMER,
        usedBy: undefined,
        allow: {},
      }),
  ],
])('a function that has %s cached adds nobody after the erasure', async (_, add) => {
  const world = await newWorld(OPTIONS);
  await add(world);
  await signInAt(world, 'north', 'grace');
  expect((await world.records()).users).toHaveLength(1);
  await world.configuration.removeCustomer('north', { erase: true });
  expect((await signInAt(world, 'north', 'hopper')).status).toBe(403);
  expect(await traces(world, 'grace|hopper')).toBeNull();
});

it.each([
  ['a first login', (world) => signInAt(world, 'north', 'grace'), 403],
  ['a refused login', (world) => signInAt(world, 'north', 'grace', REFUSED), 403],
  ['a SCIM request', (_, scim) => scim.post('Users', pushed('north', 'grace')), 403],
  ['a refused SCIM request', (_, scim) => scim.post('Users', pushed('south', 'grace')), 400],
])('%s that is about to commit during the whole erasure leaves no name', async (_, request, status) => {
  const { world, proxy } = await newFaultyWorld(OPTIONS);
  await addLive(world, 'north');
  const scim = await scimClient(world, 'north');
  let erasure;
  proxy.decide = async ({ items, input }) => {
    if (items.length === 0 || !JSON.stringify(input).includes('grace')) return;
    erasure ??= world.configuration.removeCustomer('north', { erase: true });
    await erasure;
  };
  const reply = await request(world, scim);
  expect([reply.http ?? reply.status, await erasure]).toEqual([status, { id: 'north', erased: 0 }]);
  expect(await traces(world, 'grace')).toBeNull();
});

it('an erasure covers every IdP that the customer has had, and those who were only refused', async () => {
  const world = await newWorld(OPTIONS);
  const { configuration } = world;
  await addLive(world, 'north');
  await addLive(world, 'south');
  for (const id of ['sub', 'sold']) {
    await configuration.addCustomerConnection('north', { id, domains: [`${id}.example`] }, world);
    await configuration.patch('connection', id, { idp: IDP });
  }
  for (const id of ['north', 'sub', 'sold']) {
    await signInAt(world, id, 'grace');
    await signInAt(world, id, 'hopper', REFUSED);
    await (await scimClient(world, id)).post('Users', pushed('elsewhere', 'cobol'));
  }
  await configuration.remove('connection', 'sold');
  await configuration.put('connection', 'sold', { ...customer('sold'), ...CUSTOMER, identityScope: 'buyer' });
  world.forget();
  const kept = [await signInAt(world, 'south', 'bob', REFUSED), await signInAt(world, 'sold', 'bob', REFUSED)];
  await configuration.removeCustomer('north');
  expect(await configuration.removeCustomer('north', { erase: true })).toEqual({ id: 'north', erased: 3 });

  expect(await traces(world, 'grace|hopper|cobol')).toBeNull();
  const byName = (await world.items()).filter((item) => kindsOf(item)[0] === 'loginIndex');
  const refusals = await Promise.all(
    [...new Set(byName.map(({ login }) => login))].map((id) => world.directory.findLogin(id)),
  );
  expect(refusals.filter(({ user }) => !user).map(({ federationId }) => federationId)).toEqual(['bob', 'bob']);
  expect(kept.map(({ status }) => status)).not.toContain(200);
});

it('an unfinished removal shows as removing, and refuses every other change', async () => {
  const { world, proxy } = await newFaultyWorld(OPTIONS);
  await addLive(world, 'north');
  await signInAt(world, 'north', 'grace');
  const api = await apiOf(world);
  proxy.decide = ({ items }) => (items.some((item) => item.includes('record#')) ? 'throttle' : undefined);
  expect((await api('DELETE', '/customers/north?erase=true')).json.code).toBe('unfinished');
  proxy.decide = () => undefined;
  expect((await api('GET', '/customers?state=removing')).json.items).toMatchObject([{ id: 'north' }]);
  for (const [method, path, body] of [
    ['PUT', '', { name: 'Back' }],
    ['POST', '/resume'],
    ['POST', '/suspend'],
    ['POST', '/connections', { id: 'sub' }],
  ])
    expect([path, (await api(method, `/customers/north${path}`, body)).status]).toEqual([path, 409]);
  await api('POST', '/connections/north/enable');
  expect((await signInAt(world, 'north', 'grace')).status).toBe(403);
  expect((await api('DELETE', '/customers/north?erase=true')).status).toBe(204);
  expect(await traces(world, 'grace')).toBeNull();
});

it('an erasure shows its progress, and takes under 20 calls a person', async () => {
  const { world, proxy } = await newFaultyWorld(OPTIONS);
  await addLive(world, 'north');
  const PEOPLE = 26;
  for (let index = 0; index < PEOPLE; index++) {
    await newSession(world, { who: employee('north', `grace${index}`), connection: 'north' });
    await signInAt(world, 'north', `hopper${index}`, REFUSED);
  }
  const configuration = configurationOf(Table.open(locateTable(proxy.endpoint, world.tableName)), {
    actor: { type: 'library' },
  });
  const progress = [];
  proxy.calls.length = 0;
  await configuration.removeCustomer('north', { erase: true, onProgress: (erased) => progress.push(erased) });
  expect([progress, await traces(world, 'grace|hopper')]).toEqual([[25, PEOPLE], null]);
  expect(proxy.calls.length / PEOPLE).toBeLessThan(20);
});

it("a person's erasure finds the refusals under a name that SCIM has since changed", async () => {
  const world = await newWorld({ connection: CUSTOMER });
  const scim = await scimClient(world);
  await world.signIn({ ...person('grace', REFUSED), nameId: 'grace@example.com' });
  const { id } = await scim.post('Users', scimUser('grace'));
  expect((await scim.post('Users', scimUser('grace', { externalId: 'other' }))).http).toBe(409);
  expect((await scim.put(`Users/${id}`, scimUser('hopper', { externalId: 'ext-grace' }))).http).toBe(200);
  await world.directory.erase(id);
  expect(await traces(world, 'grace|hopper')).toBeNull();
});
