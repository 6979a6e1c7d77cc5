import { isDeepStrictEqual } from 'node:util';
import { patched, type User } from '../model/records.ts';
import { sameFederationId } from '../provisioning/claims/federation-id.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { newId } from '../provisioning/records/ids.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import { isEmail } from '../provisioning/records/values.ts';
import { asScimFields, isNamed, linkOf, managedFields } from '../provisioning/scim-managed.ts';
import { refuse } from '../scim/errors.ts';
import type { Complex } from '../scim/schema.ts';
import { addsSomebody, isGateClosed, passGate } from '../store/config/customer-gate.ts';
import { inDirectory } from '../store/records/directory.ts';
import type { PushRecord } from '../store/scim/push-history.ts';
import { type PushedUser, stagePushedUser } from '../store/scim/pushed-users.ts';
import type { Transaction } from '../store/table/transaction.ts';
import { claimNames, freezeFrom } from './claim-names.ts';
import { type Push, stageHistory } from './context.ts';
import { usersSigningInAs } from './identity.ts';
import { leaveGroups } from './members.ts';
import { madeUpUsername } from './names.ts';
import { attributesOf, hasBeenInactive, isDeleted, type Person } from './people.ts';
import type { Provisioned, Wanted } from './provision.ts';

/** Stages what a push does to a user, once it is known who they are. */

/** One try at a push's commit. */
export interface Commit {
  readonly push: Push;
  readonly changeSet: ChangeSet;
  readonly transaction: Transaction;
  /** The IDs of the second users that this try deletes. */
  readonly duplicates: string[];
}

/** Commits a plan, and then takes the second users that it deleted out of their groups. */
export async function inCommit<T>(push: Push, plan: (commit: Commit) => Promise<T>): Promise<T> {
  const { table, org } = push;
  const { result, duplicates } = await inDirectory(
    table,
    org.id,
    async (changeSet, transaction) => {
      const commit: Commit = { push, changeSet, transaction, duplicates: [] };
      const [result, isClosed] = await Promise.all([plan(commit), isGateClosed(transaction, push.connection)]);
      if (isClosed) refuse(403, 'The connection is disabled.');
      if (addsSomebody(changeSet)) passGate(transaction, push.connection);
      return { result, duplicates: commit.duplicates };
    },
    { by: 'scim', at: push.now },
  );
  for (const id of duplicates) await leaveGroups(table, org.id, id);
  return result;
}

/** Stages the records of a pushed user. */
type WriteRecords = (push: Push, changeSet: ChangeSet, wanted: Wanted) => Promise<Provisioned>;

function actionFor(before: User | undefined, after: User): PushRecord['action'] {
  if (!before) return 'created';
  if (isDeleted(before)) return 'restored';
  if (before.IsActive !== after.IsActive) return after.IsActive ? 'reactivated' : 'deactivated';
  return before.ScimStatus ? 'updated' : 'adopted';
}

/** Stages the records, the resource as it was sent, and its line of the history. An exact repeat stages nothing. */
export async function save(
  commit: Commit,
  person: Person | undefined,
  wanted: Wanted,
  writeRecords: WriteRecords,
): Promise<Person> {
  const { push, changeSet, transaction } = commit;
  const { resource, names, active, stored, unfinished } = wanted;
  const { user, skipped } = await writeRecords(push, changeSet, wanted);

  const before = person ? attributesOf(push, person) : {};
  const after: Complex = { ...resource, active };
  const attributes = Object.keys({ ...before, ...after }).filter(
    (name) => !isDeepStrictEqual(before[name], after[name]),
  );
  const isRepeat =
    attributes.length === 0 &&
    changeSet.changes().length === 0 &&
    person?.pushed?.refusedFederationId === unfinished?.refusedFederationId;
  if (person?.pushed && isRepeat) return person;
  const time = push.now.toISOString();
  const federationId = names.linked ? user.FederationIdentifier : undefined;
  const pushed: PushedUser = {
    resource,
    created: person?.pushed?.created ?? time,
    lastModified: time,
    federationId,
    ...(person && hasBeenInactive(person) && { wasInactive: true }),
    ...unfinished,
  };
  stageHistory(push, transaction, 'user', user.Id, {
    action: actionFor(stored, user),
    attributes,
    skipped: skipped.length > 0 ? skipped : undefined,
  });
  stagePushedUser(transaction, push.org.id, user.Id, pushed);
  return { user, pushed };
}

/** Stores only a user's names and whether they are active. It runs no provisioning rule, so the `Username` stays. */
export const writeNamesOnly: WriteRecords = async ({ connection }, changeSet, { names, active, stored }) => {
  const { Id, Username } = stored as User;
  const leavers = await claimNames(changeSet, connection, { ...names, Username }, stored);
  changeSet.markRenamed(Id);
  const user = patched(stored as User, {
    ...freezeFrom(leavers),
    IsActive: active,
    FederationIdentifier: names.FederationIdentifier ?? null,
    ScimStatus: 'Managed',
    ScimUserName: names.ScimUserName,
    ScimExternalId: names.ScimExternalId ?? null,
    ScimFields: asScimFields([...(names.named ? ['User.Username'] : []), ...managedFields(stored)]),
  });
  await changeSet.put('User', user);
  return { user, skipped: [] };
};

/** Deactivates or deletes a user. It runs no provisioning rule and claims no name, so that it cannot be refused. */
export async function deactivate(commit: Commit, person: Person, ScimStatus: User['ScimStatus']): Promise<Person> {
  const { push, changeSet, transaction } = commit;
  const { user: stored } = person;
  if (stored.ScimStatus === ScimStatus && !stored.IsActive) return person;
  const { userName, externalId } = attributesOf(push, person) as Record<string, string>;
  const isFree =
    (await changeSet.holders(uniqueKey.scimUserName(push.connection.identityScope, userName ?? ''))).length === 0;
  const names = stored.ScimStatus ? {} : { ScimUserName: isFree ? userName : undefined, ScimExternalId: externalId };
  const user = patched({ ...stored, ...names, ScimStatus, IsActive: false }, {});
  await changeSet.put('User', user);
  const pushed = person.pushed && { ...person.pushed, lastModified: push.now.toISOString() };
  stageHistory(push, transaction, 'user', user.Id, {
    action: ScimStatus === 'Deleted' ? 'deleted' : 'deactivated',
    attributes: ['active'],
  });
  if (pushed) stagePushedUser(transaction, push.org.id, user.Id, pushed);
  return { user, pushed };
}

/** Deletes the second users that logins made for a person. They get no `externalId`, so no POST restores them. */
export async function deleteDuplicates(commit: Commit, users: readonly User[]): Promise<void> {
  const { push, changeSet, transaction } = commit;
  for (const user of users.filter(({ ScimStatus }) => !ScimStatus)) {
    await changeSet.put('User', { ...user, IsActive: false, ScimStatus: 'Deleted' });
    stageHistory(push, transaction, 'user', user.Id, { action: 'deleted', attributes: ['active'] });
    commit.duplicates.push(user.Id);
  }
}

/**
 * Extends a deactivation to the names that the IdP has pushed for a person, and that are not their federation ID. A
 * login may have made a second user under such a name.
 */
export async function closeOtherNames(commit: Commit, { user, pushed }: Person): Promise<void> {
  const { push, changeSet } = commit;
  const { connection } = push;
  const userName = isNamed(user) ? user.ScimUserName : undefined;
  const known = linkOf(connection) === 'userName' ? userName : user.ScimExternalId;
  const refused = pushed?.refusedFederationId;
  for (const name of [known, refused].filter((name) => name !== undefined)) {
    const holders = await usersSigningInAs(changeSet, connection, name);
    // A federation ID in another letter case may be another person's, unless it is an email address.
    const isSame = (other: User): boolean =>
      isEmail(name) || sameFederationId(connection, other.FederationIdentifier, name);
    await deleteDuplicates(commit, holders.filter(isSame));
    // Logins know nothing of a refused name, so only a placeholder keeps them out.
    if (name === refused && holders.length === 0) await insertPlaceholder(commit, name);
  }
}

/**
 * Keeps out an inactive person who could not be stored, with a deleted user that has only their federation ID. Logins
 * find it and are refused. The next POST that succeeds takes the ID from it, as from any leaver.
 */
export async function insertPlaceholder({ push, changeSet, transaction }: Commit, federationId: string): Promise<void> {
  const { org, connection } = push;
  const Username = madeUpUsername('refused');
  const profile = org.profiles.find(({ internal }) => !internal) ?? org.profiles[0];
  const user: User = {
    Id: newId('User'),
    Username,
    Email: Username,
    LastName: 'Refused by SCIM',
    ProfileId: profile?.id ?? '',
    IdentityScope: connection.identityScope,
    FederationIdentifier: federationId,
    IsActive: false,
    ScimStatus: 'Deleted',
  };
  await changeSet.insert('User', user);
  stageHistory(push, transaction, 'user', user.Id, { action: 'deleted', attributes: ['active'] });
}
