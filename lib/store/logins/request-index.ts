import { ITEMS } from '../catalogue.ts';
import { digest, type ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { newItem } from '../table/transaction.ts';

/** Leads from a SAML request's ID to its connection, which a shared ACS path does not name. */

const keyOf = (requestId: string): ItemKey => ITEMS.requestIndex.key({ hash: digest(requestId) });

export async function indexRequest(table: Table, requestId: string, connection: string): Promise<void> {
  await table.overwrite(newItem(keyOf(requestId), { connection, expiresAt: ITEMS.requestIndex.expiresAt() }));
}

/** Gives the connection's ID in a list of one, or an empty list. */
export async function connectionOfRequest(table: Table, requestId: string | undefined): Promise<string[]> {
  const item = requestId === undefined ? undefined : await table.get(keyOf(requestId));
  return item ? [String(item.connection)] : [];
}
