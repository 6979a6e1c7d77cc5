import { randomBytes } from 'node:crypto';
import { directoryOf } from '../../lib/admin/directory.ts';
import { isLoopback } from '../../lib/base/urls.ts';
import { applyConfiguration } from '../../lib/config/apply.ts';
import { loadConfiguration } from '../../lib/config/file/load.ts';
import { configurationOf } from '../../lib/config/manage.ts';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { newKeyRing } from '../../lib/keys/rotation.ts';
import { acsEvent, gatewayEvent } from '../../lib/local/events.ts';
import { SAMPLE_OWNER, SAMPLE_PROFILES } from '../../lib/local/sample.ts';
import { signedResponse, TEST_IDP_ENTITY_ID } from '../../lib/local/test-idp.ts';
import { apiRoute } from '../../lib/routes/api/routes.ts';
import { createHttpHandler } from '../../lib/routes/common/handler.ts';
import { consoleRoutes } from '../../lib/routes/console/routes.ts';
import { callbackRoute } from '../../lib/routes/oidc-idp/callback.ts';
import { acsRoute } from '../../lib/routes/saml/acs.ts';
import { sharedAcsRoutes } from '../../lib/routes/saml/shared-acs.ts';
import { scimRoutes } from '../../lib/routes/scim/routes.ts';
import { setupRoute } from '../../lib/routes/setup/routes.ts';
import { webRoutes } from '../../lib/routes/web/routes.ts';
import { Cache } from '../../lib/runtime/cache.ts';
import { serviceProvider } from '../../lib/saml/metadata/service-provider.ts';
import { inDirectory } from '../../lib/store/records/directory.ts';
import { createTableIfMissing } from '../../lib/store/table/create-table.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { Table } from '../../lib/store/table/table.ts';
import { ensureIndexes } from '../../lib/store/upgrade/build-indexes.ts';

export const idpKey = await generateSigningKey('test IdP');
export const IDP = {
  entityId: TEST_IDP_ENTITY_ID,
  ssoUrl: 'https://idp.example/sso',
  certificates: [idpKey.certificate],
};
export const ORG = {
  id: 'acme',
  profiles: SAMPLE_PROFILES,
  roles: [{ id: '00E30000000aBcD', name: 'Sales' }],
  customFields: { User: ['Region__c'] },
};
export const OWNER = SAMPLE_OWNER;
export const PORTAL_PROFILE = '00e30000000wAhXAAU';

let sharedRing;

/** A person whose attributes are enough for step 7. An undefined value leaves that attribute out. */
export function person(name, overrides = {}) {
  const email = `${name}@example.com`;
  const attributes = {
    'User.Username': email,
    'User.Email': email,
    'User.LastName': name,
    'User.ProfileId': 'Portal User',
    'Contact.Email': email,
    'Contact.LastName': name,
    'Account.AccountNumber': '42',
    'Account.Name': 'Initech',
    'Account.Owner': OWNER.Id,
    ...overrides,
  };
  return {
    nameId: name,
    attributes: Object.fromEntries(Object.entries(attributes).filter(([, value]) => value !== undefined)),
  };
}

/** The Lambda's reply, with its JSON body spread in. */
function opened(reply) {
  const isJson = reply.headers['content-type']?.startsWith('application/json');
  const location = reply.headers.location && new URL(reply.headers.location);
  return {
    ...(isJson && JSON.parse(reply.body)),
    status: reply.statusCode,
    headers: reply.headers,
    cookies: reply.cookies,
    body: reply.body,
    location,
  };
}

export function httpClient(baseUrl, handler) {
  const send = async (event, context) => opened(await handler(event, context));
  return {
    send,
    request(method, path, { form, headers = {} } = {}) {
      const body = form && Buffer.from(new URLSearchParams(form).toString());
      const type = form && { 'content-type': 'application/x-www-form-urlencoded' };
      return send(gatewayEvent({ method, url: new URL(baseUrl + path), headers: { ...type, ...headers }, body }));
    },
  };
}

/**
 * A broker with a table of its own on DynamoDB Local: the org `acme` with one owner, and the connection `idp`.
 * `via` is an endpoint that only the handler goes through, such as the fault proxy. With `items`, the table
 * holds those and nothing else.
 */
export async function createWorld(endpoint, options = {}) {
  const { baseUrl = 'https://broker.example', handlers, via, historyDays, items } = options;
  const tableName = `test-${randomBytes(6).toString('hex')}`;
  await createTableIfMissing(locateTable(endpoint, tableName));
  const table = Table.open(locateTable(endpoint, tableName));
  const cache = new Cache();
  let ring;
  const keyStore = {
    read: async () => {
      sharedRing ??= newKeyRing(new Date());
      return ring ?? sharedRing;
    },
    write: async (next) => {
      ring = next;
      cache.clear();
    },
  };

  const world = {
    baseUrl,
    endpoint,
    tableName,
    table,
    keyStore,
    /** Moves the broker's clock, and the test IdP's. */
    offsetMs: 0,
    now: () => new Date(Date.now() + world.offsetMs),
    /** Empties the handler's cache, as on a cold instance. */
    forget: () => cache.clear(),
    configuration: configurationOf(table, { actor: { type: 'library' }, allowLoopbackHttp: true }),
    /** Name → its TXT records, or an error. */
    dns: new Map(),
    /** A vendor's origin → the origin on loopback that plays it. */
    played: new Map(),
    reports: [],
    warnings: [],
    errors: [],
    sp: (id = 'idp') => serviceProvider(baseUrl, { id }),

    async configure({ org, orgs = [], connection, connections = [], clients = [] } = {}) {
      const all = [{ id: 'idp', ...connection }, ...connections].map((entry) => ({ org: 'acme', idp: IDP, ...entry }));
      const { configuration } = loadConfiguration(
        { orgs: [{ ...ORG, ...org }, ...orgs], connections: all, clients },
        '.',
      );
      const result = await applyConfiguration(table, configuration, {
        owner: 'command',
        prune: true,
        allowLoopbackHttp: true,
      });
      cache.clear();
      return result;
    },
    async seed(records, org = 'acme') {
      await inDirectory(table, org, async (changeSet) => {
        for (const kind of ['Account', 'Contact', 'User']) {
          for (const record of [records[kind] ?? []].flat()) await changeSet.put(kind, record);
        }
      });
    },
    /** Every record of the org but the owner, sorted by ID. */
    async records() {
      const all = async (kind) =>
        (await Array.fromAsync(world.directory.list(kind)))
          .filter(({ Id }) => Id !== OWNER.Id)
          .sort((a, b) => a.Id.localeCompare(b.Id));
      return { users: await all('User'), contacts: await all('Contact'), accounts: await all('Account') };
    },
    items: () => Array.fromAsync(table.scan()),

    response: (who, { connection, ...rest } = {}) =>
      signedResponse(idpKey, { sp: world.sp(connection), now: world.now(), ...who, ...rest }),
    ...httpClient(baseUrl, (event, context) => world.handler(event, context)),
    post: (xml, connection = 'idp') => world.send(acsEvent(world.sp(connection).acsUrl, xml)),
    signIn: (who, more = {}) => world.post(world.response(who, more), more.connection),
    /** The history entry of a reply. */
    history: (reply, connection = 'idp') => world.directory.login(connection, reply.loginId),
  };

  const telemetry = {
    login: (report) => world.reports.push(report),
    warn: (message) => world.warnings.push(message),
    error: (_, error) => world.errors.push(error),
  };
  const handlerTable = via ? Table.open(locateTable(via, tableName)) : table;
  const brokerOptions = {
    baseUrl,
    table: handlerTable,
    keyStore,
    telemetry,
    handlers,
    historyDays,
    now: world.now,
    allowLoopbackHttp: true,
    reroute(url) {
      if (isLoopback(url)) return url;
      if (!world.played.has(url.origin)) throw new Error('no test may leave this machine');
      return new URL(url.pathname, world.played.get(url.origin));
    },
  };
  const resolveTxt = async (name) =>
    world.dns.get(name) instanceof Error ? Promise.reject(world.dns.get(name)) : (world.dns.get(name) ?? []);
  const local = { allowLoopbackHttp: true, afterWrite: world.forget };
  world.handler = createHttpHandler(
    brokerOptions,
    [
      acsRoute,
      ...sharedAcsRoutes,
      callbackRoute,
      ...webRoutes,
      ...scimRoutes,
      apiRoute(local),
      setupRoute({ ...local, resolveTxt }),
      ...consoleRoutes(local),
    ],
    cache,
  );
  if (items) await Promise.all(items.map((item) => table.overwrite(item)));
  else {
    // The table is empty now, so this spares each test's first search a scan.
    await ensureIndexes(table);
    await world.configure(options);
    await world.seed({ User: OWNER });
  }
  world.directory = await directoryOf(table, 'acme');
  return world;
}
