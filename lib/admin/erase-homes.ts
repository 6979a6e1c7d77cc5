import { inParallel } from '../base/parallel.ts';
import type { Home } from '../model/customers.ts';
import { sweepUser } from '../sessions/endings.ts';
import { dropTestSignIns } from '../store/config/setup.ts';
import { scrubConnectionHistory } from '../store/logins/person-history.ts';
import { purgeGroups } from '../store/purge.ts';
import { inDirectory } from '../store/records/directory.ts';
import { readRecordIndex, recordIndex } from '../store/records/record-index.ts';
import { scrubPushes } from '../store/scim/push-history.ts';
import { dropMemberships, ownerOf } from '../store/scim/pushed-groups.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { ensureIndexes } from '../store/upgrade/build-indexes.ts';
import { finishEarlierErasure, scrubIndexedHistory, stagePersonRemoval } from './erase.ts';
import { PersonMatcher } from './person-matcher.ts';

/**
 * Erases all the people of some connections, which must be off. A person's records go last, so a repeat finds whoever
 * is left and needs no stored progress. What the people share is dealt with once, at the end.
 */

const PEOPLE_PER_PAGE = 25;
const PEOPLE_AT_ONCE = 5;

/** `until` is when somebody else took the connection's ID, in epoch milliseconds. The later history is theirs. */
export type DatedHome = Home & { readonly until?: number };

async function erasePage(table: Table, { org, identityScope }: Home, listed: readonly string[]): Promise<number> {
  const matcher = new PersonMatcher(table, { ids: [], identities: [], names: [] });
  const reader = new Transaction(table);
  const users = await Promise.all(listed.map((id) => matcher.learn(reader, org, id, identityScope)));
  const ids = users.flatMap((user) => user?.Id ?? []);
  await scrubIndexedHistory(table, org, ids, matcher);
  await inParallel(ids, PEOPLE_AT_ONCE, async (userId) => {
    await sweepUser(table, org, userId);
    await inDirectory(table, org, async (changeSet, transaction) => {
      await stagePersonRemoval(changeSet, transaction, org, userId);
      dropMemberships(transaction, org, userId);
    });
  });
  return ids.length;
}

async function eraseScope(table: Table, home: Home, onErased: (count: number) => void): Promise<void> {
  const { org, identityScope } = home;
  if (await finishEarlierErasure(table, org, identityScope)) onErased(1);
  const page: string[] = [];
  for await (const { id } of readRecordIndex(table, recordIndex.identityScope(org, identityScope)))
    if (page.push(id) === PEOPLE_PER_PAGE) onErased(await erasePage(table, home, page.splice(0)));
  if (page.length > 0) onErased(await erasePage(table, home, page));
}

export async function eraseHomes(
  table: Table,
  homes: readonly DatedHome[],
  onErased: (count: number) => void,
): Promise<void> {
  await ensureIndexes(table);
  for (const home of homes) await eraseScope(table, home, onErased);
  for (const home of homes) {
    const { id, org, identityScope, until } = home;
    await scrubConnectionHistory(table, home);
    await scrubPushes(table, org, identityScope, () => true);
    if (until === undefined) await dropTestSignIns(table, org, async (connection) => connection === id);
    await purgeGroups(table, org, ownerOf(home));
  }
}
