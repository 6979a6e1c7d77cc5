import { sameText } from '../base/text.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import { isNamed, linkOf } from '../provisioning/scim-managed.ts';
import { refuse } from '../scim/errors.ts';
import { type Lookup, lookupsFor, matches, mentions } from '../scim/filter.ts';
import type { Filter } from '../scim/filter-parser.ts';
import { LIMITS } from '../scim/limits.ts';
import type { Projection } from '../scim/projection.ts';
import type { Complex } from '../scim/schema.ts';
import type { Page, Search } from '../scim/search.ts';
import { relist, sourceOf } from '../store/records/directory.ts';
import { listMembers, ownerOf, readGroup } from '../store/scim/pushed-groups.ts';
import { Transaction } from '../store/table/transaction.ts';
import type { Push } from './context.ts';
import { isDeleted, type Person, readPerson, requirePerson, userResource } from './people.ts';
import { everyone, userListPage } from './user-list.ts';

const KEYED = ['id', 'userName', 'externalId', 'groups.value'];
const PEOPLE_PER_READ = 200;

async function idsFor(push: Push, transaction: Transaction, { name, value }: Lookup): Promise<string[]> {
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
function asAskedFor(person: Person, resource: Complex, lookups: readonly Lookup[] = []): Complex {
  const { Username } = person.user;
  const byUsername =
    !isNamed(person.user) && lookups.some(({ name, value }) => name === 'userName' && sameText(value, Username));
  return byUsername ? { ...resource, userName: Username } : resource;
}

async function filtered(push: Push, filter: Filter, search: Search): Promise<Page> {
  const lookups = lookupsFor(filter, KEYED);
  const keys = new Transaction(push.table);
  const ids = lookups
    ? [...new Set((await Promise.all(lookups.map((lookup) => idsFor(push, keys, lookup)))).flat())]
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
      return matches(filter, asAskedFor(person, resource, lookups)) ? [person] : [];
    });
    for (const person of (await Promise.all(passing)).flat()) {
      if (++totalResults >= search.startIndex && kept.length < search.count) kept.push(person);
    }
  }
  const shown = kept.map(async (person) =>
    asAskedFor(person, await userResource(push, person, search.projection.wants('groups'), keys), lookups),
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
  for (const id of ids.filter((listed) => !present.some(({ user }) => user.Id === listed)))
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
