import { decodeJwt } from 'jose';
import { expect, it } from 'vitest';
import { reindex } from '../../lib/store/upgrade/reindex-entries.ts';
import { customer } from '../support/customers.ts';
import { undeclared } from '../support/item-kinds.ts';
import { refresh } from '../support/sessions.ts';
import { RELEASE_03 } from './recording.ts';

const { facts, items } = RELEASE_03;
const entryOf = (list, id) => list.find(({ pk, sk }) => pk === `entry#connection#${id}` && sk === 'entry');

it('what customer add made is a customer, with the same account and users, and nothing else is', async () => {
  const world = await RELEASE_03.world();
  const { configuration } = world;
  const listed = (await configuration.listCustomers()).items;
  expect(listed.map(({ id, state }) => `${id} ${state}`)).toEqual([
    'globex draft',
    'initech live',
    'umbrella draft',
    'wonka live',
  ]);
  const { sub, account_id } = facts.sessions.ina.idToken.payload;
  expect(listed[1]).toMatchObject({ accountId: account_id, connections: ['initech'], domains: ['initech.example'] });
  expect(decodeJwt((await refresh(world, facts.sessions.ina)).id_token)).toMatchObject({ sub, customer: 'initech' });
  expect((await configuration.status('wonka')).state).toBe('held');
  expect((await configuration.audit({ limit: 1 })).items).toMatchObject(facts.audit.slice(0, 1));
  expect(undeclared(await world.items())).toEqual([]);
  expect(await configuration.removeCustomer('hooli', { erase: true })).toEqual({ id: 'hooli', erased: 1 });

  // This connection gets an assigned scope too, since its ID was used.
  await world.seed({ Account: { Id: 'own', Name: 'Own', AccountNumber: 'hooli-2' } });
  const lookalike = {
    idp: undefined,
    allow: { accountNumbers: ['hooli-2'] },
    defaults: { 'Account.AccountNumber': 'hooli-2' },
  };
  await configuration.put('connection', 'hooli', customer('hooli', lookalike));
  await reindex(world.table);
  expect(await configuration.getCustomer('hooli')).toBeUndefined();
});

it("release 0.3 finds a customer's connection as it wrote it, and a suspended one held", async () => {
  const world = await RELEASE_03.world();
  const stored = async () => entryOf(await world.items(), 'initech').state;
  await world.configuration.putCustomer('initech', { externalId: 'tenant' });
  expect(await stored()).toEqual(entryOf(items, 'initech').state);
  await world.configuration.suspendCustomer('initech');
  expect((await stored()).value).toMatchObject({ enabled: false, held: true });
  await world.configuration.resumeCustomer('initech');
  expect(await stored()).toEqual(entryOf(items, 'initech').state);
});

it('what release 0.3 does to a connection during a rollback shows in its customer after the next deploy', async () => {
  const world = await RELEASE_03.world();
  await world.configuration.putCustomer('initech', { externalId: 'tenant' });
  const asReleased = structuredClone(entryOf(items, 'initech'));
  asReleased.state.value.allow.emailDomains.push('later.example');
  const listed = items.find(({ pk, sk }) => pk === 'config#connection' && sk === 'initech');
  for (const item of [asReleased, listed]) await world.table.overwrite(item);
  const removed = ['entry#connection#globex entry', 'config#connection globex', 'ref#kind#connection globex'].map(
    (name) => name.split(' '),
  );
  await world.table.write(removed.map(([pk, sk]) => ({ key: { pk, sk }, unconditional: true })));
  await reindex(world.table);
  expect(await world.configuration.getCustomer('initech')).toMatchObject({
    externalId: 'tenant',
    domains: ['initech.example', 'later.example'],
  });
  expect(await world.configuration.getCustomer('globex')).toBeUndefined();
});
