import { listRecordItems, relist } from '../records/directory.ts';
import { readSweep, saveSweep, userListOf } from '../scim/user-list.ts';
import type { Table } from '../table/table.ts';

const SWEEP = { everyMs: 86_400_000, firstMs: 15_000, laterMs: 1000, usersPerCommit: 50 };

/**
 * Adds the users whom storage format 1 wrote to the SCIM user lists of a whole org. The first sweep must end before a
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
