import { loginById, loginsOfPerson } from '../admin/history.ts';
import { findPeople, MAX_RECORD_PAGE, type Person, searchRecords } from '../admin/search.ts';
import { domainOf } from '../base/domains.ts';
import { matchForm } from '../base/text.ts';
import { listCustomers } from '../config/customers/find.ts';
import { searchConnections } from '../config/read-entries.ts';
import type { User } from '../model/records.ts';
import { type Connection, isId } from '../model/settings.ts';
import { readValues } from '../store/config/read-values.ts';
import type { LoginRecord } from '../store/logins/logins.ts';
import type { Page } from '../store/records/record-pages.ts';
import type { Table } from '../store/table/table.ts';
import { connectionsAtDomain } from './people.ts';

const MAX_SHOWN = 10;
const PAGES_SEARCHED = 4;

export interface Found {
  readonly login?: LoginRecord;
  readonly people: readonly Person[];
  readonly customers: readonly Connection[];
  /** For an email that has no user: the logins that were refused to it. */
  readonly attempts: readonly LoginRecord[];
}

const idsStartingWith = async (table: Table, start: string, limit: number): Promise<Connection[]> =>
  (await searchConnections(table, {}, { cursor: start, limit })).items.filter(({ id }) => id.startsWith(start));

/** The ways in which stored IDs spell this start. IDs sort by letter case, so it follows them a letter at a time. */
async function spellingsOf(table: Table, start: string): Promise<string[]> {
  let starts = [''];
  for (const [index, letter] of [...start].entries()) {
    const tried = starts.flatMap((head) => [...new Set([letter, letter.toUpperCase()])].map((next) => head + next));
    if (index === start.length - 1) return tried;
    const found = await Promise.all(tried.map((head) => idsStartingWith(table, head, 1)));
    starts = tried.filter((_, place) => found[place]?.length).slice(0, MAX_SHOWN);
  }
  return starts;
}

/** The customers whose ID starts with the text's first word, in any letter case. That finds most by their name too. */
async function customersCalled(table: Table, text: string): Promise<Connection[]> {
  const [start = ''] = text.toLowerCase().split(/[\s,]/);
  const starts = isId(start) ? await spellingsOf(table, start) : [];
  const lists = [
    readValues(table, 'connection', starts),
    ...starts.map((head) => idsStartingWith(table, head, MAX_SHOWN)),
  ];
  return (await Promise.all(lists)).flat();
}

async function customerWithExternalId(table: Table, externalId: string): Promise<Connection[]> {
  const { items } = externalId.length <= 255 ? await listCustomers(table, { externalId }) : { items: [] };
  return readValues(table, 'connection', items[0]?.connections ?? []);
}

/** The address in `Jane Doe <jane@example.com>` or `mailto:jane@example.com`, as mail programs copy it. Other text stays. */
export const withoutName = (text: string): string =>
  /(?:<|^mailto:|\s)([^\s<>]+@[^\s<>]+)>?[,;]?$/i.exec(text)?.[1]?.replace(/^mailto:/i, '') ?? text;

/** A connection's people whose names or email have every word of the text. No index has names, so this reads people. */
export async function peopleCalled(
  table: Table,
  { id, org }: Connection,
  text: string,
  from?: string,
): Promise<Page<User>> {
  const words = matchForm(withoutName(text)).split(/[\s,]+/);
  const isCalled = ({ FirstName, LastName, Email }: User): boolean =>
    words.every((word) => matchForm([FirstName, LastName, Email].join(' ')).includes(word));
  const items: User[] = [];
  let cursor = from;
  for (let pages = 0; pages < PAGES_SEARCHED && items.length < MAX_SHOWN; pages++) {
    const page = await searchRecords(table, org, 'User', { connection: id, cursor, limit: MAX_RECORD_PAGE });
    items.push(...page.items.filter(isCalled));
    cursor = page.next;
    if (!cursor) break;
  }
  return { items, next: cursor };
}

/** Finds whatever the console's search box was given: an email, a domain, a customer, a user's ID or a login ID. */
export async function search(table: Table, text: string): Promise<Found> {
  const emailDomain = domainOf(text);
  const [login, people, named, external, atDomain] = await Promise.all([
    loginById(table, text),
    findPeople(table, text),
    customersCalled(table, text),
    customerWithExternalId(table, text),
    connectionsAtDomain(table, emailDomain ?? text.replace(/^@/, '')),
  ]);
  const attempts = emailDomain && people.length === 0 ? await loginsOfPerson(table, text, { limit: MAX_SHOWN }) : [];
  const customers = [...new Map([...external, ...atDomain, ...named].map((one) => [one.id, one])).values()];
  return { login, people, customers, attempts };
}
