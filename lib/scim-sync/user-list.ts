import { refuse } from '../scim/errors.ts';
import { pageOf, type Search } from '../scim/search.ts';
import { readBookmark, readUserList, saveBookmark, type UserListEntry } from '../store/scim/user-list.ts';
import { sweepUserLists } from '../store/upgrade/list-earlier-users.ts';
import type { Push } from './context.ts';

/** A SCIM user list up to this length is read whole for every page, so its pages are always exact. */
const SHORT_USER_LIST = 2000;

async function sweep({ table, org }: Push): Promise<void> {
  if (!(await sweepUserLists(table, org.id)))
    refuse(503, 'The list of users is still being built. Repeat the request to go on.');
}

async function entries({ table, org, connection }: Push, most?: number, after?: string): Promise<UserListEntry[]> {
  const found: UserListEntry[] = [];
  for await (const entry of readUserList(table, org.id, connection.identityScope, after, most))
    if (found.push(entry) === most) break;
  return found;
}

export async function everyone(push: Push, most: number): Promise<string[]> {
  await sweep(push);
  return (await entries(push, most)).map(({ id }) => id);
}

/** One page of the SCIM user list. A long list is counted for its first page, and later ones follow a bookmark. */
export async function userListPage(push: Push, search: Search): Promise<{ ids: string[]; totalResults: number }> {
  const { table, org, connection } = push;
  const { startIndex, count } = search;
  const bookmark = startIndex > 1 ? await readBookmark(table, org.id, connection.identityScope, startIndex) : undefined;
  if (!bookmark) await sweep(push);
  const read = await entries(push, bookmark && count + 1, bookmark?.after);
  const page = bookmark ? read.slice(0, count) : pageOf(read, search);
  const reached = (bookmark ? startIndex - 1 : 0) + read.length;
  // If people have joined since the count, the client must still be told to ask for more.
  const total = bookmark && read.length > count ? Math.max(bookmark.total, reached) : reached;
  const after = page.at(-1)?.position;
  if (after && total > SHORT_USER_LIST)
    await saveBookmark(table, org.id, connection.identityScope, startIndex + page.length, { after, total });
  return { ids: page.map(({ id }) => id), totalResults: total };
}
