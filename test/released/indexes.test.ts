import { describe, expect, it } from 'vitest';
import { findPeople, searchRecords } from '../../lib/admin/search.ts';
import { searchConnections } from '../../lib/config/read-entries.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { Table } from '../../lib/store/table/table.ts';
import { BUILD_KEY, ensureIndexes, restartIndexes } from '../../lib/store/upgrade/build-indexes.ts';
import { newFaultyWorld, newWorld } from '../support/index.ts';
import { WEB } from '../support/oidc.ts';
import { populate } from '../support/population.ts';
import { RELEASE_01, RELEASE_02, RELEASE_03 } from './recording.ts';

const PAGE = { limit: 100 };
const idsOf = (records) => records.map(({ Id }) => Id).sort();

describe.each([RELEASE_01, RELEASE_02, RELEASE_03])('what release $version wrote', (release) => {
  const { users, contacts } = release.facts.exported;
  const ada = users.find(({ Username }) => Username === 'ada@example.com');
  const { AccountId } = contacts.find(({ Id }) => Id === ada.ContactId);

  /** The release wrote everything after this one had built its lookups, and then this one was deployed again. */
  async function afterRollback() {
    const world = await newWorld({ items: release.items.filter(({ pk }) => /^(config|entry)#/.test(pk)) });
    await ensureIndexes(world.table);
    await Promise.all(release.items.map((item) => world.table.overwrite(item)));
    await restartIndexes(world.table);
    return world;
  }

  it.each([
    ['an upgrade', release.world],
    ['a rollback and a second upgrade', afterRollback],
  ])('is found and erased after %s', async (_, open) => {
    const { table, directory, items } = await open();
    await expect(directory.removeAccount(AccountId)).rejects.toMatchObject({ code: 'in_use' });
    expect(await findPeople(table, 'ADA@example.com')).toEqual([{ org: 'acme', user: ada }]);
    expect(idsOf((await searchRecords(table, 'acme', 'User', { connection: 'idp', ...PAGE })).items)).toEqual(
      idsOf(users.filter(({ IdentityScope }) => IdentityScope === 'idp')),
    );
    expect(idsOf((await searchRecords(table, 'acme', 'Contact', { account: AccountId, ...PAGE })).items)).toEqual(
      idsOf(contacts.filter((contact) => contact.AccountId === AccountId)),
    );
    const own = release.items.filter(({ entry }) => entry?.user?.id === ada.Id).map(({ entry }) => entry.id);
    expect(own.length).toBeGreaterThan(0);
    expect((await directory.loginsOf(ada.Id)).map(({ id }) => id)).toEqual(expect.arrayContaining(own));

    for (const { Id } of users) await directory.erase(Id);
    const names = users.filter(({ IdentityScope }) => IdentityScope).map(({ Email }) => Email);
    const left = (await items()).filter(
      (item) => item.entry && names.some((name) => JSON.stringify(item).includes(name)),
    );
    expect([left, JSON.stringify(await items()).includes('ada@example.com')]).toEqual([[], false]);
  });
});

it("check says when an earlier release's command has written since the build, and reindex repairs it", async () => {
  const { table, directory } = await newWorld({ items: RELEASE_02.items.filter(({ kind }) => kind !== 'Contact') });
  await ensureIndexes(table);
  await Promise.all(RELEASE_02.items.map((item) => table.overwrite(item)));
  expect((await directory.check()).problems).toEqual([expect.stringMatching(/would miss \d+ contacts.*reindex/)]);
  await directory.reindex();
  expect((await directory.check()).problems).toEqual([]);
});

it('the connections of release 0.2 are found by their state', async () => {
  const { table } = await RELEASE_02.world();
  const others = RELEASE_02.facts.states.filter(({ state }) => state !== 'enabled');
  expect(others.length).toBeGreaterThan(0);
  for (const { id, state } of others)
    expect((await searchConnections(table, { state }, PAGE)).items.map(({ id }) => id)).toContain(id);
});

it('a build that runs out of time goes on where it stopped, and a restart beside it is not lost', async () => {
  const { world, proxy } = await newFaultyWorld({ clients: [WEB] });
  await populate(world, { customers: 1, peopleEach: 50 });
  await restartIndexes(world.table);
  const table = Table.open(locateTable(proxy.endpoint, world.tableName));
  const starts = () =>
    proxy.calls.filter(({ operation }) => operation === 'Scan').map(({ input }) => !input.ExclusiveStartKey);
  proxy.decide = ({ input }) => (input.ExclusiveStartKey ? 'throttle' : undefined);
  await expect(ensureIndexes(table)).rejects.toMatchObject({ code: 'unfinished' });

  proxy.calls.length = 0;
  proxy.decide = async ({ operation }) => {
    if (operation === 'Scan' && starts().length === 1) await restartIndexes(world.table);
  };
  await ensureIndexes(table);
  expect([starts(), (await table.get(BUILD_KEY)).complete]).toEqual([[false, true, false], true]);
});
