import { isDeepStrictEqual } from 'node:util';
import { matchForm } from '../../base/text.ts';
import type { ConnectionSettings } from '../../model/settings.ts';
import { type AssertedGroups, MAX_GROUPS_BYTES } from '../../provisioning/claims/groups.ts';
import { ITEMS } from '../catalogue.ts';
import { ownerOf, readMemberships } from '../scim/pushed-groups.ts';
import { digest, type Item, type ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically, type Transaction } from '../table/transaction.ts';
import { readRecordItem } from './directory.ts';

/** What a user's latest login on one connection said of their groups. Release 0.3 stored only `names`. */
export interface GroupList {
  readonly connection: string;
  readonly names?: readonly string[];
  readonly profileGroups?: readonly string[];
  /** The time of that login, or of an earlier one that gave the same access, in epoch milliseconds. */
  readonly at?: number;
  /** A login since has been refused, because the person had lost their access. */
  readonly refused?: true;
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

export const usesGroups = ({ groups, profileByGroup }: ConnectionSettings): boolean =>
  Boolean(groups || profileByGroup);

export async function readLatestLogin(
  transaction: Transaction,
  owner: GroupsOwner,
  connection: string,
): Promise<GroupList | undefined> {
  return (await readLists(transaction, owner)).find((list) => list.connection === connection);
}

export async function readGroups(
  transaction: Transaction,
  owner: GroupsOwner,
  connection: string,
): Promise<readonly string[] | undefined> {
  return (await readLatestLogin(transaction, owner, connection))?.names;
}

async function stageList(
  transaction: Transaction,
  owner: GroupsOwner,
  list: GroupList,
  isNewUser = false,
): Promise<void> {
  const stored = isNewUser ? [] : await readLists(transaction, owner);
  const lists = [list, ...stored.filter(({ connection }) => connection !== list.connection)];
  while (lists.length > 1 && Buffer.byteLength(JSON.stringify(lists)) > MAX_GROUPS_BYTES) lists.pop();
  // The item names its user for the access event.
  transaction.put(groupsKey(owner), { lists, org: owner.org, userId: owner.userId });
  // Rewriting the user makes this commit conflict with their erasure, which must leave no groups behind.
  const user = isNewUser ? undefined : await readRecordItem(transaction, owner.org, 'User', owner.userId);
  if (user) transaction.put(user, user);
}

/**
 * Stages a login's groups, unless the stored ones give the same access. Call it before the change set is staged,
 * because that may write the user too.
 */
export async function stageGroups(
  transaction: Transaction,
  connection: ConnectionSettings,
  user: { readonly id: string; readonly isNew: boolean },
  { groups: names, profileGroups }: AssertedGroups,
  now: Date,
): Promise<void> {
  if (!usesGroups(connection)) return;
  const owner = { org: connection.org, userId: user.id };
  const [stored, memberships] = user.isNew
    ? []
    : await Promise.all([
        readLatestLogin(transaction, owner, connection.id),
        readMemberships(transaction, owner.org, user.id),
      ]);
  // SCIM's removal from a group outranks only the logins before it, so asserting that group again is a change.
  const asserted = new Set([...(names ?? []), ...(profileGroups ?? [])].map(matchForm));
  const regains = memberships?.left.some(
    (left) => left.owner === ownerOf(connection) && left.at >= (stored?.at ?? 0) && asserted.has(matchForm(left.name)),
  );
  const isSame = isDeepStrictEqual([stored?.names, stored?.profileGroups], [names, profileGroups]);
  if (isSame && !regains && !stored?.refused) return;
  await stageList(
    transaction,
    owner,
    { connection: connection.id, names, profileGroups, at: now.getTime() },
    user.isNew,
  );
}

/** Notes that a connection has refused a user who had lost their access. Their next successful login undoes it. */
export async function noteRefusal(table: Table, connection: ConnectionSettings, userId: string): Promise<void> {
  if (!usesGroups(connection)) return;
  const owner = { org: connection.org, userId };
  await atomically(table, async (transaction) => {
    const [stored, user] = await Promise.all([
      readLatestLogin(transaction, owner, connection.id),
      readRecordItem(transaction, owner.org, 'User', userId),
    ]);
    if (user?.record && !stored?.refused)
      await stageList(transaction, owner, { ...stored, connection: connection.id, refused: true });
  });
}

export async function removeGroups(transaction: Transaction, owner: GroupsOwner): Promise<void> {
  await readLists(transaction, owner);
  transaction.delete(groupsKey(owner));
}
