import { BrokerError } from '../base/errors.ts';
import type { User } from '../model/records.ts';
import { isSidInOrder } from '../model/sessions.ts';
import type { Org, PermissionSet } from '../model/settings.ts';
import {
  assignedSets,
  findPermissionSet,
  namesOf,
  notAPermissionSet,
  setsByGroup,
  withAssignedSets,
  withIncludedSets,
} from '../provisioning/permission-sets.ts';
import { groupsClaim, storedGroups } from '../sessions/tokens/group-claims.ts';
import { connectionsOfScope } from '../store/config/read-values.ts';
import { inDirectory } from '../store/records/directory.ts';
import { newestSessions } from '../store/sessions/sessions.ts';
import type { Table } from '../store/table/table.ts';
import type { Transaction } from '../store/table/transaction.ts';
import { lookUpOne } from './references.ts';

/** A user's permission sets, by name and sorted. */
export interface UserPermissionSets {
  readonly userId: string;
  /** Every set that the user holds, in either way. */
  readonly permissionSets: readonly string[];
  /** The sets that a handler, an import or support has stored on the user. */
  readonly assigned: readonly string[];
  /** The sets that the user's groups give. Only the IdP can take these away. */
  readonly byGroup: readonly string[];
}

/** The sets that the user's groups give at any connection that signs them in, as their newest session there has them. */
async function groupSetsOf(table: Table, transaction: Transaction, org: Org, user: User): Promise<PermissionSet[]> {
  if (!user.IdentityScope) return [];
  const inScope = await connectionsOfScope(table, org.id, user.IdentityScope);
  const connections = inScope.filter((connection) => connection.permissionSetsByGroup);
  const sets = connections.map(async (connection) => {
    // Without a session the time of the last login is not at hand, so every removal by SCIM counts as later.
    let time = new Date(0).toISOString();
    for await (const session of newestSessions(table, { org: org.id, userId: user.Id }, { pageSize: 10 })) {
      if (session.connection !== connection.id) continue;
      if (session.time > time) time = session.time;
      if (isSidInOrder(session)) break;
    }
    const login = { org: org.id, connection: connection.id, user: { id: user.Id }, time, groupCount: 0 };
    const groups = groupsClaim(connection, login, await storedGroups(transaction, connection, login));
    return setsByGroup(org, connection, groups ?? []);
  });
  return (await Promise.all(sets)).flat();
}

function setsNamed(org: Org, names: readonly string[]): PermissionSet[] {
  const problems = names.flatMap((name, index) =>
    findPermissionSet(org, name) ? [] : { field: `assigned[${index}]`, message: notAPermissionSet(name) },
  );
  if (problems[0]) throw new BrokerError(`${problems[0].message}.`, { problems });
  return names.flatMap((name) => findPermissionSet(org, name) ?? []);
}

/** Gives a user's permission sets. With `assign`, it first replaces the assigned ones, which no fence limits. */
export function userPermissionSets(
  table: Table,
  org: Org,
  reference: string,
  assign?: readonly string[],
): Promise<UserPermissionSets> {
  return inDirectory(table, org.id, async (changeSet, transaction) => {
    const stored = await lookUpOne(changeSet, 'User', reference);
    const user = assign ? withAssignedSets(stored, setsNamed(org, assign)) : stored;
    await changeSet.put('User', user);
    const assigned = assignedSets(org, user);
    const byGroup = await groupSetsOf(table, transaction, org, user);
    return {
      userId: user.Id,
      permissionSets: namesOf(withIncludedSets(org, [...assigned, ...byGroup])),
      assigned: namesOf(assigned),
      byGroup: namesOf(byGroup),
    };
  });
}
