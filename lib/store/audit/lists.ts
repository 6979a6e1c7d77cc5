import type { RecordKind } from '../../model/records.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, type ItemKey, SHARDS } from '../table/items.ts';

/**
 * The audit trail is stored as lists, one for each way to filter it, and an entry is copied into each list that it
 * belongs to. A list is sorted by entry ID, which starts with the time.
 */

export const auditList = {
  all: 'all',
  org: (org: string): string => `org#${digest(org)}`,
  connection: (id: string): string => `connection#${digest(id)}`,
  customer: (id: string): string => `customer#${digest(id)}`,
  /** An account's own changes, and those of its contacts. */
  account: (org: string, id: string): string => `account#${digest(org, id)}`,
  /** Users belong to an identity scope and not to a connection, so this list leads from a connection to its users. */
  scope: (org: string, scope: string): string => `scope#${digest(org, scope)}`,
  record: (kind: RecordKind, id: string): string => `record#${digest(kind, id)}`,
};

/** The lists that many customers write to are spread over shards. */
export const isSharded = (list: string): boolean => list === auditList.all || list.startsWith('org#');

export const partitionsOf = (list: string): string[] =>
  (isSharded(list) ? SHARDS.map((shard) => `${list}#${shard}`) : [list]).map((name) =>
    ITEMS.auditEntry.partition({ list: name }),
  );

/** The key of an entry's copy in a list. The last digit of the entry's ID is random, and serves as its shard. */
export const keyInList = (list: string, auditId: string): ItemKey =>
  ITEMS.auditEntry.key({ list: isSharded(list) ? `${list}#${auditId.at(-1)}` : list, auditId });
