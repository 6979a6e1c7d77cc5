import { BrokerError } from '../base/errors.ts';
import { asCsv } from '../bulk/export.ts';
import { type ImportOptions, type ImportResult, importFile } from '../bulk/import.ts';
import { type AssignmentOptions, importAssignments } from '../bulk/import-assignments.ts';
import type { Actor } from '../model/entries.ts';
import type { Account, Contact, RecordKind, RecordOf, SystemFields, User } from '../model/records.ts';
import type { Org } from '../model/settings.ts';
import type { CustomFields, NoCustomFields, TypedFields, TypedRecord } from '../model/typed-records.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import type { FieldInput } from '../provisioning/records/values.ts';
import { leaveGroupsOfOthers } from '../scim-sync/erasure.ts';
import type { PushQuery } from '../scim-sync/history.ts';
import { auditedTable } from '../store/audit/record-changes.ts';
import { requireSetting } from '../store/config/configuration.ts';
import { findLogin, type HistoryQuery } from '../store/logins/history.ts';
import type { LoginRecord } from '../store/logins/logins.ts';
import { inDirectory, listRecords, type ReadOptions, withSystemFields } from '../store/records/directory.ts';
import { type ExternalIdIndex, indexExternalIds } from '../store/records/external-id-index.ts';
import { stageMove } from '../store/records/moves.ts';
import type { Page } from '../store/records/record-pages.ts';
import type { PushRecord } from '../store/scim/push-history.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { rebuildIndexes } from '../store/upgrade/build-indexes.ts';
import { sweepAgain } from '../store/upgrade/list-earlier-users.ts';
import { type UserAccess, userAccess } from './access.ts';
import { type CheckReport, checkOrg } from './check.ts';
import { relink, removeContact, setFields, setFrozen } from './edit.ts';
import { type Erasure, eraseUser } from './erase.ts';
import { loginById, loginsOfConnection, loginsOfPerson, pushesOfConnection } from './history.ts';
import { type UserPermissionSets, userPermissionSets } from './permission-sets.ts';
import { lookUp } from './references.ts';
import { removeAccount } from './remove-account.ts';
import { type PushAnswer, resolvePush } from './resolve-push.ts';
import { type RecordQuery, searchRecords } from './search.ts';
import { endSession, type LiveSession, liveSessions, type SignOut, signOutUser } from './sessions.ts';

/**
 * One org's records, for applications and support tools. A `reference` is an ID, or else a user's username,
 * a contact's email or an account's number. Failures throw a `BrokerError`.
 */
export interface Directory {
  /** Finds the records that a reference names. There are several only if duplicates were imported. */
  find<K extends RecordKind>(kind: K, reference: string, options?: ReadOptions): Promise<RecordOf[K][]>;
  /** Every record of a kind, in no order. */
  list<K extends RecordKind>(kind: K, options?: ReadOptions): AsyncIterable<RecordOf[K]>;
  /** One page of the records that pass every filter. A page may be short, so go on until `next` is missing. */
  search<K extends RecordKind>(kind: K, query?: RecordQuery<K> & ReadOptions): Promise<Page<RecordOf[K]>>;
  /** Changes a record's fields. Null or '' clears one. A change that would create a duplicate is refused. */
  update<K extends RecordKind>(kind: K, reference: string, fields: FieldInput): Promise<RecordOf[K]>;
  freeze(user: string): Promise<User>;
  unfreeze(user: string): Promise<User>;
  /** Ends all of a user's sessions. They can sign in again. */
  signOut(user: string): Promise<SignOut>;
  /** A user's live sessions, newest first. */
  sessions(user: string): Promise<LiveSession[]>;
  /** Ends one of a user's sessions, and has its application told. */
  endSession(user: string, sid: string): Promise<LiveSession>;
  relink(user: string, identity: { readonly connection: string; readonly federationId: string }): Promise<User>;
  /** What a user's next token would say. It needs `connection` if the user's identity scope has several. */
  access(user: string, options?: { readonly connection?: string }): Promise<UserAccess>;
  permissionSets(user: string): Promise<UserPermissionSets>;
  /** Replaces the permission sets that are assigned to a user. Those that their groups give stay. */
  setPermissionSets(user: string, names: readonly string[]): Promise<UserPermissionSets>;
  /** Says whether a refused SCIM push means this inactive user or a new person. The IdP must then retry it. */
  resolvePush(user: string, answer: PushAnswer): Promise<User>;
  /** Removes the user, their contact, and the personal data in their login history. */
  erase(user: string): Promise<Erasure>;
  /** Removes a contact, unless it has a user. */
  removeContact(reference: string): Promise<Contact>;
  /** Removes an account, unless it has contacts. */
  removeAccount(reference: string): Promise<Account>;
  /** Imports a file, after checking all of it. Bad rows are in the result, and a file that cannot be read throws. */
  importCsv(kind: RecordKind, file: string, options?: ImportOptions): Promise<ImportResult>;
  /** Imports Salesforce's permission set assignments, as `importCsv` does records. It removes none. */
  importAssignments(file: string, options?: AssignmentOptions): Promise<ImportResult>;
  /** Exports the records as CSV: the header, and then one row at a time. */
  exportCsv(kind: RecordKind, options?: ReadOptions): AsyncIterable<string>;
  check(): Promise<CheckReport>;
  /** Builds the table's index items and the org's external IDs again, and reports the values that several records share. */
  reindex(): Promise<ExternalIdIndex>;
  /** Lists a connection's logins, newest first. */
  logins(connection: string, query?: HistoryQuery): Promise<LoginRecord[]>;
  login(connection: string, loginId: string): Promise<LoginRecord | undefined>;
  /** What SCIM changed or was refused, newest first. */
  pushes(connection: string, query?: PushQuery): Promise<PushRecord[]>;
  /** Finds a login by its ID, on any of the org's connections. */
  findLogin(loginId: string): Promise<LoginRecord | undefined>;
  /** One person's attempts, newest first. `user` may also be an email or a federation ID that has no user. */
  loginsOf(user: string, query?: HistoryQuery): Promise<LoginRecord[]>;
}

/** Opens an org's records. The audit trail names `actor` as having made each change. */
export async function directoryOf(
  sharedTable: Table,
  orgId: string,
  actor: Actor = { type: 'library' },
): Promise<Directory> {
  const table = auditedTable(sharedTable, actor);
  await requireSetting(table, 'org', orgId);
  // The org is read at each use, since a long-running application outlives configuration changes.
  const org = (): Promise<Org> => requireSetting(table, 'org', orgId);
  const change = <T>(work: (changeSet: ChangeSet) => Promise<T>): Promise<T> => inDirectory(table, orgId, work);
  const own = async (id: string): Promise<string> => {
    if ((await requireSetting(table, 'connection', id)).org === orgId) return id;
    throw new BrokerError(`The connection ${id} does not belong to the org ${orgId}.`);
  };
  return {
    find: (kind, reference, options) =>
      inDirectory(table, orgId, async (changeSet, transaction) => {
        const records = await lookUp(changeSet, kind, reference);
        return options?.systemFields ? withSystemFields(transaction, orgId, kind, records) : records;
      }),
    list: (kind, options) => listRecords(table, orgId, kind, options),
    async search(kind, query) {
      const page = await searchRecords(table, orgId, kind, query && { ...query, systemFields: undefined });
      if (!query?.systemFields) return page;
      return { ...page, items: await withSystemFields(new Transaction(table), orgId, kind, page.items) };
    },
    update: (kind, reference, fields) =>
      change(async (changeSet) => setFields(changeSet, await org(), kind, reference, fields)),
    freeze: (user) => change((changeSet) => setFrozen(changeSet, user, true)),
    unfreeze: (user) => change((changeSet) => setFrozen(changeSet, user, false)),
    signOut: (user) => signOutUser(table, orgId, user),
    sessions: (user) => liveSessions(table, orgId, user),
    endSession: (user, sid) => endSession(table, orgId, user, sid),
    async relink(user, { connection, federationId }) {
      const [settings, current] = await Promise.all([requireSetting(table, 'connection', connection), org()]);
      const relinked = await inDirectory(table, orgId, async (changeSet, transaction) => {
        const moved = await relink(changeSet, current, user, settings, federationId);
        await stageMove(transaction, settings, moved.Id, { counts: true });
        return moved;
      });
      await leaveGroupsOfOthers(table, orgId, relinked);
      return relinked;
    },
    access: async (user, { connection } = {}) => userAccess(table, await org(), user, connection),
    permissionSets: async (user) => userPermissionSets(table, await org(), user),
    setPermissionSets: async (user, names) => userPermissionSets(table, await org(), user, names),
    resolvePush: (user, answer) => resolvePush(table, orgId, user, answer),
    erase: (user) => eraseUser(table, orgId, user),
    removeContact: (reference) => change((changeSet) => removeContact(changeSet, reference)),
    removeAccount: (reference) => removeAccount(table, orgId, reference),
    importCsv: async (kind, file, options = {}) => importFile(table, await org(), kind, file, options),
    importAssignments: async (file, options = {}) => importAssignments(table, await org(), file, options),
    async *exportCsv(kind, options) {
      yield* asCsv(await org(), kind, listRecords(table, orgId, kind, options), options?.systemFields);
    },
    check: async () => checkOrg(table, await org()),
    async reindex() {
      await rebuildIndexes(table);
      await sweepAgain(sharedTable.inBulk(), orgId);
      return indexExternalIds(table, await org());
    },
    logins: async (connection, query = {}) =>
      (await loginsOfConnection(table, await own(connection), query)).filter((login) => login.org === orgId),
    pushes: async (connection, query) => pushesOfConnection(table, await own(connection), query),
    async findLogin(loginId) {
      const login = await loginById(table, loginId);
      return login?.org === orgId ? login : undefined;
    },
    loginsOf: (user, query = {}) => loginsOfPerson(table, user, { ...query, org: orgId }),
    async login(connection, loginId) {
      const login = await findLogin(table, await own(connection), loginId, new Date());
      return login?.org === orgId ? login : undefined;
    },
  };
}

/** A method that gives a record of a known kind. */
type Giving<Method, Result> = Method extends (...args: infer Args) => unknown
  ? (...args: Args) => Promise<Result>
  : never;

/** A typed record, with its system fields if the options ask for them. */
type Read<K extends RecordKind, C extends CustomFields, WithSystemFields> = WithSystemFields extends true
  ? TypedRecord<K, C> & SystemFields
  : TypedRecord<K, C>;

type RecordMethods<C extends CustomFields> = {
  find<K extends RecordKind, S extends boolean = false>(
    kind: K,
    reference: string,
    options?: { systemFields?: S },
  ): Promise<Read<K, C, S>[]>;
  list<K extends RecordKind, S extends boolean = false>(
    kind: K,
    options?: { systemFields?: S },
  ): AsyncIterable<Read<K, C, S>>;
  search<K extends RecordKind, S extends boolean = false>(
    kind: K,
    query?: RecordQuery<K> & { systemFields?: S },
  ): Promise<Page<Read<K, C, S>>>;
  update<K extends RecordKind>(kind: K, reference: string, fields: TypedFields<K, C>): Promise<TypedRecord<K, C>>;
  freeze: Giving<Directory['freeze'], TypedRecord<'User', C>>;
  unfreeze: Giving<Directory['unfreeze'], TypedRecord<'User', C>>;
  relink: Giving<Directory['relink'], TypedRecord<'User', C>>;
  resolvePush: Giving<Directory['resolvePush'], TypedRecord<'User', C>>;
  removeContact: Giving<Directory['removeContact'], TypedRecord<'Contact', C>>;
  removeAccount: Giving<Directory['removeAccount'], TypedRecord<'Account', C>>;
};

/** A `Directory` whose records have only their own fields, each with its own type. */
export type TypedDirectory<C extends CustomFields = NoCustomFields> = Omit<Directory, keyof RecordMethods<C>> &
  RecordMethods<C>;
