export type RecordKind = 'User' | 'Contact' | 'Account';
export const RECORD_KINDS: readonly RecordKind[] = ['User', 'Contact', 'Account'];

export type FieldValue = string | number | boolean;

/** Records are flat: `Id` and the stored field names. A field without a value is absent. */
export interface DirectoryRecord {
  readonly Id: string;
  readonly [field: string]: FieldValue | undefined;
}

export interface User extends DirectoryRecord {
  readonly Username: string;
  readonly Email: string;
  readonly LastName: string;
  readonly FirstName?: string;
  readonly ProfileId: string;
  readonly PortalRole?: string;
  readonly ContactId?: string;
  readonly FederationIdentifier?: string;
  /** The `identityScope` of the connections that own the federation ID. */
  readonly IdentityScope?: string;
  /** The `sub` of the user's tokens, if that is not their ID. An import sets it if another org's user has the ID. */
  readonly Subject?: string;
  readonly IsActive: boolean;
  readonly IsFrozen?: boolean;
  /** Absent until SCIM has written the user. */
  readonly ScimStatus?: 'Managed' | 'Deleted';
  readonly ScimUserName?: string;
  readonly ScimExternalId?: string;
  /** The fields that SCIM has sent, which logins therefore leave alone: `User.Email Contact.Email …`. */
  readonly ScimFields?: string;
}

export interface Contact extends DirectoryRecord {
  readonly LastName: string;
  readonly FirstName?: string;
  readonly Email?: string;
  readonly AccountId?: string;
}

export interface Account extends DirectoryRecord {
  readonly Name: string;
  readonly AccountNumber?: string;
  readonly OwnerId?: string;
}

export interface RecordOf {
  User: User;
  Contact: Contact;
  Account: Account;
}

export const CREATORS = ['login', 'scim', 'import', 'operator'] as const;

/**
 * What the broker notes about a record. These are kept beside its fields, so they are no part of a change or an event.
 * A record that release 0.3 or an earlier one wrote last has only a `Version`.
 */
export type SystemFields = {
  /** Counts the record's changes, as `version` does in events. */
  readonly Version: number;
  readonly CreatedDate?: string;
  readonly CreatedBy?: (typeof CREATORS)[number];
  readonly LastModifiedDate?: string;
  /** A user's first login on the latest day, in UTC, on which they signed in. */
  readonly LastLoginDate?: string;
};

export const systemFieldsOf = (kind: RecordKind): (keyof SystemFields)[] => [
  'Version',
  'CreatedDate',
  'CreatedBy',
  'LastModifiedDate',
  ...(kind === 'User' ? (['LastLoginDate'] as const) : []),
];

/** Checked values to write. Null clears a field. */
export type Patch = Record<string, FieldValue | null>;

export function patched<R extends DirectoryRecord>(record: R, patch: Patch): R {
  const entries = Object.entries({ ...record, ...patch });
  return Object.fromEntries(entries.filter(([, value]) => value !== null && value !== undefined)) as R;
}

export function changedFields(before: DirectoryRecord | undefined, after: DirectoryRecord | undefined): string[] {
  const names = new Set([...Object.keys(before ?? {}), ...Object.keys(after ?? {})]);
  return [...names].filter((name) => before?.[name] !== after?.[name]);
}

export function canSignIn(user: User): boolean {
  return user.IsActive && !user.IsFrozen && user.ScimStatus !== 'Deleted';
}
