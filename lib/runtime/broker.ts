import { BrokerError } from '../base/errors.ts';
import { RunningWork } from '../base/running-work.ts';
import type { Telemetry } from '../base/telemetry.ts';
import { KEY_CACHE_MS, type KeyRing, type KeyStore } from '../keys/key-ring.ts';
import { mayUse } from '../model/access.ts';
import { CONSOLE_CLIENT_ID, consoleClient } from '../model/console.ts';
import { type Branding, type Client, type Connection, DEFAULT_HISTORY_DAYS, type Org } from '../model/settings.ts';
import type { NetworkPolicy } from '../oidc-idp/provider-fetch.ts';
import type { Table } from '../store/table/table.ts';
import type { Cache } from './cache.ts';
import { ConfigCache } from './config-cache.ts';

/**
 * How long the keys that were last read are used while their store fails. There is a limit, because they may have been
 * replaced.
 */
const KEY_GRACE_MS = 6 * 3_600_000;

/** Time kept back from an invocation's work, to record a refusal and answer. */
const RESERVE_MS = 2000;

/** What a running broker is made of. Deployed functions build it from their environment, local commands directly. */
export interface BrokerOptions {
  /** The public URL, without a trailing slash. It never comes from a request. */
  readonly baseUrl: string;
  readonly table: Table;
  readonly keyStore: KeyStore;
  readonly telemetry: Telemetry;
  /** Handler name → its module's default export. */
  readonly handlers?: Readonly<Record<string, unknown>>;
  readonly historyDays?: number;
  /** Lets an OpenID Connect IdP be on this machine, over plain HTTP. Nothing in `functions/` sets it. */
  readonly allowLoopbackHttp?: boolean;
  /** Leads calls for an OpenID Connect IdP elsewhere, so that tests can play a vendor on loopback. */
  readonly reroute?: (url: URL) => URL;
  /** The clock, for `invoke --at` and tests. Nothing in `functions/` sets it. */
  readonly now?: () => Date;
}

/** The broker as one invocation sees it. */
export class Broker {
  readonly baseUrl: string;
  readonly table: Table;
  readonly telemetry: Telemetry;
  readonly handlers: Readonly<Record<string, unknown>>;
  readonly now: () => Date;
  /** How this broker may reach OpenID Connect IdPs. */
  readonly network: NetworkPolicy;
  readonly config: ConfigCache;
  /** Whoever runs the invocation awaits `running.finished()` before it answers. */
  readonly running = new RunningWork();
  readonly #options: BrokerOptions;
  readonly #cache: Cache;

  constructor(options: BrokerOptions, cache: Cache, remainingMs: number) {
    this.baseUrl = options.baseUrl;
    this.table = options.table.until(Date.now() + Math.max(remainingMs - RESERVE_MS, remainingMs / 2), this.running);
    this.telemetry = options.telemetry;
    this.handlers = options.handlers ?? {};
    this.now = options.now ?? (() => new Date());
    this.network = { allowLoopbackHttp: options.allowLoopbackHttp ?? false, reroute: options.reroute };
    this.config = new ConfigCache(this.table, cache);
    this.#options = options;
    this.#cache = cache;
  }

  connection(id: string): Promise<Connection | undefined> {
    return this.config.entry('connection', id);
  }

  client(id: string): Promise<Client | undefined> {
    return id === CONSOLE_CLIENT_ID ? Promise.resolve(consoleClient(this.baseUrl)) : this.config.entry('client', id);
  }

  /**
   * Whether a client has more than one connection, counting disabled ones and drafts. It takes the same time for any
   * number.
   */
  async hasSeveralConnections(client: Client): Promise<boolean> {
    const [first] = client.connections;
    return client.connections.some((id) => id !== first) || (await this.config.someConnections(client)).length > 1;
  }

  /**
   * The branding of the application that the visitor is heading for. If that is unknown, it is that of the first
   * application that the connection names.
   */
  async brandingOf(connection: Connection, clientId?: string): Promise<Branding | undefined> {
    const ids = clientId ? [clientId] : [connection.client ?? [], connection.usedBy ?? []].flat().slice(0, 3);
    const clients = await Promise.all(ids.map((id) => this.client(id)));
    return clients.find((client) => client?.branding && mayUse(client, connection))?.branding;
  }

  hasSecret({ id }: Client): Promise<boolean> {
    return this.config.hasSecret(id);
  }

  /** Reads an org that must exist. Pass `table` for a read that has a deadline of its own. */
  async org(id: string, table?: Table): Promise<Org> {
    const org = await (table ? new ConfigCache(table, this.#cache) : this.config).entry('org', id);
    if (!org) throw new BrokerError(`A connection names the org "${id}", which is not stored.`, { code: 'internal' });
    return org;
  }

  async keys(): Promise<KeyRing> {
    const report = (error: unknown): void => this.telemetry.error('The keys could not be read again', error);
    const load = () => this.#cache.orLastGood('keys', KEY_GRACE_MS, () => this.#options.keyStore.read(), report);
    const ring = await this.running.track(this.#cache.get('keys', KEY_CACHE_MS, load));
    if (!ring) throw new BrokerError('The broker has no keys yet.');
    return ring;
  }

  /** Keeps a value for later invocations of this instance. A failed load is not kept. */
  cached<T>(name: string, lifetimeMs: number, load: () => Promise<T>): Promise<T> {
    return this.#cache.get(name, lifetimeMs, load);
  }

  historyDays(org: Org): number {
    return org.historyDays ?? this.#options.historyDays ?? DEFAULT_HISTORY_DAYS;
  }
}
