import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { gzipSync } from 'node:zlib';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { SEALING_KEY } from './sealing-key.ts';
import { apiFields, commandsBelow, configurationKeys, constructNames, jsonFields, libraryNames } from './surface.ts';

/** Records what a checkout of release 0.3 stores and offers. It uses that checkout's code and test helpers alone. */

const checkout = resolve(process.argv[2]);
const load = async (...paths) => Object.assign({}, ...(await Promise.all(paths.map((p) => import(join(checkout, p))))));
const released = await load(
  ...['world', 'oidc', 'oidc-idp', 'sessions', 'scim', 'setup', 'customers', 'console'].map(
    (name) => `test/support/${name}.ts`,
  ),
  'lib/local/data-folder.ts',
  ...['shared-database', 'dynamodb-local'].map((name) => `lib/local/database/${name}.ts`),
  ...['table', 'location', 'create-table'].map((name) => `lib/store/table/${name}.ts`),
);
const { APP, IDP, members, newSession, parametersOf, person, scimUser } = released;
const save = (name, value) =>
  writeFileSync(join(import.meta.dirname, '0.3', name), `${JSON.stringify(value, null, 1)}\n`);

const ISSUER = 'https://op.example';
const ORDERS = { audience: 'https://orders.example', scopes: ['orders:read'] };
const ADA = '/orgs/acme/users/ada@example.com';

const JSON_COMMANDS = [
  'config show',
  'connection list',
  'audit',
  'logins --connection initech',
  'pushes --connection initech',
  'user show ina@initech.example --org acme',
  'user permission-sets ada@example.com --org acme',
  'console-link create --role viewer',
  'api-key list',
  'setup-link create globex',
  'customer add late --name Late --client web --org acme --profile Reader',
  'customer remove late --erase',
  'reindex --org acme',
  'check --org acme',
];

const API_CALLS = [
  ...['initech', 'globex', 'oidc'].flatMap((id) => [[`GET /connections/${id}`], [`GET /connections/${id}/status`]]),
  ...['/orgs/acme', '/clients/web', '/connections?state=draft', '/audit'].map((path) => [`GET ${path}`]),
  ...['users?email=ada@example.com', 'users?connection=initech', 'accounts'].map((p) => [`GET /orgs/acme/${p}`]),
  ...['', '/logins', '/sessions', '/permission-sets'].map((path) => [`GET ${ADA}${path}`]),
  [`PUT ${ADA}/permission-sets`, { assigned: ['Auditor'] }],
  ['GET /connections/initech/logins'],
  ['PUT /connections/oidc/secret', { secret: 'another', expiresAt: '2099-01-31' }],
  ['POST /connections/globex/setup-links', { days: 1 }],
  ['POST /clients/backend/secret'],
  ['POST /customers', { id: 'late', name: 'Late', clients: ['web'], org: 'acme', profile: 'Portal User' }],
  // Answers are recorded by their line, and the empty query keeps this one apart from the one above.
  ['POST /customers?', { id: 'initech', name: 'Again', clients: ['web'], org: 'acme', profile: 'Portal User' }],
  ['DELETE /customers/late'],
  ['DELETE /customers/hooli?erase=true'],
  ['DELETE /customers/none'],
];

const employee = (id, name, more) => ({ ...released.employee(id, name, more), nameId: `${name}@${id}.example` });
const pushed = (id, name) => {
  const email = `${name}@${id}.example`;
  return scimUser(name, { userName: email, emails: [{ value: email, type: 'work', primary: true }] });
};

/** Signed tokens are recorded as their claims, because the keys are not recorded. */
const unsigned = (token) => ({ header: decodeProtectedHeader(token), payload: decodeJwt(token) });
const sessionOf = ({ refresh_token, id_token, access_token, cookie }) => ({
  refresh_token,
  cookie,
  sid: decodeJwt(id_token).sid,
  idToken: unsigned(id_token),
  accessToken: unsigned(access_token),
});

/** Adds a customer as `customer add` does, and takes their admin as far as `until`: `link`, `tested` or `live`. */
async function addCustomer(world, id, until) {
  const given = { id, name: `${id} Inc.`, clients: ['web'], org: 'acme', profile: 'Portal User' };
  const added = await world.configuration.addCustomer(given, { baseUrl: world.baseUrl });
  const link = { connection: id, url: added.setupUrl };
  if (until !== 'link') {
    const admin = await released.openLink(world, link);
    await admin.giveIdp();
    await admin.prove();
    await admin.test(employee(id, 'admin'));
    if (until === 'live') await admin.confirm();
  }
  world.forget();
  return { ...added, link };
}

async function recordCustomers(world) {
  const customers = {};
  const progress = { initech: 'live', globex: 'link', umbrella: 'tested', hooli: 'live', wonka: 'live' };
  for (const [id, until] of Object.entries(progress)) customers[id] = await addCustomer(world, id, until);
  await world.configuration.disable('wonka');

  // Hooli is removed without erasure, and leaves its account and people behind.
  const leaver = await newSession(world, { who: employee('hooli', 'hal'), connection: 'hooli' });
  customers.hooli.userId = leaver.claims.sub;
  customers.hooli.session = sessionOf(leaver);
  await world.configuration.removeCustomer('hooli');

  await world.configuration.patch('connection', 'initech', {
    groups: { attribute: 'groups' },
    allow: { permissionSets: ['Editor'] },
    permissionSetsByGroup: { editors: ['Editor'] },
  });
  world.forget();
  return customers;
}

async function recordScim(world) {
  const scim = await released.scimClient(world, 'initech');
  const ids = {};
  for (const name of ['ina', 'ivo', 'deleted', 'inactive'])
    ids[name] = (await scim.post('Users', pushed('initech', name))).id;
  const group = await scim.post('Groups', { displayName: 'editors', members: members(ids.ina, ids.ivo) });
  await scim.remove(`Users/${ids.deleted}`);
  await scim.patch(`Users/${ids.inactive}`, released.replace('active', false));
  await scim.post('Users', scimUser('outside'));
  await scim.get('Users?count=1&startIndex=2');
  const { Resources: users } = await scim.get('Users');
  const { Resources: groups } = await scim.get('Groups');
  return { token: scim.token, ids, groupId: group.id, users, groups };
}

async function recordSessions(world, provider) {
  const open = async (who, more) => sessionOf(await newSession(world, { who, connection: 'idp', ...more }));
  const atOidc = { query: { connection: 'oidc' } };
  const olga = await released.logInAt(world, provider, released.claimsOf('olga', { sid: 'at-the-idp' }), atOidc);
  const sessions = {
    ada: await open(person('ada', { groups: ['staff'], 'User.Badge__c': 'B-1' })),
    ina: await open(employee('initech', 'ina'), { connection: 'initech' }),
    ida: await open(employee('initech', 'ida', { groups: ['sales'] }), {
      connection: 'initech',
      query: { resource: ORDERS.audience, scope: 'openid orders:read' },
    }),
    olga: sessionOf(await released.redeem(world, parametersOf(olga).code)),
    frozen: await open(person('frozen')),
  };
  await world.directory.freeze('frozen@example.com');
  await world.directory.setPermissionSets('ada@example.com', ['Editor']);
  await open(person('erased'));
  await world.directory.erase('erased@example.com');

  const started = await released.authorize(world, atOidc.query);
  const inResponseTo = released.authnRequestIn(await released.authorize(world, { connection: 'initech' })).id;
  const underWay = {
    code: parametersOf(await released.answerAtAcs(world, { who: person('cleo'), connection: 'idp' })).code,
    answer: world.response(employee('initech', 'ivo'), { connection: 'initech', inResponseTo }),
    oidc: { location: started.location.href, cookie: released.cookieOf(started) },
  };
  return { sessions, underWay };
}

async function recordConsole(world) {
  const signedIn = released.consoleBrowser(world);
  await signedIn.signIn(released.staffMember('sam', ['Help desk']));
  const byLink = await released.operatorOf(world, 'admin', 'first day');
  return {
    cookies: { support: [...signedIn.jar], admin: [...byLink.jar] },
    unusedLink: await released.newConsoleLink(world, 'viewer', 'auditor'),
  };
}

/** The release's own code copies the items into a data folder, under the table name that local commands use. */
async function recordFolder(cwd, items, ring) {
  const folder = new released.DataFolder(join(cwd, '.jit-broker'));
  const database = await released.joinSharedDatabase(folder);
  try {
    const location = released.locateTable(database.endpoint);
    await released.createTableIfMissing(location);
    const table = released.Table.open(location);
    for (const item of items) await table.overwrite(item);
    await folder.keyStore().write(ring);
    const file = readFileSync(join(folder.root, 'dynamodb/shared-local-instance.db'));
    writeFileSync(join(import.meta.dirname, '0.3/database.gz'), gzipSync(file));
    return await jsonFields(checkout, cwd, '', JSON_COMMANDS);
  } finally {
    await database.stop();
  }
}

const cwd = mkdtempSync(join(tmpdir(), 'jit-broker-record-'));
const database = await released.startThrowawayDatabase();
const provider = await released.startProvider({ issuer: ISSUER });
try {
  const world = await released.createWorld(database.endpoint, {
    org: {
      historyDays: 3650,
      profiles: [...released.ORG.profiles, { id: '00e30000000rEaD', name: 'Reader' }],
      customFields: { User: ['Badge__c'] },
      externalIds: { User: ['Badge__c'] },
      permissionSets: [
        { id: 'editor', name: 'Editor' },
        { id: 'auditor', name: 'Auditor' },
      ],
    },
    connection: {
      groups: { attribute: 'groups' },
      allow: { emailDomains: ['example.com'], accountNumbers: ['42'], profiles: ['Portal User'] },
    },
    connections: [released.STAFF, { id: 'oidc', ...released.oidcConnection(provider, { singleLogout: true }) }],
    clients: [
      { ...APP, connections: ['idp', 'oidc'], apis: [ORDERS] },
      { ...APP, id: 'backend' },
    ],
  });
  const { configuration } = world;
  world.played.set(ISSUER, provider.origin);
  await world.keyStore.write({ ...(await world.keyStore.read()), sealing: [SEALING_KEY] });
  await released.storeSecret(world, { expiresAt: '2099-01-31' }, 'oidc');
  await released.deploy(world, {
    orgs: [{ id: 'stacked' }],
    connections: [{ id: 'stacked', org: 'stacked', idp: IDP }],
  });
  const clientSecret = await configuration.createClientSecret('backend');
  const customers = await recordCustomers(world);
  const scim = await recordScim(world);
  const { sessions, underWay } = await recordSessions(world, provider);
  const passes = await recordConsole(world);
  await world.post('junk');
  await world.signIn(employee('elsewhere', 'eve'), { connection: 'initech' });
  const api = await released.apiOf(world);
  const readOnlyKey = (await configuration.createApiKey('reader', { readOnly: true })).key;

  const exported = {};
  for (const [plural, kind] of Object.entries({ users: 'User', contacts: 'Contact', accounts: 'Account' }))
    exported[plural] = await Array.fromAsync(world.directory.list(kind));
  const ring = await world.keyStore.read();
  const items = await world.items();
  save('items.json', items);
  save('facts.json', {
    baseUrl: world.baseUrl,
    time: new Date().toISOString(),
    ring: JSON.parse(JSON.stringify(ring), (name, value) => (/^(privateKey|certificate)$/.test(name) ? null : value)),
    ...{ clientSecret, apiKey: api.key, readOnlyKey, sessions, underWay, exported, customers, scim },
    oidc: { issuer: ISSUER, secret: provider.secret },
    console: passes,
    connections: (await configuration.list('connection')).items,
    states: await Array.fromAsync(configuration.connections()),
    history: await world.directory.logins('initech'),
    pushes: await world.directory.pushes('initech'),
    audit: (await configuration.audit({ limit: 200 })).items,
    jsonCommands: JSON_COMMANDS,
    apiCalls: API_CALLS,
  });
  save('surface.json', {
    commands: await commandsBelow(checkout),
    json: await recordFolder(cwd, items, ring),
    library: await libraryNames(checkout, { endpoint: world.endpoint, tableName: world.tableName }),
    api: await apiFields(api, API_CALLS),
    configurationKeys: configurationKeys(JSON.parse(readFileSync(join(checkout, 'config.schema.json'), 'utf8'))),
    construct: await constructNames(checkout, join(cwd, 'cdk'), createRequire(`${checkout}/`)('aws-cdk-lib')),
  });
} finally {
  provider.stop();
  await database.stop();
  rmSync(cwd, { recursive: true });
}
