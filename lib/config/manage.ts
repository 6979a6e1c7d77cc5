import { readAudit } from '../admin/audit.ts';
import { invalidField } from '../base/errors.ts';
import { quote } from '../base/text.ts';
import type { AuditPage, AuditQuery } from '../model/audit.ts';
import type { Customer } from '../model/customers.ts';
import { ENTRY_KINDS, type EntryKind, type EntryOf } from '../model/entries.ts';
import { ID_PATTERN } from '../model/settings.ts';
import { auditedTable } from '../store/audit/record-changes.ts';
import { type Credential, revokeCredential } from '../store/config/credentials.ts';
import { listEntries, pageEntries, readEntry } from '../store/config/entries.ts';
import type { PageQuery } from '../store/records/record-pages.ts';
import type { Table } from '../store/table/table.ts';
import { type ConnectionActivity, type ConnectionStatus, readStatus, statusOf } from './connection-status.ts';
import { type ClientSecretOptions, createClientSecret, createCredential, listCredentials } from './credentials.ts';
import {
  type AddedConnection,
  type AddedCustomer,
  type AddOptions,
  addConnection,
  addCustomer,
} from './customers/add.ts';
import { getCustomer, listCustomers } from './customers/find.ts';
import type { CustomerQuery, CustomerSettings, NewConnection, NewCustomer } from './customers/input.ts';
import { putCustomer, type SavedCustomer } from './customers/put.ts';
import { type RemovedCustomer, type RemoveOptions, removeCustomer } from './customers/remove.ts';
import { resumeCustomer, suspendCustomer } from './customers/suspend.ts';
import {
  type Editor,
  type Precondition,
  patchEntry,
  putEntry,
  removeEntry,
  type SavedEntry,
  type SaveOptions,
  setHold,
} from './edit-entry.ts';
import { etagOf, fileForm } from './file/file-form.ts';
import type { ConfigurationEntries } from './file/schema.ts';
import { type NewIdpSecret, type SecretStatus, secretStatus, setIdpSecret } from './idp-secret.ts';
import { type ConnectionFilter, passesFilter, searchConnections } from './read-entries.ts';
import { createSetupLink, type SetupLink, type SetupLinkOptions } from './setup-links.ts';

export const MAX_PAGE = 200;

/** In a merge patch, null removes a key. */
export type EntryPatch<T> = {
  readonly [Key in keyof T]?:
    | (NonNullable<T[Key]> extends infer V
        ? V extends readonly unknown[]
          ? V
          : V extends object
            ? EntryPatch<V>
            : V
        : never)
    | null;
};

/** A broker's orgs, connections, clients and credentials. Failures throw a `BrokerError` with a `code`. */
export interface BrokerConfiguration {
  /** Creates a customer's account, a draft connection that can reach only that account, and a set-up link. */
  addCustomer(customer: NewCustomer, options?: AddOptions): Promise<AddedCustomer>;
  /** Creates or updates a customer. It leaves omitted keys alone, and a repeat changes nothing. */
  putCustomer(id: string, settings: CustomerSettings): Promise<SavedCustomer>;
  getCustomer(id: string): Promise<Customer | undefined>;
  /** Lists a page of customers, in the order of their IDs. Pass `next` as the `cursor` to go on. */
  listCustomers(query?: CustomerQuery): Promise<{ items: Customer[]; next?: string }>;
  /** Turns all of a customer's connections off, which ends their sessions. Their people stay. */
  suspendCustomer(id: string): Promise<Customer & { warnings?: string[] }>;
  /** Turns a customer's connections on again. It lifts no operator's hold. */
  resumeCustomer(id: string): Promise<Customer>;
  /** Adds a draft connection for another of a customer's IdPs, with a set-up link. */
  addCustomerConnection(
    id: string,
    connection: NewConnection,
    options?: Pick<AddOptions, 'baseUrl'>,
  ): Promise<AddedConnection>;
  /** Ends a customer's sessions, links and tokens, and frees their domains. `erase` also erases their people. */
  removeCustomer(id: string, options?: RemoveOptions): Promise<RemovedCustomer>;
  get<K extends EntryKind>(kind: K, id: string): Promise<{ entry: ConfigurationEntries[K]; etag: string } | undefined>;
  /**
   * Lists a page of entries, in the order of their IDs. Pass `next` as the `cursor` to go on. Connections can be
   * filtered, and a page may then be short.
   */
  list<K extends EntryKind>(
    kind: K,
    options?: { cursor?: string; limit?: number } & (K extends 'connection' ? ConnectionFilter : unknown),
  ): Promise<{ items: ConfigurationEntries[K][]; next?: string }>;
  /** Creates or replaces an entry. It can name no file, and no private address. */
  put<K extends EntryKind>(
    kind: K,
    id: string,
    entry: Omit<ConfigurationEntries[K], 'id'> & { id?: string },
    options?: SaveOptions,
  ): Promise<SavedEntry<K>>;
  patch<K extends EntryKind>(
    kind: K,
    id: string,
    patch: EntryPatch<ConfigurationEntries[K]>,
    options?: SaveOptions,
  ): Promise<SavedEntry<K>>;
  /** Removes an entry, unless another refers to it. Users, contacts and accounts stay. */
  remove(kind: EntryKind, id: string, options?: Precondition): Promise<void>;
  connections(filter?: ConnectionFilter): AsyncIterable<ConnectionStatus>;
  /** One connection's status, with its latest login and SCIM request. */
  status(connection: string): Promise<ConnectionStatus & ConnectionActivity>;
  /** Puts a connection under a hold, which only `enable` lifts. */
  disable(connection: string): Promise<ConnectionStatus>;
  enable(connection: string): Promise<ConnectionStatus>;
  /** Creates a client's secret, in place of any earlier one. Like a key or a token, it is given only here. */
  createClientSecret(client: string, options?: ClientSecretOptions): Promise<string>;
  /** Stores the client secret that a connection's OpenID Connect IdP has issued. Nothing gives it back. */
  setConnectionSecret(connection: string, secret: NewIdpSecret): Promise<SecretStatus>;
  createApiKey(
    name: string,
    options?: Pick<Credential, 'readOnly' | 'scopes'> & { days?: number },
  ): Promise<Credential & { key: string }>;
  apiKeys(): Promise<Credential[]>;
  revokeApiKey(id: string): Promise<Credential>;
  createScimToken(
    connection: string,
    options?: { name?: string; days?: number },
  ): Promise<Credential & { token: string }>;
  /** Lists a connection's valid SCIM tokens, or without a connection those of all. */
  scimTokens(connection?: string): Promise<Credential[]>;
  /** Revokes a SCIM token. If a connection is given, the token must be one of its own. */
  revokeScimToken(id: string, connection?: string): Promise<Credential>;
  /** Creates a link for a customer's admin, unless the connection's fences would let it reach another customer. */
  createSetupLink(connection: string, options?: SetupLinkOptions): Promise<SetupLink>;
  setupLinks(connection?: string): Promise<Credential[]>;
  revokeSetupLink(id: string, connection?: string): Promise<Credential>;
  /** Lists a page of the audit trail, newest first. Pass `next` as the `cursor` to go on. */
  audit(query?: AuditQuery): Promise<AuditPage>;
}

export const scimUrl = (baseUrl: string, connection: string): string => `${baseUrl}/scim/v2/${connection}`;

function known<K extends EntryKind>(kind: K): K {
  if (ENTRY_KINDS.includes(kind)) return kind;
  throw invalidField('kind', `must be org, connection or client, not ${quote(kind)}`);
}

export function configurationOf(sharedTable: Table, caller: Omit<Editor, 'table'>): BrokerConfiguration {
  const { actor } = caller;
  const table = auditedTable(sharedTable, actor);
  const editor = { ...caller, table };
  return {
    addCustomer: (customer, options = {}) => addCustomer(editor, customer, options),
    putCustomer: (id, settings) => putCustomer(editor, id, settings),
    getCustomer: (id) => getCustomer(table, id),
    listCustomers: (query = {}) => listCustomers(table, query),
    suspendCustomer: (id) => suspendCustomer(editor, id),
    resumeCustomer: (id) => resumeCustomer(editor, id),
    addCustomerConnection: (id, connection, options = {}) => addConnection(editor, id, connection, options),
    removeCustomer: (id, { erase, onProgress } = {}) =>
      removeCustomer(editor, id, { erase: erase === true, onProgress }),
    async get(kind, id) {
      const value = (await readEntry(table, known(kind), id))?.value;
      const entry = value && fileForm(value);
      return entry && { entry, etag: etagOf(entry) };
    },
    async list(kind, options) {
      const { cursor, limit = 100, domain, state }: Partial<PageQuery> & ConnectionFilter = options ?? {};
      if (cursor !== undefined && !ID_PATTERN.test(cursor))
        throw invalidField('cursor', 'must be the next of an earlier page');
      if (!Number.isInteger(limit) || limit < 1 || limit > MAX_PAGE)
        throw invalidField('limit', `must be a whole number from 1 to ${MAX_PAGE}`);
      if (kind === 'connection') {
        const { items, next } = await searchConnections(table, { domain, state }, { cursor, limit });
        return { items: items.map((value) => fileForm(value as EntryOf[typeof kind])), next };
      }
      const { items, next } = await pageEntries(table, known(kind), { after: cursor, limit });
      return { items: items.map(({ value }) => fileForm(value)), next };
    },
    put: async (kind, id, entry, options) => putEntry(editor, known(kind), id, entry, options),
    patch: async (kind, id, patch, options) => patchEntry(editor, known(kind), id, patch, options),
    remove: async (kind, id, options) => removeEntry(editor, known(kind), id, options),
    async *connections(filter = {}) {
      for await (const state of listEntries(table, 'connection'))
        if (passesFilter(state.value, filter))
          yield { ...statusOf(state), ...(await secretStatus(table, state.value)) };
    },
    status: (id) => readStatus(table, id),
    disable: async (id) => statusOf(await setHold(editor, id, true)),
    enable: async (id) => statusOf(await setHold(editor, id, false)),
    createClientSecret: (client, options) => createClientSecret(table, client, actor, options),
    setConnectionSecret: (connection, secret) => setIdpSecret(table, connection, secret, actor),
    async createApiKey(name, { readOnly = false, scopes, days } = {}) {
      const { secret, ...credential } = await createCredential(
        table,
        'api-key',
        { name, readOnly, scopes, days },
        actor,
      );
      return { ...credential, key: secret };
    },
    apiKeys: () => listCredentials(table, 'api-key'),
    revokeApiKey: (id) => revokeCredential(table, 'api-key', id, actor),
    async createScimToken(connection, { name, days } = {}) {
      const { secret, ...credential } = await createCredential(table, 'scim-token', { connection, name, days }, actor);
      return { ...credential, token: secret };
    },
    scimTokens: (connection) => listCredentials(table, 'scim-token', connection),
    revokeScimToken: (id, connection) => revokeCredential(table, 'scim-token', id, actor, connection),
    createSetupLink: (connection, options = {}) => createSetupLink(table, connection, options, actor),
    setupLinks: (connection) => listCredentials(table, 'setup-link', connection),
    revokeSetupLink: (id, connection) => revokeCredential(table, 'setup-link', id, actor, connection),
    audit: (query) => readAudit(table, query),
  };
}
