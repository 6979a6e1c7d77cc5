import { sameEmail } from '../base/domains.ts';
import { invalidField } from '../base/errors.ts';
import { quote, sameText } from '../base/text.ts';
import type { Contact, RecordKind, RecordOf, User } from '../model/records.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { canonicalId } from '../provisioning/records/ids.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import { readSetting } from '../store/config/configuration.ts';
import { openChangeSet } from '../store/records/directory.ts';
import {
  firstIndexed,
  type IndexedRecord,
  namesOf,
  readRecordIndex,
  recordIndex,
} from '../store/records/record-index.ts';
import {
  type Page,
  type PageQuery,
  pageOfIds,
  pageRecords,
  RECORD_CURSOR_PATTERN,
} from '../store/records/record-pages.ts';
import { holdersOfSubject } from '../store/records/subjects.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { ensureIndexes } from '../store/upgrade/build-indexes.ts';
import { lookUp, onlyMatch } from './references.ts';

/**
 * Finds records by unique keys and index items, so a search costs the same in a table of any size. A search reads one page
 * of candidates for its narrowest filter, and keeps those that pass every filter. So a page may be short.
 */

interface ContactFilter {
  readonly email?: string;
  /** An account's ID or number. */
  readonly account?: string;
}

/** `email` is the user's own or their contact's, and `account` is their contact's. */
interface UserFilter extends ContactFilter {
  readonly username?: string;
  /** A connection's users are those of its identity scope. */
  readonly connection?: string;
}

interface Filters {
  User: UserFilter;
  Contact: ContactFilter;
  Account: unknown;
}

/** `cursor` is the `next` of the page before. The default `limit` is 100. */
export type RecordQuery<K extends RecordKind> = Filters[K] & Partial<PageQuery>;

export const MAX_RECORD_PAGE = 500;
const FILTERS: Record<RecordKind, string[]> = {
  User: ['email', 'username', 'connection', 'account'],
  Contact: ['email', 'account'],
  Account: [],
};

export interface Person {
  readonly org: string;
  readonly user: User;
}

const MAX_PEOPLE = 50;

const idsOf = (found: readonly { readonly id: string }[]): string[] => found.map(({ id }) => id);
const hasEmail = (record: User | Contact | undefined, email: string): boolean =>
  record?.Email !== undefined && sameEmail(record.Email, email);

/** A filter that names nothing gets a warning, since an empty list alone could pass for a finished erasure. */
const nobodyBecause = (warning: string): Page<never> => ({ items: [], warnings: [warning] });

/** The IDs that a page of index items leads to, with one more if there is another page. */
async function idsIn(table: Table, pk: string, org: string, { cursor, limit }: PageQuery): Promise<string[]> {
  return idsOf(await firstIndexed(table, pk, { org, cursor, limit: limit + 1 }));
}

async function accountIdOf(changeSet: ChangeSet, reference: string): Promise<string | undefined> {
  const accounts = await lookUp(changeSet, 'Account', reference);
  return accounts.length > 0 ? onlyMatch('Account', reference, accounts).Id : undefined;
}

async function usersOfContacts(changeSet: ChangeSet, contactIds: readonly string[]): Promise<string[]> {
  return idsOf((await Promise.all(contactIds.map((id) => changeSet.holders(uniqueKey.userOfContact(id))))).flat());
}

async function searchContacts(
  table: Table,
  org: string,
  filter: ContactFilter,
  query: PageQuery,
): Promise<Page<Contact>> {
  const { email, account } = filter;
  const changeSet = openChangeSet(new Transaction(table), org);
  const [accountId] = await Promise.all([account && accountIdOf(changeSet, account), ensureIndexes(table)]);
  if (account !== undefined && !accountId) return nobodyBecause(`The org has no account ${quote(account)}.`);
  const candidates =
    email === undefined
      ? await idsIn(table, recordIndex.account(org, accountId ?? ''), org, query)
      : idsOf(await changeSet.matches(uniqueKey.email(email)));
  const { items: ids, next } = pageOfIds(candidates, query);
  const contacts = await Promise.all(ids.map((id) => changeSet.get('Contact', id)));
  const passes = (contact: Contact): boolean => !accountId || contact.AccountId === accountId;
  return { items: contacts.filter((contact) => contact !== undefined).filter(passes), next };
}

async function searchUsers(table: Table, org: string, filter: UserFilter, query: PageQuery): Promise<Page<User>> {
  const { email, username, connection, account } = filter;
  const changeSet = openChangeSet(new Transaction(table), org);
  const [accountId, settings] = await Promise.all([
    account && accountIdOf(changeSet, account),
    connection ? readSetting(table, 'connection', connection) : undefined,
    ensureIndexes(table),
  ]);
  const scope = settings?.org === org ? settings.identityScope : undefined;
  if (account !== undefined && !accountId) return nobodyBecause(`The org has no account ${quote(account)}.`);
  if (connection !== undefined && !scope)
    return nobodyBecause(`The org has no connection ${quote(connection)}. Filter by account instead.`);

  const candidates = async (): Promise<Page<string>> => {
    if (username !== undefined) return pageOfIds(idsOf(await changeSet.matches(uniqueKey.username(username))), query);
    if (email !== undefined) {
      const [named, contacts] = await Promise.all([
        idsIn(table, recordIndex.userName(email), org, query),
        changeSet.matches(uniqueKey.email(email)),
      ]);
      return pageOfIds([...named, ...(await usersOfContacts(changeSet, idsOf(contacts)))], query);
    }
    if (!accountId)
      return pageOfIds(await idsIn(table, recordIndex.identityScope(org, scope ?? ''), org, query), query);
    const contacts = pageOfIds(await idsIn(table, recordIndex.account(org, accountId), org, query), query);
    return { ...contacts, items: await usersOfContacts(changeSet, contacts.items) };
  };
  const passing = async (id: string): Promise<User[]> => {
    const user = await changeSet.get('User', id);
    if (!user || (scope && user.IdentityScope !== scope)) return [];
    const contact = accountId || email !== undefined ? await changeSet.get('Contact', user.ContactId) : undefined;
    if (accountId && contact?.AccountId !== accountId) return [];
    return email === undefined || hasEmail(user, email) || hasEmail(contact, email) ? [user] : [];
  };
  const { items: ids, next } = await candidates();
  return { items: (await Promise.all(ids.map(passing))).flat(), next };
}

/** Lists one page of the records that pass every filter. */
export async function searchRecords<K extends RecordKind>(
  table: Table,
  org: string,
  kind: K,
  query: Partial<PageQuery> & UserFilter = {},
): Promise<Page<RecordOf[K]>> {
  const { cursor, limit = 100, ...filter } = query;
  if (cursor !== undefined && !RECORD_CURSOR_PATTERN.test(cursor))
    throw invalidField('cursor', 'must be the next of an earlier page');
  if (!Number.isInteger(limit) || limit < 1 || limit > MAX_RECORD_PAGE)
    throw invalidField('limit', `must be a whole number from 1 to ${MAX_RECORD_PAGE}`);
  const given = Object.entries(filter).flatMap(([name, value]) => (value === undefined ? [] : name));
  if (given.length === 0) return pageRecords(table, org, kind, { cursor, limit });
  const unknown = given.find((name) => !FILTERS[kind].includes(name));
  if (unknown) throw invalidField(unknown, `is not a filter of ${kind.toLowerCase()}s`);
  const search = kind === 'User' ? searchUsers : searchContacts;
  return (await search(table, org, filter, { cursor, limit })) as Page<RecordOf[K]>;
}

/** Every user of an identity scope, including those whom SCIM has deleted. Each is read when their turn comes. */
export async function* usersOfScope(table: Table, org: string, scope: string): AsyncGenerator<User> {
  await ensureIndexes(table);
  for await (const { id } of readRecordIndex(table, recordIndex.identityScope(org, scope))) {
    const user = await openChangeSet(new Transaction(table), org).get('User', id);
    if (user?.IdentityScope === scope) yield user;
  }
}

/**
 * Finds up to 50 users, in one org or in all, by their ID, `sub`, username or email, their contact's email, or a
 * federation ID that looks like an email.
 */
export async function findPeople(table: Table, text: string, org?: string): Promise<Person[]> {
  await ensureIndexes(table);
  const name = canonicalId(text);
  const transaction = new Transaction(table);
  const range = { org, limit: MAX_PEOPLE };
  const [subjects, named, contacts] = await Promise.all([
    holdersOfSubject(transaction, name),
    firstIndexed(table, recordIndex.userName(name), range),
    firstIndexed(table, recordIndex.contactEmail(name), range),
  ]);
  const byName = async ({ org, id }: IndexedRecord): Promise<Person[]> => {
    const user = await openChangeSet(transaction, org).get('User', id);
    const names = user ? [user.Subject ?? user.Id, ...namesOf(user)] : [];
    return user && names.some((own) => sameText(own, name) || sameEmail(own, name)) ? [{ org, user }] : [];
  };
  const byContact = async ({ org, id }: IndexedRecord): Promise<Person[]> => {
    const changeSet = openChangeSet(transaction, org);
    const [contact, [userId]] = await Promise.all([changeSet.get('Contact', id), usersOfContacts(changeSet, [id])]);
    const user = hasEmail(contact, name) ? await changeSet.get('User', userId) : undefined;
    return user ? [{ org, user }] : [];
  };
  const users = [...subjects.filter((holder) => !org || holder.org === org), ...named];
  const people = (await Promise.all([...users.map(byName), ...contacts.map(byContact)])).flat();
  return [...new Map(people.map((one) => [`${one.org} ${one.user.Id}`, one])).values()].slice(0, MAX_PEOPLE);
}
