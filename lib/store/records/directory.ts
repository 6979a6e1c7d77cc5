import {
  changedFields,
  type DirectoryRecord,
  type RecordKind,
  type RecordOf,
  type SystemFields,
} from '../../model/records.ts';
import { ChangeSet, type DirectorySource, type KeyChange } from '../../provisioning/records/change-set.ts';
import { type Holder, nameOfKey, type UniqueKey } from '../../provisioning/records/unique-keys.ts';
import { ITEMS } from '../catalogue.ts';
import { servedEntry } from '../config/entries.ts';
import { stageUserList, userListOf } from '../scim/user-list.ts';
import { endsSessions } from '../sessions/user-epoch.ts';
import { type Item, type ItemKey, SHARDS, sharded } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically, type Transaction } from '../table/transaction.ts';
import { checkRemovalLock } from './account-removal-lock.ts';
import { stageRecordIndex } from './record-index.ts';
import { stageNewSubject, withoutSuffix } from './subjects.ts';

/**
 * A stored user, contact or account. An erased record leaves this item without `record`, so that references to its ID
 * can still be explained.
 */
export interface RecordItem extends Item {
  readonly org: string;
  readonly kind: RecordKind;
  readonly id: string;
  /** The version counts the record's changes, starting at 1. */
  readonly version: number;
  readonly record?: DirectoryRecord;
  /**
   * The identity scope whose SCIM user list is known to hold this user. Release 0.1 had no such lists, and drops this
   * attribute when it writes.
   */
  readonly listed?: string;
  /** The epoch that a user's valid sessions carry. See `sessions/user-epoch.ts`. */
  readonly sessionEpoch?: string;
  /** The `Subject` that an erased user had, for the logout tokens that follow the erasure. */
  readonly subject?: string;
  /** The names that the person had before, latest last, so that their erasure finds the history under those too. */
  readonly formerNames?: readonly string[];
  /** An erasure drops this, and so does a write by release 0.3 or an earlier one. */
  readonly history?: RecordHistory;
}

export type RecordHistory = Omit<SystemFields, 'Version'>;

/** Who makes a commit's changes to records, and when. */
export interface Author {
  readonly by: NonNullable<SystemFields['CreatedBy']>;
  /** Default: now. */
  readonly at?: Date;
}

export const systemFieldsIn = ({ version, history }: RecordItem): SystemFields => ({ Version: version, ...history });

function historyAfter(stored: RecordItem | undefined, { by, at = new Date() }: Author): RecordHistory {
  const LastModifiedDate = at.toISOString();
  return { ...(stored?.record ? stored.history : { CreatedDate: LastModifiedDate, CreatedBy: by }), LastModifiedDate };
}

export interface UniqueKeyItem extends Item {
  readonly key: UniqueKey;
  readonly holders: readonly Holder[];
}

const recordKey = (org: string, kind: RecordKind, id: string): ItemKey =>
  ITEMS.record.key({ org, kind, ...sharded(id) });

const uniqueItemKey = (org: string, key: UniqueKey): ItemKey =>
  (key.type === 'externalId' ? ITEMS.externalIdKey : ITEMS.uniqueKey).key({ org, ...sharded(nameOfKey(key)) });

/** Reads a record's item. It also finds the item that an erased record left behind. */
export function readRecordItem(
  transaction: Transaction,
  org: string,
  kind: RecordKind,
  id: string,
): Promise<RecordItem | undefined> {
  return transaction.get(recordKey(org, kind, id)) as Promise<RecordItem | undefined>;
}

/** A record as this commit would leave it. */
export async function stagedRecord(
  transaction: Transaction,
  org: string,
  kind: RecordKind,
  id: string,
): Promise<DirectoryRecord | undefined> {
  const key = recordKey(org, kind, id);
  return ((transaction.staged(key) ?? (await transaction.get(key))) as RecordItem | undefined)?.record;
}

/** The `sub` of a user's tokens. */
export const subjectIn = ({ id, record, subject }: RecordItem): string =>
  (record ? (record.Subject as string | undefined) : subject) ?? id;

export async function subjectOfUser(transaction: Transaction, org: string, id: string): Promise<string> {
  const item = await readRecordItem(transaction, org, 'User', id);
  return item ? subjectIn(item) : id;
}

/** The ID of the org's user who has this `sub`. It needs a read only for a `sub` that has a suffix. */
export async function userOfSubject(transaction: Transaction, org: string, subject: string): Promise<string> {
  const id = withoutSuffix(subject);
  return id !== subject && (await subjectOfUser(transaction, org, id)) === subject ? id : subject;
}

export function sourceOf(transaction: Transaction, org: string): DirectorySource {
  return {
    record: async (kind, id) => (await readRecordItem(transaction, org, kind, id))?.record,
    holders: async (key) =>
      ((await transaction.get(uniqueItemKey(org, key))) as UniqueKeyItem | undefined)?.holders ?? [],
    externalIds: async () => (await servedEntry(transaction, 'org', org))?.value.externalIds ?? {},
    indexedExternalIds: async () =>
      ((await transaction.get(ITEMS.indexedExternalIds.key({ org })))?.fields as string[] | undefined) ?? [],
  };
}

export function openChangeSet(transaction: Transaction, org: string): ChangeSet {
  return new ChangeSet(sourceOf(transaction, org));
}

const NAMING_FIELDS = ['Username', 'Email', 'FederationIdentifier', 'ScimUserName', 'ScimExternalId'];
const FORMER_NAMES_KEPT = 20;

/** The values by which a history entry can name the person of a user or a contact. */
export const namesIn = (record: DirectoryRecord | undefined): string[] =>
  NAMING_FIELDS.map((field) => record?.[field]).filter((name) => typeof name === 'string');

function formerNamesAfter(stored: RecordItem | undefined, after: DirectoryRecord | undefined): string[] | undefined {
  const known = new Set([...(stored?.formerNames ?? []), ...namesIn(stored?.record)]);
  const former = [...known].filter((name) => !namesIn(after).includes(name));
  return after && former.length > 0 ? former.slice(-FORMER_NAMES_KEPT) : undefined;
}

export function stageChangeSet(
  transaction: Transaction,
  org: string,
  changeSet: ChangeSet,
  author: Author = { by: 'operator' },
): void {
  const { records, keys } = changeSet.writes();
  for (const { kind, id, before, after } of records) {
    const key = recordKey(org, kind, id);
    const stored = transaction.seen(key) as RecordItem | undefined;
    const isChanged = changedFields(before, after).length > 0;
    const version = (stored?.version ?? 0) + (isChanged ? 1 : 0);
    const history = after && (isChanged ? historyAfter(stored, author) : stored?.history);
    const listed = userListOf(after);
    const kept = endsSessions(before, after, changeSet.isRenamed(id)) ? undefined : stored?.sessionEpoch;
    const sessionEpoch = kind === 'User' ? (kept ?? transaction.rev) : undefined;
    const subject = after ? undefined : before?.Subject;
    const formerNames = formerNamesAfter(stored, after);
    transaction.put(key, {
      org,
      kind,
      id,
      version,
      record: after,
      listed,
      sessionEpoch,
      subject,
      formerNames,
      history,
    });
    stageRecordIndex(transaction, org, { kind, id, before, after });
    if (kind === 'User' && after && !before) stageNewSubject(transaction, String(after.Subject ?? id), { org, id });
    if (listed !== userListOf(before) || listed !== stored?.listed)
      stageUserList(transaction, org, id, userListOf(before), listed);
  }
  for (const id of changeSet.newlyLinkedAccounts()) {
    const account = transaction.seen(recordKey(org, 'Account', id)) as RecordItem | undefined;
    if (account) checkRemovalLock(transaction, org, id, account.version);
  }
  for (const change of keys) stageUniqueKey(transaction, org, change);
}

export function stageUniqueKey(transaction: Transaction, org: string, { key, holders }: KeyChange): void {
  if (holders.length > 0) transaction.put(uniqueItemKey(org, key), { key, holders });
  else transaction.clear(uniqueItemKey(org, key));
}

async function stagedItem(transaction: Transaction, org: string, kind: RecordKind, id: string): Promise<RecordItem> {
  const key = recordKey(org, kind, id);
  const item = transaction.staged(key) ?? (await transaction.get(key));
  if (!item) throw new Error(`The ${kind.toLowerCase()} is neither stored nor staged.`);
  return item as RecordItem;
}

/** Changes dates in a record's history, and not its version. Call it after `stageChangeSet`. */
export async function stageDates(
  transaction: Transaction,
  org: string,
  kind: RecordKind,
  id: string,
  dates: RecordHistory,
): Promise<void> {
  const item = await stagedItem(transaction, org, kind, id);
  transaction.put(item, { ...item, history: { ...item.history, ...dates } });
}

/** Notes a user's login, unless one of that day is noted already, so that most logins need not write the user. */
export async function stageLastLogin(transaction: Transaction, org: string, id: string, now: Date): Promise<void> {
  const LastLoginDate = now.toISOString();
  const { history } = await stagedItem(transaction, org, 'User', id);
  if (history?.LastLoginDate?.slice(0, 10) !== LastLoginDate.slice(0, 10))
    await stageDates(transaction, org, 'User', id, { LastLoginDate });
}

/**
 * Gives the session epoch that a user has after this commit. It writes the user only if they have no epoch yet, or if
 * `rewrite` is set.
 */
export async function holdSessionEpoch(
  transaction: Transaction,
  org: string,
  id: string,
  { rewrite }: { rewrite: boolean },
): Promise<string> {
  const item = await stagedItem(transaction, org, 'User', id);
  const { sessionEpoch = transaction.rev } = item;
  if (rewrite || !item.sessionEpoch) transaction.put(item, { ...item, sessionEpoch });
  return sessionEpoch;
}

/** Ends a user's sessions without changing their record. */
export async function renewSessionEpoch(transaction: Transaction, org: string, id: string): Promise<void> {
  const item = await stagedItem(transaction, org, 'User', id);
  transaction.put(item, { ...item, sessionEpoch: transaction.rev });
}

/** Reads or changes an org's records in one commit of at most 100 items. `work` may run more than once. */
export function inDirectory<T>(
  table: Table,
  org: string,
  work: (changeSet: ChangeSet, transaction: Transaction) => Promise<T>,
  author?: Author,
): Promise<T> {
  return atomically(table, async (transaction) => {
    const changeSet = openChangeSet(transaction, org);
    const result = await work(changeSet, transaction);
    stageChangeSet(transaction, org, changeSet, author);
    return result;
  });
}

export async function* listRecordItems(
  table: Table,
  org: string,
  kind: RecordKind,
  after?: ItemKey,
): AsyncGenerator<RecordItem> {
  const partitions = SHARDS.map((shard) => ITEMS.record.partition({ org, kind, shard })).filter(
    (pk) => pk >= (after?.pk ?? ''),
  );
  for (const pk of partitions)
    yield* table.partition(pk, pk === after?.pk ? { after: after.sk } : {}) as AsyncGenerator<RecordItem>;
}

export interface ReadOptions {
  /** Adds `Version`, `CreatedDate`, `CreatedBy`, `LastModifiedDate` and a user's `LastLoginDate` to each record. */
  readonly systemFields?: boolean;
}

export async function* listRecords<K extends RecordKind>(
  table: Table,
  org: string,
  kind: K,
  { systemFields }: ReadOptions = {},
): AsyncGenerator<RecordOf[K]> {
  for await (const item of listRecordItems(table, org, kind))
    if (item.record) yield { ...item.record, ...(systemFields && systemFieldsIn(item)) } as RecordOf[K];
}

/** Gives each record as `transaction` reads it, with its system fields. One that has been erased is left out. */
export async function withSystemFields<R extends DirectoryRecord>(
  transaction: Transaction,
  org: string,
  kind: RecordKind,
  records: readonly R[],
): Promise<(R & SystemFields)[]> {
  const items = await Promise.all(records.map(({ Id }) => readRecordItem(transaction, org, kind, Id)));
  return items.flatMap((item) => (item?.record ? [{ ...(item.record as R), ...systemFieldsIn(item) }] : []));
}

export async function* listUniqueKeys(table: Table, org: string): AsyncGenerator<UniqueKeyItem> {
  for (const shard of SHARDS)
    yield* table.partition(ITEMS.uniqueKey.partition({ org, shard })) as AsyncGenerator<UniqueKeyItem>;
  yield* listExternalIdKeys(table, org);
}

export async function* listExternalIdKeys(table: Table, org: string): AsyncGenerator<UniqueKeyItem> {
  for (const shard of SHARDS)
    yield* table.partition(ITEMS.externalIdKey.partition({ org, shard })) as AsyncGenerator<UniqueKeyItem>;
}
