import { inParallel } from '../../base/parallel.ts';
import { ITEMS } from '../catalogue.ts';
import { type ItemKey, SHARDS, TABLE_LAYOUT } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically } from '../table/transaction.ts';
import { type HistoryQuery, isKept, newestFirst } from './history.ts';
import type { IndexedLogin } from './login-index.ts';
import { loginIndexItems, loginsOf } from './login-index.ts';
import {
  historyPartition,
  type LoginItem,
  type LoginRecord,
  loginKey,
  restageLogin,
  ringPartition,
  withoutPersonalData,
} from './logins.ts';

/** Reads and erases one person's history entries by way of their index items. */

const INDEX_ITEMS_PER_READ = 100;
const PARTITIONS_AT_ONCE = 8;

/** A partition's index items, newest first, a batch at a time. */
async function* batchesIn(table: Table, pk: string, size: number): AsyncGenerator<IndexedLogin[]> {
  const batch: IndexedLogin[] = [];
  for await (const item of table.partition(pk, { backwards: true, pageSize: size }))
    if (batch.push(item as IndexedLogin) === size) yield batch.splice(0);
  if (batch.length > 0) yield batch;
}

async function ringItems(table: Table, connection: string): Promise<LoginItem[]> {
  const items: LoginItem[] = [];
  for await (const item of table.partition(ringPartition(connection))) if (item.entry) items.push(item as LoginItem);
  return items;
}

/** The items that index items lead to. It skips the rings of the connections in `ringsRead`, and adds to that set. */
async function itemsBehind(table: Table, listed: IndexedLogin[], ringsRead: Set<string>): Promise<LoginItem[]> {
  const ids = new Set(listed.flatMap(({ login }) => login ?? []));
  const rings = new Set(
    listed.flatMap(({ login, connection }) => (login || ringsRead.has(connection) ? [] : connection)),
  );
  for (const connection of rings) ringsRead.add(connection);
  const found = await Promise.all([
    table.getMany([...ids].map(loginKey)) as Promise<LoginItem[]>,
    ...[...rings].map((connection) => ringItems(table, connection)),
  ]);
  return found.flat();
}

/** Lists the entries that `concerns` picks among those that these partitions of index items lead to, newest first. */
export async function listLoginsIn(
  table: Table,
  partitions: readonly string[],
  { failed, before, since = new Date(0), limit = 50 }: HistoryQuery,
  now: Date,
  concerns: (entry: LoginRecord) => boolean,
): Promise<LoginRecord[]> {
  const start = since.toISOString();
  const isWanted = (entry: LoginRecord): boolean =>
    isKept(entry, now) &&
    entry.time >= start &&
    (!failed || entry.outcome === 'refused') &&
    (!before || newestFirst(before, entry) < 0) &&
    concerns(entry);
  const timeOf = ({ sk }: IndexedLogin): string => sk.split('#')[0] ?? '';
  const mayBeWanted = (item: IndexedLogin): boolean => !item.login || !before || timeOf(item) <= before.time;
  const ringsRead = new Set<string>();
  const newestIn = async (pk: string): Promise<LoginRecord[]> => {
    const entries: LoginRecord[] = [];
    for await (const batch of batchesIn(table, pk, Math.min(limit + 2, INDEX_ITEMS_PER_READ))) {
      const items = await itemsBehind(table, batch.filter(mayBeWanted), ringsRead);
      entries.push(...items.map(({ entry }) => entry).filter(isWanted));
      // The index items that are still unread are no later than this batch's last.
      const reached = timeOf(batch.at(-1) as IndexedLogin);
      if (reached < start || entries.filter(({ time }) => time > reached).length >= limit) break;
    }
    return entries;
  };
  const entries = (await inParallel([...new Set(partitions)], PARTITIONS_AT_ONCE, newestIn)).flat();
  return [...new Map(entries.map((entry) => [entry.id, entry])).values()].sort(newestFirst).slice(0, limit);
}

export interface Scrubbing {
  readonly org: string;
  readonly concerns: (entry: LoginRecord) => Promise<boolean>;
  readonly onScrubbed?: (count: number) => void;
}

const ENTRIES_PER_COMMIT = 25;

async function deleteAll(table: Table, keys: readonly ItemKey[]): Promise<void> {
  for (let start = 0; start < keys.length; start += INDEX_ITEMS_PER_READ) {
    await atomically(table, async (transaction) => {
      for (const key of keys.slice(start, start + INDEX_ITEMS_PER_READ)) transaction.overwrite(key, undefined);
    });
  }
}

/**
 * Removes the personal data, and any open code or cookie, from the org's entries that `concerns` picks. It gives the
 * entries that it left alone because they are somebody else's.
 */
async function scrub(
  table: Table,
  items: LoginItem[],
  { org, concerns, onScrubbed }: Scrubbing,
): Promise<LoginRecord[]> {
  const others: LoginRecord[] = [];
  const picked: LoginItem[] = [];
  for (const item of items.filter(({ entry }) => entry.org === org && !entry.erased)) {
    if (await concerns(item.entry)) picked.push(item);
    else others.push(item.entry);
  }
  while (picked.length > 0) {
    const some = picked.splice(0, ENTRIES_PER_COMMIT);
    await atomically(table, async (transaction) => {
      const stored = (await Promise.all(some.map((key) => transaction.get(key)))) as (LoginItem | undefined)[];
      for (const [index, login] of stored.entries()) {
        if (!login || login.entry.id !== some[index]?.entry.id) continue;
        const entry = withoutPersonalData(login.entry);
        restageLogin(transaction, login, { entry, grant: undefined, handoff: undefined });
      }
    });
    onScrubbed?.(some.length);
  }
  return others;
}

export async function scrubRings(table: Table, connection: string, scrubbing: Scrubbing): Promise<void> {
  await scrub(table, await ringItems(table, connection), scrubbing);
}

/**
 * Scrubs the entries that some partitions of index items lead to. The index items of a name are then deleted, since
 * their key is a hash of it. Those of a user's ID are kept, so that the blanked entries can still be listed. One that
 * leads to the login of somebody else with the same name is kept too, because their erasure will need it.
 */
export async function scrubLoginsIn(
  table: Table,
  partitions: Iterable<string>,
  scrubbing: Scrubbing,
  afterwards: 'keep' | 'delete',
): Promise<void> {
  const waiting: IndexedLogin[] = [];
  const ringsRead = new Set<string>();
  const scrubWaiting = async (): Promise<void> => {
    const listed = waiting.splice(0);
    const others = await scrub(table, await itemsBehind(table, listed, ringsRead), scrubbing);
    const spent = listed.filter(({ login }) => !others.some(({ id }) => id === login));
    if (afterwards === 'delete') await deleteAll(table, spent);
  };
  for (const pk of partitions) {
    for await (const batch of batchesIn(table, pk, INDEX_ITEMS_PER_READ)) {
      waiting.push(...batch.filter(({ org }) => org === scrubbing.org));
      if (waiting.length >= INDEX_ITEMS_PER_READ) await scrubWaiting();
    }
  }
  await scrubWaiting();
}

/** The index items whose keys are hashes of the names in an entry. */
function nameKeysOf(item: LoginItem): ItemKey[] {
  const { org, user } = item.entry;
  const keys = loginIndexItems(item, item.entry, 0).map(([key]) => key);
  return keys.filter(({ pk }) => pk !== loginsOf.user(org, user?.id ?? ''));
}

/** Scrubs all of a connection's entries between two times, also those of people who never got a user. */
export async function scrubConnectionHistory(
  table: Table,
  { id, org, since, until = Number.POSITIVE_INFINITY }: { id: string; org: string; since: number; until?: number },
): Promise<void> {
  const isToScrub = ({ entry }: LoginItem): boolean =>
    entry.org === org && !entry.erased && Date.parse(entry.time) >= since && Date.parse(entry.time) < until;
  // The index items go first, since a blanked entry no longer says where they are.
  const scrubAll = async (items: LoginItem[]): Promise<void> => {
    await deleteAll(table, items.flatMap(nameKeysOf));
    await scrub(table, items, { org, concerns: async () => true });
  };
  const { name, partitionKey } = TABLE_LAYOUT.historyIndex;
  const waiting = (await ringItems(table, id)).filter(isToScrub);
  for (const shard of SHARDS) {
    const items = table.query({
      IndexName: name,
      KeyConditionExpression: `${partitionKey} = :shard`,
      ExpressionAttributeValues: { ':shard': historyPartition(id, shard) },
    }) as AsyncGenerator<LoginItem>;
    for await (const item of items) {
      if (ITEMS.login.has(item) && isToScrub(item)) waiting.push(item);
      if (waiting.length >= INDEX_ITEMS_PER_READ) await scrubAll(waiting.splice(0));
    }
  }
  await scrubAll(waiting);
}
