import { inParallel } from '../../base/parallel.ts';
import type { Table } from '../table/table.ts';
import { atomically } from '../table/transaction.ts';
import { type HistoryQuery, isKept, newestFirst } from './history.ts';
import type { IndexedLogin } from './login-index.ts';
import { type LoginItem, type LoginRecord, loginKey, restageLogin, ringPartition } from './logins.ts';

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
  const rings = listed.filter(({ login, connection }) => !login && !ringsRead.has(connection));
  for (const { connection } of rings) ringsRead.add(connection);
  const found = await Promise.all([
    table.getMany([...ids].map(loginKey)) as Promise<LoginItem[]>,
    ...rings.map(({ connection }) => ringItems(table, connection)),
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
    for await (const batch of batchesIn(table, pk, INDEX_ITEMS_PER_READ)) {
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

/**
 * Blanks an entry's personal data. Its item must stay, since it may be a replay marker. Field names and record IDs stay
 * too, because they say nothing about a person.
 */
function withoutPersonalData({ federationId, email, notes, cause, error, changes, ...rest }: LoginRecord): LoginRecord {
  return {
    ...rest,
    error: error && { ...error, details: '' },
    changes: changes?.map(({ field }) => ({ field, from: null, to: null })),
    erased: true,
  };
}

export interface Scrubbing {
  readonly org: string;
  readonly concerns: (entry: LoginRecord) => Promise<boolean>;
  readonly onScrubbed: () => void;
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
  await inParallel(items, PARTITIONS_AT_ONCE, async (found) => {
    const { entry } = found;
    if (entry.org !== org || entry.erased) return;
    if (!(await concerns(entry))) return void others.push(entry);
    await atomically(table, async (transaction) => {
      const login = (await transaction.get(found)) as LoginItem | undefined;
      if (login?.entry.id !== entry.id) return;
      restageLogin(transaction, login, {
        entry: withoutPersonalData(login.entry),
        grant: undefined,
        handoff: undefined,
      });
    });
    onScrubbed();
  });
  return others;
}

export async function scrubRings(table: Table, connection: string, scrubbing: Scrubbing): Promise<void> {
  await scrub(table, await ringItems(table, connection), scrubbing);
}

/**
 * Scrubs the entries that a partition of index items leads to. The index items of a name are then deleted, since their
 * key is a hash of it. Those of a user's ID are kept, so that the blanked entries can still be listed. An index item
 * that leads to the login of somebody else with the same name is kept too, because their erasure will need it.
 */
export async function scrubLoginsIn(
  table: Table,
  pk: string,
  scrubbing: Scrubbing,
  afterwards: 'keep' | 'delete',
): Promise<void> {
  for await (const batch of batchesIn(table, pk, INDEX_ITEMS_PER_READ)) {
    const own = batch.filter(({ org }) => org === scrubbing.org);
    const items = await itemsBehind(table, own, new Set());
    const ofOthers = new Set<string | undefined>((await scrub(table, items, scrubbing)).map(({ id }) => id));
    if (afterwards === 'keep') continue;
    await atomically(table, async (transaction) => {
      for (const item of own) if (!ofOthers.has(item.login)) transaction.overwrite(item, undefined);
    });
  }
}
