import { isDeepStrictEqual } from 'node:util';
import { canonicalDomain } from '../base/domains.ts';
import { matchForm } from '../base/text.ts';
import { domainsOf } from './access.ts';
import { type AdminIdentity, identityIn, withAdminIdentity } from './admin-identity.ts';
import { plain } from './entries.ts';
import type { Connection, ConnectionSettings, DeclaredConnection } from './settings.ts';

/** What a customer's admin may add to a connection, beside its IdP. */
export interface Additions {
  /** The email domains that the admin has proven, in their canonical form. */
  readonly domains: readonly string[];
  /** Field → the IdP's attribute. */
  readonly attributes: Readonly<Record<string, string>>;
}

/** The permission sets that a customer's admin has given to their own groups. */
export interface Roles {
  /** The attribute that holds the groups, unless the operator has named one. */
  readonly attribute?: string;
  /** Group → the names of its sets. */
  readonly byGroup: Readonly<Record<string, readonly string[]>>;
}

/** What a customer's admin has set up. It is kept apart, so that applying the operator's own entry does not undo it. */
export interface AdminPart extends Additions {
  /** Present if the IdP is the admin's. `replaced` is the operator's, which a draft does not have. */
  readonly idp?: { readonly replaced?: DeclaredConnection['idp'] };
  readonly roles?: Roles;
  readonly identity?: AdminIdentity;
}

/** The usual names of the attribute that holds groups, the likeliest first. */
export const GROUP_ATTRIBUTES = [/(^|[/.:_])(groups?|(is)?member_?of)$/i, /(^|[/.:_])(roles?|teams?)$/i];

export const NO_ADDITIONS: Additions = { domains: [], attributes: {} };

export const groupsAttributeOf = ({ groups, profileByGroup }: ConnectionSettings): string | undefined =>
  groups && (groups.attribute ?? profileByGroup?.attribute);

const unlessEmpty = <T extends object>(value: T): T | undefined =>
  Object.values(value).some((part) => part !== undefined) ? value : undefined;

/** The admin's roles without the groups and the attribute that the operator's entry names. */
function rolesBeside(entry: ConnectionSettings, { attribute, byGroup }: Roles): Roles {
  const named = new Set(Object.keys(entry.permissionSetsByGroup ?? {}).map(matchForm));
  return {
    attribute: groupsAttributeOf(entry) ? undefined : attribute,
    byGroup: Object.fromEntries(Object.entries(byGroup).filter(([group]) => !named.has(matchForm(group)))),
  };
}

/** Adds the admin's roles. A group that the operator has mapped stays theirs. */
export function withRoles<C extends ConnectionSettings>(connection: C, roles: Roles | undefined): C {
  if (!roles) return connection;
  const { groups, permissionSetsByGroup } = connection;
  const { attribute, byGroup } = rolesBeside(connection, roles);
  return {
    ...connection,
    groups: attribute ? { ...groups, attribute } : groups,
    permissionSetsByGroup: unlessEmpty({ ...byGroup, ...permissionSetsByGroup }),
  };
}

/** As much of the admin's roles as `connection` still has. An entry that an operator has changed is the operator's. */
export function rolesIn(connection: ConnectionSettings, roles: Roles | undefined): Roles | undefined {
  const stored = new Map(Object.entries(connection.permissionSetsByGroup ?? {}));
  const byGroup = Object.entries(roles?.byGroup ?? {}).filter(([group, sets]) =>
    isDeepStrictEqual(stored.get(group), sets),
  );
  const attribute = connection.groups?.attribute === roles?.attribute ? roles?.attribute : undefined;
  return attribute || byGroup.length > 0 ? { attribute, byGroup: Object.fromEntries(byGroup) } : undefined;
}

/** The connection with only what the operator has said of groups. */
export function withoutRoles<C extends ConnectionSettings>(connection: C, given: Roles | undefined): C {
  const roles = rolesIn(connection, given);
  if (!roles) return connection;
  const { groups, permissionSetsByGroup = {} } = connection;
  const own = Object.entries(permissionSetsByGroup).filter(([group]) => !Object.hasOwn(roles.byGroup, group));
  return {
    ...connection,
    groups: roles.attribute ? unlessEmpty({ separator: groups?.separator }) : groups,
    permissionSetsByGroup: unlessEmpty(Object.fromEntries(own)),
  };
}

/** Withdraws the sets that the connection's customer no longer has from the admin's roles. */
export function withRolesOfCustomer<S extends { value: Connection; admin?: AdminPart }>(state: S): S {
  const { value, admin } = state;
  const roles = rolesIn(value, admin?.roles);
  if (!admin || !roles) return state;
  const own = value.fromCustomer?.permissionSets ?? [];
  const byGroup = Object.entries(roles.byGroup)
    .map(([group, sets]) => [group, sets.filter((set) => own.includes(set))] as const)
    .filter(([, sets]) => sets.length > 0);
  const left = { ...roles, byGroup: Object.fromEntries(byGroup) };
  return plain({ ...state, value: withRoles(withoutRoles(value, roles), left), admin: { ...admin, roles: left } });
}

export function withAdditions<C extends ConnectionSettings>(connection: C, additions: AdminPart, wasDraft: boolean): C {
  const { allow, attributes, insertOnly } = connection;
  const listed = new Set(domainsOf(connection));
  const domains = additions.domains.filter((domain) => !listed.has(canonicalDomain(domain)));
  // An admin maps the username to the email. It is set only once, since a login that would change it is refused.
  const fixed = ['User.Username'].filter((field) => additions.attributes[field] && !insertOnly.includes(field));
  const added = {
    ...withRoles(connection, additions.roles),
    ...(wasDraft && { grantsFromIdp: connection.grantsFromIdp ?? false }),
    allow: domains.length > 0 ? { ...allow, emailDomains: [...(allow.emailDomains ?? []), ...domains] } : allow,
    attributes: { ...additions.attributes, ...attributes },
    insertOnly: [...insertOnly, ...fixed],
  };
  return withAdminIdentity(added, additions.identity);
}

/** As much of the admin's part as `connection` still has. */
export function remainingIn(connection: ConnectionSettings, part: AdminPart, hasIdp: boolean): AdminPart | undefined {
  const domains = part.domains.filter((domain) => domainsOf(connection).includes(domain));
  const attributes = Object.entries(part.attributes).filter(([field, name]) => connection.attributes[field] === name);
  const idp = hasIdp ? part.idp : undefined;
  const roles = rolesIn(connection, part.roles);
  const identity = identityIn(connection, part.identity);
  if (!idp && !roles && !identity && domains.length + attributes.length === 0) return undefined;
  return { domains, attributes: Object.fromEntries(attributes), idp, roles, identity };
}

/** Hands over to the operator what their own entry declares of groups, even if the admin had said the very same. */
export function yieldingRoles<S extends { admin?: AdminPart }>(state: S, entry: ConnectionSettings): S {
  const { admin } = state;
  return admin?.roles ? { ...state, admin: { ...admin, roles: rolesBeside(entry, admin.roles) } } : state;
}
