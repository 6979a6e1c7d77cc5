import { mayUse } from '../../model/access.ts';
import {
  type Account,
  type Contact,
  canSignIn,
  type DirectoryRecord,
  type FieldValue,
  type RecordKind,
  type User,
} from '../../model/records.ts';
import type { Client, Connection, Org } from '../../model/settings.ts';
import { unlessRefused } from '../../provisioning/errors.ts';
import { allowsEmail, Fence } from '../../provisioning/fences.ts';
import { heldSetNames } from '../../provisioning/permission-sets.ts';
import { claimSource } from '../../provisioning/records/fields.ts';
import { allowedFor } from '../../provisioning/records/user-rules.ts';
import type { Broker } from '../../runtime/broker.ts';
import { openChangeSet } from '../../store/records/directory.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import { currentProfile, type GroupsOfLogin, grantsByGroup, groupsClaim, storedGroups } from './group-claims.ts';

/** A claim without a value is left out. */
export interface Claims {
  readonly sub: string;
  readonly [name: string]: FieldValue | readonly string[] | undefined;
}

export interface ClaimOptions {
  /** The caller has no use for the claim `groups`, so groups are read only if they grant something. */
  readonly ignoresGroups?: boolean;
  /** The scopes that were granted, separated by spaces. A few claims are given only for theirs. */
  readonly scope?: string;
}

/** What a login record and a session both keep of a login. */
interface ClaimedLogin extends GroupsOfLogin {
  readonly contact?: { readonly id: string } | null;
  readonly account?: { readonly id: string } | null;
}

/** Only a fence shows that an address is this IdP's to assert. Without one, it could be another customer's. */
function emailVerified({ allow }: Connection, email: string, isOneOfSeveral: boolean): boolean | undefined {
  if (allow.emailDomains) return allowsEmail(allow, email);
  return isOneOfSeveral ? false : undefined;
}

function clientClaims(
  client: Client,
  records: Record<RecordKind, DirectoryRecord | undefined>,
): Record<string, FieldValue | undefined> {
  const valueAt = (path: string): FieldValue | undefined => {
    const source = claimSource(path);
    const fields = Object.entries((source && records[source.kind]) ?? {});
    return fields.find(([name]) => name.toLowerCase() === source?.name.toLowerCase())?.[1];
  };
  return Object.fromEntries(Object.entries(client.claims ?? {}).map(([claim, path]) => [claim, valueAt(path)]));
}

function claimsOfScopes(user: User, scopes: readonly string[]): Record<string, FieldValue | undefined> {
  // Salesforce writes `de_DE_EURO` for what OpenID Connect calls `de-DE`.
  const locale = /^[a-z]{2,3}([_-][A-Z]{2})?(?![a-zA-Z])/.exec(
    String(user.LocaleSidKey ?? user.LanguageLocaleKey ?? ''),
  )?.[0];
  return {
    ...(scopes.includes('profile') && { locale: locale?.replace('_', '-'), zoneinfo: user.TimeZoneSidKey }),
    ...(scopes.includes('phone') && { phone_number: user.Phone ?? user.MobilePhone }),
  };
}

/** Whether a session's tokens need the person's account to be read. */
const needsAccount = ({ claims = {} }: Client, { allow }: Connection): boolean =>
  allow.accountNumbers !== undefined || Object.values(claims).some((path) => claimSource(path)?.kind === 'Account');

/** Applies the fence as a returning login does, so that a session does not outlast a change of the `allow` lists. */
export function isInsideFence(
  org: Org,
  connection: Connection,
  user: User,
  contact: Contact | undefined,
  account: Account | undefined,
): boolean {
  const fence = new Fence(org, allowedFor(org, connection), connection.fromCustomer);
  const passes = unlessRefused(() => {
    fence.user(user);
    if (contact) fence.contact(contact, account);
    return true;
  });
  return passes ?? false;
}

/** The claims of the person as stored now, or undefined if they or their connection have been shut out since. */
export async function currentClaims(
  broker: Broker,
  transaction: Transaction,
  client: Client,
  login: ClaimedLogin,
  { ignoresGroups, scope = '' }: ClaimOptions = {},
): Promise<Claims | undefined> {
  const changeSet = openChangeSet(transaction, login.org);
  const found = broker.connection(login.connection);
  // These reads take one round trip, unless the person has SCIM groups or their links have changed since the login.
  const [user, groups, connection, isOneOfSeveral] = await Promise.all([
    changeSet.get('User', login.user?.id),
    found.then((connection) =>
      ignoresGroups && !grantsByGroup(connection) ? {} : storedGroups(transaction, connection, login),
    ),
    found,
    broker.hasSeveralConnections(client),
    changeSet.get('Contact', login.contact?.id),
    changeSet.get('Account', login.account?.id),
  ]);
  if (!user || !canSignIn(user) || !connection?.enabled || !mayUse(client, connection)) return undefined;
  if (connection.org !== login.org) return undefined;
  const org = await broker.org(login.org);
  const profile = currentProfile(org, connection, login, user, groups);
  if (!profile) return undefined;
  const contact = await changeSet.get('Contact', user.ContactId);
  const account = await changeSet.get('Account', needsAccount(client, connection) ? contact?.AccountId : undefined);
  if (!isInsideFence(org, connection, { ...user, ProfileId: profile }, contact, account)) return undefined;
  const currentGroups = groupsClaim(connection, login, groups);
  const permissionSets = heldSetNames(org, connection, user, currentGroups);
  return {
    // A client may have claims of its own by these two names, which it keeps.
    customer: connection.customer,
    customer_external_id: connection.fromCustomer?.externalId,
    ...clientClaims(client, { User: user, Contact: contact, Account: account }),
    sub: user.Subject ?? user.Id,
    email: user.Email,
    email_verified: emailVerified(connection, user.Email, isOneOfSeveral),
    given_name: user.FirstName,
    family_name: user.LastName,
    name: [user.FirstName, user.LastName].filter(Boolean).join(' '),
    // An imported username, or one from before the fence, may be in another customer's domain.
    preferred_username: [user.Username, user.Email].find((name) => allowsEmail(connection.allow, name)),
    ...claimsOfScopes(user, scope.split(' ')),
    org: login.org,
    connection: login.connection,
    profile_id: profile,
    portal_role: user.PortalRole,
    contact_id: user.ContactId,
    account_id: contact?.AccountId,
    groups: currentGroups,
    // In an org without permission sets, a client may have a claim of its own by this name.
    ...(permissionSets && { permission_sets: permissionSets }),
  };
}
