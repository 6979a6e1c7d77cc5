import { beforeAll, describe, expect, it } from 'vitest';
import { createProgram } from '../lib/cli/program.ts';
import { at, cli } from './support/cli.ts';
import { apiOf, customer } from './support/customers.ts';
import { newWorld, person } from './support/index.ts';
import { newCode, redeem, WEB } from './support/oidc.ts';
import { CUSTOMER, scimClient, scimUser } from './support/scim.ts';

/** Why a way in lacks an operation. */
const gap = (reason) => ({ reason });
const FILES = gap('It reads or writes files, and can outlast a request.');
const LONG = gap('It reads every record or connection, and can outlast a request.');
const NO_KEYS = gap('No API key makes or ends another, so that revoking a leaked one is enough.');
const SHELL_ONLY = gap("It needs the deployment's own credentials or files.");
const LOCAL = gap('It runs a broker on this machine.');

/** Each operation, as the command, the library and the API offer it. Commas part several names. */
const OPERATIONS = [
  ['customer add', 'addCustomer', 'addCustomer'],
  ['customer set', 'putCustomer', 'putCustomer'],
  ['customer show', 'getCustomer', 'getCustomer'],
  ['customer list', 'listCustomers', 'listCustomers'],
  ['customer suspend', 'suspendCustomer', 'suspendCustomer'],
  ['customer resume', 'resumeCustomer', 'resumeCustomer'],
  ['customer add-connection', 'addCustomerConnection', 'addCustomerConnection'],
  ['customer remove', 'removeCustomer', 'removeCustomer'],
  ['config show', 'get', 'getOrg, getConnection, getClient'],
  ['config show, connection list', 'list, connections', 'listOrgs, listConnections, listClients'],
  ['apply', 'put, patch', 'putOrg, putConnection, putClient, patchOrg, patchConnection, patchClient'],
  ['config remove', 'remove', 'removeOrg, removeConnection, removeClient'],
  ['connection list', 'status', 'getConnectionStatus'],
  ['connection disable', 'disable', 'disableConnection'],
  ['connection enable', 'enable', 'enableConnection'],
  ['connection secret', 'setConnectionSecret', 'setConnectionSecret'],
  ['client secret', 'createClientSecret', 'createClientSecret'],
  ['scim-token create', 'createScimToken', 'createScimToken'],
  ['scim-token list', 'scimTokens', 'listScimTokens'],
  ['scim-token revoke', 'revokeScimToken', 'revokeScimToken'],
  ['setup-link create', 'createSetupLink', 'createSetupLink'],
  ['setup-link list', 'setupLinks', 'listSetupLinks'],
  ['setup-link revoke', 'revokeSetupLink', 'revokeSetupLink'],
  ['api-key create, api-key list, api-key revoke', 'createApiKey, apiKeys, revokeApiKey', NO_KEYS],
  ['audit', 'audit', 'listAuditEntries'],

  ['user show, contact show, account show', 'find', 'getUser, getContact, getAccount'],
  ['user list, contact list, account list', 'list, search', 'listUsers, listContacts, listAccounts'],
  ['user set, contact set, account set', 'update', 'patchUser, patchContact, patchAccount'],
  ['user freeze', 'freeze', 'freezeUser'],
  ['user unfreeze', 'unfreeze', 'unfreezeUser'],
  ['user sign-out', 'signOut', 'signOutUser'],
  ['user sessions', 'sessions', 'listUserSessions'],
  ['user end-session', 'endSession', 'endUserSession'],
  ['user relink', 'relink', 'relinkUser'],
  ['user permission-sets', 'permissionSets, setPermissionSets', 'getPermissionSets, setPermissionSets'],
  ['user access', 'access', 'getUserAccess'],
  ['user resolve', 'resolvePush', 'resolveUserPush'],
  ['user erase', 'erase', 'eraseUser'],
  ['contact remove', 'removeContact', 'removeContact'],
  ['account remove', 'removeAccount', 'removeAccount'],
  ['logins', 'logins, loginsOf, login, findLogin', 'listLogins, listUserLogins, getLogin'],
  ['pushes', 'pushes', 'listPushes'],
  ['import, export', 'importCsv, importAssignments, exportCsv', FILES],
  ['check, reindex', 'check, reindex', LONG],

  ['refresh', LONG, LONG],
  ['keys show, keys rotate, keys retire', SHELL_ONLY, SHELL_ONLY],
  ['console-link create, console-link revoke', SHELL_ONLY, SHELL_ONLY],
  ['validate, metadata, from-salesforce, smoke', SHELL_ONLY, SHELL_ONLY],
  ['demo, dev, event, invoke', LOCAL, LOCAL],
];

const distinct = (names) => [...new Set(names)].sort();
const column = (index) => distinct(OPERATIONS.flatMap((row) => (row[index].reason ? [] : row[index].split(', '))));

let [world, api] = [];

beforeAll(async () => {
  world = await newWorld({
    connections: [{ ...CUSTOMER, id: 'pushing' }, customer('globex')],
    clients: [{ ...WEB, connections: ['idp'] }],
  });
  api = await apiOf(world);
});

describe('the table of operations', () => {
  it('has every command', () => {
    const leaves = (command) =>
      command.commands.flatMap((child) =>
        child.commands.length > 0 ? leaves(child).map((name) => `${child.name()} ${name}`) : child.name(),
      );
    expect(column(0)).toEqual(distinct(leaves(createProgram())));
  });

  it("has every one of the library's methods", () => {
    expect(column(1)).toEqual(distinct([world.configuration, world.directory].flatMap(Object.keys)));
  });

  it("has every one of the API's operations", async () => {
    const methods = Object.values((await api('GET', '/openapi.json')).json.paths).flatMap(Object.values);
    expect(column(2)).toEqual(distinct(methods.flatMap(({ operationId }) => operationId ?? [])));
  });
});

it('the API holds a connection, and only lifting the hold lets its people in again', async () => {
  const signIn = async () => (await world.signIn(person('held'))).error?.token;
  expect((await api('POST', '/connections/idp/disable')).json).toMatchObject({ id: 'idp', state: 'held' });
  await api('PATCH', '/connections/idp', { enabled: true });
  expect(await signIn()).toBe('CONNECTION_DISABLED');
  expect((await api('POST', '/connections/idp/enable')).json.state).toBe('enabled');
  expect(await signIn()).toBeUndefined();
  expect((await api('POST', '/connections/nobody/disable')).status).toBe(404);
});

it('the API pages through the SCIM history', async () => {
  const scim = await scimClient(world, 'pushing');
  const { id } = await scim.post('Users', scimUser('ada'));
  await Promise.all(['bob', 'ada'].map((name) => scim.post('Users', scimUser(name))));
  const list = async (query) => (await api('GET', `/connections/pushing/pushes?${query}`)).json;
  const first = await list('limit=2');
  const rest = await list(`limit=2&cursor=${first.next}`);
  expect([...first.items, ...rest.items]).toEqual(await world.directory.pushes('pushing'));
  expect(rest).toMatchObject({ items: [{ action: 'created', resourceId: id }], next: null });
  expect((await list('failed=true')).items).toMatchObject([{ status: 409 }]);
  expect((await list(`resourceId=${id}`)).items).toMatchObject([{ action: 'created' }]);
});

it('the library searches, and names a filter that it does not have', async () => {
  const { user } = await world.signIn(person('found'));
  expect((await world.directory.search('User', { email: 'FOUND@example.com' })).items).toMatchObject([{ Id: user.id }]);
  expect((await world.configuration.list('connection', { domain: 'globex.example' })).items).toMatchObject([
    { id: 'globex' },
  ]);
  await expect(world.directory.search('User', { emial: 'x' })).rejects.toThrow('emial');
  await expect(world.configuration.list('connection', { state: 'off' })).rejects.toThrow('state');
});

it('the command finds a person, and ends one of their sessions', async () => {
  const run = async (...args) => (await cli(['user', ...args, '--org', 'acme', '--json', ...at(world)])).json();
  for (const _ of [1, 2]) await redeem(world, await newCode(world, person('busy'), { connection: 'idp' }));
  const [found, [ended, kept]] = await Promise.all([
    run('list', '--email', 'busy@example.com'),
    run('sessions', 'busy@example.com'),
  ]);
  expect(found).toMatchObject([{ Id: ended.userId }]);
  await run('end-session', ended.userId, '--sid', ended.sid);
  expect(await world.directory.sessions(ended.userId)).toEqual([kept]);
});
