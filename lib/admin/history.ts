import { BrokerError } from '../base/errors.ts';
import { inParallel } from '../base/parallel.ts';
import { quote } from '../base/text.ts';
import { bornAt, type EntryState } from '../model/entries.ts';
import type { Connection } from '../model/settings.ts';
import { listPushes, type PushQuery } from '../scim-sync/history.ts';
import { requireSetting } from '../store/config/configuration.ts';
import { listPartition, readEntry } from '../store/config/entries.ts';
import { findLoginById, findRefusal, type HistoryQuery, listLogins } from '../store/logins/history.ts';
import { LOGIN_ID_PATTERN, type LoginRecord, RING_SIZE } from '../store/logins/logins.ts';
import { connectionTagIn } from '../store/logins/refusal-ids.ts';
import { openChangeSet, withSystemFields } from '../store/records/directory.ts';
import type { PushRecord } from '../store/scim/push-history.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';

export { type HistoryScope, loginsOfPerson, loginsOfUser } from './person-logins.ts';

/** Reads the history of logins and of SCIM requests, for a help desk. */

/** Every mistyped or expired login ID searches each connection's refusals, so with more connections this is skipped. */
const MAX_RINGS_SEARCHED = 100;

/** Where a connection's history starts. One that has a scope of its own from the broker may have another's former ID. */
const arrivalOf = ({ value, assignedScope }: EntryState<'connection'>): number =>
  value && assignedScope ? bornAt(value) : 0;

/** A connection's logins, newest first. */
export async function loginsOfConnection(table: Table, id: string, query: HistoryQuery): Promise<LoginRecord[]> {
  const state = await readEntry(table, 'connection', id);
  if (!state?.value) await requireSetting(table, 'connection', id);
  const arrival = state ? arrivalOf(state) : 0;
  const since = arrival > (query.since?.getTime() ?? 0) ? new Date(arrival) : query.since;
  return listLogins(table, id, { ...query, since }, new Date());
}

/** Finds the login with this ID, on any connection. Naming the `likely` connection can spare a search. */
export async function loginById(table: Table, text: string, likely?: string): Promise<LoginRecord | undefined> {
  const now = new Date();
  const id = text.trim().toLowerCase();
  const found =
    (await findLoginById(table, id, now)) ?? (likely ? await findRefusal(table, likely, id, now) : undefined);
  if (found || !LOGIN_ID_PATTERN.test(id) || connectionTagIn(id)) return found;
  // The ID of a SAML refusal from release 0.1 does not lead to its connection, so each connection is searched.
  const all = await table.sortKeys(listPartition('connection'), { limit: MAX_RINGS_SEARCHED + 1 });
  if (all.length > MAX_RINGS_SEARCHED) return undefined;
  return (await inParallel(all, 16, (other) => findRefusal(table, other, id, now))).find(Boolean);
}

export type NamedLogin = LoginRecord & { readonly loginId: string; readonly username?: string };

/**
 * Adds each user's present username to their logins. A login that changed nothing holds no federation ID, so it gets its
 * user's, unless the user has changed since and may have had another.
 */
export function withNames(table: Table, logins: readonly LoginRecord[]): Promise<NamedLogin[]> {
  const transaction = new Transaction(table);
  return Promise.all(
    logins.map(async (login) => {
      const found = login.erased ? undefined : await openChangeSet(transaction, login.org).get('User', login.user?.id);
      const [user] = await withSystemFields(transaction, login.org, 'User', found ? [found] : []);
      const isUnchanged = (user?.LastModifiedDate ?? '') <= login.time;
      const federationId = login.federationId ?? (isUnchanged ? user?.FederationIdentifier : undefined);
      return { loginId: login.id, ...login, username: user?.Username, federationId };
    }),
  );
}

/** What SCIM changed or was refused at a connection, newest first. */
export async function pushesOfConnection(table: Table, id: string, query?: PushQuery): Promise<PushRecord[]> {
  return listPushes(table, await requireSetting(table, 'connection', id), query);
}

/** Why `loginById` may have found nothing. */
export function noSuchLogin(id: string): BrokerError {
  const why = LOGIN_ID_PATTERN.test(id.trim().toLowerCase())
    ? '. An attempt at an unknown connection, or while the database is down, is not recorded. Or it is past its ' +
      `retention, or a SAML refusal older than the last ${RING_SIZE}. ` +
      "One from before an upgrade may need --connection. The function's log has every attempt."
    : ': a login ID is 32 digits and letters from a to f.';
  return new BrokerError(`The history has no login ${quote(id)}${why}`, { code: 'not_found' });
}

/** The connection at which a login was made, unless it has been removed since. */
export async function connectionOfLogin(table: Table, login: LoginRecord): Promise<Connection | undefined> {
  const state = await readEntry(table, 'connection', login.connection);
  return state?.value?.org === login.org && Date.parse(login.time) >= arrivalOf(state) ? state.value : undefined;
}
