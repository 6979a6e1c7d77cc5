import { matchForm } from '../../base/text.ts';
import type { ConnectionSettings } from '../../model/settings.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, type ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import type { Transaction } from '../table/transaction.ts';

/**
 * A membership is stored twice, in one commit: with the group, which spreads its members over buckets, and with the
 * person, whose list a login reads. So changing one member costs the same in a group of any size.
 */

export interface PushedGroup {
  readonly id: string;
  /** The scope and the connection that the group belongs to. See `ownerOf`. */
  readonly owner: string;
  readonly displayName: string;
  /** The latest names before a rename. A live session's assertion may still have one of them. */
  readonly formerNames?: readonly string[];
  readonly externalId?: string;
  /** ISO instants. */
  readonly created: string;
  readonly lastModified: string;
  /**
   * Set while the group's POST or DELETE has not finished. Such a group is not shown and grants nothing. Repeating the
   * request finishes it.
   */
  readonly unfinished?: boolean;
}

export type GroupReference = Pick<PushedGroup, 'owner' | 'id'>;

export interface Memberships {
  readonly groups: readonly GroupReference[];
  /** Recent removals, which outrank what an earlier assertion said. `at` is in epoch milliseconds. */
  readonly left: readonly { readonly owner: string; readonly name: string; readonly at: number }[];
}

/**
 * The owner of a group is a connection together with its identity scope, so that another customer who is later given
 * the same connection ID finds none of the groups.
 */
export const ownerOf = ({ id, identityScope }: Pick<ConnectionSettings, 'id' | 'identityScope'>): string =>
  `${identityScope}#${id}`;

export const isInScope = ({ owner }: GroupReference, scope: string | undefined): boolean =>
  owner.split('#')[0] === scope;

const BUCKETS = 32;

const groupKey = (org: string, { owner, id }: GroupReference): ItemKey => ITEMS.pushedGroup.key({ org, owner, id });
const nameKey = (org: string, owner: string, name: string): ItemKey =>
  ITEMS.groupNameKey.key({ org, owner, hash: digest(matchForm(name)) });
const bucketKey = (org: string, group: string, slot: number): ItemKey => ITEMS.groupMembers.key({ org, group, slot });
const membershipsKey = (org: string, userId: string): ItemKey => ITEMS.memberships.key({ org, hash: digest(userId) });

export const bucketOf = (userId: string): number => Number.parseInt(digest(userId).slice(0, 2), 16) % BUCKETS;

export async function readGroup(
  transaction: Transaction,
  org: string,
  group: GroupReference,
): Promise<PushedGroup | undefined> {
  if (!/^[0-9a-f-]{36}$/.test(group.id)) return undefined;
  return (await transaction.get(groupKey(org, group)))?.group as PushedGroup | undefined;
}

export async function readGroupNamed(
  transaction: Transaction,
  org: string,
  owner: string,
  name: string,
): Promise<PushedGroup | undefined> {
  const id = (await transaction.get(nameKey(org, owner, name)))?.id as string | undefined;
  return id === undefined ? undefined : readGroup(transaction, org, { owner, id });
}

export async function* listGroups(table: Table, org: string, owner: string): AsyncGenerator<PushedGroup> {
  for await (const { group } of table.partition(ITEMS.pushedGroup.partition({ org, owner })))
    yield group as PushedGroup;
}

/**
 * Stages a group's creation, change or removal. The caller must have read the group, and found that its new name is
 * free.
 */
export function stageGroup(
  transaction: Transaction,
  org: string,
  before: PushedGroup | undefined,
  after: PushedGroup | undefined,
): void {
  if (after) transaction.put(groupKey(org, after), { group: after });
  else if (before) transaction.delete(groupKey(org, before));
  const [from, to] = [before, after].map((group) => group && nameKey(org, group.owner, group.displayName));
  if (from?.sk === to?.sk) return;
  if (from) transaction.overwrite(from, undefined);
  if (to) transaction.put(to, { id: after?.id });
  if (after && !before) transaction.overwrite(ITEMS.pushesGroups.key({ org, owner: after.owner }), {});
}

export async function listMembers(table: Table, org: string, groupId: string): Promise<string[]> {
  const buckets: string[][] = [];
  for await (const { members } of table.partition(bucketKey(org, groupId, 0).pk)) buckets.push(members as string[]);
  return buckets.flat();
}

export async function readBucket(
  transaction: Transaction,
  org: string,
  groupId: string,
  bucket: number,
): Promise<readonly string[]> {
  return ((await transaction.get(bucketKey(org, groupId, bucket)))?.members as string[] | undefined) ?? [];
}

export function stageBucket(
  transaction: Transaction,
  org: string,
  groupId: string,
  bucket: number,
  members: readonly string[],
): void {
  if (members.length > 0) transaction.put(bucketKey(org, groupId, bucket), { members });
  else transaction.delete(bucketKey(org, groupId, bucket));
}

/** Reads a user's memberships. It gives undefined for someone who has never been in a pushed group. */
export async function readMemberships(
  transaction: Transaction,
  org: string,
  userId: string,
): Promise<Memberships | undefined> {
  return (await transaction.get(membershipsKey(org, userId)))?.memberships as Memberships | undefined;
}

export function stageMemberships(
  transaction: Transaction,
  org: string,
  userId: string,
  memberships: Memberships,
): void {
  // The item names its user for the access event.
  transaction.put(membershipsKey(org, userId), { memberships, org, userId });
}

/** Forgets which groups a user is in. The caller must remove those groups too. */
export function dropMemberships(transaction: Transaction, org: string, userId: string): void {
  transaction.overwrite(membershipsKey(org, userId), undefined);
}

/** The connection's groups that someone is in. */
export async function groupsIn(
  transaction: Transaction,
  org: string,
  owner: string,
  memberships: Memberships | undefined,
): Promise<PushedGroup[]> {
  const own = memberships?.groups.filter((group) => group.owner === owner) ?? [];
  const groups = await Promise.all(own.map((group) => readGroup(transaction, org, group)));
  return groups.filter((group): group is PushedGroup => group !== undefined && !group.unfinished);
}

/** What SCIM says of someone's groups on one connection. */
export interface PushedMemberships {
  readonly names: readonly string[];
  readonly left: Memberships['left'];
}

/**
 * Reads what SCIM says of a user's groups. It gives undefined if the user is in none of the connection's groups and has
 * not recently left one.
 */
export async function readPushedMemberships(
  transaction: Transaction,
  org: string,
  owner: string,
  userId: string,
): Promise<PushedMemberships | undefined> {
  const memberships = await readMemberships(transaction, org, userId);
  const names = (await groupsIn(transaction, org, owner, memberships)).map(({ displayName }) => displayName);
  const left = memberships?.left.filter((removal) => removal.owner === owner) ?? [];
  return names.length + left.length > 0 ? { names, left } : undefined;
}

export async function pushesGroups(transaction: Transaction, org: string, owner: string): Promise<boolean> {
  return (await transaction.get(ITEMS.pushesGroups.key({ org, owner }))) !== undefined;
}

/** Lists every partition that holds a connection's groups, except for the partitions of the members themselves. */
export async function groupPartitions(table: Table, org: string, owner: string): Promise<string[]> {
  const partitions = [ITEMS.pushedGroup.partition({ org, owner }), ITEMS.groupNameKey.partition({ org, owner })];
  for await (const { id } of listGroups(table, org, owner)) partitions.push(bucketKey(org, id, 0).pk);
  return partitions;
}
