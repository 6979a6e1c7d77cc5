import { expect, it } from 'vitest';
import { apiOf } from '../../support/customers.ts';
import { newWorld, person } from '../../support/index.ts';
import { CUSTOMER, scimClient, scimUser } from '../../support/scim.ts';

it('filters users and contacts by email and username', async () => {
  const world = await newWorld();
  const api = await apiOf(world);
  const ada = await world.signIn(person('ada', { 'User.Username': 'a.l@example.com' }));
  await world.signIn(person('bob'));
  await world.seed({ Contact: [1, 2, 3].map((n) => ({ Id: `twin${n}`, LastName: 'T', Email: 'twin@example.com' })) });
  const list = async (path) => (await api('GET', `/orgs/acme/${path}`)).json;
  for (const [query, ids] of [
    ['email=ADA@example.com', [ada.user.id]],
    ['username=A.L@example.com', [ada.user.id]],
    ['username=a.l@example.com&email=ada@example.com', [ada.user.id]],
    ['username=a.l@example.com&email=bob@example.com', []],
    ['email=a.l@example.com', []],
    [`username=${ada.user.id}`, []],
    ['email=twin@example.com', []],
    ['email=', []],
  ])
    expect([query, (await list(`users?${query}`)).items.map(({ Id }) => Id)]).toEqual([query, ids]);
  expect((await list('users?email=owner@example.com')).items).toHaveLength(1);

  const first = await list('contacts?email=twin@example.com&limit=2');
  const second = await list(`contacts?email=twin@example.com&limit=2&cursor=${first.next}`);
  expect([[...first.items, ...second.items].map(({ Id }) => Id).sort(), second.next]).toEqual([
    ['twin1', 'twin2', 'twin3'],
    null,
  ]);
});

it('every list names the query parameters that it ignores', async () => {
  const api = await apiOf(await newWorld());
  const lists = Object.entries((await api('GET', '/openapi.json')).json.paths)
    .filter(([, { get }]) => get?.responses[200]?.content['application/json'].schema.properties?.items)
    .map(([path]) =>
      path.replace('orgs/{id}', 'orgs/acme').replace('{id}', 'idp').replace('{reference}', 'owner@example.com'),
    );
  expect(lists.length).toBeGreaterThanOrEqual(9);
  for (const path of lists) {
    const [plain, filtered] = [await api('GET', path), await api('GET', `${path}?colour=red`)];
    expect([path, plain.json.warnings, filtered.json]).toEqual([
      path,
      undefined,
      { ...plain.json, warnings: [expect.stringMatching(/"colour" was ignored/)] },
    ]);
  }
  expect((await api('GET', '/orgs/acme/users?email=a&email=b')).json.warnings).toEqual([
    'All but the last value of "email" were ignored.',
  ]);
});

it("a connection's status has its state, its expiry dates, and its latest login and SCIM request", async () => {
  const world = await newWorld({ connection: CUSTOMER });
  const api = await apiOf(world);
  const status = async () => (await api('GET', '/connections/idp/status')).json;
  const [listed] = await Array.fromAsync(world.configuration.connections());
  expect([await status(), listed.certificateExpiresAt]).toEqual([
    { ...listed, setup: { step: 'live' } },
    expect.any(String),
  ]);

  const scim = await scimClient(world);
  await scim.post('Users', scimUser('bob'));
  const beforeRead = new Date().toISOString();
  await scim.get('Users');
  await world.signIn(person('ada'));
  await world.configuration.disable('idp');
  const found = await status();
  expect(found).toMatchObject({ state: 'held', latestLogin: { outcome: 'success' } });
  expect([found.latestScimRequest.time >= beforeRead, await world.configuration.status('idp')]).toEqual([true, found]);
  expect((await api('GET', '/connections/none/status')).status).toBe(404);
});
