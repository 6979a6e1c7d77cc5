import type { DirectoryRecord } from '../../model/records.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, epochSeconds, type ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { newItem, type Transaction } from '../table/transaction.ts';

/**
 * The SCIM user list holds the users of one identity scope in a stable order, so that paging through them reads no
 * other customer's users.
 */

export interface UserListEntry {
  readonly id: string;
  /** The sort key that orders the list. */
  readonly position: string;
}

/** A bookmark records where a page ended, so that the next page need not count from the start. */
export interface Bookmark {
  readonly after: string;
  readonly total: number;
}

const userListKey = (org: string, scope: string, id: string): ItemKey =>
  ITEMS.scimUserIndex.key({ org, scope, hash: digest(id) });

/** The identity scope whose SCIM user list must hold this user, if any. */
export function userListOf(user: DirectoryRecord | undefined): string | undefined {
  return user?.ScimStatus === 'Deleted' ? undefined : (user?.IdentityScope as string | undefined);
}

/**
 * Moves a user from one SCIM user list to another. The writes need no condition, because the user's own item is in the
 * same commit.
 */
export function stageUserList(
  transaction: Transaction,
  org: string,
  id: string,
  from: string | undefined,
  to: string | undefined,
): void {
  if (from && from !== to) transaction.overwrite(userListKey(org, from, id), undefined);
  if (to) transaction.overwrite(userListKey(org, to, id), { id });
}

export async function* readUserList(
  table: Table,
  org: string,
  scope: string,
  after = '',
  pageSize?: number,
): AsyncGenerator<UserListEntry> {
  for await (const { id, sk } of table.partition(ITEMS.scimUserIndex.partition({ org, scope }), { after, pageSize }))
    yield { id: id as string, position: sk };
}

export async function readBookmark(
  table: Table,
  org: string,
  scope: string,
  index: number,
): Promise<Bookmark | undefined> {
  const item = await table.get(ITEMS.bookmark.key({ org, scope, slot: index }));
  return item && Number(item.expiresAt) > epochSeconds(Date.now()) ? (item.bookmark as Bookmark) : undefined;
}

export function saveBookmark(
  table: Table,
  org: string,
  scope: string,
  index: number,
  bookmark: Bookmark,
): Promise<void> {
  const expiresAt = ITEMS.bookmark.expiresAt();
  return table.overwrite(newItem(ITEMS.bookmark.key({ org, scope, slot: index }), { bookmark, expiresAt }));
}
