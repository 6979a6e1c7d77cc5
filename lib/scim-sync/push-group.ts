import { randomUUID } from 'node:crypto';
import { quote } from '../base/text.ts';
import { refuse, ScimError } from '../scim/errors.ts';
import { type MemberChanges, memberChanges, removalsIn } from '../scim/member-changes.ts';
import { isAboutMembers, type Operation, readPatch, readWhole } from '../scim/operations.ts';
import { patched } from '../scim/patch.ts';
import { GROUP } from '../scim/schema.ts';
import { compact } from '../scim/values.ts';
import {
  listMembers,
  ownerOf,
  type PushedGroup,
  readGroup,
  readGroupNamed,
  stageGroup,
} from '../store/scim/pushed-groups.ts';
import { atomically, type Transaction } from '../store/table/transaction.ts';
import { type Push, stageHistory } from './context.ts';
import { noSuchGroup } from './list-groups.ts';
import { commitMembers, MEMBERS_BESIDE_GROUP, type MemberChange, stageMembers, unknownMembers } from './members.ts';

/**
 * Creates, changes and deletes groups. A small change is one commit. A large one commits its members in parts and the
 * group's own item last. So it succeeds only once all of it is stored, and starts again if the group changed meanwhile.
 */

const SKIPPED_NAMED = 20;
const FORMER_NAMES_KEPT = 10;

type Names = Pick<PushedGroup, 'displayName' | 'externalId'>;

function namesAfter(before: Partial<Names>, operations: readonly Operation[]): Names {
  const own = operations.filter((operation) => !isAboutMembers(operation));
  const { displayName, externalId } = patched(GROUP, compact(Object.entries(before)) ?? {}, own);
  return { displayName, externalId } as Names;
}

function nameTaken({ displayName }: Names): never {
  return refuse('uniqueness', `Another group has the displayName ${quote(displayName)}.`);
}

/** The membership changes to make. A large request is compared with what is stored, so a repeat does only the rest. */
async function neededChanges(
  { table, org }: Push,
  group: PushedGroup,
  { named, leaves }: MemberChanges,
): Promise<MemberChange[]> {
  if (!leaves && named.size <= MEMBERS_BESIDE_GROUP) return [...named];
  const members = new Set(await listMembers(table, org.id, group.id));
  const leavers = [...members].filter((id) => leaves?.(id)).map((id): MemberChange => [id, false]);
  return [...leavers, ...[...named].filter(([id, joins]) => members.has(id) !== joins)];
}

/** Names skipped members for the history. It holds no personal data, so an email address is only called one. */
function skippedNotes(ids: readonly string[]): string[] | undefined {
  const notes = ids
    .slice(0, SKIPPED_NAMED)
    .map((id) => `members: ${id.includes('@') ? 'an email address' : quote(id)} is not a user's id.`);
  if (ids.length > SKIPPED_NAMED) notes.push(`members: ${ids.length - SKIPPED_NAMED} more.`);
  return notes.length > 0 ? notes : undefined;
}

/** The membership changes that can be made, and notes on the others. */
async function planMembers(
  push: Push,
  group: PushedGroup,
  wanted: MemberChanges,
): Promise<{ changes: MemberChange[]; skipped?: string[] }> {
  const needed = await neededChanges(push, group, wanted);
  const unknown = await unknownMembers(push, needed);
  return { changes: needed.filter(([id]) => !unknown.has(id)), skipped: skippedNotes([...unknown]) };
}

/**
 * Changes a group's members, and says whether any changed. Changes that do not fit `transaction` are committed in
 * parts, after `beforeParts` has run.
 */
async function changeMembers(
  push: Push,
  transaction: Transaction,
  group: PushedGroup,
  changes: readonly MemberChange[],
  beforeParts?: () => Promise<void>,
): Promise<boolean> {
  const { rest, changed } =
    changes.length <= MEMBERS_BESIDE_GROUP
      ? await stageMembers(push, transaction, group, changes)
      : { rest: changes, changed: false };
  if (rest.length === 0) return changed;
  await beforeParts?.();
  await commitMembers(push, group, rest);
  return true;
}

export function createGroup(push: Push, body: unknown): Promise<PushedGroup> {
  const { table, org, connection } = push;
  const operations = readWhole(GROUP, body);
  const names = namesAfter({}, operations);
  const members = memberChanges(operations, true);
  const time = push.now.toISOString();
  const named = (transaction: Transaction) =>
    readGroupNamed(transaction, org.id, ownerOf(connection), names.displayName);
  return atomically(table, async (transaction) => {
    const earlier = await named(transaction);
    if (earlier && !earlier.unfinished) nameTaken(names);
    const group = {
      id: earlier?.id ?? randomUUID(),
      owner: ownerOf(connection),
      ...names,
      created: time,
      lastModified: time,
    };
    // A large group first reserves its name. The outer commit then loses its race, and its retry finds the unfinished
    // group.
    const reserve = (): Promise<void> =>
      atomically(table, async (first) => {
        const other = await named(first);
        if (!other) stageGroup(first, org.id, undefined, { ...group, unfinished: true });
        else if (other.id !== group.id) nameTaken(names);
      });
    const { changes, skipped } = await planMembers(push, group, members);
    stageHistory(push, transaction, 'group', group.id, { action: 'created', skipped });
    await changeMembers(push, transaction, group, changes, reserve);
    stageGroup(transaction, org.id, earlier, group);
    return group;
  });
}

function renamed(group: PushedGroup, names: Names): PushedGroup {
  if (names.displayName === group.displayName) return { ...group, ...names };
  const formerNames = [...new Set([...(group.formerNames ?? []), group.displayName])].slice(-FORMER_NAMES_KEPT);
  return { ...group, ...names, formerNames };
}

function updateGroup(
  push: Push,
  id: string,
  namesFrom: (before: Names) => Names,
  members: MemberChanges,
): Promise<PushedGroup> {
  const { table, org, connection } = push;
  let membersChanged = false;
  return atomically(table, async (transaction) => {
    const before = await readGroup(transaction, org.id, { owner: ownerOf(connection), id });
    if (!before || before.unfinished) return noSuchGroup(id);
    const { displayName, externalId } = before;
    const names = namesFrom({ displayName, externalId });
    const attributes: string[] = (['displayName', 'externalId'] as const).filter(
      (name) => names[name] !== before[name],
    );
    const namesake =
      names.displayName === displayName
        ? before
        : await readGroupNamed(transaction, org.id, ownerOf(connection), names.displayName);
    if (namesake && namesake.id !== id) nameTaken(names);
    const after = { ...renamed(before, names), lastModified: push.now.toISOString() };
    const { changes, skipped } = await planMembers(push, after, members);
    if (await changeMembers(push, transaction, after, changes)) membersChanged = true;
    if (membersChanged) attributes.push('members');
    if (attributes.length > 0 || skipped)
      stageHistory(push, transaction, 'group', after.id, { action: 'updated', attributes, skipped });
    if (attributes.length === 0) return before;
    stageGroup(transaction, org.id, before, after);
    return after;
  });
}

/** Changes a group. If the request is refused, the members that it removes still leave. */
export async function changeGroup(
  push: Push,
  id: string,
  method: 'PUT' | 'PATCH',
  body: unknown,
): Promise<PushedGroup> {
  try {
    const operations = method === 'PUT' ? readWhole(GROUP, body) : readPatch(GROUP, body);
    const namesFrom = (before: Names): Names => namesAfter(method === 'PUT' ? {} : before, operations);
    return await updateGroup(push, id, namesFrom, memberChanges(operations, method === 'PUT'));
  } catch (error) {
    if (error instanceof ScimError && error.status !== 404)
      await updateGroup(push, id, (before) => before, removalsIn(method, body));
    throw error;
  }
}

export function deleteGroup(push: Push, id: string): Promise<void> {
  const { table, org, connection } = push;
  const read = (transaction: Transaction) => readGroup(transaction, org.id, { owner: ownerOf(connection), id });
  // A large group is hidden first, so that it grants nothing while its members are being removed.
  const hide = (): Promise<void> =>
    atomically(table, async (first) => {
      const group = await read(first);
      if (group && !group.unfinished) stageGroup(first, org.id, group, { ...group, unfinished: true });
    });
  return atomically(table, async (transaction) => {
    const group = (await read(transaction)) ?? noSuchGroup(id);
    stageHistory(push, transaction, 'group', group.id, { action: 'deleted' });
    await changeMembers(push, transaction, group, await neededChanges(push, group, memberChanges([], true)), hide);
    stageGroup(transaction, org.id, group, undefined);
  });
}
