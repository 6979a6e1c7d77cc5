import { randomBytes } from 'node:crypto';
import { type AuditEntry, DEFAULT_AUDIT_DAYS } from '../../model/audit.ts';
import { type Actor, plain } from '../../model/entries.ts';
import { ITEMS } from '../catalogue.ts';
import { stageChange } from '../config/changes.ts';
import { epochSeconds, type Item } from '../table/items.ts';
import { merged, pageSizePerShard } from '../table/shards.ts';
import type { Table } from '../table/table.ts';
import { atomically, type Transaction } from '../table/transaction.ts';
import { auditList, isSharded, keyInList, partitionsOf } from './lists.ts';

/** A change as its operation knows it. */
export interface AuditedChange extends Pick<AuditEntry, 'actor' | 'org' | 'connection' | 'customer' | 'changedKeys'> {
  readonly type: string;
  readonly action: string;
  readonly id: string;
}

interface AuditItem extends Item {
  readonly audit: AuditEntry;
  /** Every list that the entry belongs to, so that a reader of one list can apply the other filters. */
  readonly lists: readonly string[];
  readonly expiresAt: number;
}

export const AUDIT_ID_PATTERN = /^\d{13}-[0-9a-f]{20}$/;
const RETENTION_KEY = ITEMS.auditDays.key({});

/** The count keeps the entries that one process makes within a millisecond in order. */
let count = 0;

const idPrefix = (time: Date): string => String(Math.max(time.getTime(), 0)).padStart(13, '0');
const newEntryId = (time: Date): string =>
  `${idPrefix(time)}-${(count++).toString(16).padStart(10, '0')}${randomBytes(5).toString('hex')}`;

/**
 * An operator is a user who can be erased, so the trail keeps only their ID. Their name is looked up when it is read.
 */
const storedActor = (actor: Actor): Actor => (actor.type === 'operator' ? { ...actor, name: undefined } : actor);

/** The retention from before this commit, so that the entry which shortens it is still kept for the longer time. */
async function retentionDays(transaction: Transaction): Promise<number> {
  return ((await transaction.get(RETENTION_KEY))?.days as number | undefined) ?? DEFAULT_AUDIT_DAYS;
}

/**
 * Adds a change to the trail, in the change's own commit. It takes one item for the whole trail, one each for the org,
 * the connection and the customer, and one for each of `ownLists`. With `onlyOwnLists` it takes only those last ones.
 */
export async function stageAuditEntry(
  transaction: Transaction,
  { type, action, id, actor, ...rest }: AuditedChange,
  { ownLists = [], onlyOwnLists }: { ownLists?: readonly string[]; onlyOwnLists?: boolean } = {},
): Promise<void> {
  const now = new Date();
  const audit: AuditEntry = plain({
    id: newEntryId(now),
    time: now.toISOString(),
    actor: storedActor(actor),
    action: `${type}.${action}`,
    target: { type, id },
    ...rest,
  });
  const lists = [auditList.all, ...ownLists];
  if (audit.org) lists.push(auditList.org(audit.org));
  if (audit.connection) lists.push(auditList.connection(audit.connection));
  if (audit.customer) lists.push(auditList.customer(audit.customer));
  const expiresAt = epochSeconds(now.getTime() + (await retentionDays(transaction)) * 86_400_000);
  for (const list of onlyOwnLists ? ownLists : lists)
    transaction.put(keyInList(list, audit.id), { audit, lists, expiresAt });
}

/**
 * Lists entries, newest first. Each filter is some lists, and an entry must be in one list of every filter. Only the
 * lists of the first filter are read, so that one should be the narrowest.
 */
export async function listAuditEntries(
  table: Table,
  [read = [auditList.all], ...others]: readonly (readonly string[])[],
  { since = new Date(0), before = '~', limit }: { since?: Date; before?: string; limit: number },
): Promise<AuditEntry[]> {
  if (before < idPrefix(since)) return [];
  const now = epochSeconds(Date.now());
  const itemsIn = (list: string): AsyncGenerator<AuditItem>[] =>
    partitionsOf(list).map(
      (pk) =>
        table.query({
          KeyConditionExpression: 'pk = :pk AND sk BETWEEN :since AND :before',
          ExpressionAttributeValues: { ':pk': pk, ':since': idPrefix(since), ':before': before },
          ScanIndexForward: false,
          ConsistentRead: true,
          Limit: isSharded(list) ? pageSizePerShard(limit) : limit + 1,
        }) as AsyncGenerator<AuditItem>,
    );
  const entries: AuditEntry[] = [];
  for await (const { audit, lists, expiresAt } of merged(read.flatMap(itemsIn), (a, b) => (a.sk < b.sk ? 1 : -1))) {
    // An entry can be in two of the lists, and the range includes the last entry of the page before.
    const isRepeat = audit.id === (entries.at(-1)?.id ?? before);
    const passes = others.every((filter) => filter.some((list) => lists.includes(list)));
    if (!isRepeat && passes && expiresAt > now && entries.push(audit) === limit) break;
  }
  return entries;
}

/** Sets how long new entries are kept. Stored entries keep their expiry, so nobody can empty the trail this way. */
export function setAuditDays(table: Table, days: number, actor: Actor): Promise<void> {
  return atomically(table, async (transaction) => {
    if ((await retentionDays(transaction)) === days) return;
    transaction.put(RETENTION_KEY, { days });
    stageChange(transaction, { type: 'audit', action: 'updated', id: 'audit', actor, changedKeys: ['auditDays'] });
  });
}
