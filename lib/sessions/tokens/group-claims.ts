import { matchForm } from '../../base/text.ts';
import type { User } from '../../model/records.ts';
import type { Connection, Org } from '../../model/settings.ts';
import { profileAmong } from '../../provisioning/claims/groups.ts';
import { unlessRefused } from '../../provisioning/errors.ts';
import { checkPortalUser } from '../../provisioning/records/user-rules.ts';
import { findProfile } from '../../provisioning/records/values.ts';
import type { LoginRecord } from '../../store/logins/logins.ts';
import { readGroups } from '../../store/records/groups.ts';
import { ownerOf, type PushedMemberships, readPushedMemberships } from '../../store/scim/pushed-groups.ts';
import type { Transaction } from '../../store/table/transaction.ts';

export interface GroupsOfLogin
  extends Pick<LoginRecord, 'org' | 'connection' | 'time' | 'groupCount' | 'profileGroups'> {
  readonly user?: { readonly id: string };
}

export interface StoredGroups {
  /** The groups of the person's latest login on this connection. */
  readonly asserted?: readonly string[];
  readonly pushed?: PushedMemberships;
}

/** Whether a person's groups decide their profile or their permission sets at this connection. */
export const grantsByGroup = (connection: Connection | undefined): boolean =>
  Boolean(connection?.profileByGroup || connection?.permissionSetsByGroup);

export async function storedGroups(
  transaction: Transaction,
  connection: Connection | undefined,
  { org, user, groupCount }: GroupsOfLogin,
): Promise<StoredGroups> {
  if (!user || !connection) return {};
  const [asserted, pushed] = await Promise.all([
    groupCount === undefined ? undefined : readGroups(transaction, { org, userId: user.id }, connection.id),
    readPushedMemberships(transaction, org, ownerOf(connection), user.id),
  ]);
  return { asserted, pushed };
}

/** Joins the groups that SCIM has now to the assertion's, without those that SCIM has since taken the person out of. */
function merged(
  login: Pick<GroupsOfLogin, 'time'>,
  asserted: readonly string[],
  { names, left }: PushedMemberships,
): string[] {
  const withdrawn = new Set(left.filter(({ at }) => at >= Date.parse(login.time)).map(({ name }) => matchForm(name)));
  return [...new Set([...asserted.filter((name) => !withdrawn.has(matchForm(name))), ...names])].sort();
}

export function groupsClaim(
  connection: Connection,
  login: Pick<GroupsOfLogin, 'time'>,
  { asserted, pushed }: StoredGroups,
): readonly string[] | undefined {
  const own = connection.groups && asserted;
  return pushed ? merged(login, own ?? [], pushed) : own;
}

/**
 * The profile that a login would give now, or undefined if that login would be refused. It is worked out here because a
 * change of groups by SCIM does not store a profile.
 */
export function currentProfile(
  org: Org,
  connection: Connection,
  login: Pick<GroupsOfLogin, 'time' | 'profileGroups'>,
  user: User,
  { pushed }: StoredGroups,
): string | undefined {
  const followsGroups =
    connection.profileByGroup && typeof connection.provisioning === 'string' && connection.provisioning !== 'none';
  if (!pushed || !followsGroups || !login.profileGroups) return user.ProfileId;
  const ProfileId = findProfile(org, profileAmong(connection, merged(login, login.profileGroups, pushed)) ?? '')?.id;
  if (ProfileId === undefined) return undefined;
  return unlessRefused(() => {
    checkPortalUser(org, { ...user, ProfileId });
    return ProfileId;
  });
}
