import { expect, it } from 'vitest';
import { ITEMS } from '../../lib/store/catalogue.ts';
import { inDirectory, readRecordItem } from '../../lib/store/records/directory.ts';
import { stageUserList } from '../../lib/store/scim/user-list.ts';
import { newItem } from '../../lib/store/table/transaction.ts';
import { releasedWorld } from '../released/recording.ts';
import { newFaultyWorld, PORTAL_PROFILE } from '../support/index.ts';
import { CUSTOMER, members, replace, scimClient, scimUser } from '../support/scim.ts';

async function withUsers(count) {
  const { world, proxy } = await newFaultyWorld({ connection: { ...CUSTOMER, provisioning: 'user' } });
  const ids = Array.from({ length: count }, (_, index) => `u${index}`);
  for (let start = 0; start < count; start += 33) {
    await inDirectory(world.table, 'acme', async (changeSet) => {
      for (const Id of ids.slice(start, start + 33)) {
        const Username = `${Id}@example.com`;
        await changeSet.insert('User', {
          Id,
          Username,
          Email: Username,
          LastName: Id,
          ProfileId: PORTAL_PROFILE,
          IsActive: true,
          IdentityScope: 'idp',
        });
      }
    });
  }
  return { world, proxy, ids, scim: await scimClient(world) };
}

const itemsRead = ({ calls }) =>
  calls.reduce(
    (sum, { reply }) => sum + (reply?.body.Items ?? Object.values(reply?.body.Responses ?? {}).flat()).length,
    0,
  );

it('a group too large for one commit is never reported done early, and a repeat finishes it', async () => {
  const { world, proxy, ids, scim } = await withUsers(150);
  const cutShort = async (request) => {
    let commits = 0;
    proxy.decide = ({ operation }) => (operation === 'TransactWriteItems' && ++commits > 10 ? 'error' : undefined);
    expect((await request()).http).toBe(503);
    proxy.decide = () => undefined;
  };
  const create = () => scim.post('Groups', { displayName: 'All', members: members(...ids) });
  expect((await scim.post('Groups', { displayName: 'All', members: [...members(...ids), {}] })).http).toBe(400);
  expect((await world.items()).filter(({ pk }) => pk.startsWith('scim#'))).toEqual([]);
  await cutShort(create);
  expect([await scim.find('Groups', 'displayName eq "All"'), await scim.find('Users', 'groups pr')]).toEqual([[], []]);
  const { id, http } = await create();
  expect([http, await scim.membersOf(id), (await create()).http]).toEqual([201, ids.toSorted(), 409]);

  proxy.calls.length = 0;
  await scim.patch(`Groups/${id}`, { op: 'remove', path: 'members[value eq "u7"]' });
  expect([itemsRead(proxy) <= 6, proxy.calls.flatMap(({ items }) => items).length]).toEqual([true, 5]);

  const shrink = () => scim.patch(`Groups/${id}`, replace('members', members('u7', 'u8')));
  await cutShort(shrink);
  expect([(await shrink()).http, await scim.membersOf(id)]).toEqual([204, ['u7', 'u8']]);

  await scim.put(`Groups/${id}`, { displayName: 'All', members: members(...ids) });
  await cutShort(() => scim.remove(`Groups/${id}`));
  expect([await scim.find('Users', 'groups pr'), (await scim.remove(`Groups/${id}`)).http]).toEqual([[], 204]);
  expect(
    (await world.items()).filter(({ pk, sk }) => /^scim#acme#(groups|names|members)/.test(pk) && sk !== 'any'),
  ).toEqual([]);
  expect((await world.directory.check()).problems).toEqual([]);
});

it('simultaneous changes of members lose none, and two replacements leave one of them', async () => {
  const { ids, scim } = await withUsers(12);
  const { id } = await scim.post('Groups', { displayName: 'Team' });
  await Promise.all(ids.map((value) => scim.patch(`Groups/${id}`, { op: 'add', path: 'members', value: [{ value }] })));
  expect(await scim.membersOf(id)).toEqual(ids.toSorted());
  await Promise.all(['u1', 'u2'].map((one) => scim.patch(`Groups/${id}`, replace('members', members(one)))));
  expect(await scim.membersOf(id)).toHaveLength(1);
});

it('a later page of a long list reads only itself, and people who join or leave meanwhile hide nobody', async () => {
  const { proxy, ids, scim } = await withUsers(2100);
  const seen = [];
  for (let total = 1; seen.length < total; ) {
    proxy.calls.length = 0;
    const page = await scim.get(`Users?startIndex=${seen.length + 1}&count=500&attributes=id`);
    if (seen.length > 0) expect(itemsRead(proxy)).toBeLessThan(450);
    else expect(page).toMatchObject({ totalResults: 2100, itemsPerPage: 200 });
    total = page.totalResults;
    seen.push(...page.Resources.map(({ id }) => id));
    await scim.remove(`Users/${seen.at(-1)}`);
    await Promise.all(['a', 'b'].map((name) => scim.post('Users', scimUser(name + seen.length))));
  }
  expect(seen.filter((id) => id.startsWith('u')).sort()).toEqual(ids.toSorted());
});

it('people whom format 1 stored are listed, found and adopted, and what a rollback left wrong is put right', async () => {
  const world = await releasedWorld();
  const scim = await scimClient(world);
  const [[ada], [owner]] = [
    await world.directory.find('User', 'ada@example.com'),
    await world.directory.find('User', 'o@acme.example'),
  ];
  await inDirectory(world.table, 'acme', async (_, transaction) =>
    stageUserList(transaction, 'acme', owner.Id, undefined, 'idp'),
  );
  const { Resources, totalResults } = await scim.get('Users');
  expect([totalResults, Resources.map(({ userName }) => userName).sort()]).toEqual([
    4,
    ['ada', 'bob', 'cleo', 'frozen'],
  ]);
  expect(await scim.post('Users', scimUser('ada'))).toMatchObject({ http: 201, id: ada.Id });

  // Release 0.1 writes a user who is in no list. The org is not swept each day, so it takes a reindex to find them.
  await inDirectory(world.table, 'acme', async (_, transaction) => {
    const { listed, ...item } = await readRecordItem(transaction, 'acme', 'User', ada.Id);
    transaction.put(item, item);
    stageUserList(transaction, 'acme', ada.Id, listed, undefined);
  });
  await world.table.overwrite(newItem(ITEMS.userSweep.key({ org: 'acme' }), { sweep: { endedAt: 1 } }));
  expect((await scim.get('Users')).totalResults).toBe(3);
  await world.directory.reindex();
  expect((await scim.get('Users')).totalResults).toBe(4);
  expect((await world.directory.check()).problems).toEqual([]);
});
