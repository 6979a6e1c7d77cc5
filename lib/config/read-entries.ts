import { canonicalDomain } from '../base/domains.ts';
import { invalidField } from '../base/errors.ts';
import { domainsOf } from '../model/access.ts';
import {
  CONNECTION_STATES,
  type ConnectionState,
  ENTRY_KINDS,
  type EntryKind,
  type EntryOf,
  stateOf,
} from '../model/entries.ts';
import type { Connection, Org } from '../model/settings.ts';
import { listSettings, noSuchEntry, requireSetting } from '../store/config/configuration.ts';
import { pageEntries, readEntry } from '../store/config/entries.ts';
import { claimsOn, connectionsInState } from '../store/config/entry-index.ts';
import { readValues } from '../store/config/read-values.ts';
import type { Page, PageQuery } from '../store/records/record-pages.ts';
import type { Table } from '../store/table/table.ts';
import { ensureIndexes } from '../store/upgrade/build-indexes.ts';
import { fileForm } from './file/file-form.ts';

/** Reads stored orgs, connections and clients for an operator, without a cache. */

export interface ConnectionFilter {
  /** One of the connection's `allow.emailDomains`. */
  readonly domain?: string;
  readonly state?: ConnectionState;
}

/** One page of the connections that may pass the filter. Most connections are enabled, so no item lists those. */
async function candidates(
  table: Table,
  { domain, state = 'enabled' }: ConnectionFilter,
  { cursor = '', limit }: PageQuery,
): Promise<Page<Connection>> {
  if (domain === undefined && state === 'enabled') {
    const { items, next } = await pageEntries(table, 'connection', { after: cursor, limit });
    return { items: items.map(({ value }) => value), next };
  }
  await ensureIndexes(table);
  const ids =
    domain === undefined
      ? await connectionsInState(table, state, { after: cursor, limit: limit + 1 })
      : (await claimsOn(table, domain))
          .map(({ id }) => id)
          .filter((id) => id > cursor)
          .sort();
  const items = await readValues(table, 'connection', ids.slice(0, limit));
  return { items, next: ids.length > limit ? ids[limit - 1] : undefined };
}

export const passesFilter = (connection: Connection, { domain, state }: ConnectionFilter): boolean =>
  (domain === undefined || domainsOf(connection).includes(canonicalDomain(domain))) &&
  (state === undefined || stateOf(connection) === state);

/** Lists the connections that pass every filter, in the order of their IDs. A page may be short. */
export async function searchConnections(
  table: Table,
  filter: ConnectionFilter,
  query: PageQuery,
): Promise<Page<Connection>> {
  const { state } = filter;
  if (state !== undefined && !CONNECTION_STATES.includes(state))
    throw invalidField('state', `must be one of ${CONNECTION_STATES.join(', ')}`);
  const domain = filter.domain && canonicalDomain(filter.domain);
  const { items, next } = await candidates(table, { domain, state }, query);
  return { items: items.filter((connection) => passesFilter(connection, filter)), next };
}

/** Reads an entry that must exist. The error names no other entry. */
export async function requireEntry<K extends EntryKind>(table: Table, kind: K, id: string): Promise<EntryOf[K]> {
  const value = (await readEntry(table, kind, id))?.value;
  if (!value) throw noSuchEntry(kind, id);
  return value;
}

export async function connectionWithOrg(table: Table, id: string): Promise<{ connection: Connection; org: Org }> {
  const connection = await requireSetting(table, 'connection', id);
  return { connection, org: await requireSetting(table, 'org', connection.org) };
}

/** The stored entries as a file that `apply` takes: all of them, those of one kind, or one. */
export async function storedFile(table: Table, only?: EntryKind, id?: string): Promise<Record<string, object[]>> {
  const file: Record<string, object[]> = {};
  for (const kind of only ? [only] : ENTRY_KINDS) {
    const values =
      id === undefined
        ? (await listSettings(table, kind)).map(({ value }) => value)
        : [await requireSetting(table, kind, id)];
    file[`${kind}s`] = values.map(fileForm);
  }
  return file;
}
