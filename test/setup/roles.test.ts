import { beforeAll, expect, it } from 'vitest';
import { apiOf, deploy } from '../support/customers.ts';
import { newWorld, ORG } from '../support/index.ts';
import { WEB } from '../support/oidc.ts';
import { scimClient } from '../support/scim.ts';
import { draft, employee, openLink } from '../support/setup.ts';

const permissionSets = ['Editor', 'Billing', 'Root'].map((name, index) => ({ id: `0PS00000000000${index}`, name }));
const ENTRA_GROUPS = 'http://schemas.microsoft.com/ws/2008/06/identity/claims/groups';

let [world, api] = [];
beforeAll(async () => {
  world = await newWorld({ org: { permissionSets }, clients: [WEB] });
  api = await apiOf(world);
});

const put = async (id, more) => {
  const body = { name: id, clients: ['web'], domains: [`${id}.example`], profile: 'Portal User', ...more };
  const { status, json } = await api('PUT', `/customers/${id}`, { permissionSets: ['Editor', 'Billing'], ...body });
  expect(status, JSON.stringify(json)).toBeLessThan(300);
};
const linkOf = async (id) => openLink(world, (await api('POST', `/connections/${id}/setup-links`)).json);

async function testedAdmin(id, attributes) {
  await put(id);
  const admin = await linkOf(id);
  await admin.giveIdp();
  await admin.test(employee(id, 'ada', attributes));
  return admin;
}

const rows = (byGroup) =>
  Object.entries(byGroup).flatMap(([group, sets], row) => [
    [`group.${row}`, group],
    [`had.${row}`, 'whatever was stored'],
    ...sets.map((set) => [`sets.${row}`, set]),
  ]);
const give = (admin, byGroup, attribute = 'groups') =>
  world.request('POST', `/setup/${admin.id}/roles`, {
    form: [['csrf', admin.csrf], ['action', 'save'], ['attribute', attribute], ...rows(byGroup)],
    headers: { cookie: admin.cookie },
  });
const mappingOf = async (id) => (await api('GET', `/connections/${id}`)).json.permissionSetsByGroup;

async function setsOf(id, groups, attribute = 'groups') {
  await world.signIn(employee(id, 'bob', { [attribute]: groups }), { connection: id });
  return (await world.directory.permissionSets(`bob@${id}.example`)).byGroup;
}

it('the admin gives roles to the groups of their test, sees the result, and goes live with no new test', async () => {
  const admin = await testedAdmin('first', { [ENTRA_GROUPS]: ['a', 'b', 'c', '<b>Writers</b>'] });
  const { text, body } = await admin.get('roles');
  expect(text).toMatch(/would get no role.*<b>Writers<\/b> In your test Editor Billing/);
  expect([text.includes('Root'), body.includes('<b>')]).toEqual([false, false]);
  expect(body).toContain(`value="${ENTRA_GROUPS}" selected`);

  await give(admin, { '<b>Writers</b>': ['Editor'], constructor: ['Billing'] }, ENTRA_GROUPS);
  expect((await admin.get('roles')).text).toContain('would get: Editor');
  expect((await admin.confirm()).status).toBe(303);
  expect(await setsOf('first', ['<b>writers</b>', 'constructor'], ENTRA_GROUPS)).toEqual(['Billing', 'Editor']);

  await give(admin, { '<B>writers</B>': [] }, ENTRA_GROUPS);
  expect(await setsOf('first', ['<b>Writers</b>'], ENTRA_GROUPS)).toEqual([]);
});

it("the admin gives only the customer's sets, and not to the operator's groups", async () => {
  const admin = await testedAdmin('fenced', { groups: ['x'] });
  await api('PATCH', '/connections/fenced', { permissionSetsByGroup: { Bosses: ['Billing'] } });
  expect((await give(admin, { x: ['Root'] })).status).toBe(422);
  expect((await give(admin, { bosses: ['Editor'] })).status).toBe(422);
  await give(admin, { x: ['Editor'], Bosses: [] });
  expect(await mappingOf('fenced')).toEqual({ Bosses: ['Billing'], x: ['Editor'] });

  await put('setless', { permissionSets: [] });
  const other = await linkOf('setless');
  expect([(await other.get('provider')).text.includes('roles'), (await give(other, { x: ['Editor'] })).status]).toEqual(
    [false, 404],
  );
});

it('a repeated PUT keeps the mapping, and a set that is taken from the customer is withdrawn for good', async () => {
  const admin = await testedAdmin('kept', { groups: ['x'] });
  await give(admin, { x: ['Editor', 'Billing'], y: ['Billing'] });
  await admin.confirm();
  await put('kept');
  expect(await setsOf('kept', ['x'])).toEqual(['Billing', 'Editor']);
  await put('kept', { permissionSets: ['Editor'] });
  expect(await setsOf('kept', ['x'])).toEqual(['Editor']);
  await put('kept');
  expect(await mappingOf('kept')).toEqual({ x: ['Editor'] });
});

it('a deploy keeps the mapping, and pins nothing for it', async () => {
  await put('stacked');
  const { accountId } = (await api('GET', '/customers/stacked')).json;
  const [{ AccountNumber }] = await world.directory.find('Account', accountId);
  const { allow, defaults, ...rest } = draft(AccountNumber);
  const fence = { ...allow, emailDomains: ['branch.example'], permissionSets: ['Editor'] };
  const branch = { ...rest, id: 'branch', customer: 'stacked', allow: fence, defaults };
  const file = { orgs: [{ ...ORG, permissionSets }], clients: [{ ...WEB, connections: [] }], connections: [branch] };
  await deploy(world, file);
  const admin = await linkOf('branch');
  await admin.giveIdp();
  await admin.test(employee('branch', 'ada', { groups: ['x'] }));
  await give(admin, { x: ['Editor'] });
  await admin.confirm();
  const { warnings } = await deploy(world, file, file);
  expect([await setsOf('branch', ['x']), warnings.filter((text) => text.includes('branch keeps'))]).toEqual([
    ['Editor'],
    [],
  ]);

  // What the stack then declares is the operator's, in any letter case and even if the admin had said the same.
  await give(admin, { Y: ['Editor'] });
  const declaring = { ...branch, groups: { attribute: 'groups' }, permissionSetsByGroup: { x: ['Editor'], y: [] } };
  await deploy(world, { ...file, connections: [declaring] }, file);
  await give(admin, { x: [] }, '');
  const { groups, permissionSetsByGroup } = (await api('GET', '/connections/branch')).json;
  expect([groups, permissionSetsByGroup]).toEqual([declaring.groups, declaring.permissionSetsByGroup]);
});

it('among 1,500 groups the page stays short, finds any, and takes a name that it has not seen', async () => {
  const groups = Array.from({ length: 1500 }, (_, index) => `Team ${index}`);
  const admin = await testedAdmin('many', { groups });
  await admin.confirm();
  await (await scimClient(world, 'many')).post('Groups', { displayName: 'Pushed people' });
  const page = await admin.get('roles');
  expect([page.text, page.body.length < 30_000]).toEqual([expect.stringContaining('1481 more groups'), true]);
  const find = (text, more) => admin.post('roles', 'save', { attribute: 'groups', find: text, only: 'find', ...more });
  expect((await find('m 1499')).text).toContain('Team 1499 In your test');
  expect((await find('pushed')).text).toContain('Pushed people');
  const { text, body } = await find('Unseen', Object.fromEntries(rows({ 'Team 7': ['Editor'] })));
  expect([text, body]).toEqual([
    expect.stringMatching(/Unseen As you typed it.*Team 7/),
    expect.stringContaining('value="Editor" checked'),
  ]);
  expect(await mappingOf('many')).toBeUndefined();
  await give(admin, { 'Team 1499': ['Editor'] });
  expect((await admin.get('roles')).text).toContain('would get: Editor');
});

it('saves only what was changed, and reads no groups until one has a role', async () => {
  const admin = await testedAdmin('shared', { groups: ['a', 'b'] });
  const save = (more) => admin.post('roles', 'save', { attribute: 'groups', 'group.0': 'a', 'group.1': 'b', ...more });
  await save();
  expect((await api('GET', '/connections/shared')).json.groups).toBeUndefined();
  await save({ 'sets.0': 'Editor' });
  await save({ 'sets.1': 'Billing' });
  expect((await save({ 'had.0': 'Editor', find: 'c' })).text).toContain('Nothing is saved yet');
  expect(await mappingOf('shared')).toEqual({ a: ['Editor'], b: ['Billing'] });
});
