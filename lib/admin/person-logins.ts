import { sameEmail } from '../base/domains.ts';
import { BrokerError } from '../base/errors.ts';
import { sameText } from '../base/text.ts';
import type { Connection } from '../model/settings.ts';
import { canonicalId } from '../provisioning/records/ids.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import { listSettings, requireSetting } from '../store/config/configuration.ts';
import { idsOfScope, referrers } from '../store/config/entry-index.ts';
import { readValues } from '../store/config/read-values.ts';
import type { HistoryQuery } from '../store/logins/history.ts';
import { loginsOf } from '../store/logins/login-index.ts';
import type { LoginRecord } from '../store/logins/logins.ts';
import { listLoginsIn } from '../store/logins/person-history.ts';
import { inDirectory, openChangeSet } from '../store/records/directory.ts';
import { holdersOfSubject } from '../store/records/subjects.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { ensureIndexes } from '../store/upgrade/build-indexes.ts';
import { lookUpOne } from './references.ts';
import { findPeople, type Person } from './search.ts';

/** Finds one person's attempts to sign in, including those that were refused before they had a user. */

export interface HistoryScope {
  readonly org?: string;
  readonly connection?: string;
}

/** The partitions of index items to read, and which of their logins are wanted. */
interface Search {
  readonly partitions: readonly string[];
  readonly picks: (login: LoginRecord) => boolean;
}

async function searchForUser(table: Table, { org, user }: Person): Promise<Search> {
  const { Id, Email, Username, IdentityScope, FederationIdentifier = '' } = user;
  const connections = IdentityScope && FederationIdentifier ? await idsOfScope(table, org, IdentityScope) : [];
  const isStrangerWithTheirName = ({ email = '', federationId = '', connection }: LoginRecord): boolean =>
    [Email, Username].some((name) => sameEmail(name, email)) ||
    (connections.includes(connection) && sameText(federationId, FederationIdentifier));
  return {
    partitions: [
      loginsOf.user(org, Id),
      ...[Email, Username].map(loginsOf.email),
      ...connections.map((connection) => loginsOf.federationId(connection, FederationIdentifier)),
    ],
    picks: (login) => login.org === org && (login.user ? login.user.id === Id : isStrangerWithTheirName(login)),
  };
}

function run(
  table: Table,
  searches: readonly Search[],
  query: HistoryQuery & HistoryScope,
  now: Date,
): Promise<LoginRecord[]> {
  const { org, connection } = query;
  const concerns = (login: LoginRecord): boolean =>
    (!org || login.org === org) &&
    (!connection || login.connection === connection) &&
    searches.some(({ picks }) => picks(login));
  const partitions = searches.flatMap((search) => search.partitions);
  return listLoginsIn(table, partitions, query, now, concerns);
}

/** A user's attempts, newest first. `reference` is their ID or username. */
export async function loginsOfUser(
  table: Table,
  org: string,
  reference: string,
  query: HistoryQuery = {},
): Promise<LoginRecord[]> {
  await requireSetting(table, 'org', org);
  const [user] = await Promise.all([
    inDirectory(table, org, (changeSet) => lookUpOne(changeSet, 'User', reference)),
    ensureIndexes(table),
  ]);
  return run(table, [await searchForUser(table, { org, user })], query, new Date());
}

async function allConnections(table: Table, org: string | undefined): Promise<Connection[]> {
  if (!org) return (await listSettings(table, 'connection')).map(({ value }) => value);
  return readValues(table, 'connection', await referrers(table, 'org', org));
}

async function federatedUsers(table: Table, connections: readonly Connection[], id: string): Promise<Person[]> {
  const transaction = new Transaction(table);
  const usersOf = async ({ org, identityScope }: Connection): Promise<Person[]> => {
    const changeSet = openChangeSet(transaction, org);
    const holders = await changeSet.holders(uniqueKey.federationId(identityScope, id));
    const users = await Promise.all(holders.map((holder) => changeSet.get('User', holder.id)));
    return users.flatMap((user) => (user ? [{ org, user }] : []));
  };
  return (await Promise.all(connections.map(usersOf))).flat();
}

/** Checks that the scope exists, and gives its connection if it names one. */
async function connectionIn(table: Table, { org, connection }: HistoryScope): Promise<Connection | undefined> {
  if (org) await requireSetting(table, 'org', org);
  const named = connection ? await requireSetting(table, 'connection', connection) : undefined;
  if (named && org && named.org !== org)
    throw new BrokerError(`The connection ${connection} does not belong to the org ${org}.`);
  return named;
}

/**
 * The attempts of whoever has this user ID, username, email or federation ID, newest first. A federation ID without an
 * `@` means something only at one connection, so unless the query names that, each connection is tried.
 */
export async function loginsOfPerson(
  table: Table,
  text: string,
  query: HistoryQuery & HistoryScope,
  now = new Date(),
): Promise<LoginRecord[]> {
  const reference = text.trim();
  if (!reference) throw new BrokerError('Name the user by ID, username, email or federation ID.');
  const named = await connectionIn(table, query);
  const org = named?.org ?? query.org;
  const people = await findPeople(table, reference, org);
  // The holders of a `sub` include erased users, whose blanked logins are still listed.
  const holders = await holdersOfSubject(new Transaction(table), canonicalId(reference));
  const isEmail = reference.includes('@');
  const connections = named ? [named] : isEmail || people.length > 0 ? [] : await allConnections(table, org);
  people.push(...(await federatedUsers(table, connections, reference)));
  const byText: Search = {
    partitions: [
      ...holders.map((holder) => loginsOf.user(holder.org, holder.id)),
      ...(isEmail ? [loginsOf.email(reference)] : connections.map(({ id }) => loginsOf.federationId(id, reference))),
    ],
    picks: ({ email, federationId, user }) =>
      [email, federationId, user?.id].some((name) => name !== undefined && sameEmail(name, reference)),
  };
  return run(table, [byText, ...(await Promise.all(people.map((person) => searchForUser(table, person))))], query, now);
}
