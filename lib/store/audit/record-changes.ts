import type { Actor } from '../../model/entries.ts';
import { changedFields, type DirectoryRecord, type RecordKind, type User } from '../../model/records.ts';
import { ITEMS } from '../catalogue.ts';
import type { RecordItem } from '../records/directory.ts';
import type { Table } from '../table/table.ts';
import { atomically, type Transaction } from '../table/transaction.ts';
import { auditList } from './lists.ts';
import { stageAuditEntry } from './trail.ts';

/**
 * Puts changes to users, contacts and accounts into the audit trail. The entries are made from what a commit writes,
 * just before it is sent, so an operation cannot forget its own.
 */

interface RecordChange {
  readonly org: string;
  readonly kind: RecordKind;
  readonly id: string;
  readonly before?: DirectoryRecord;
  readonly after?: DirectoryRecord;
}

function recordChangesIn(transaction: Transaction): RecordChange[] {
  return transaction.writes().flatMap(({ key, item }) => {
    if (!item || !ITEMS.record.has(key)) return [];
    const { org, kind, id, version, record: after } = item as RecordItem;
    const stored = transaction.seen(key) as RecordItem | undefined;
    // A commit also rewrites a person's unchanged records, and leaves their version as it was.
    return version === stored?.version ? [] : [{ org, kind, id, before: stored?.record, after }];
  });
}

function describe({ before, after }: RecordChange): { action: string; changedKeys?: string[] } {
  if (!before || !after) return { action: after ? 'created' : 'erased' };
  const changedKeys = changedFields(before, after);
  const isRelinked = changedKeys.includes('FederationIdentifier') || changedKeys.includes('IdentityScope');
  if (isRelinked) return { action: 'relinked', changedKeys };
  if (changedKeys.join() === 'IsFrozen') return { action: after.IsFrozen ? 'frozen' : 'unfrozen', changedKeys };
  return { action: 'updated', changedKeys };
}

/** The lists that the filter by user reads. */
const recordLists = ({ kind, id }: RecordChange): string[] => (kind === 'Account' ? [] : [auditList.record(kind, id)]);

function scopeLists({ org, before, after }: RecordChange): string[] {
  const scopes = new Set([before?.IdentityScope, after?.IdentityScope]);
  return [...scopes].flatMap((scope) => (scope ? [auditList.scope(org, String(scope))] : []));
}

/** An account's removal is left out, since its commit has no room, and a customer's account cannot be removed. */
function accountLists({ org, kind, id, before, after }: RecordChange): string[] {
  const accounts = new Set(kind === 'Account' ? [after && id] : [before?.AccountId, after?.AccountId]);
  return [...accounts].flatMap((account) => (account ? [auditList.account(org, String(account))] : []));
}

function stageRecordEntry(
  transaction: Transaction,
  actor: Actor,
  change: RecordChange,
  what = describe(change),
): Promise<void> {
  const { org, kind, id } = change;
  const ownLists = [...recordLists(change), ...scopeLists(change), ...accountLists(change)];
  return stageAuditEntry(transaction, { type: kind.toLowerCase(), id, org, actor, ...what }, { ownLists });
}

/** The table as an actor uses it: each record that a commit changes gets an entry, of up to 5 items, in that commit. */
export function auditedTable(table: Table, actor: Actor): Table {
  return table.auditedBy({
    actor,
    async stageEntries(transaction) {
      await Promise.all(recordChangesIn(transaction).map((change) => stageRecordEntry(transaction, actor, change)));
    },
  });
}

/** Adds the entry for something that is done to a user without changing their record, such as a sign-out. */
export function stageUserAction(transaction: Transaction, org: string, user: User, action: string): void {
  const actor = transaction.actor;
  const change = { org, kind: 'User', id: user.Id, after: user } as const;
  if (actor) transaction.beforeCommit(() => stageRecordEntry(transaction, actor, change, { action }));
}

/** Adds the entries of the users whose federation ID a login has changed. Its other changes are only in its history. */
export async function stageRelinks(transaction: Transaction, loginId: string): Promise<void> {
  const relinks = recordChangesIn(transaction).filter((change) => describe(change).action === 'relinked');
  await Promise.all(relinks.map((change) => stageRecordEntry(transaction, { type: 'login', id: loginId }, change)));
}

/**
 * Records that an import begins to write, and gives the table for its commits. An import is one entry, so that its rows
 * do not bury all other changes. Each user and contact that it changes gets an entry of one item, in their own list.
 */
export async function beginAuditedImport(table: Table, org: string, rows: string): Promise<Table> {
  const actor = table.auditor?.actor;
  if (!actor) return table;
  await atomically(table, (transaction) =>
    stageAuditEntry(transaction, { type: 'import', action: 'started', id: rows, org, actor }),
  );
  const stageRow = (transaction: Transaction, change: RecordChange): Promise<void> => {
    const { kind, id, before, after } = change;
    const changedKeys = before && changedFields(before, after);
    return stageAuditEntry(
      transaction,
      { type: kind.toLowerCase(), action: 'imported', id, org, actor, changedKeys },
      { ownLists: recordLists(change), onlyOwnLists: true },
    );
  };
  return table.auditedBy({
    actor,
    async stageEntries(transaction) {
      await Promise.all(recordChangesIn(transaction).map((change) => stageRow(transaction, change)));
    },
  });
}
