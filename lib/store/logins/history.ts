import { ITEMS } from '../catalogue.ts';
import { type Item, SHARDS, TABLE_LAYOUT } from '../table/items.ts';
import { merged, pageSizePerShard } from '../table/shards.ts';
import type { Table } from '../table/table.ts';
import { areRefusalsIndexed } from '../upgrade/build-indexes.ts';
import { type IndexedLogin, loginsOf } from './login-index.ts';
import {
  historyPartition,
  LOGIN_ID_PATTERN,
  type LoginItem,
  type LoginRecord,
  loginKey,
  ringPartition,
} from './logins.ts';
import { connectionTagIn } from './refusal-ids.ts';

export interface HistoryQuery {
  readonly failed?: boolean;
  readonly since?: Date;
  /** Only entries that come after this one in the list, for the next page. */
  readonly before?: Pick<LoginRecord, 'time' | 'id'>;
  /** The most entries to give, starting with the newest. Default: 50. */
  readonly limit?: number;
}

const entryOf = (item: Item | undefined): LoginRecord | undefined => (item as LoginItem | undefined)?.entry;
export const isKept = (entry: LoginRecord, now: Date): boolean => Date.parse(entry.keptUntil) > now.getTime();

async function findOwnItem(table: Table, id: string, now: Date): Promise<LoginRecord | undefined> {
  const entry = LOGIN_ID_PATTERN.test(id) ? entryOf(await table.get(loginKey(id))) : undefined;
  return entry && isKept(entry, now) ? entry : undefined;
}

/** Finds a refusal in the connection's rings, where it has no key of its own. */
export async function findRefusal(
  table: Table,
  connection: string,
  id: string,
  now: Date,
): Promise<LoginRecord | undefined> {
  if (!LOGIN_ID_PATTERN.test(id)) return undefined;
  return (await repeatableRefusals(table, connection, now)).find((entry) => entry.id === id);
}

/** Reads all of a connection's repeatable refusals, in no order. The rings limit how many there can be. */
export async function repeatableRefusals(table: Table, connection: string, now: Date): Promise<LoginRecord[]> {
  const entries: LoginRecord[] = [];
  for await (const item of table.partition(ringPartition(connection))) {
    const entry = entryOf(item);
    if (entry && isKept(entry, now)) entries.push(entry);
  }
  return entries;
}

export async function findLogin(
  table: Table,
  connection: string,
  id: string,
  now: Date,
): Promise<LoginRecord | undefined> {
  const own = await findOwnItem(table, id, now);
  return own?.connection === connection ? own : findRefusal(table, connection, id, now);
}

/**
 * Finds a login by its ID alone, also on a connection that has been removed. It takes a few reads, however many
 * connections there are.
 */
export async function findLoginById(table: Table, id: string, now: Date): Promise<LoginRecord | undefined> {
  const own = await findOwnItem(table, id, now);
  const tag = connectionTagIn(id);
  if (own || !tag) return own;
  for await (const { sk: connection } of table.partition(ITEMS.ringTagIndex.partition({ tag }))) {
    const entry = await findRefusal(table, connection, id, now);
    if (entry) return entry;
  }
  return undefined;
}

type Place = Pick<LoginRecord, 'time' | 'id'>;
export const newestFirst = (a: Place, b: Place): number => b.time.localeCompare(a.time) || a.id.localeCompare(b.id);

/** The refusals that have an item of their own, newest first. */
async function* ownRefusals(
  table: Table,
  connection: string,
  since: string,
  until: string,
  limit: number,
): AsyncGenerator<LoginRecord> {
  const listed = table.query({
    KeyConditionExpression: 'pk = :pk AND sk BETWEEN :since AND :until',
    ExpressionAttributeValues: { ':pk': loginsOf.refusals(connection), ':since': since, ':until': `${until}~` },
    ConsistentRead: true,
    ScanIndexForward: false,
    Limit: limit + 1,
  }) as AsyncGenerator<IndexedLogin>;
  const ids: string[] = [];
  const readWaiting = async (): Promise<LoginRecord[]> =>
    (await table.getMany(ids.splice(0).map(loginKey))).flatMap((item) => entryOf(item) ?? []).sort(newestFirst);
  for await (const { login = '' } of listed) if (ids.push(login) > limit) yield* await readWaiting();
  yield* await readWaiting();
}

/** Lists a connection's logins, newest first. It reads an index, which can lag a moment behind. */
export async function listLogins(
  table: Table,
  connection: string,
  query: HistoryQuery,
  now: Date,
  concerns?: (entry: LoginRecord) => boolean,
): Promise<LoginRecord[]> {
  const { failed, before, since = new Date(0), limit = 50 } = query;
  const { name, partitionKey, sortKey } = TABLE_LAYOUT.historyIndex;
  const until = before?.time ?? '~';
  if (until < since.toISOString()) return [];
  async function* inShard(shard: string): AsyncGenerator<LoginRecord> {
    const items = table.query({
      IndexName: name,
      KeyConditionExpression: `${partitionKey} = :shard AND ${sortKey} BETWEEN :since AND :until`,
      ExpressionAttributeValues: {
        ':shard': historyPartition(connection, shard),
        ':since': since.toISOString(),
        ':until': until,
      },
      ScanIndexForward: false,
      Limit: failed ? 1000 : Math.min(pageSizePerShard(limit), 1000),
    });
    for await (const item of items) if (item.entry) yield item.entry as LoginRecord;
  }
  async function* inRings(): AsyncGenerator<LoginRecord> {
    yield* (await repeatableRefusals(table, connection, now)).sort(newestFirst);
  }
  const lists =
    failed && (await areRefusalsIndexed(table))
      ? [ownRefusals(table, connection, since.toISOString(), until, limit), inRings()]
      : SHARDS.map(inShard);
  const entries: LoginRecord[] = [];
  for await (const entry of merged(lists, newestFirst)) {
    if (!isKept(entry, now) || entry.time < since.toISOString() || (failed && entry.outcome !== 'refused')) continue;
    if (!(concerns?.(entry) ?? true) || (before && newestFirst(before, entry) >= 0)) continue;
    // The index has no order within one instant, so the page is cut from every entry of its last instant.
    if (entries.length >= limit && entry.time !== entries.at(-1)?.time) break;
    entries.push(entry);
  }
  return entries.sort(newestFirst).slice(0, limit);
}
