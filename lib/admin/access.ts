import { invalidField } from '../base/errors.ts';
import { canSignIn, type User } from '../model/records.ts';
import type { Connection, Org } from '../model/settings.ts';
import { heldSetNames } from '../provisioning/permission-sets.ts';
import { isInsideFence } from '../sessions/tokens/claims.ts';
import { currentProfile, groupsClaim } from '../sessions/tokens/group-claims.ts';
import { connectionsOfScope } from '../store/config/read-values.ts';
import { inDirectory } from '../store/records/directory.ts';
import { readLatestLogin, usesGroups } from '../store/records/groups.ts';
import { ownerOf, readPushedMemberships } from '../store/scim/pushed-groups.ts';
import type { Table } from '../store/table/table.ts';
import { lookUpOne } from './references.ts';

/** What a user's next token would say. Someone who would get no token is not active, and has nothing. */
export interface UserAccess {
  readonly active: boolean;
  readonly profileId: string | null;
  readonly groups: readonly string[];
  readonly permissionSets: readonly string[];
}

const NO_ACCESS: UserAccess = { active: false, profileId: null, groups: [], permissionSets: [] };

async function connectionOf(table: Table, org: Org, user: User, id?: string): Promise<Connection | undefined> {
  const all = user.IdentityScope ? await connectionsOfScope(table, org.id, user.IdentityScope) : [];
  if (id !== undefined) return all.find((connection) => connection.id === id);
  if (all.length <= 1) return all[0];
  throw invalidField('connection', `is needed, since the user has several: ${all.map((one) => one.id).join(', ')}`);
}

/** Works a user's access out as a refresh of their latest session would. `events/from-stream.ts` lists what it reads. */
export function userAccess(table: Table, org: Org, reference: string, connectionId?: string): Promise<UserAccess> {
  return inDirectory(table, org.id, async (changeSet, transaction) => {
    const user = await lookUpOne(changeSet, 'User', reference);
    const connection = await connectionOf(table, org, user, connectionId);
    if (!connection?.enabled || !canSignIn(user)) return NO_ACCESS;
    const [latest, pushed, contact] = await Promise.all([
      usesGroups(connection)
        ? readLatestLogin(transaction, { org: org.id, userId: user.Id }, connection.id)
        : undefined,
      readPushedMemberships(transaction, org.id, ownerOf(connection), user.Id),
      changeSet.get('Contact', user.ContactId),
    ]);
    if (latest?.refused) return NO_ACCESS;
    const login = { time: new Date(latest?.at ?? 0).toISOString(), profileGroups: latest?.profileGroups };
    const stored = { asserted: latest?.names, pushed };
    const ProfileId = currentProfile(org, connection, login, user, stored);
    const account = await changeSet.get('Account', contact?.AccountId);
    if (!ProfileId || !isInsideFence(org, connection, { ...user, ProfileId }, contact, account)) return NO_ACCESS;
    const groups = groupsClaim(connection, login, stored) ?? [];
    const permissionSets = heldSetNames(org, connection, user, groups) ?? [];
    return { active: true, profileId: ProfileId, groups, permissionSets };
  });
}
