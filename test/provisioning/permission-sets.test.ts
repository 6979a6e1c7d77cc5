import { decodeJwt } from 'jose';
import { expect, it } from 'vitest';
import inStep from '../../docs/examples/permission-sets-by-group.ts';
import { testBroker } from '../../lib/testing.ts';
import { scratchFolder } from '../support/cli.ts';
import { exportText, importText } from '../support/csv.ts';
import { apiOf } from '../support/customers.ts';
import { IDP, newWorld, ORG, OWNER, person } from '../support/index.ts';
import { userinfo } from '../support/oidc.ts';
import { asserted, CUSTOMER, members, scimClient, scimUser } from '../support/scim.ts';
import { APP, newSession, refresh } from '../support/sessions.ts';

const permissionSets = [
  { id: '0PS5g000000LiBr', name: 'Library_Access' },
  { id: 'grades', name: 'Grade_Entry' },
  { id: 'admin', name: 'Admin' },
];
const org = { permissionSets };
const LIBRARY = { audience: 'https://library.example', scopes: ['read'] };
const clients = [{ ...APP, apis: [LIBRARY] }];
const BY_GROUP = {
  groups: { attribute: 'groups' },
  permissionSetsByGroup: { Tutors: ['Library_Access', 'Grade_Entry'], admins: ['Admin'] },
  allow: { permissionSets: ['Library_Access', 'Grade_Entry'] },
};
const ADA = 'ada@example.com';
const claimOf = async (world, { access_token }) => (await userinfo(world, access_token)).permission_sets;

it('groups give sets within the fence, and a later login takes them from a live session', async () => {
  const world = await newWorld({ org, clients, connection: BY_GROUP });
  const session = await newSession(world, { who: person('ada', { groups: ['tutors', 'admins', 'constructor'] }) });
  expect(session.claims.permission_sets).toEqual(['Grade_Entry', 'Library_Access']);
  const forApi = await newSession(world, {
    who: person('ada', { groups: 'tutors' }),
    query: { resource: LIBRARY.audience },
  });
  expect(decodeJwt(forApi.access_token)).toMatchObject({
    aud: LIBRARY.audience,
    permission_sets: ['Grade_Entry', 'Library_Access'],
  });
  expect(await world.directory.setPermissionSets(ADA, ['admin', 'library_access'])).toMatchObject({
    permissionSets: ['Admin', 'Grade_Entry', 'Library_Access'],
    assigned: ['Admin', 'Library_Access'],
    byGroup: ['Grade_Entry', 'Library_Access'],
  });

  await world.signIn(person('ada'));
  expect(await claimOf(world, session)).toEqual(['Admin', 'Library_Access']);
  await world.directory.setPermissionSets(ADA, []);
  expect(decodeJwt((await refresh(world, session)).id_token).permission_sets).toEqual([]);
});

it('SCIM gives and takes sets in a live session, also those of a group that the login asserted', async () => {
  const world = await newWorld({ org, clients, connection: { ...CUSTOMER, ...BY_GROUP } });
  const scim = await scimClient(world);
  const { id } = await scim.post('Users', scimUser('ada'));
  const group = await scim.post('Groups', { displayName: 'Tutors', members: members(id) });
  const session = await newSession(world, { who: asserted('ada', { groups: ['Tutors'] }) });
  expect(await claimOf(world, session)).toEqual(['Grade_Entry', 'Library_Access']);
  await scim.patch(`Groups/${group.id}`, { op: 'remove', path: 'members', value: members(id) });
  expect(await claimOf(world, session)).toEqual([]);
  expect((await world.directory.permissionSets(id)).permissionSets).toEqual([]);
  await scim.patch(`Groups/${group.id}`, { op: 'add', path: 'members', value: members(id) });
  expect(await claimOf(world, session)).toEqual(['Grade_Entry', 'Library_Access']);
  await scim.remove(`Groups/${group.id}`);
  expect(await claimOf(world, session)).toEqual([]);
});

it("one customer's group names mean nothing at another, and no attribute assigns a set", async () => {
  const both = [{ ...APP, connections: ['idp', 'other'] }];
  const connections = [{ id: 'other', groups: { attribute: 'groups' } }];
  const world = await newWorld({ org, clients: both, connection: BY_GROUP, connections });
  const { claims } = await newSession(world, { connection: 'other', who: person('eve', { groups: ['Tutors'] }) });
  expect(claims.permission_sets).toEqual([]);
  expect((await world.signIn(person('ada', { 'User.PermissionSetIds': 'admin' }))).error.code).toBe(9);
});

it("the claim follows the org's list, and leaves a client's own claim alone in an org without sets", async () => {
  const own = [{ ...APP, claims: { permission_sets: 'User.Region__c' } }];
  const world = await newWorld({ org, clients });
  const session = await newSession(world, { who: person('ada', { 'User.Region__c': 'EU' }) });
  await world.directory.setPermissionSets(ADA, ['Admin', 'Grade_Entry']);
  await world.configure({ org: { permissionSets: [{ id: 'admin', name: 'Renamed' }] }, clients: own });
  expect(await claimOf(world, session)).toEqual(['Renamed']);
  expect(await exportText(world.directory, 'User')).toMatch(/,admin,*$/m);
  await world.configure({ clients: own });
  expect(await claimOf(world, session)).toBe('EU');
  await world.configure({ clients });
  expect(await claimOf(world, session)).toBeUndefined();
});

it('the example handler keeps its sets in step with groups, and leaves the others', async () => {
  const ada = { ...OWNER, Id: 'ada', Username: ADA, FederationIdentifier: 'ada', PermissionSetIds: 'admin' };
  const broker = await testBroker(inStep, { org: { ...ORG, ...org }, users: [OWNER, ada] });
  const setsWith = async (...groups) => (await broker.signIn({ nameId: 'ada', attributes: { groups } })).permissionSets;
  expect(await setsWith('enrolled', 'tutors-music')).toEqual(['Admin', 'Grade_Entry', 'Library_Access']);
  expect(await setsWith('enrolled', 'library-suspended')).toEqual(['Admin']);
  expect((await broker.signIn(person('bob', { groups: 'enrolled' }))).permissionSets).toEqual(['Library_Access']);
});

it('a handler grants and removes only within the fence, and only for the person who signs in', async () => {
  const updateUser = ({ directory, attributes }, user) =>
    directory.setPermissionSets(attributes.user?.[0] ?? user.Id, attributes.sets);
  const ada = { ...OWNER, Id: 'ada', Username: ADA, FederationIdentifier: 'ada', PermissionSetIds: 'grades' };
  const connection = { allow: { permissionSets: ['Library_Access'] } };
  const broker = await testBroker(
    { createUser() {}, updateUser },
    { org: { ...ORG, ...org }, connection, users: [OWNER, ada] },
  );
  const set = async (sets, more) => {
    const { error, permissionSets: held } = await broker.signIn({ nameId: 'ada', attributes: { sets, ...more } });
    return error?.code ?? held;
  };
  expect(await set(['Library_Access'])).toEqual(['Grade_Entry', 'Library_Access']);
  expect(await set([])).toEqual(['Grade_Entry']);
  expect(await set(['Admin'])).toBe(101);
  expect(await set(['Misspelt'])).toBe(5);
  expect(await set(['Library_Access'], { user: OWNER.Id })).toBe(5);
});

it("an added customer's IdP grants no set, by group or through a handler, until its fence lists one", async () => {
  const world = await newWorld({ org, clients, handlers: { inStep } });
  const { configuration } = world;
  await configuration.addCustomer(
    { id: 'school', name: 'School', clients: ['web'], domains: ['school.example'], profile: 'Portal User' },
    { baseUrl: world.baseUrl },
  );
  const change = (patch) => configuration.patch('connection', 'school', patch).finally(world.forget);
  const who = { nameId: 'eve', attributes: { mail: 'eve@school.example', sn: 'Eve', groups: ['enrolled', 'admins'] } };
  const sets = async () => (await newSession(world, { connection: 'school', who })).claims.permission_sets;

  const { warnings } = await change({
    idp: IDP,
    groups: BY_GROUP.groups,
    permissionSetsByGroup: { admins: ['Admin'] },
  });
  expect(warnings).toContainEqual(expect.stringContaining('"Admin" is outside allow.permissionSets'));
  expect(await sets()).toEqual([]);
  await change({ provisioning: { handler: 'inStep' } });
  expect((await world.signIn(who, { connection: 'school' })).error.code).toBe(101);
  await change({ allow: { permissionSets: ['Library_Access'] } });
  expect(await sets()).toEqual(['Library_Access']);
});

it('a connection may name only sets that its org lists', async () => {
  const connection = { permissionSetsByGroup: { a: ['One'] }, allow: { permissionSets: ['Two'] } };
  await expect(testBroker(inStep, { org, connection })).rejects.toThrow(/"Two" is not among.*\n.*"One" is not among/);
});

it('the API reads and replaces them', async () => {
  const world = await newWorld({ org });
  const api = await apiOf(world);
  const { user } = await world.signIn(person('ada'));
  const path = `/orgs/acme/users/${user.id}/permission-sets`;
  const held = { userId: user.id, permissionSets: ['Admin'], assigned: ['Admin'], byGroup: [] };
  expect((await api('PUT', path, { assigned: ['Admin'] })).json).toEqual(held);
  expect((await api('PUT', path, { assigned: ['Grade_Entry', 'Misspelt'] })).status).toBe(422);
  expect((await api('GET', path)).json).toEqual(held);
});

it("Salesforce's assignments are added, all or none, and an export of the users keeps them", async () => {
  const world = await newWorld({ org });
  const { directory } = world;
  const load = (...lines) => directory.importAssignments(`${scratchFolder({ 'a.csv': lines.join('\n') })}/a.csv`);
  const { user } = await world.signIn(person('ada'));
  await directory.setPermissionSets(ADA, ['Grade_Entry']);
  const bad = await load(
    'Assignee.Username,PermissionSet.Name',
    `${ADA},Admin`,
    `${ADA},Misspelt`,
    'x@example.com,Admin',
  );
  expect(bad).toMatchObject({ written: false, problems: [{ row: 3 }, { row: 4 }] });

  const short = user.id.slice(0, 15);
  const file = [
    'ASSIGNEEID,PERMISSIONSETID,PERMISSIONSET.ISOWNEDBYPROFILE,ISACTIVE,EXPIRATIONDATE',
    `${short},0PS5g000000LiBrGAK,false,true,`,
    `${short},0PS5g000000OwNd,true,true,`,
    `${short},admin,false,false,`,
    `${short},admin,false,true,2099-01-01T00:00:00.000Z`,
  ];
  expect(await load(...file)).toMatchObject({ ok: true, created: 1, skipped: 3 });
  expect(await load(...file)).toMatchObject({ created: 0, unchanged: 1 });
  const neverHeldHere = await load(
    'AssigneeId,Assignee.Username,Assignee.UserType,PermissionSetId,PermissionSet.HasActivationRequired',
    '0055g000000GuEsAAK,portal@college.example,Guest,admin,false',
    '0055g000000InTgAAK,integration@00d5g000000abcdeaa.com,Standard,admin,false',
    `${short},${ADA},Standard,admin,true`,
  );
  expect(neverHeldHere).toMatchObject({ ok: true, created: 0, skipped: 3 });

  const exported = await exportText(directory, 'User');
  await directory.setPermissionSets(ADA, []);
  expect(await importText(directory, 'User', exported)).toMatchObject({ ok: true, updated: 1 });
  expect((await directory.permissionSets(ADA)).assigned).toEqual(['Grade_Entry', 'Library_Access']);
});
