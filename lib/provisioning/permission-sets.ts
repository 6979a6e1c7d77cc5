import { matchForm, quote, sameText } from '../base/text.ts';
import { patched, type User } from '../model/records.ts';
import type { Connection, ConnectionSettings, Org, PermissionSet } from '../model/settings.ts';
import { ProvisioningError, recordError } from './errors.ts';
import { canonicalPermissionSetId } from './records/ids.ts';

/**
 * A user holds a permission set in one of two ways. An assigned set is stored on the user, by a handler, an import or
 * support. A set by group is never stored: it is worked out from the user's groups whenever it is asked for, so it goes
 * when the group does.
 */

type Catalog = Pick<Org, 'permissionSets'>;

/** The user's field that has the IDs of their assigned sets, with spaces between. IDs outlast a change of name. */
export const ASSIGNED_SETS_FIELD = 'PermissionSetIds';

export const definesPermissionSets = (org: Catalog): boolean => Boolean(org.permissionSets?.length);

export function findPermissionSet({ permissionSets = [] }: Catalog, idOrName: string): PermissionSet | undefined {
  const id = canonicalPermissionSetId(idOrName);
  return permissionSets.find((set) => set.id === id) ?? permissionSets.find((set) => sameText(set.name, idOrName));
}

export const notAPermissionSet = (idOrName: string): string =>
  `${quote(idOrName)} is not among the org's permissionSets`;

export const namesOf = (sets: readonly PermissionSet[]): string[] => [...new Set(sets.map(({ name }) => name))].sort();

/** The user's assigned sets, without any that the org no longer lists. */
export function assignedSets({ permissionSets = [] }: Catalog, user: User): PermissionSet[] {
  const ids = String(user[ASSIGNED_SETS_FIELD] ?? '').split(' ');
  return permissionSets.filter(({ id }) => ids.includes(id));
}

export const idListOf = (sets: readonly PermissionSet[]): string =>
  [...new Set(sets.map(({ id }) => id))].sort().join(' ');

export function withAssignedSets(user: User, sets: readonly PermissionSet[]): User {
  return patched(user, { [ASSIGNED_SETS_FIELD]: idListOf(sets) || null });
}

/** Without a list it may grant any set, unless it has `grantsFromIdp: false`, which leaves it its customer's. */
export function mayGrant(
  org: Catalog,
  { allow, grantsFromIdp, fromCustomer }: Pick<Connection, 'allow' | 'grantsFromIdp' | 'fromCustomer'>,
  set: PermissionSet,
): boolean {
  if (!allow.permissionSets && grantsFromIdp !== false) return true;
  const names = allow.permissionSets ?? fromCustomer?.permissionSets ?? [];
  return names.some((allowed) => findPermissionSet(org, allowed)?.id === set.id);
}

/** The sets that a connection's `permissionSetsByGroup` gives to someone in these groups, within its fence. */
export function setsByGroup(org: Catalog, connection: ConnectionSettings, groups: readonly string[]): PermissionSet[] {
  const held = new Set(groups.map(matchForm));
  return Object.entries(connection.permissionSetsByGroup ?? {})
    .flatMap(([group, names]) => (held.has(matchForm(group)) ? names : []))
    .flatMap((name) => findPermissionSet(org, name) ?? [])
    .filter((set) => mayGrant(org, connection, set));
}

/** These sets, and those that they include. An included set may not include others, as in Salesforce. */
export const withIncludedSets = (org: Catalog, sets: readonly PermissionSet[]): PermissionSet[] =>
  sets.flatMap((set) => [set, ...(set.includes ?? []).flatMap((name) => findPermissionSet(org, name) ?? [])]);

/** The sorted names of all the sets that a user holds at a connection. Undefined in an org that defines none. */
export function heldSetNames(
  org: Catalog,
  connection: ConnectionSettings,
  user: User,
  groups: readonly string[] = [],
): string[] | undefined {
  if (!definesPermissionSets(org)) return undefined;
  return namesOf(withIncludedSets(org, [...assignedSets(org, user), ...setsByGroup(org, connection, groups)]));
}

/** Replaces a user's assigned sets for a connection, which can neither grant nor remove one outside its fence. */
export function reassigned(org: Catalog, connection: ConnectionSettings, user: User, names: readonly string[]): User {
  const kept = assignedSets(org, user).filter((set) => !mayGrant(org, connection, set));
  const wanted = names.map((name) => {
    const set = findPermissionSet(org, name);
    if (!set) throw recordError('User', 'update', `The permission set ${notAPermissionSet(name)}.`);
    if (kept.includes(set) || mayGrant(org, connection, set)) return set;
    const details = "A permission set is outside the connection's allow.permissionSets.";
    throw new ProvisioningError('NOT_ALLOWED_FOR_CONNECTION', details, `Found ${quote(set.name)}.`);
  });
  return withAssignedSets(user, [...kept, ...wanted]);
}
