import { canonicalDomain } from '../base/domains.ts';
import { domainsOf } from '../model/access.ts';
import { pageEntries, readEntries, type StoredEntry } from '../store/config/entries.ts';
import { type ConnectionState, claimsOn, connectionsInState, stateOf } from '../store/config/entry-index.ts';
import type { Page, PageQuery } from '../store/records/record-pages.ts';
import type { Table } from '../store/table/table.ts';
import { ensureIndexes } from '../store/upgrade/build-indexes.ts';

export interface ConnectionFilter {
  /** One of the connection's `allow.emailDomains`. */
  readonly domain?: string;
  readonly state?: ConnectionState;
}

type Found = StoredEntry<'connection'>;

/** One page of the connections that may pass the filter. Most connections are enabled, so no item lists those. */
async function candidates(
  table: Table,
  { domain, state = 'enabled' }: ConnectionFilter,
  { cursor = '', limit }: PageQuery,
): Promise<Page<Found>> {
  if (domain === undefined && state === 'enabled') return pageEntries(table, 'connection', { after: cursor, limit });
  await ensureIndexes(table);
  const ids =
    domain === undefined
      ? await connectionsInState(table, state, { after: cursor, limit: limit + 1 })
      : (await claimsOn(table, domain))
          .map(({ id }) => id)
          .filter((id) => id > cursor)
          .sort();
  const names = ids.slice(0, limit).map((id) => ({ kind: 'connection' as const, id }));
  const items = (await readEntries(table, names)).filter((entry) => entry?.value) as Found[];
  return { items, next: ids.length > limit ? ids[limit - 1] : undefined };
}

/** Lists the connections that pass every filter, in the order of their IDs. A page may be short. */
export async function searchConnections(
  table: Table,
  filter: ConnectionFilter,
  query: PageQuery,
): Promise<Page<Found>> {
  const { state } = filter;
  const domain = filter.domain && canonicalDomain(filter.domain);
  const { items, next } = await candidates(table, { domain, state }, query);
  const passes = ({ value }: Found): boolean =>
    (domain === undefined || domainsOf(value).includes(domain)) && (!state || stateOf(value) === state);
  return { items: items.filter(passes), next };
}
