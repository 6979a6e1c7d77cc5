import { beforeAll, expect, it } from 'vitest';
import { directoryOf } from '../../lib/admin/directory.ts';
import { RELEASE_03 } from '../released/recording.ts';
import { at, cli } from '../support/cli.ts';
import { importText } from '../support/csv.ts';
import { apiOf } from '../support/customers.ts';
import { newWorld, ORG, person } from '../support/index.ts';
import { CUSTOMER, scimClient, scimUser } from '../support/scim.ts';

const DAY_MS = 86_400_000;
const USERS = 'Username,Email,LastName,ProfileId,FederationIdentifier,CreatedDate,LastLoginDate';

let world;
beforeAll(async () => {
  world = await newWorld({ orgs: [{ ...ORG, id: 'copy' }], connections: [{ id: 'pushing', ...CUSTOMER }] });
});

const read = async (kind, reference, directory = world.directory) =>
  (await directory.find(kind, reference, { systemFields: true }))[0];
const today = () => world.now().toISOString().slice(0, 10);
const importUser = (name, dates) =>
  importText(
    world.directory,
    'User',
    `${USERS}\n${name}@example.com,${name}@example.com,${name},Portal User,${name},${dates}`,
    {
      connection: 'idp',
    },
  );

it('says which way in created a record, whoever changes it later', async () => {
  const { account } = await world.signIn(person('ada'));
  const { id } = await (await scimClient(world, 'pushing')).post('Users', scimUser('bob'));
  await importUser('cy', ',');
  await world.seed({ Account: { Id: 'own', Name: 'Own' } });
  const before = await read('Account', account.id);
  await world.directory.update('Account', account.id, { Site: 'HQ' });
  const records = [
    await read('Account', account.id),
    await read('User', id),
    await read('User', 'cy@example.com'),
    await read('Account', 'own'),
  ];
  expect(records.map(({ CreatedBy }) => CreatedBy)).toEqual(['login', 'scim', 'import', 'operator']);
  expect(records.map(({ LastLoginDate }) => LastLoginDate)).toEqual(Array(4).fill(undefined));
  expect(records[0]).toMatchObject({ Version: 2, CreatedDate: before.CreatedDate });
  expect(records[0].LastModifiedDate > before.LastModifiedDate).toBe(true);
});

it('notes one login a day, without a new version, and no refused one', async () => {
  const { user } = await world.signIn(person('dee'));
  const first = await read('User', user.id);
  const rev = async () => (await world.items()).find(({ kind, id }) => kind === 'User' && id === user.id).rev;
  const written = await rev();
  await world.signIn(person('dee'));
  expect([first.LastLoginDate.slice(0, 10), await rev()]).toEqual([today(), written]);

  world.offsetMs = DAY_MS;
  await world.signIn(person('dee'));
  const second = await read('User', user.id);
  expect(second).toEqual({ ...first, LastLoginDate: expect.stringContaining(today()) });

  world.offsetMs = 2 * DAY_MS;
  await world.signIn(person('dee', { 'User.IsActive': 'false' }));
  expect((await read('User', user.id)).LastLoginDate).toBe(second.LastLoginDate);
  world.offsetMs = 0;

  await world.directory.erase(user.id);
  expect((await world.items()).find(({ kind, id }) => kind === 'User' && id === user.id).history).toBeUndefined();
});

it("takes Salesforce's dates, for a stored record too, and never moves a last login back", async () => {
  await importUser('eve', ',');
  const dates = '2019-03-04T10:11:12.000+0000,2024-05-06 07:08:09';
  expect([(await importUser('eve', dates)).updated, (await importUser('eve', dates)).unchanged]).toEqual([1, 1]);
  const imported = { Version: 1, CreatedDate: '2019-03-04T10:11:12.000Z', LastLoginDate: '2024-05-06T07:08:09.000Z' };
  expect(await read('User', 'eve@example.com')).toMatchObject(imported);

  const { warnings } = await importUser('eve', '3/4/2019,"4/23/2024, 9:30 AM"');
  expect(warnings).toEqual([expect.stringMatching(/^Left out 1 cell of CreatedDate.*--date-order/)]);
  expect(await read('User', 'eve@example.com')).toMatchObject(imported);
});

it('shows them only when asked, in the API and in an export that imports again', async () => {
  const { user } = await world.signIn(person('fay'));
  const api = await apiOf(world);
  const get = async (path) => (await api('GET', `/orgs/acme/${path}`)).json;
  const expected = await read('User', user.id);
  const listed = async (query) => (await get(`users?${query}`)).items.find(({ Id }) => Id === user.id);
  expect(await get(`users/${user.id}?systemFields=true`)).toMatchObject(expected);
  for (const filter of ['', '&email=fay@example.com'])
    expect(await listed(`systemFields=true${filter}`)).toEqual(expected);
  expect([(await get(`users/${user.id}`)).Version, (await listed('')).Version]).toEqual([undefined, undefined]);

  const { stdout } = await cli(['export', 'accounts', '--system-fields', '--org', 'acme', ...at(world)]);
  expect(stdout.split('\n')[0]).toMatch(/,Version,CreatedDate,CreatedBy,LastModifiedDate$/);
  const copy = await directoryOf(world.table, 'copy');
  expect(await importText(copy, 'Account', stdout)).toMatchObject({ ok: true, unknownColumns: [] });
  expect((await read('Account', '42', copy)).CreatedDate).toBe((await read('Account', '42')).CreatedDate);
});

it('invents no creation for a record of release 0.3', async () => {
  const { directory } = await RELEASE_03.world();
  const [{ Id }] = RELEASE_03.facts.exported.accounts;
  const stored = await read('Account', Id, directory);
  await directory.update('Account', Id, { Site: 'HQ' });
  const changed = { Site: 'HQ', Version: stored.Version + 1, LastModifiedDate: expect.any(String) };
  expect([stored.CreatedBy, stored.CreatedDate]).toEqual([undefined, undefined]);
  expect(await read('Account', Id, directory)).toEqual({ ...stored, ...changed });
});
