import { ITEMS } from '../catalogue.ts';
import { listRecordItems, readRecordItem } from '../records/directory.ts';
import { stageUserList, userListOf } from '../scim/user-list.ts';
import type { ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically, newItem } from '../table/transaction.ts';

/** How far the search of an org for users whom release 0.1 stored has come. Those are in no SCIM user list. */
interface Sweep {
  /** The key of the last user that was read. It is absent once the sweep has ended. */
  readonly after?: ItemKey;
  /** When the sweep ended, in epoch milliseconds. */
  readonly endedAt?: number;
}

const SWEEP = { requestMs: 15_000, usersPerCommit: 50 };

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
 * Adds the users whom release 0.1 wrote to the SCIM user lists of a whole org, which must be done once before a list
 * is served. It gives false if it ran out of time, and the next call goes on from there.
 */
export async function sweepUserLists(table: Table, org: string): Promise<boolean> {
  const { after, endedAt } = await readSweep(table, org);
  return endedAt !== undefined || sweep(table, org, after, Date.now() + SWEEP.requestMs);
}

/** Sweeps an org again, for the users whom release 0.1 has written since, as it does after a rollback. */
export async function sweepAgain(table: Table, org: string): Promise<void> {
  await sweep(table, org, undefined, Number.POSITIVE_INFINITY);
}

async function sweep(table: Table, org: string, after: ItemKey | undefined, until: number): Promise<boolean> {
  const unlisted: string[] = [];
  for await (const { pk, sk, id, record, listed } of listRecordItems(table, org, 'User', after)) {
    if (userListOf(record) !== listed) unlisted.push(id);
    const isLate = Date.now() > until;
    if (isLate || unlisted.length === SWEEP.usersPerCommit) await relist(table, org, unlisted.splice(0));
    if (!isLate) continue;
    await saveSweep(table, org, { after: { pk, sk } });
    return false;
  }
  await relist(table, org, unlisted);
  await saveSweep(table, org, { endedAt: Date.now() });
  return true;
}
