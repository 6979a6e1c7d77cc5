import { afterAll, beforeAll, expect, it, vi } from 'vitest';
import { createCredential } from '../../lib/config/credentials.ts';
import { ordered } from '../../lib/config/file/file-form.ts';
import { nameOfItem } from '../../lib/store/table/items.ts';
import { Table } from '../../lib/store/table/table.ts';
import { addLive, pushed, SETTINGS } from '../support/customer-records.ts';
import { applyFile, customer, deploy } from '../support/customers.ts';
import { newWorld, ORG } from '../support/index.ts';
import { checkItemKindsAfterAll, kindsOf } from '../support/item-kinds.ts';
import { oidcAdmin, publishKey, startProvider, storeSecret } from '../support/oidc-idp.ts';
import { members, scimClient } from '../support/scim.ts';
import { APP, newSession } from '../support/sessions.ts';
import { employee, openLink } from '../support/setup.ts';

/** Cuts each operation off after each of its commits, repeats it, and compares the table with that of an uncut run. */

checkItemKindsAfterAll();

const CLIENT = { ...APP, connections: [] };
const stackWith = (...connections) => ({ orgs: [ORG], clients: [CLIENT], connections });
let [world, provider, admin, start] = [];

beforeAll(async () => {
  world = await newWorld({ clients: [CLIENT] });
  provider = await startProvider();
  const { configuration } = world;
  await publishKey(world);
  await addLive(world, 'north');
  await configuration.addCustomerConnection('north', { id: 'sub', domains: ['sub.example'] }, world);
  await configuration.patch('connection', 'sub', { idp: { issuer: provider.issuer, clientId: 'broker' } });
  await storeSecret(world, {}, 'sub');
  await newSession(world, { who: employee('north'), connection: 'north' });
  await world.signIn(employee('north', 'stranger', { 'User.Shoe': '1' }), { connection: 'north' });
  const scim = await scimClient(world, 'sub');
  const { id } = await scim.post('Users', pushed('sub', 'bob'));
  await scim.post('Groups', { displayName: 'Staff', members: members(id) });
  await scim.post('Users', pushed('elsewhere', 'cy'));

  const { setupUrl } = await configuration.addCustomer({ id: 'west', ...SETTINGS, domains: ['west.example'] }, world);
  admin = await openLink(world, { connection: 'west', url: setupUrl });
  await oidcAdmin(world, admin, provider).give();
  await oidcAdmin(world, admin, provider).test({ sub: 'ada', ...employee('west').attributes });

  await deploy(world, stackWith(customer('stacked')));
  await applyFile(world, { connections: [customer('filed')] });
  for (const id of ['stacked', 'filed']) await scimClient(world, id);
  start = await world.items();
});

afterAll(() => provider.stop());

const OPERATIONS = {
  'adding a customer': ({ configuration }) => configuration.addCustomer({ id: 'east', ...SETTINGS }, world),
  'a PUT': ({ configuration }) =>
    configuration.putCustomer('north', { name: 'N', externalId: 'n', domains: ['n.example'] }),
  'adding an IdP': ({ configuration }) => configuration.addCustomerConnection('north', { id: 'third' }, world),
  'going live': async () => expect((await admin.confirm()).status).toBe(303),
  suspending: ({ configuration }) => configuration.suspendCustomer('north'),
  'removing a customer': ({ configuration }) => configuration.removeCustomer('north'),
  'erasing a customer': ({ configuration }) => configuration.removeCustomer('north', { erase: true }),
  'removing a connection': ({ configuration }) => configuration.remove('connection', 'sub'),
  'making a credential': ({ table }) =>
    createCredential(table, 'scim-token', { connection: 'north', idempotencyKey: 'once' }, { type: 'command' }),
  'applying a file': () => applyFile(world, stackWith(customer('new'), customer('stacked')), { prune: true }),
  deploying: () => deploy(world, stackWith(customer('new'))),
};

async function restore() {
  const now = new Map((await world.items()).map((item) => [nameOfItem(item), item]));
  const changed = start.filter((item) => now.get(nameOfItem(item))?.rev !== item.rev);
  for (const item of start) now.delete(nameOfItem(item));
  const writes = [...changed.map((item) => ({ key: item, item })), ...[...now.values()].map((key) => ({ key }))];
  while (writes.length > 0)
    await world.table.write(writes.splice(0, 100).map((write) => ({ ...write, unconditional: true })));
  world.forget();
}

/** Runs an operation whose writes all fail after the first `most`, as if its process had died. It counts those made. */
async function run(operation, most = Number.POSITIVE_INFINITY) {
  let made = 0;
  const spies = ['write', 'overwrite'].map((method) => {
    const original = Table.prototype[method];
    return vi.spyOn(Table.prototype, method).mockImplementation(function (...args) {
      if (made >= most) return Promise.reject(new Error('The operation was cut off.'));
      made++;
      return original.apply(this, args);
    });
  });
  const error = await operation(world).then(
    () => undefined,
    (thrown) => thrown,
  );
  for (const spy of spies) spy.mockRestore();
  return { made, error };
}

const isTime = (value) => value > 1e9 || /\d\d:\d\d/.test(value);

/** The table as lines to compare. A value that `isStable` does not know is random, and is left out with the times. */
const linesOf = (items, isStable) =>
  items
    .map(({ pk, sk, rev, ...body }) => {
      const shown = (_, value) => (typeof value === 'object' || (!isTime(value) && isStable(value)) ? value : '?');
      return `${kindsOf({ pk, sk })} ${JSON.stringify(ordered(body), shown)}`;
    })
    .sort();

function valuesIn(items) {
  const values = new Set();
  linesOf(items, (value) => values.add(value));
  return values;
}

it.each(Object.keys(OPERATIONS))('%s is one commit, or a repeat finishes it', async (name) => {
  const operation = OPERATIONS[name];
  const uncut = [];
  for (const _ of [1, 2]) {
    await restore();
    const { made, error } = await run(operation);
    expect([error, made > 0]).toEqual([undefined, true]);
    uncut.push({ made, items: await world.items() });
  }
  const [first, second] = uncut.map(({ items }) => valuesIn(items));
  const isStable = (value) => first.has(value) && second.has(value);
  const { made, items } = uncut[0];
  for (let commits = 1; commits <= made; commits++) {
    await restore();
    await run(operation, commits);
    const { error } = await run(operation);
    // A repeat that finds nothing left to do may say so.
    if (!['conflict', 'not_found'].includes(error?.code)) expect(error).toBeUndefined();
    expect(linesOf(await world.items(), isStable), `cut after ${commits} of ${made}`).toEqual(linesOf(items, isStable));
  }
});
