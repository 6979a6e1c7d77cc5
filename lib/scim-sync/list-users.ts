import { sameText } from '../base/text.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import { isNamed, linkOf } from '../provisioning/scim-managed.ts';
import { refuse } from '../scim/errors.ts';
import { type Equality, equalitiesIn, matches, mentions } from '../scim/filter.ts';
import type { Filter } from '../scim/filter-parser.ts';
import { LIMITS } from '../scim/limits.ts';
import type { Projection } from '../scim/projection.ts';
import type { Complex } from '../scim/schema.ts';
import { type Page, pageOf, type Search } from '../scim/search.ts';
import { sourceOf } from '../store/records/directory.ts';
import { listMembers, ownerOf, readGroup } from '../store/scim/pushed-groups.ts';
import { readBookmark, readUserList, saveBookmark, type UserListEntry } from '../store/scim/user-list.ts';
import { Transaction } from '../store/table/transaction.ts';
import { relist, sweepUserLists } from '../store/upgrade/list-earlier-users.ts';
import type { Push } from './context.ts';
import { isDeleted, type Person, readPerson, requirePerson, userResource } from './people.ts';

/** A SCIM user list up to this length is read whole for every page, so its pages are always exact. */
const SHORT_USER_LIST = 2000;

async function sweep({ table, org }: Push): Promise<void> {
  if (!(await sweepUserLists(table, org.id)))
    refuse(503, 'The list of users is still being built. Repeat the request to go on.');
}

async function listed({ table, org, connection }: Push, most?: number, after?: string): Promise<UserListEntry[]> {
  const found: UserListEntry[] = [];
  for await (const user of readUserList(table, org.id, connection.identityScope, after, most))
    if (found.push(user) === most) break;
  return found;
}

async function everyone(push: Push, most: number): Promise<string[]> {
  await sweep(push);
  return (await listed(push, most)).map(({ id }) => id);
}

/** One page of the SCIM user list. A long list is counted for its first page, and later ones follow a bookmark. */
async function userListPage(push: Push, search: Search): Promise<{ ids: string[]; totalResults: number }> {
  const { table, org, connection } = push;
  const { startIndex, count } = search;
  const bookmark = startIndex > 1 ? await readBookmark(table, org.id, connection.identityScope, startIndex) : undefined;
  if (!bookmark) await sweep(push);
  const read = await listed(push, bookmark && count + 1, bookmark?.after);
  const page = bookmark ? read.slice(0, count) : pageOf(read, search);
  const reached = (bookmark ? startIndex - 1 : 0) + read.length;
  // If people have joined since the count, the client must still be told to ask for more.
  const total = bookmark && read.length > count ? Math.max(bookmark.total, reached) : reached;
  const after = page.at(-1)?.position;
  if (after && total > SHORT_USER_LIST)
    await saveBookmark(table, org.id, connection.identityScope, startIndex + page.length, { after, total });
  return { ids: page.map(({ id }) => id), totalResults: total };
}

const KEYED = ['id', 'userName', 'externalId', 'groups.value'];
const PEOPLE_PER_READ = 200;

async function idsFor(push: Push, transaction: Transaction, { name, value }: Equality): Promise<string[]> {
  const { table, org, connection } = push;
  if (name === 'id') return [value];
  if (name === 'groups.value') {
    const group = await readGroup(transaction, org.id, { owner: ownerOf(connection), id: value });
    return group ? listMembers(table, org.id, group.id) : [];
  }
  const scope = connection.identityScope;
  const keys = [
    ...(name === 'userName'
      ? [uniqueKey.scimUserName(scope, value), uniqueKey.username(value)]
      : [uniqueKey.scimExternalId(scope, value)]),
    ...(name === linkOf(connection) ? [uniqueKey.federationId(scope, value)] : []),
  ];
  const holders = await Promise.all(keys.map(sourceOf(transaction, org.id).holders));
  return holders.flat().map(({ id }) => id);
}

/** A person whom SCIM has not named is also found by their Username, which the resource then shows as `userName`. */
function asAskedFor(person: Person, resource: Complex, equalities: readonly Equality[] = []): Complex {
  const { Username } = person.user;
  const byUsername =
    !isNamed(person.user) && equalities.some(({ name, value }) => name === 'userName' && sameText(value, Username));
  return byUsername ? { ...resource, userName: Username } : resource;
}

async function filtered(push: Push, filter: Filter, search: Search): Promise<Page> {
  const equalities = equalitiesIn(filter, KEYED);
  const keys = new Transaction(push.table);
  const ids = equalities
    ? [...new Set((await Promise.all(equalities.map((equality) => idsFor(push, keys, equality)))).flat())]
    : await everyone(push, LIMITS.scannedPeople + 1);
  if (ids.length > LIMITS.scannedPeople)
    refuse(
      'tooMany',
      `That filter would read over ${LIMITS.scannedPeople} users. Filter on id, userName or externalId with eq.`,
    );

  let totalResults = 0;
  const kept: Person[] = [];
  for (let start = 0; start < ids.length; start += PEOPLE_PER_READ) {
    const transaction = new Transaction(push.table);
    const passing = ids.slice(start, start + PEOPLE_PER_READ).map(async (id) => {
      const person = await readPerson(push, transaction, id);
      if (!person || isDeleted(person.user)) return [];
      const resource = await userResource(push, person, mentions(filter, 'groups'), transaction);
      return matches(filter, asAskedFor(person, resource, equalities)) ? [person] : [];
    });
    for (const person of (await Promise.all(passing)).flat()) {
      if (++totalResults >= search.startIndex && kept.length < search.count) kept.push(person);
    }
  }
  const shown = kept.map(async (person) =>
    asAskedFor(person, await userResource(push, person, search.projection.wants('groups'), keys), equalities),
  );
  return { totalResults, resources: await Promise.all(shown) };
}

async function unfiltered(push: Push, search: Search): Promise<Page> {
  const { ids, totalResults } = await userListPage(push, search);
  const transaction = new Transaction(push.table);
  const people = await Promise.all(ids.map((id) => readPerson(push, transaction, id)));
  const present = people.filter((person): person is Person => person !== undefined && !isDeleted(person.user));
  // A listed user may have left a moment ago, or under a release that kept no SCIM user list. The list is then
  // repaired.
  for (const id of ids.filter((one) => !present.some(({ user }) => user.Id === one)))
    await relist(push.table, push.org.id, [id], push.connection.identityScope);
  if (present.length < ids.length) return unfiltered(push, search);
  const groups = search.projection.wants('groups');
  return {
    totalResults,
    resources: await Promise.all(present.map((person) => userResource(push, person, groups, transaction))),
  };
}

export function listUsers(push: Push, search: Search): Promise<Page> {
  return search.filter ? filtered(push, search.filter, search) : unfiltered(push, search);
}

export async function getUser(push: Push, id: string, projection: Projection): Promise<Complex> {
  const transaction = new Transaction(push.table);
  return userResource(push, await requirePerson(push, transaction, id), projection.wants('groups'));
}
