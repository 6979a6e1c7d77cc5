import { join } from 'node:path';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { scratchFolder } from '../support/cli.ts';
import { apiOf, customer } from '../support/customers.ts';
import { newWorld, ORG, person } from '../support/index.ts';
import { newCode, redeem, WEB } from '../support/oidc.ts';
import { publishKey, startProvider } from '../support/oidc-idp.ts';
import { CUSTOMER, scimClient, scimUser } from '../support/scim.ts';

/**
 * Walks every route of the API and every method of the library. A new one fails here until it is listed as reading, or
 * has a row that shows its audit entry.
 */

let [world, api, scim] = [];
let made = 0;

beforeAll(async () => {
  world = await newWorld({
    org: { permissionSets: [{ id: '0PS000000000001', name: 'Reports' }] },
    connections: [{ ...CUSTOMER, id: 'pushing' }],
    clients: [{ ...WEB, connections: ['idp'] }],
  });
  await world.configuration.put('org', 'shared', { profiles: ORG.profiles });
  await publishKey(world);
  [api, scim] = [await apiOf(world), await scimClient(world, 'pushing')];
});

const newName = () => `n${++made}`;
const named = (make) => async () => {
  const id = newName();
  await make(id);
  return id;
};
const LINK = { baseUrl: 'https://broker.example' };
const SECRET = { secret: 'issued-by-the-idp' };
const CLIENT = { redirectUris: WEB.redirectUris };
const NEW_CUSTOMER = { name: 'Initech', clients: ['web'], org: 'shared', profile: 'Portal User' };
const connectionNamed = (id) => customer(id, { org: 'shared' });

const anOrg = named((id) => world.configuration.put('org', id, { profiles: ORG.profiles }));
const aClient = named((id) => world.configuration.put('client', id, CLIENT));
const aConnection = named((id) => world.configuration.put('connection', id, connectionNamed(id)));
const aCustomer = named((id) => world.configuration.putCustomer(id, NEW_CUSTOMER));
const aSuspendedCustomer = async () => (await world.configuration.suspendCustomer(await aCustomer())).id;
const aContact = named((Id) => world.seed({ Contact: { Id, LastName: 'Lone', Email: `${Id}@example.com` } }));
const anAccount = named((Id) => world.seed({ Account: { Id, Name: 'Empty', AccountNumber: Id } }));
const aUser = async () => (await world.signIn(person(newName()))).user.id;
const aFrozenUser = async () => (await world.directory.freeze(await aUser())).Id;
const aHeldConnection = async () => (await world.configuration.disable(await aConnection())).id;
const anApiKey = async () => (await world.configuration.createApiKey('spare')).id;
const aScimToken = async () => world.configuration.createScimToken(await aConnection());
const aSetupLink = async () => world.configuration.createSetupLink(await aConnection(), LINK);

const anOidcConnection = named(async (id) => {
  const provider = await startProvider();
  onTestFinished(provider.stop);
  await world.configuration.put('connection', id, {
    ...connectionNamed(id),
    idp: { issuer: provider.issuer, clientId: 'broker' },
  });
});

async function aSession() {
  const name = newName();
  await redeem(world, await newCode(world, person(name), { connection: 'idp' }));
  return (await world.directory.sessions(`${name}@example.com`))[0];
}

async function aDisputedUser() {
  const name = newName();
  const { id } = await scim.post('Users', scimUser(name, { active: false }));
  await scim.put(`Users/${id}`, scimUser(name, { externalId: 'new', name: { givenName: 'New', familyName: 'Comer' } }));
  return id;
}

const user = (id, verb = '') => `/orgs/acme/users/${id}${verb}`;

/** Operation → the action that it must leave, what it needs first, and the request. */
const ROUTES = {
  addCustomer: ['account.created', newName, (id) => ['POST', '/customers', { id, ...NEW_CUSTOMER }]],
  putCustomer: ['customer.updated', aCustomer, (id) => ['PUT', `/customers/${id}`, { externalId: id }]],
  suspendCustomer: ['customer.suspended', aCustomer, (id) => ['POST', `/customers/${id}/suspend`]],
  resumeCustomer: ['customer.resumed', aSuspendedCustomer, (id) => ['POST', `/customers/${id}/resume`]],
  addCustomerConnection: [
    'connection.created',
    aCustomer,
    (id) => ['POST', `/customers/${id}/connections`, { id: `${id}b` }],
  ],
  removeCustomer: ['connection.removed', aConnection, (id) => ['DELETE', `/customers/${id}?erase=true`]],
  putOrg: ['org.created', newName, (id) => ['PUT', `/orgs/${id}`, { profiles: ORG.profiles }]],
  patchOrg: ['org.updated', anOrg, (id) => ['PATCH', `/orgs/${id}`, { historyDays: 7 }]],
  removeOrg: ['org.removed', anOrg, (id) => ['DELETE', `/orgs/${id}`]],
  putConnection: ['connection.created', newName, (id) => ['PUT', `/connections/${id}`, connectionNamed(id)]],
  patchConnection: ['connection.updated', aConnection, (id) => ['PATCH', `/connections/${id}`, { enabled: false }]],
  removeConnection: ['connection.removed', aConnection, (id) => ['DELETE', `/connections/${id}`]],
  disableConnection: ['connection.disabled', aConnection, (id) => ['POST', `/connections/${id}/disable`]],
  enableConnection: ['connection.enabled', aHeldConnection, (id) => ['POST', `/connections/${id}/enable`]],
  putClient: ['client.created', newName, (id) => ['PUT', `/clients/${id}`, CLIENT]],
  patchClient: ['client.updated', aClient, (id) => ['PATCH', `/clients/${id}`, { refreshTokens: true }]],
  removeClient: ['client.removed', aClient, (id) => ['DELETE', `/clients/${id}`]],
  createClientSecret: ['client-secret.created', aClient, (id) => ['POST', `/clients/${id}/secret`]],
  setConnectionSecret: [
    'connection-secret.created',
    anOidcConnection,
    (id) => ['PUT', `/connections/${id}/secret`, SECRET],
  ],
  createScimToken: ['scim-token.created', aConnection, (id) => ['POST', `/connections/${id}/scim-tokens`]],
  revokeScimToken: [
    'scim-token.revoked',
    aScimToken,
    ({ id, connection }) => ['DELETE', `/connections/${connection}/scim-tokens/${id}`],
  ],
  createSetupLink: ['setup-link.created', aConnection, (id) => ['POST', `/connections/${id}/setup-links`]],
  revokeSetupLink: [
    'setup-link.revoked',
    aSetupLink,
    ({ id, connection }) => ['DELETE', `/connections/${connection}/setup-links/${id}`],
  ],
  patchUser: ['user.updated', aUser, (id) => ['PATCH', user(id), { Title: 'Boss' }]],
  patchContact: ['contact.updated', aContact, (id) => ['PATCH', `/orgs/acme/contacts/${id}`, { Title: 'Boss' }]],
  patchAccount: ['account.updated', anAccount, (id) => ['PATCH', `/orgs/acme/accounts/${id}`, { Phone: '1' }]],
  freezeUser: ['user.frozen', aUser, (id) => ['POST', user(id, '/freeze')]],
  unfreezeUser: ['user.unfrozen', aFrozenUser, (id) => ['POST', user(id, '/unfreeze')]],
  signOutUser: ['user.signed-out', aUser, (id) => ['POST', user(id, '/sign-out')]],
  endUserSession: ['user.session-ended', aSession, ({ userId, sid }) => ['DELETE', user(userId, `/sessions/${sid}`)]],
  relinkUser: ['user.relinked', aUser, (id) => ['POST', user(id, '/relink'), { connection: 'idp', federationId: id }]],
  setPermissionSets: ['user.updated', aUser, (id) => ['PUT', user(id, '/permission-sets'), { assigned: ['Reports'] }]],
  resolveUserPush: ['user.confirmed', aDisputedUser, (id) => ['POST', user(id, '/resolve'), { as: 'same-person' }]],
  eraseUser: ['user.erased', aUser, (id) => ['DELETE', user(id)]],
  removeContact: ['contact.erased', aContact, (id) => ['DELETE', `/orgs/acme/contacts/${id}`]],
  removeAccount: ['account.erased', anAccount, (id) => ['DELETE', `/orgs/acme/accounts/${id}`]],
};

const fileOf = (text) => join(scratchFolder({ 'rows.csv': text }), 'rows.csv');

/** Method → the action that it must leave, what it needs first, and its arguments. */
const METHODS = {
  configuration: {
    addCustomer: ['account.created', newName, (id) => [{ id, ...NEW_CUSTOMER }, LINK]],
    putCustomer: ['customer.created', newName, (id) => [id, NEW_CUSTOMER]],
    suspendCustomer: ['customer.suspended', aCustomer],
    resumeCustomer: ['customer.resumed', aSuspendedCustomer],
    addCustomerConnection: ['connection.created', aCustomer, (id) => [id, { id: `${id}b` }, LINK]],
    removeCustomer: ['connection.removed', aConnection],
    put: ['client.created', newName, (id) => ['client', id, CLIENT]],
    patch: ['org.updated', anOrg, (id) => ['org', id, { historyDays: 7 }]],
    remove: ['connection.removed', aConnection, (id) => ['connection', id]],
    disable: ['connection.disabled', aConnection],
    enable: ['connection.enabled', aHeldConnection],
    createClientSecret: ['client-secret.created', aClient],
    setConnectionSecret: ['connection-secret.created', anOidcConnection, (id) => [id, SECRET]],
    createApiKey: ['api-key.created', newName],
    revokeApiKey: ['api-key.revoked', anApiKey],
    createScimToken: ['scim-token.created', aConnection],
    revokeScimToken: ['scim-token.revoked', aScimToken, ({ id }) => [id]],
    createSetupLink: ['setup-link.created', aConnection, (id) => [id, LINK]],
    revokeSetupLink: ['setup-link.revoked', aSetupLink, ({ id }) => [id]],
  },
  directory: {
    update: ['user.updated', aUser, (id) => ['User', id, { Title: 'Boss' }]],
    freeze: ['user.frozen', aUser],
    unfreeze: ['user.unfrozen', aFrozenUser],
    signOut: ['user.signed-out', aUser],
    endSession: ['user.session-ended', aSession, ({ userId, sid }) => [userId, sid]],
    relink: ['user.relinked', aUser, (id) => [id, { connection: 'pushing', federationId: id }]],
    setPermissionSets: ['user.updated', aUser, (id) => [id, ['Reports']]],
    resolvePush: ['user.updated', aDisputedUser, (id) => [id, 'new-person']],
    erase: ['user.erased', aUser],
    removeContact: ['contact.erased', aContact],
    removeAccount: ['account.erased', anAccount],
    importCsv: ['import.started', aContact, (id) => ['Contact', fileOf(`Id,LastName\n${id},Renamed\n`)]],
    importAssignments: ['import.started', aUser, (id) => [fileOf(`AssigneeId,PermissionSet.Name\n${id},Reports\n`)]],
  },
};

/** The methods that change nothing. `reindex` only rebuilds index items from the records. */
const READING = {
  configuration: [
    'getCustomer',
    'listCustomers',
    'get',
    'list',
    'connections',
    'status',
    'apiKeys',
    'scimTokens',
    'setupLinks',
    'audit',
  ],
  directory: [
    'find',
    'search',
    'list',
    'access',
    'permissionSets',
    'sessions',
    'exportCsv',
    'check',
    'reindex',
    'logins',
    'login',
    'pushes',
    'findLogin',
    'loginsOf',
  ],
};

const AUDITED_ITEMS = /^(record#|entry#|config#|apiKey#|scimToken#|setupLink#)/;

/**
 * Runs `write`, and checks its entry. Items that one commit wrote share a `rev`, which shows that the entry was in it.
 */
async function expectEntry(action, actor, write) {
  const known = new Set((await world.items()).map(({ rev }) => rev));
  const [last] = (await world.configuration.audit({ limit: 1 })).items;
  await write();
  const added = (await world.configuration.audit({ limit: 10 })).items.filter(({ id }) => id > last.id);
  expect(added.map((entry) => entry.action)).toContain(action);
  expect(added.map((entry) => entry.actor)).toEqual(added.map(() => actor));
  const written = (await world.items()).filter(({ rev }) => !known.has(rev));
  const audited = new Set(written.filter(({ audit }) => audit).map(({ rev }) => rev));
  expect(written.filter(({ pk, rev }) => AUDITED_ITEMS.test(pk) && !audited.has(rev))).toEqual([]);
}

describe('the API', () => {
  it('has no writing route without a row here', async () => {
    const { paths } = (await api('GET', '/openapi.json')).json;
    const writing = Object.values(paths).flatMap((methods) =>
      Object.entries(methods).flatMap(([method, { operationId }]) => (method !== 'get' && operationId) || []),
    );
    expect(writing.sort()).toEqual(Object.keys(ROUTES).sort());
  });

  it.each(Object.keys(ROUTES))('%s leaves an entry that names the key', async (operation) => {
    const [action, prepare, request] = ROUTES[operation];
    const subject = await prepare();
    await expectEntry(action, { type: 'api-key', id: api.id, name: 'backend' }, async () => {
      const { status, json } = await api(...request(subject));
      expect(status, JSON.stringify(json)).toBeLessThan(300);
    });
  });
});

describe.each(Object.keys(METHODS))("the library's %s", (part) => {
  it('has no method without a row here', () => {
    expect(Object.keys(world[part]).sort()).toEqual([...Object.keys(METHODS[part]), ...READING[part]].sort());
  });

  it.each(Object.keys(METHODS[part]))('%s leaves an entry', async (method) => {
    const [action, prepare, argumentsFor = (subject) => [subject]] = METHODS[part][method];
    const subject = await prepare();
    await expectEntry(action, { type: 'library' }, () => world[part][method](...argumentsFor(subject)));
  });
});
