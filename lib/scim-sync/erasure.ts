import type { User } from '../model/records.ts';
import { isInScope, readMemberships } from '../store/scim/pushed-groups.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { leaveGroups } from './members.ts';

/** After a relink, a user must not stay in the groups of a connection that is no longer theirs. */
export async function leaveGroupsOfOthers(table: Table, org: string, user: User): Promise<void> {
  const memberships = await readMemberships(new Transaction(table), org, user.Id);
  if (memberships?.groups.some((group) => !isInScope(group, user.IdentityScope)))
    await leaveGroups(table, org, user.Id);
}
