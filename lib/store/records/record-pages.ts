import type { RecordKind, RecordOf } from '../../model/records.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, SHARDS } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import type { RecordItem } from './directory.ts';

export const RECORD_CURSOR_PATTERN = /^[0-9a-f]{64}$/;

export interface PageQuery {
  /** The `next` of the page before. */
  readonly cursor?: string;
  readonly limit: number;
}

export interface Page<T> {
  readonly items: T[];
  readonly next?: string;
  /** Why the page may not be what the caller expects. */
  readonly warnings?: string[];
}

/**
 * Reads one page of records in a stable order. A page may be short, because erased records count towards `limit`. Only
 * a missing `next` ends the list.
 */
export async function pageRecords<K extends RecordKind>(
  table: Table,
  org: string,
  kind: K,
  { cursor = '', limit }: PageQuery,
): Promise<Page<RecordOf[K]>> {
  const read: RecordItem[] = [];
  // A record's key starts with its shard.
  for (const shard of SHARDS.filter((digit) => digit >= cursor.charAt(0))) {
    const range = { after: cursor, pageSize: limit + 1 - read.length };
    for await (const item of table.partition(ITEMS.record.partition({ org, kind, shard }), range))
      if (read.push(item as RecordItem) > limit) break;
    if (read.length > limit) break;
  }
  const items = read.slice(0, limit).flatMap(({ record }) => (record ? [record as RecordOf[K]] : []));
  return { items, next: read.length > limit ? read[limit - 1]?.sk : undefined };
}

/** One page of the IDs that a search found, with the order and the cursors of `pageRecords`. */
export function pageOfIds(found: readonly string[], { cursor = '', limit }: PageQuery): Page<string> {
  const rest = [...new Set(found)]
    .map((id) => ({ id, position: digest(id) }))
    .filter(({ position }) => position > cursor)
    .sort((a, b) => (a.position < b.position ? -1 : 1));
  const items = rest.slice(0, limit).map(({ id }) => id);
  return { items, next: rest.length > limit ? rest[limit - 1]?.position : undefined };
}
