import type { Attributes, VerifiedAssertion } from '../../model/assertion.ts';
import type { Account, Contact, RecordKind, RecordOf, User } from '../../model/records.ts';
import type { ConnectionSettings } from '../../model/settings.ts';
import type { FieldInput } from '../records/values.ts';

/** Values for each of the three records, by stored field name. */
export type LoginFields = Readonly<Record<RecordKind, FieldInput>>;

/**
 * The directory as one login sees it. Writes are staged, later reads see them, and they commit together or
 * not at all. A call that breaks a rule throws and stages nothing.
 */
export interface UnitOfWork {
  getContact(id: string): Promise<Contact | undefined>;
  getAccount(id: string): Promise<Account | undefined>;
  /** Several matches are error 27. */
  findContact(email: string): Promise<Contact | undefined>;
  /** Several matches are error 28. */
  findAccount(accountNumber: string): Promise<Account | undefined>;
  /** A user outside the fence, or of another IdP, is error 101. */
  findUser(username: string): Promise<User | undefined>;
  /** The record whose external ID `field` has this value. The field must be among the org's `externalIds`. */
  findBy<K extends RecordKind>(kind: K, field: string, value: string): Promise<RecordOf[K] | undefined>;
  insertAccount(fields: FieldInput): Promise<Account>;
  insertContact(fields: FieldInput): Promise<Contact>;
  /** Inserts the person who is signing in, with this login's federation ID. */
  insertUser(fields: FieldInput): Promise<User>;
  updateAccount(id: string, fields: FieldInput): Promise<Account>;
  updateContact(id: string, fields: FieldInput): Promise<Contact>;
  /** Only the person who is signing in can be updated. */
  updateUser(id: string, fields: FieldInput): Promise<User>;
  /** Changes that person's username, which `updateUser` never does. One that another user has is error 12. */
  renameUser(id: string, username: string): Promise<User>;
  /** The sorted names of the org's permission sets, as far as this connection may grant them. */
  listPermissionSets(): Promise<string[]>;
  /** The sorted names of the permission sets that are assigned to the person who is signing in. */
  getPermissionSets(userId: string): Promise<string[]>;
  /** Replaces those permission sets. Any outside the connection's `allow.permissionSets` stay as they are. */
  setPermissionSets(userId: string, names: readonly string[]): Promise<void>;
}

export interface JitLogin {
  readonly connection: ConnectionSettings;
  readonly federationId: string;
  readonly attributes: Attributes;
  readonly assertion: VerifiedAssertion;
  /** The user as SCIM sent them. `attributes` and `assertion` are then made from it, and nobody signed them. */
  readonly scim?: Readonly<Record<string, unknown>>;
  /** The attributes after the connection's mapping. Reading this raises errors 8, 9, 13 and 16. */
  readonly fields: LoginFields;
  readonly directory: UnitOfWork;
  /** The standard steps. `overrides` replaces single values of `fields`. */
  readonly standard: {
    createUser(overrides?: Partial<LoginFields>): Promise<User>;
    updateUser(user: User, overrides?: Partial<LoginFields>): Promise<void>;
  };
  /** Ends the login with error 41 and shows `message` to the visitor. */
  refuse(message: string): never;
}

/** Replaces steps 2 to 7. Either method may run again after a lost race, so it must be safe to repeat. */
export interface JitHandler {
  /** Runs when no user has the federation ID, and must insert one. */
  createUser(login: JitLogin): Promise<unknown> | unknown;
  updateUser(login: JitLogin, user: User): Promise<unknown> | unknown;
}
