import { quote } from '../base/text.ts';
import { refuse } from '../scim/errors.ts';
import { type Equality, equalitiesIn, matches, mentions } from '../scim/filter.ts';
import type { Filter } from '../scim/filter-parser.ts';
import { LIMITS } from '../scim/limits.ts';
import type { Projection } from '../scim/projection.ts';
import { type Complex, URNS } from '../scim/schema.ts';
import { type Page, pageOf, type Search } from '../scim/search.ts';
import {
  groupsIn,
  listGroups,
  listMembers,
  ownerOf,
  type PushedGroup,
  readGroup,
  readGroupNamed,
  readMemberships,
} from '../store/scim/pushed-groups.ts';
import { Transaction } from '../store/table/transaction.ts';
import type { Push } from './context.ts';

/** A function's answer may have 6 MB, so a page ends early once it holds this many members. */
const MEMBERS_PER_PAGE = 10_000;
/** The members of one group may take this much of an answer, which leaves room for the groups before it on a page. */
const MEMBER_BYTES = 3_500_000;
const GROUPS_AT_ONCE = 10;

export function noSuchGroup(id: string): never {
  return refuse(404, `No group has the id ${quote(id)}.`);
}

export async function groupResource(
  { table, org, url }: Push,
  group: PushedGroup,
  withMembers: boolean,
): Promise<Complex> {
  const { id, displayName, externalId, created, lastModified } = group;
  const members = withMembers ? await listMembers(table, org.id, id) : undefined;
  // A large group leaves out each member's optional sub-attributes, which are four fifths of its size.
  const isLarge = members !== undefined && members.length > MEMBERS_PER_PAGE;
  const member = (value: string): Complex =>
    isLarge ? { value } : { value, $ref: `${url}/Users/${encodeURIComponent(value)}`, type: 'User' };
  return {
    schemas: [URNS.group],
    id,
    externalId,
    displayName,
    members: members?.map(member),
    meta: { resourceType: 'Group', created, lastModified, location: `${url}/Groups/${id}` },
  };
}

export const fitsAnswer = ({ members = [] }: Complex): boolean =>
  Buffer.byteLength(JSON.stringify(members)) <= MEMBER_BYTES;

function answerable(resource: Complex): Complex {
  if (fitsAnswer(resource)) return resource;
  return refuse('tooMany', `The group ${resource.id} is too large for one answer. Send excludedAttributes=members.`);
}

export async function getGroup(push: Push, id: string, projection: Projection): Promise<Complex> {
  const group = await readGroup(new Transaction(push.table), push.org.id, { owner: ownerOf(push.connection), id });
  if (!group || group.unfinished) return noSuchGroup(id);
  return answerable(await groupResource(push, group, projection.wants('members')));
}

async function candidates({ table, org, connection }: Push, filter: Filter | undefined): Promise<PushedGroup[]> {
  const transaction = new Transaction(table);
  const find = async ({ name, value }: Equality): Promise<PushedGroup[] | PushedGroup | undefined> => {
    if (name === 'id') return readGroup(transaction, org.id, { owner: ownerOf(connection), id: value });
    if (name === 'displayName') return readGroupNamed(transaction, org.id, ownerOf(connection), value);
    return groupsIn(transaction, org.id, ownerOf(connection), await readMemberships(transaction, org.id, value));
  };
  const equalities = filter && equalitiesIn(filter, ['id', 'displayName', 'members.value']);
  const found = equalities ? (await Promise.all(equalities.map(find))).flat() : [];
  if (!equalities) for await (const group of listGroups(table, org.id, ownerOf(connection))) found.push(group);
  return [...new Map(found.flatMap((group) => (group && !group.unfinished ? [[group.id, group]] : []))).values()];
}

async function* groupResources(
  push: Push,
  groups: readonly PushedGroup[],
  withMembers: boolean,
): AsyncGenerator<[PushedGroup, Complex]> {
  for (let start = 0; start < groups.length; start += GROUPS_AT_ONCE) {
    const some = groups.slice(start, start + GROUPS_AT_ONCE);
    yield* await Promise.all(
      some.map(
        async (group): Promise<[PushedGroup, Complex]> => [group, await groupResource(push, group, withMembers)],
      ),
    );
  }
}

const sizeOf = ({ members }: Complex): number => (Array.isArray(members) ? members.length : 0);

export async function searchGroups(push: Push, search: Search): Promise<Page> {
  const { filter, projection } = search;
  const found: PushedGroup[] = [];
  let scanned = 0;
  for await (const [group, resource] of groupResources(
    push,
    await candidates(push, filter),
    filter !== undefined && mentions(filter, 'members'),
  )) {
    if (scanned > LIMITS.scannedMembers)
      refuse('tooMany', `That filter would read over ${LIMITS.scannedMembers} members.`);
    scanned += sizeOf(resource);
    if (!filter || matches(filter, resource)) found.push(group);
  }
  const resources: Complex[] = [];
  let members = 0;
  for await (const [, resource] of groupResources(push, pageOf(found, search), projection.wants('members'))) {
    if (members > MEMBERS_PER_PAGE) break;
    members += sizeOf(resource);
    resources.push(answerable(resource));
  }
  return { totalResults: found.length, resources };
}
