import { isDeepStrictEqual } from 'node:util';
import { MAX_GROUPS_BYTES } from '../../provisioning/claims/groups.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, type Item, type ItemKey } from '../table/items.ts';
import type { Transaction } from '../table/transaction.ts';
import { readRecordItem } from './directory.ts';

interface GroupList {
  readonly connection: string;
  readonly names: readonly string[];
}

/**
 * A user's groups. They are stored apart from the user, because every login reads the user and events carry it. A list
 * is given out only for the connection that sent it.
 */
interface GroupsItem extends Item {
  /** The lists, latest first. There are several only where connections share an identity scope. */
  readonly lists: readonly GroupList[];
}

export interface GroupsOwner {
  readonly org: string;
  readonly userId: string;
}

const groupsKey = ({ org, userId }: GroupsOwner): ItemKey => ITEMS.groups.key({ hash: digest(org, userId) });

async function readLists(transaction: Transaction, owner: GroupsOwner): Promise<readonly GroupList[]> {
  return ((await transaction.get(groupsKey(owner))) as GroupsItem | undefined)?.lists ?? [];
}

export async function readGroups(
  transaction: Transaction,
  owner: GroupsOwner,
  connection: string,
): Promise<readonly string[] | undefined> {
  return (await readLists(transaction, owner)).find((list) => list.connection === connection)?.names;
}

/**
 * Stages a user's groups, unless the same list is stored already. Call it before the change set is staged, because that
 * may write the user too.
 */
export async function stageGroups(
  transaction: Transaction,
  owner: GroupsOwner,
  list: GroupList,
  isNewUser: boolean,
): Promise<void> {
  const stored = isNewUser ? [] : await readLists(transaction, owner);
  if (stored.some((other) => isDeepStrictEqual(other, list))) return;
  const lists = [list, ...stored.filter(({ connection }) => connection !== list.connection)];
  while (lists.length > 1 && Buffer.byteLength(JSON.stringify(lists)) > MAX_GROUPS_BYTES) lists.pop();
  transaction.put(groupsKey(owner), { lists });
  // Rewriting the user makes this commit conflict with their erasure, which must leave no groups behind.
  const user = isNewUser ? undefined : await readRecordItem(transaction, owner.org, 'User', owner.userId);
  if (user) transaction.put(user, user);
}

export async function removeGroups(transaction: Transaction, owner: GroupsOwner): Promise<void> {
  await readLists(transaction, owner);
  transaction.delete(groupsKey(owner));
}
