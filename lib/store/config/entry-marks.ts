import { lastExpiry } from '../../keys/certificates.ts';
import { bornAt, type EntryState, isConnection } from '../../model/entries.ts';
import { attentionMark } from '../attention.ts';
import type { ItemBody } from '../table/items.ts';
import type { Copies } from './entries.ts';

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
