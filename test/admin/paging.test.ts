import { expect, it } from 'vitest';
import { newItem } from '../../lib/store/table/transaction.ts';
import { BUILD_KEY } from '../../lib/store/upgrade/build-indexes.ts';
import { apiOf } from '../support/customers.ts';
import { newWorld, person } from '../support/index.ts';
import { logIn, WEB } from '../support/oidc.ts';

async function everyPage(api, path) {
  const items = [];
  for (let cursor = ''; ; ) {
    const { json } = await api('GET', path + cursor);
    items.push(...json.items);
    if (!json.next) return items;
    cursor = `&cursor=${json.next}`;
  }
}

it("pages a connection's refusals alike from their index items, and from the history where release 0.3 built none", async () => {
  const world = await newWorld();
  const api = await apiOf(world);
  const refused = [];
  for (const name of ['a', 'b', 'c']) {
    await world.signIn(person(name));
    await world.directory.freeze(`${name}@example.com`);
    for (const send of [
      () => world.signIn(person(name)),
      () => world.post('junk'),
      () => world.signIn(person(`${name}2`, { 'User.ProfileId': 'None' })),
    ])
      refused.unshift((await send()).loginId);
  }
  const listed = async () => (await everyPage(api, '/connections/idp/logins?failed=true&limit=2')).map(({ id }) => id);
  expect(await listed()).toEqual(refused);
  await world.table.overwrite(newItem(BUILD_KEY, { complete: true }));
  expect(await listed()).toEqual(refused);
});

it("pages a user's live sessions, newest first", async () => {
  const world = await newWorld({ clients: [WEB] });
  for (const _ of [1, 2, 3, 4, 5, 6]) await logIn(world);
  const [newest, ...rest] = await world.directory.sessions('ada@example.com');
  await world.directory.endSession('ada@example.com', newest.sid);
  expect(await everyPage(await apiOf(world), '/orgs/acme/users/ada@example.com/sessions?limit=2')).toEqual(rest);
  expect(rest).toHaveLength(5);
});
