import { emailForm } from '../../base/domains.ts';
import type { Contact, DirectoryRecord, RecordKind, User } from '../../model/records.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, type ItemKey, nameOfItem } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import type { Transaction } from '../table/transaction.ts';

/** The index items that list records, so that a search needs no scan. No login reads one. */

export interface IndexedRecord {
  readonly org: string;
  readonly id: string;
}

/** The partitions of the index items. The first two cover every org. */
export const recordIndex = {
  /** The users with this email or username, or with a federation ID that looks like an email. */
  userName: (name: string): string => ITEMS.userNameIndex.partition({ hash: digest(emailForm(name)) }),
  contactEmail: (email: string): string => ITEMS.contactEmailIndex.partition({ hash: digest(emailForm(email)) }),
  identityScope: (org: string, scope: string): string => ITEMS.scopeUserIndex.partition({ org, scope }),
  account: (org: string, accountId: string): string =>
    ITEMS.accountContactIndex.partition({ org, hash: digest(accountId) }),
};

/**
 * The names by which `recordIndex.userName` finds a user. It has the ID only if the user's `sub` does not lead there.
 */
export function namesOf({ Id, Username, Email, FederationIdentifier, Subject }: User): string[] {
  const names = [Username, Email, FederationIdentifier?.includes('@') && FederationIdentifier, Subject && Id];
  return names.filter((name) => typeof name === 'string');
}

function partitionsOf(org: string, kind: RecordKind, record: DirectoryRecord): (string | undefined)[] {
  if (kind === 'Account') return [];
  if (kind === 'Contact') {
    const { Email, AccountId } = record as Contact;
    return [Email && recordIndex.contactEmail(Email), AccountId && recordIndex.account(org, AccountId)];
  }
  const { IdentityScope } = record as User;
  return [
    ...namesOf(record as User).map(recordIndex.userName),
    IdentityScope && recordIndex.identityScope(org, IdentityScope),
  ];
}

/** The keys of every index item that must lead to a record. They sort by org, and then as the org's records do. */
export function recordIndexKeys(org: string, kind: RecordKind, record: DirectoryRecord | undefined): ItemKey[] {
  if (!record) return [];
  const sk = `${org}#${digest(record.Id)}`;
  return [...new Set(partitionsOf(org, kind, record))].flatMap((pk) => (pk ? [{ pk, sk }] : []));
}

export function stageRecordIndex(
  transaction: Transaction,
  org: string,
  change: { kind: RecordKind; id: string; before?: DirectoryRecord; after?: DirectoryRecord },
): void {
  const [before = [], after = []] = [change.before, change.after].map((record) =>
    recordIndexKeys(org, change.kind, record),
  );
  const without = (keys: ItemKey[], others: ItemKey[]): ItemKey[] =>
    keys.filter((key) => !others.map(nameOfItem).includes(nameOfItem(key)));
  for (const key of without(before, after)) transaction.stageIndexItem(key, undefined);
  for (const key of without(after, before)) transaction.stageIndexItem(key, { org, recordId: change.id });
}

/** Reads a partition's index items: all of them, or one org's after a cursor of `pageRecords`. */
export async function* readRecordIndex(
  table: Table,
  pk: string,
  { org, cursor = '', pageSize }: { org?: string; cursor?: string; pageSize?: number } = {},
): AsyncGenerator<IndexedRecord> {
  const after = org && `${org}#${cursor}`;
  for await (const item of table.partition(pk, { after, pageSize })) {
    if (org && item.org !== org) return;
    yield { org: item.org as string, id: item.recordId as string };
  }
}

/** Like `readRecordIndex`, but it stops after `limit`. */
export async function firstIndexed(
  table: Table,
  pk: string,
  { limit, ...range }: { org?: string; cursor?: string; limit: number },
): Promise<IndexedRecord[]> {
  const found: IndexedRecord[] = [];
  for await (const record of readRecordIndex(table, pk, { ...range, pageSize: limit }))
    if (found.push(record) === limit) break;
  return found;
}
