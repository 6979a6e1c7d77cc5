import { loginById } from '../admin/history.ts';
import { BrokerError } from '../base/errors.ts';
import { applyConfiguration } from '../config/apply.ts';
import type { NewCustomer } from '../config/customers/input.ts';
import { loadConfiguration, loadConfigurationFile } from '../config/file/load.ts';
import { publishSealingKey } from '../config/idp-secret.ts';
import { configurationOf } from '../config/manage.ts';
import { idpByHand } from '../config/protocols/saml.ts';
import type { BrokerEvent } from '../events/types.ts';
import { isVersion2 } from '../http/request.ts';
import { generateSigningKey } from '../keys/generate.ts';
import type { KeyRing, KeyStore } from '../keys/key-ring.ts';
import { newKeyRing } from '../keys/rotation.ts';
import type { Configuration, IdentityProvider } from '../model/settings.ts';
import { Cache } from '../runtime/cache.ts';
import type { Tokens } from '../sessions/tokens/tokens.ts';
import { requireSetting, writeSetting } from '../store/config/configuration.ts';
import { createTableIfMissing } from '../store/table/create-table.ts';
import { locateTable } from '../store/table/location.ts';
import { Table } from '../store/table/table.ts';
import { NotInstalled, type RunningDatabase, startThrowawayDatabase } from './database/dynamodb-local.ts';
import { followEvents } from './deliver-events.ts';
import { loadHandlers } from './load-handlers.ts';
import { allRoutesHandler, terminalTelemetry } from './local-broker.ts';
import { deliverLogouts } from './logouts.ts';
import { tenantIdp, testTenantRoutes } from './playground/customer.ts';
import { serve } from './server.ts';
import { signIn, signInAt, type TestPerson, type TestSignIn } from './test-visitor.ts';

export interface StartBrokerOptions {
  /** A configuration, or the path of its file. */
  readonly config: string | Readonly<Record<string, unknown>>;
  /** Custom handlers: name → the path of a TypeScript or JavaScript module. */
  readonly handlers?: Readonly<Record<string, string>>;
}

export interface RunningBroker {
  /** The issuer. */
  readonly url: string;
  /** A key for the management API, without scopes. */
  readonly apiKey: string;
  /** The events so far. A request's events are here by the time that it is answered. */
  readonly events: readonly BrokerEvent[];
  /** Adds a customer who is live on the test IdP. `permissionSetsByGroup` says which sets their groups give. */
  addCustomer(customer: TestCustomer): Promise<{ id: string; accountId: string }>;
  /** Makes a whole login, and gives the token response. A refusal is thrown. */
  signIn(login: TestSignIn): Promise<Tokens>;
  /** Follows an application's own login from `url`, and gives the cookies that it set, as a Cookie header. */
  signInAt(url: string | URL, person: TestPerson): Promise<string>;
  stop(): Promise<void>;
}

export type TestCustomer = NewCustomer & { readonly permissionSetsByGroup?: Readonly<Record<string, string[]>> };

function memoryKeyStore(first: KeyRing): KeyStore {
  let ring = first;
  return {
    read: async () => ring,
    write: async (next) => {
      ring = next;
    },
  };
}

/** A test must not need the real IdPs, so the test IdP takes the place of each. */
function onTestIdp(file: Configuration, idpOf: (id: string) => IdentityProvider): Configuration {
  const connections = file.connections.map(({ acsUrl, spEntityId, ...connection }) =>
    connection.idp ? { ...connection, idp: idpOf(connection.id) } : connection,
  );
  return { ...file, connections };
}

async function startDatabase(): Promise<RunningDatabase> {
  try {
    return await startThrowawayDatabase();
  } catch (error) {
    throw error instanceof NotInstalled ? new BrokerError(error.message.split('\n')[0] ?? '') : error;
  }
}

/** Starts everything but the database. `own` takes each part that must be stopped. */
async function startOn(
  database: Promise<RunningDatabase>,
  file: Configuration,
  handlers: Readonly<Record<string, unknown>>,
  own: (part: Pick<RunningBroker, 'stop'>) => void,
): Promise<Omit<RunningBroker, 'stop'>> {
  const [{ endpoint }, ring, idpKey] = await Promise.all([
    database,
    newKeyRing(new Date()),
    generateSigningKey('jit-broker test IdP'),
  ]);
  const location = locateTable(endpoint);
  await createTableIfMissing(location);
  const table = Table.open(location);
  const keyStore = memoryKeyStore(ring);
  const parts = { table, keyStore, handlers, telemetry: { ...terminalTelemetry, login() {} } };
  const events: BrokerEvent[] = [];
  const stream = await followEvents(parts, location, (event) => events.push(event));
  own(stream);

  const cache = new Cache();
  const server = await serve(0, (baseUrl) => {
    const handler = allRoutesHandler({ ...parts, baseUrl }, cache, testTenantRoutes(idpKey));
    return async (event, context) => {
      const reply = await handler(event, context);
      // The answer to a write waits for its events, so that a test need not poll for them.
      if (isVersion2(event) && event.requestContext.http.method !== 'GET') await stream.catchUp();
      return reply;
    };
  });
  own(server);
  // A test that fails before `stop` must not keep its runner waiting.
  server.unref();
  const { baseUrl } = server;
  own(await deliverLogouts({ ...parts, baseUrl }, location));

  const configuration = configurationOf(table, { actor: { type: 'library' }, allowLoopbackHttp: true });
  const idpOf = (id: string): IdentityProvider => {
    const { entityId, ssoUrl } = tenantIdp(baseUrl, id);
    return idpByHand(entityId, ssoUrl, [idpKey.certificate]);
  };
  const [{ key: apiKey }] = await Promise.all([
    configuration.createApiKey('startBroker'),
    applyConfiguration(table, onTestIdp(file, idpOf), { owner: 'command', allowLoopbackHttp: true }),
    publishSealingKey(table, keyStore, ring),
    writeSetting(table, 'deployment', { id: 'current', baseUrl }, 'command'),
  ]);
  await stream.catchUp();

  const explain = async (loginId: string): Promise<string | undefined> => {
    const { error, cause } = (await loginById(table, loginId)) ?? {};
    return error && [`${error.token}:`, error.details, cause !== error.details && cause].filter(Boolean).join(' ');
  };
  const visited = { baseUrl, idpKey, explain };
  return {
    url: baseUrl,
    apiKey,
    events,
    async addCustomer({ permissionSetsByGroup, ...customer }) {
      const given = Object.values(permissionSetsByGroup ?? {}).flat();
      const { permissionSets = [...new Set(given)] } = customer;
      const { id, accountId } = await configuration.addCustomer({ ...customer, permissionSets }, { baseUrl });
      const idp = { ...tenantIdp(baseUrl, id), certificates: [idpKey.certificate] };
      await configuration.patch('connection', id, { idp, groups: { attribute: 'groups' }, permissionSetsByGroup });
      cache.clear();
      await stream.catchUp();
      return { id, accountId };
    },
    signIn: async (login) => signIn(visited, await requireSetting(table, 'client', login.client), login),
    signInAt: async (url, person) => signInAt(visited, new URL(url), person),
  };
}

export async function startBroker({ config, handlers = {} }: StartBrokerOptions): Promise<RunningBroker> {
  if (!config) throw new BrokerError('startBroker needs a config: a configuration, or the path of its file.');
  const { configuration } = typeof config === 'string' ? loadConfigurationFile(config) : loadConfiguration(config, '.');
  const loaded = await loadHandlers(handlers);
  const database = startDatabase();
  const parts = [{ stop: async () => (await database.catch(() => undefined))?.stop() }];
  const stop = async (): Promise<void> => {
    for (const part of parts.splice(0).reverse()) await part.stop();
  };
  try {
    return { ...(await startOn(database, configuration, loaded, (part) => parts.push(part))), stop };
  } catch (error) {
    await stop();
    throw error;
  }
}
