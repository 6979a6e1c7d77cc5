import type { DirectoryRecord } from '../../model/records.ts';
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

/**
 * A sweep searches an org for users that release 0.1 stored, because those are in no SCIM user list. This is its
 * progress.
 */
export interface Sweep {
  /** The key of the last user that was read. It is absent between sweeps. */
  readonly after?: ItemKey;
  /** When the last sweep ended, in epoch milliseconds. It is absent until the first has. */
  readonly endedAt?: number;
}

const BOOKMARK_LIFETIME_MS = 10 * 60_000;

/** The list shares the unique keys' prefix, so every function that may write unique keys may write it too. */
const userListPartition = (org: string, scope: string): string => `match#${org}#people#${scope}`;
const userListKey = (org: string, scope: string, id: string): ItemKey => ({
  pk: userListPartition(org, scope),
  sk: digest(id),
});
const bookmarkKey = (org: string, scope: string, index: number): ItemKey => ({
  pk: `scim#${org}#bookmarks#${scope}`,
  sk: String(index),
});
export const sweepKey = (org: string): ItemKey => ({ pk: `scim#${org}#sweep`, sk: 'sweep' });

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
  for await (const { id, sk } of table.partition(userListPartition(org, scope), { after, pageSize }))
    yield { id: id as string, position: sk };
}

export async function readBookmark(
  table: Table,
  org: string,
  scope: string,
  index: number,
): Promise<Bookmark | undefined> {
  const item = await table.get(bookmarkKey(org, scope, index));
  return item && Number(item.expiresAt) > epochSeconds(Date.now()) ? (item.bookmark as Bookmark) : undefined;
}

export function saveBookmark(
  table: Table,
  org: string,
  scope: string,
  index: number,
  bookmark: Bookmark,
): Promise<void> {
  const expiresAt = epochSeconds(Date.now() + BOOKMARK_LIFETIME_MS);
  return table.overwrite(newItem(bookmarkKey(org, scope, index), { bookmark, expiresAt }));
}

export async function readSweep(table: Table, org: string): Promise<Sweep> {
  return ((await table.get(sweepKey(org)))?.sweep as Sweep | undefined) ?? {};
}

export function saveSweep(table: Table, org: string, sweep: Sweep): Promise<void> {
  return table.overwrite(newItem(sweepKey(org), { sweep }));
}
