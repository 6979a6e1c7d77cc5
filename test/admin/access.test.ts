import { expect, it } from 'vitest';
import { apiOf } from '../support/customers.ts';
import { newWorld, person } from '../support/index.ts';
import { members, scimClient } from '../support/scim.ts';
import { PORTAL_PROFILE } from '../support/world.ts';

const ADA = '/orgs/acme/users/ada@example.com/access';
const org = { permissionSets: [{ id: 'editor', name: 'Editor' }] };
const grouped = { groups: { attribute: 'groups' }, permissionSetsByGroup: { editors: ['Editor'] } };
const NONE = { active: false, profileId: null, groups: [], permissionSets: [] };

it("needs the connection where the user's scope has several, and gives each one's own groups", async () => {
  const world = await newWorld({
    org,
    connection: grouped,
    connections: [{ id: 'twin', identityScope: 'idp', ...grouped }],
  });
  const api = await apiOf(world, { scopes: ['people'] });
  await world.signIn(person('ada', { groups: ['editors'] }));
  expect((await api('GET', ADA)).json).toMatchObject({ status: 422, errors: [{ field: 'connection' }] });
  const at = async (id) => (await api('GET', `${ADA}?connection=${id}`)).json;
  const active = { active: true, profileId: PORTAL_PROFILE };
  expect(await at('idp')).toEqual({ ...active, groups: ['editors'], permissionSets: ['Editor'] });
  expect(await at('twin')).toEqual({ ...active, groups: [], permissionSets: [] });
  expect(await at('other')).toEqual(NONE);
});

it('someone whose login is refused for their groups has no access, until a login succeeds', async () => {
  const profileByGroup = { attribute: 'groups', rules: [{ group: 'staff', profile: 'Portal User' }] };
  const world = await newWorld({ connection: { profileByGroup } });
  const activeAfter = async (groups) => {
    await world.signIn(person('ada', { groups, 'User.ProfileId': undefined }));
    return (await world.directory.access('ada@example.com')).active;
  };
  expect([await activeAfter(['staff']), await activeAfter([]), await activeAfter(['staff'])]).toEqual([
    true,
    false,
    true,
  ]);
});

it("SCIM's removal from a group outranks an earlier login, and a later login outranks that", async () => {
  const world = await newWorld({ org, connection: grouped });
  const scim = await scimClient(world);
  const logIn = () => world.signIn(person('ada', { groups: ['editors'] }));
  const sets = async () => (await world.directory.access('ada@example.com')).permissionSets;
  const { user } = await logIn();
  const group = await scim.post('Groups', { displayName: 'editors', members: members(user.id) });
  await scim.patch(`Groups/${group.id}`, { op: 'remove', path: 'members', value: members(user.id) });
  expect(await sets()).toEqual([]);
  await logIn();
  expect(await sets()).toEqual(['Editor']);
});
