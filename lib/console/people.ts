import { loginsOfConnection } from '../admin/history.ts';
import { noSuchRecord } from '../admin/references.ts';
import { domainOf } from '../base/domains.ts';
import { searchConnections } from '../config/read-entries.ts';
import type { Customer } from '../model/customers.ts';
import { bornAt } from '../model/entries.ts';
import type { Account, Contact, DirectoryRecord, RecordKind, SystemFields, User } from '../model/records.ts';
import type { Connection, Org } from '../model/settings.ts';
import { groupsClaim, storedGroups } from '../sessions/tokens/group-claims.ts';
import { requireSetting } from '../store/config/configuration.ts';
import { connectionsOfScope } from '../store/config/read-values.ts';
import { repeatableRefusals } from '../store/logins/history.ts';
import type { LoginRecord } from '../store/logins/logins.ts';
import { openChangeSet, withSystemFields } from '../store/records/directory.ts';
import { type IdentityQuestion, readQuestion } from '../store/scim/pushed-users.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { operatorsConnections } from './operator.ts';

/** What the console gathers about one person. */

const MAX_CONNECTIONS = 5;
const FAILURE_DAYS = 7;
const LOGINS_SEARCHED = 25;

export interface Person {
  readonly org: Org;
  readonly user: User;
  readonly contact?: Contact;
  readonly account?: Account;
  /** The connections that sign them in. For someone who is linked to none, those that list their email's domain. */
  readonly connections: readonly Connection[];
  /** Whether the operators' connection signs them in. */
  readonly isOperator: boolean;
  /** A refused SCIM push that waits for support to say whom it means. */
  readonly question?: IdentityQuestion;
}

export async function connectionsAtDomain(table: Table, domain: string | undefined): Promise<Connection[]> {
  const found = domain ? await searchConnections(table, { domain }, { limit: MAX_CONNECTIONS }) : undefined;
  return found?.items ?? [];
}

async function connectionsOf(table: Table, org: string, { IdentityScope: scope, Email }: User): Promise<Connection[]> {
  if (!scope) return (await connectionsAtDomain(table, domainOf(Email))).filter((one) => one.org === org);
  return connectionsOfScope(table, org, scope, MAX_CONNECTIONS);
}

export async function readPerson(table: Table, orgId: string, userId: string): Promise<Person> {
  const org = await requireSetting(table, 'org', orgId);
  const transaction = new Transaction(table);
  const changeSet = openChangeSet(transaction, org.id);
  const user = await changeSet.get('User', userId);
  if (!user) throw noSuchRecord('User', userId);
  const [contact, asked, connections, operators] = await Promise.all([
    changeSet.get('Contact', user.ContactId),
    readQuestion(transaction, org.id, user.Id),
    connectionsOf(table, org.id, user),
    operatorsConnections(table),
  ]);
  const dated = async <R extends DirectoryRecord>(kind: RecordKind, record: R | undefined): Promise<R | undefined> =>
    record && (await withSystemFields(transaction, org.id, kind, [record]))[0];
  return {
    org,
    user: (await dated('User', user)) ?? user,
    contact: await dated('Contact', contact),
    account: await dated('Account', await changeSet.get('Account', contact?.AccountId)),
    connections,
    isOperator: operators.some((one) => one.org === org.id && one.identityScope === user.IdentityScope),
    question: !user.IsActive && user.ScimStatus === 'Managed' && !asked?.samePerson ? asked : undefined,
  };
}

/** A customer's account, with when and how it was made. */
export async function accountOf(
  table: Table,
  { org, accountId }: Customer,
): Promise<(Account & SystemFields) | undefined> {
  const transaction = new Transaction(table);
  const account = await openChangeSet(transaction, org).get('Account', accountId);
  return account && (await withSystemFields(transaction, org, 'Account', [account]))[0];
}

/** A person's groups, as a token would have them. `latest` is their latest login, which SCIM's removals count from. */
export async function groupsOf(table: Table, person: Person, latest: LoginRecord | undefined): Promise<string[]> {
  const transaction = new Transaction(table);
  const time = latest?.time ?? new Date(0).toISOString();
  const lists = person.connections.map(async (connection) => {
    const login = { org: person.org.id, connection: connection.id, user: { id: person.user.Id }, time, groupCount: 0 };
    return groupsClaim(connection, login, await storedGroups(transaction, connection, login)) ?? [];
  });
  return [...new Set((await Promise.all(lists)).flat())].sort();
}

/** Reads a bounded number of logins, because a busy customer may have no failure among a week of logins. */
async function failuresOf(table: Table, connection: Connection, after: number, now: Date): Promise<LoginRecord[]> {
  // An earlier connection of the same ID may have been another customer's.
  const since = new Date(Math.max(after, bornAt(connection)));
  const lists = await Promise.all([
    repeatableRefusals(table, connection.id, now),
    loginsOfConnection(table, connection.id, { since, limit: LOGINS_SEARCHED }),
  ]);
  const failures = lists.flat().filter(({ error, time }) => error && time >= since.toISOString());
  return [...new Map(failures.map((login) => [login.id, login])).values()];
}

/**
 * A company's failures of the last week that may be this person's, since a bad certificate names nobody. With a login
 * on record, those are the later ones that name nobody. Without one, those of colleagues count too.
 */
export async function companyFailures(
  table: Table,
  connections: readonly Connection[],
  latest: LoginRecord | undefined,
  now: Date,
): Promise<LoginRecord[]> {
  const after = Math.max(now.getTime() - FAILURE_DAYS * 86_400_000, latest ? Date.parse(latest.time) + 1 : 0);
  const lists = await Promise.all(connections.map((connection) => failuresOf(table, connection, after, now)));
  return lists
    .flat()
    .filter(({ user, email, federationId }) => !latest || !(user ?? email ?? federationId))
    .sort((a, b) => b.time.localeCompare(a.time))
    .slice(0, 5);
}
