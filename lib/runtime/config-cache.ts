import { corsOriginsOf, domainsOf } from '../model/access.ts';
import type { EntryKind, EntryOf } from '../model/entries.ts';
import { type Client, isId } from '../model/settings.ts';
import { readSetting } from '../store/config/configuration.ts';
import { listPartition, servedEntry } from '../store/config/entries.ts';
import { type Claim, claimsOn, isIndexed, referrers } from '../store/config/entry-index.ts';
import { type IdpSecret, readIdpSecret } from '../store/config/idp-secrets.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import type { Cache } from './cache.ts';

const CONFIG_CACHE_MS = 10_000;

/** The most connections that a request reads to find one. */
export const FEW_CONNECTIONS = 3;

/**
 * The configuration as requests read it. Reads are cached, take a few items at a time, and share a round trip if they
 * start together.
 */
export class ConfigCache {
  readonly #table: Table;
  readonly #cache: Cache;
  readonly #claims = new Map<string, Promise<readonly Claim[] | undefined>>();
  #batch: Transaction | undefined;

  constructor(table: Table, cache: Cache) {
    this.#table = table;
    this.#cache = cache;
  }

  async entry<K extends EntryKind>(kind: K, id: string): Promise<EntryOf[K] | undefined> {
    return (await this.#served(kind, id))?.value;
  }

  forget(kind: EntryKind, id: string): void {
    this.#cache.forget(`${kind}:${id}`);
  }

  /**
   * The claims on a domain, for all clients. An empty answer is kept only for this request, so a new customer's domain
   * works at once.
   */
  async claims(domain: string): Promise<readonly Claim[]> {
    const load = (): Promise<readonly Claim[] | undefined> =>
      claimsOn(this.#reader(), domain).then((claims) => (claims.length > 0 ? claims : undefined));
    if (!this.#claims.has(domain)) this.#claims.set(domain, this.#cached(`domain:${domain}`, load));
    return (await this.#claims.get(domain)) ?? [];
  }

  /**
   * The claims on a domain that a client may route by. Until the entries of release 0.1 have been indexed, this has to
   * read each connection that the client lists.
   */
  async claimsFor(client: Client, domain: string): Promise<readonly Claim[]> {
    const [claims, served] = await Promise.all([this.claims(domain), this.#served('client', client.id)]);
    if (served?.indexed) return claims;
    const listed = await Promise.all(client.connections.map((id) => this.entry('connection', id)));
    return [...listed.flatMap((one) => (one && domainsOf(one).includes(domain) ? [one] : [])), ...claims];
  }

  /**
   * Gives the IDs of a client's connections, but at most `FEW_CONNECTIONS` + 1, which is enough to tell a few from
   * many.
   */
  async someConnections({ id, connections }: Client): Promise<string[]> {
    const most = FEW_CONNECTIONS + 1;
    const listed = [...new Set(connections.slice(0, 100))];
    if (listed.length >= most) return listed.slice(0, most);
    const others = await this.#cached(`usedBy:${id}`, () => referrers(this.#table, 'usedBy', id, most));
    return [...new Set([...listed, ...others])].slice(0, most);
  }

  /** Whether any client has pages at that origin. */
  async isOrigin(origin: string): Promise<boolean> {
    const load = async (): Promise<true | undefined> => {
      let ids = await referrers(this.#table, 'origin', origin, 1);
      if (ids.length === 0 && !(await isIndexed(this.#table)))
        ids = await this.#table.sortKeys(listPartition('client'));
      const clients = await Promise.all(ids.map((id) => this.entry('client', id)));
      return clients.some((client) => client && corsOriginsOf(client).includes(origin)) || undefined;
    };
    return (await this.#cached(`origin:${origin}`, load)) ?? false;
  }

  /**
   * Whether a client has a secret. Only a yes is cached. This serves early decisions, and the token endpoint reads the
   * secret itself.
   */
  async hasSecret(client: string): Promise<boolean> {
    const load = async (): Promise<true | undefined> =>
      (await readSetting(this.#table, 'clientSecret', client)) && true;
    return (await this.#cached(`hasSecret:${client}`, load)) ?? false;
  }

  /** A connection's sealed client secret. Its absence is cached too, since a connection may need none. */
  async idpSecret(id: string): Promise<IdpSecret | undefined> {
    if (!isId(id)) return undefined;
    const load = async (): Promise<{ secret?: IdpSecret }> => ({ secret: await readIdpSecret(this.#reader(), id) });
    return (await this.#cached(`idpSecret:${id}`, load)).secret;
  }

  #served<K extends EntryKind>(kind: K, id: string): ReturnType<typeof servedEntry<K>> {
    return this.#cached(`${kind}:${id}`, () => servedEntry({ get: (key) => this.#reader().get(key) }, kind, id));
  }

  #cached<T>(name: string, load: () => Promise<T>): Promise<T> {
    return this.#cache.get(name, CONFIG_CACHE_MS, load);
  }

  /** Gives a reader that lasts for one turn of the event loop, so that the reads of that turn share a round trip. */
  #reader(): Transaction {
    if (!this.#batch) {
      this.#batch = new Transaction(this.#table);
      setImmediate(() => {
        this.#batch = undefined;
      });
    }
    return this.#batch;
  }
}
