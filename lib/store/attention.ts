import { lastExpiry } from '../keys/certificates.ts';
import { bornAt, type EntryState, isConnection } from '../model/entries.ts';
import type { Copies } from './config/entries.ts';
import { type ItemBody, TABLE_LAYOUT } from './table/items.ts';
import type { Table } from './table/table.ts';

/**
 * The connections that may need an operator's attention, without reading the others. An item that is written anyway
 * carries a mark, which lists it in the history index under a reason and a time. Its reader checks the connection
 * again.
 */

export type AttentionReason = 'logins' | 'expiry' | 'scim' | 'draft';

export interface AttentionMark {
  readonly connection: string;
  /** An ISO instant, cut to the minute. */
  readonly time: string;
}

/** No connection's ID starts with `~`, so this cannot be the partition of a connection's history. */
const partitionOf = (reason: AttentionReason): string => `~attention#${reason}`;

/**
 * The attributes that mark an item. The time is cut to the minute, because DynamoDB writes the index only when they
 * change, and so a flood of refusals does not reach it.
 */
export function attentionMark(reason: AttentionReason, connection: string, instant: string): ItemBody {
  return { historyKey: partitionOf(reason), historyTime: `${instant.slice(0, 16)}:00.000Z#${connection}` };
}

/** The mark on a connection's entry item, which lists it among the drafts or by the end of its certificates. */
export function markOf(state: EntryState | undefined): ItemBody | undefined {
  const connection = state?.value;
  if (!isConnection(connection) || connection.held) return undefined;
  if (connection.draft) return attentionMark('draft', connection.id, new Date(bornAt(connection)).toISOString());
  const end = connection.enabled && lastExpiry(connection.idp);
  return end ? attentionMark('expiry', connection.id, end) : undefined;
}

/** Whether an entry item is from a release that wrote no marks. */
export const lacksMark = ({ item }: Copies): boolean => !item?.historyKey && markOf(item?.state) !== undefined;

/** Lists each marked connection once, with the first of its marks in the order asked for. */
export async function listMarks(
  table: Table,
  reason: AttentionReason,
  { from = '0', to = '9', newestFirst, limit }: { from?: string; to?: string; newestFirst: boolean; limit: number },
): Promise<AttentionMark[]> {
  const { name, partitionKey, sortKey } = TABLE_LAYOUT.historyIndex;
  const items = table.query({
    IndexName: name,
    KeyConditionExpression: `${partitionKey} = :reason AND ${sortKey} BETWEEN :from AND :to`,
    ExpressionAttributeValues: { ':reason': partitionOf(reason), ':from': from, ':to': to },
    ScanIndexForward: !newestFirst,
    Limit: 4 * limit,
  });
  const marks = new Map<string, AttentionMark>();
  for await (const item of items) {
    const [time = '', connection = ''] = String(item[sortKey]).split('#');
    if (!marks.has(connection)) marks.set(connection, { connection, time });
    if (marks.size === limit) break;
  }
  return [...marks.values()];
}
