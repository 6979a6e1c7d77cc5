import { respelled } from '../../base/domains.ts';
import { foldCase, matchForm } from '../../base/text.ts';
import type { Account, Contact, DirectoryRecord, RecordKind, User } from '../../model/records.ts';
import type { ExternalIds } from '../../model/settings.ts';

/** A value that records are found by, in the form in which it is compared. */
export type UniqueKey = StandardKey | ExternalIdKey;

export interface ExternalIdKey {
  readonly type: 'externalId';
  readonly kind: RecordKind;
  readonly field: string;
  readonly value: string;
}

interface StandardKey {
  readonly type:
    | 'federationId'
    | 'username'
    | 'userOfContact'
    | 'email'
    | 'accountNumber'
    | 'scimUserName'
    | 'scimExternalId';
  readonly value: string;
}

/** A record that has a unique key's value. */
export interface Holder {
  readonly id: string;
  /** The federation ID as spelled, since the key is folded whether or not a connection ignores case. */
  readonly exact?: string;
  /** The record's links when the key was written. They are only hints, which let a login read its records at once. */
  readonly contactId?: string;
  readonly accountId?: string;
}

/** One item lists all the records that share a value, and a commit with many such items must fit 4 MB. */
export const MAX_DUPLICATES = 250;

const KEYED_FIELDS: Record<StandardKey['type'], { kind: RecordKind; field: string }> = {
  federationId: { kind: 'User', field: 'FederationIdentifier' },
  username: { kind: 'User', field: 'Username' },
  userOfContact: { kind: 'User', field: 'ContactId' },
  scimUserName: { kind: 'User', field: 'ScimUserName' },
  scimExternalId: { kind: 'User', field: 'ScimExternalId' },
  email: { kind: 'Contact', field: 'Email' },
  accountNumber: { kind: 'Account', field: 'AccountNumber' },
};

/** The kind of record that holds a key, and the field that has its value. */
export const keyedField = (key: UniqueKey): { kind: RecordKind; field: string } =>
  key.type === 'externalId' ? key : KEYED_FIELDS[key.type];

export const uniqueKey = {
  // A scope cannot hold a colon, so the first one always ends it.
  federationId: (scope: string, id: string): UniqueKey => ({ type: 'federationId', value: `${scope}:${foldCase(id)}` }),
  scimUserName: (scope: string, name: string): UniqueKey => ({
    type: 'scimUserName',
    value: `${scope}:${matchForm(name)}`,
  }),
  scimExternalId: (scope: string, id: string): UniqueKey => ({ type: 'scimExternalId', value: `${scope}:${id}` }),
  username: (username: string): UniqueKey => ({ type: 'username', value: matchForm(username) }),
  userOfContact: (contactId: string): UniqueKey => ({ type: 'userOfContact', value: contactId }),
  email: (email: string): UniqueKey => ({ type: 'email', value: matchForm(email) }),
  accountNumber: (number: string): UniqueKey => ({ type: 'accountNumber', value: matchForm(number) }),
  externalId: (kind: RecordKind, field: string, value: string): ExternalIdKey => ({
    type: 'externalId',
    kind,
    field,
    value: matchForm(value),
  }),
};

/** What people know a record by, when they do not have its ID. */
export const NATURAL_KEYS: Record<RecordKind, { field: string; key: (text: string) => UniqueKey }> = {
  User: { field: 'Username', key: uniqueKey.username },
  Contact: { field: 'Email', key: uniqueKey.email },
  Account: { field: 'AccountNumber', key: uniqueKey.accountNumber },
};

/** Whether only one record may hold the key. Entra ID's `externalId` is a nickname by default, which can be shared. */
export const isUnique = (key: UniqueKey): boolean =>
  key.type === 'externalId' || (keyedField(key).kind === 'User' && key.type !== 'scimExternalId');

/** What messages call a key: its type, or for an external ID its field. */
export const labelOfKey = (key: UniqueKey): string =>
  key.type === 'externalId' ? `${key.kind}.${key.field}` : key.type;

export function nameOfKey(key: UniqueKey): string {
  return `${labelOfKey(key)}:${key.value}`;
}

/** An email at an international domain has a second key, since format 1 stored each under its own spelling. */
export function otherSpellingOf({ type, value }: UniqueKey): UniqueKey | undefined {
  const other = type === 'email' ? respelled(value) : undefined;
  return other === undefined ? undefined : uniqueKey.email(other);
}

/** Every key that must list this record, in an org with these external IDs. */
export function keysOf(kind: RecordKind, record: DirectoryRecord, externalIds: ExternalIds | undefined): UniqueKey[] {
  return [...standardKeysOf(kind, record), ...externalIdKeysOf(kind, record, externalIds)];
}

export function externalIdKeysOf(
  kind: RecordKind,
  values: Partial<DirectoryRecord>,
  externalIds: ExternalIds | undefined,
): ExternalIdKey[] {
  return (externalIds?.[kind] ?? [])
    .filter((field) => values[field] !== undefined)
    .map((field) => uniqueKey.externalId(kind, field, String(values[field])));
}

function standardKeysOf(kind: RecordKind, record: DirectoryRecord): UniqueKey[] {
  if (kind === 'Account') {
    const { AccountNumber } = record as Account;
    return AccountNumber ? [uniqueKey.accountNumber(AccountNumber)] : [];
  }
  if (kind === 'Contact') {
    const { Email } = record as Contact;
    return Email ? [uniqueKey.email(Email)] : [];
  }
  const { Username, ContactId, IdentityScope, FederationIdentifier, ScimUserName, ScimExternalId } = record as User;
  const keys = [uniqueKey.username(Username)];
  if (ContactId) keys.push(uniqueKey.userOfContact(ContactId));
  if (IdentityScope && FederationIdentifier) keys.push(uniqueKey.federationId(IdentityScope, FederationIdentifier));
  if (IdentityScope && ScimUserName) keys.push(uniqueKey.scimUserName(IdentityScope, ScimUserName));
  if (IdentityScope && ScimExternalId) keys.push(uniqueKey.scimExternalId(IdentityScope, ScimExternalId));
  return keys;
}
