import { beforeAll, expect, it } from 'vitest';
import { sha256 } from '../../../lib/base/secrets.ts';
import { apiOf } from '../../support/customers.ts';
import { newWorld, person } from '../../support/index.ts';
import { WEB } from '../../support/oidc.ts';

/** Every operation of the API, under the scope that reaches it. A new one must be added here, and so is a decision. */
const OPERATIONS = {
  customers: `addCustomer putCustomer getCustomer listCustomers suspendCustomer resumeCustomer addCustomerConnection
    removeCustomer getConnectionStatus createSetupLink listSetupLinks revokeSetupLink`,
  people: `listUsers listContacts listAccounts getUser getContact getAccount patchUser patchContact patchAccount eraseUser
    removeContact removeAccount freezeUser unfreezeUser signOutUser relinkUser resolveUserPush listUserSessions
    endUserSession getPermissionSets setPermissionSets getUserAccess getLogin listLogins listUserLogins`,
  none: `listOrgs listConnections listClients getOrg getConnection getClient putOrg putConnection putClient patchOrg
    patchConnection patchClient removeOrg removeConnection removeClient disableConnection enableConnection
    setConnectionSecret createClientSecret createScimToken listScimTokens revokeScimToken listPushes listAuditEntries`,
};
const idsOf = (scope) => OPERATIONS[scope].split(/\s+/).sort();
const NEW = { name: 'New', clients: ['web'], profile: 'Portal User' };

let [world, button] = [];
beforeAll(async () => {
  world = await newWorld({ clients: [WEB] });
  button = await apiOf(world, { scopes: ['customers'] });
  await world.signIn(person('ada'));
});

it.each([[['customers']], [['people']], [['customers', 'people']]])(
  'a key for %j reaches exactly its own routes of the OpenAPI document',
  async (scopes) => {
    const api = await apiOf(world, { scopes });
    const [all, reached] = [[], []];
    for (const [path, methods] of Object.entries((await api('GET', '/openapi.json')).json.paths)) {
      for (const [method, { operationId }] of Object.entries(methods)) {
        if (path.startsWith('/connections/')) await button('PUT', '/customers/walked', NEW);
        const { status } = await api(method.toUpperCase(), path.replace(/\{\w+\}/g, 'walked'));
        all.push(operationId);
        if (status !== 403) reached.push(operationId);
      }
    }
    expect(all.sort()).toEqual(Object.keys(OPERATIONS).flatMap(idsOf).sort());
    expect(reached.sort()).toEqual(scopes.flatMap(idsOf).sort());
  },
);

it('the scope customers reaches no other connection, no existing account and nobody who has signed in', async () => {
  const { json: made } = await button('PUT', '/customers/initech', { ...NEW, externalId: 't1' });
  const [{ Id: accountId }] = await world.directory.find('Account', '42');
  const refused = [
    ['GET', '/connections/idp/status'],
    ['GET', '/connections/unknown/status'],
    ['POST', '/connections/idp/setup-links'],
    ['POST', '/connections/initech/setup-links', { existingUsers: 'keep' }],
    ['DELETE', '/customers/idp'],
    ['DELETE', '/customers/initech?erase=true'],
    ['DELETE', '/customers/initech?erase=false&erase=true'],
    ['PUT', '/customers/thief', { ...NEW, accountId }],
    ['POST', '/customers', { ...NEW, id: 'thief', accountNumber: '42' }],
    ['POST', '/customers', { ...NEW, id: '42' }],
    ['PUT', '/customers/initech', { externalId: 't2' }],
    ['PUT', '/customers/initech', { externalId: null }],
  ];
  for (const call of refused) expect([call, (await button(...call)).json?.code]).toEqual([call, 'forbidden']);
  expect((await button('GET', '/customers/initech')).json).toMatchObject({
    externalId: 't1',
    accountId: made.accountId,
  });
  expect((await button('PUT', '/customers/initech', made)).status).toBe(200);
  expect((await button('POST', '/connections/initech/setup-links')).status).toBe(201);
  expect((await button('DELETE', '/customers/initech')).status).toBe(204);
});

it('release 0.3, which compares the plain hash, takes a key with scopes for a wrong one', async () => {
  const full = await apiOf(world);
  const hashes = (await world.items()).map((item) => item.sha256);
  expect([full.key, button.key].map((key) => hashes.includes(sha256(key)))).toEqual([true, false]);
});

it.each([[[]], [['admin']], ['people']])('a key cannot be made with the scopes %j', async (scopes) => {
  await expect(world.configuration.createApiKey('key', { scopes })).rejects.toThrow('customers, people');
});
