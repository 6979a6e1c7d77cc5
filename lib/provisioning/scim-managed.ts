import { quote, sameText } from '../base/text.ts';
import { mayReach } from '../model/access.ts';
import type { RecordKind, User } from '../model/records.ts';
import type { Connection, ConnectionSettings, Org } from '../model/settings.ts';
import { type ProtocolName, protocolNameOf } from '../model/settings.ts';
import { ProvisioningError } from './errors.ts';
import type { ChangeSet } from './records/change-set.ts';
import { findField, wasUnknown } from './records/fields.ts';
import { type UniqueKey, uniqueKey } from './records/unique-keys.ts';
import { type FieldInput, isEmail, textsOf } from './records/values.ts';

/** What a login may no longer do once SCIM manages someone. The facts are on the user, so they cost no extra read. */

/** Nobody can own an address in this domain (RFC 2606), so a made-up username is never another customer's. */
export const MADE_UP_DOMAIN = '@users.invalid';

export const NOT_MANAGED = { ScimStatus: null, ScimUserName: null, ScimExternalId: null, ScimFields: null } as const;

export const managedFields = (user: User | undefined): string[] => user?.ScimFields?.match(/[^ +]+/g) ?? [];

/** The text of `ScimFields`. A `+` hides a field from release 0.3, which would refuse a push over one that it lacks. */
export const asScimFields = (paths: readonly string[]): string | null =>
  [...new Set(paths)].map((path) => (wasUnknown(path) ? `+${path}` : path)).join(' ') || null;

/** Whether SCIM has sent a `userName`. A PATCH of someone who signed in first need not have one. */
export const isNamed = (user: User): boolean =>
  user.ScimStatus !== undefined && managedFields(user).includes('User.Username');

/** Whether a protocol names a person by an opaque ID, which is what IdPs push as externalId. */
const HAS_OPAQUE_SUBJECTS: Readonly<Record<ProtocolName, boolean>> = { saml: false, oidc: true };

/** The attribute whose value is the person's federation ID. */
export function linkOf(connection: ConnectionSettings & Partial<Pick<Connection, 'idp'>>): 'userName' | 'externalId' {
  const isOpaque = HAS_OPAQUE_SUBJECTS[protocolNameOf(connection.idp)] && !connection.federationId.attribute;
  return connection.scim?.federationId ?? (isOpaque ? 'externalId' : 'userName');
}

export function linkKey(connection: ConnectionSettings, value: string): UniqueKey {
  return uniqueKey[linkOf(connection) === 'userName' ? 'scimUserName' : 'scimExternalId'](
    connection.identityScope,
    value,
  );
}

/** Drops the fields that SCIM manages from what a login sent. A login may still deactivate, but never activate. */
export function withoutManagedFields(
  org: Org,
  kind: RecordKind,
  user: User | undefined,
  fields: FieldInput,
): FieldInput {
  if (!user?.ScimStatus) return fields;
  const managed = managedFields(user);
  const loginMaySet = ([given, value]: [string, FieldInput[string]]): boolean => {
    const path = `${kind}.${findField(org, kind, given)?.name}`;
    return path === 'User.IsActive'
      ? textsOf(value).some((text) => /^(false|0)$/i.test(text))
      : !managed.includes(path);
  };
  return Object.fromEntries(Object.entries(fields).filter(loginMaySet));
}

/**
 * Finds the user whom SCIM knows by a federation ID that no user has. That happens because an inactive user's
 * federation ID does not follow a rename, and because an IdP may spell an address in another letter case than in SCIM,
 * and after the connection has changed to linking by `externalId`.
 */
export async function findPushedUser(
  changeSet: ChangeSet,
  connection: ConnectionSettings,
  federationId: string,
): Promise<User | undefined> {
  const { identityScope } = connection;
  const byUserName = linkOf(connection) === 'userName';
  const keys = [
    linkKey(connection, federationId),
    ...(byUserName ? [uniqueKey.federationId(identityScope, federationId)] : []),
  ];
  const holders = (await Promise.all(keys.map((key) => changeSet.holders(key)))).flat();
  const users = (await Promise.all(holders.map(({ id }) => changeSet.get('User', id)))).filter(
    (user): user is User => mayReach(connection, { user }) && user?.ScimStatus !== undefined,
  );
  const leaver = users.find((user) => !user.IsActive);
  if (leaver) throw inactiveInScim(leaver);
  if (connection.scim?.federationId === 'externalId') return takeExternalId(changeSet, users, federationId);
  const isRespelled = (user: User): boolean =>
    byUserName && [user.FederationIdentifier, user.ScimUserName].every((name) => sameText(name ?? '', federationId));
  const user = users.find(isRespelled);
  if (!user || isEmail(federationId)) return user;
  // The ID may be another person's. But SCIM could neither update nor deactivate a user who was made for it.
  throw new ProvisioningError(
    'MISMATCH_FEDERATION_ID',
    `The federation ID ${quote(federationId)} differs only in letter case from one that SCIM has pushed.`,
    `That is the user ${user.Id}. If the IdP ignores case, set federationId.ignoreCase.`,
  );
}

/** Someone who was pushed while the connection linked by `userName` still has that as their federation ID. */
async function takeExternalId(
  changeSet: ChangeSet,
  [user, ...others]: readonly User[],
  externalId: string,
): Promise<User | undefined> {
  if (!user || others.length > 0 || !sameText(user.FederationIdentifier ?? '', user.ScimUserName ?? ''))
    return undefined;
  const linked = { ...user, FederationIdentifier: externalId };
  await changeSet.put('User', linked);
  changeSet.markRenamed(user.Id);
  return linked;
}

function inactiveInScim({ Id, ScimStatus }: User): ProvisioningError {
  const how = ScimStatus === 'Deleted' ? 'deleted' : 'inactive';
  return new ProvisioningError(
    'USER_INACTIVE',
    'The user is not active.',
    `SCIM manages the user ${Id}, who is ${how}. Assign them again at the IdP.`,
  );
}

export function checkPushed(connection: ConnectionSettings, federationId: string, user: User | undefined): void {
  if (user?.ScimStatus === 'Deleted' || (user?.ScimStatus && !user.IsActive)) throw inactiveInScim(user);
  if (!connection.scim?.required || user?.ScimStatus) return;
  throw new ProvisioningError(
    'USER_NOT_FOUND',
    `SCIM has pushed nobody with the federation ID ${quote(federationId)}.`,
    `The connection has scim.required, and links by ${linkOf(connection)}.`,
  );
}
