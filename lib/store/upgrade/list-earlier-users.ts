import { ITEMS } from '../catalogue.ts';
import { listRecordItems, readRecordItem } from '../records/directory.ts';
import { stageUserList, userListOf } from '../scim/user-list.ts';
import type { ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically, newItem } from '../table/transaction.ts';

/** How far the search of an org for users whom release 0.1 stored has come. Those are in no SCIM user list. */
interface Sweep {
  /** The key of the last user that was read. It is absent between sweeps. */
  readonly after?: ItemKey;
  /** When the last sweep ended, in epoch milliseconds. It is absent until the first has. */
  readonly endedAt?: number;
}

const SWEEP = { everyMs: 86_400_000, firstMs: 15_000, laterMs: 1000, usersPerCommit: 50 };

export async function readSweep(table: Table, org: string): Promise<Sweep> {
  return ((await table.get(ITEMS.userSweep.key({ org })))?.sweep as Sweep | undefined) ?? {};
}

const saveSweep = (table: Table, org: string, sweep: Sweep): Promise<void> =>
  table.overwrite(newItem(ITEMS.userSweep.key({ org }), { sweep }));

/**
 * Repairs the SCIM user list for users whom release 0.1 wrote. `stale` names a scope whose list may hold these users
 * wrongly.
 */
export function relist(table: Table, org: string, ids: readonly string[], stale?: string): Promise<void> {
  return atomically(table, async (transaction) => {
    const relistOne = async (id: string): Promise<void> => {
      const item = await readRecordItem(transaction, org, 'User', id);
      const listed = userListOf(item?.record);
      if (item) transaction.put(item, { ...item, listed });
      stageUserList(transaction, org, id, stale, listed);
    };
    await Promise.all(ids.map(relistOne));
  });
}

/**
 * Adds the users whom release 0.1 wrote to the SCIM user lists of a whole org. The first sweep must end before a
 * list is served. A rollback can write more such users, so it is repeated daily, a little with each request. It gives
 * false while the first sweep is unfinished.
 */
export async function sweepUserLists(table: Table, org: string): Promise<boolean> {
  const { after, endedAt } = await readSweep(table, org);
  if (endedAt && Date.now() < endedAt + SWEEP.everyMs) return true;
  const limit = Date.now() + (endedAt ? SWEEP.laterMs : SWEEP.firstMs);
  const unlisted: string[] = [];
  for await (const { pk, sk, id, record, listed } of listRecordItems(table, org, 'User', after)) {
    if (userListOf(record) !== listed) unlisted.push(id);
    const isLate = Date.now() > limit;
    if (isLate || unlisted.length === SWEEP.usersPerCommit) await relist(table, org, unlisted.splice(0));
    if (!isLate) continue;
    await saveSweep(table, org, { after: { pk, sk }, endedAt });
    return endedAt !== undefined;
  }
  await relist(table, org, unlisted);
  await saveSweep(table, org, { endedAt: Date.now() });
  return true;
}
