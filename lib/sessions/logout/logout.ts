import { type Departure, idpTag, nameTags } from '../../model/departures.ts';
import { newRequestId, type Outgoing } from '../../model/idp-requests.ts';
import { ProtocolRefusal } from '../../model/protocol-refusal.ts';
import type { IdpSession, Session, SessionName } from '../../model/sessions.ts';
import { type Connection, REPLAYABLE_MS } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { openChangeSet } from '../../store/records/directory.ts';
import {
  type PendingLogout,
  readPendingLogout,
  savePendingLogout,
  stageLoggedOut,
  stageReceived,
  wasReceived,
} from '../../store/sessions/logouts.ts';
import { readSession } from '../../store/sessions/sessions.ts';
import { atomically, Transaction } from '../../store/table/transaction.ts';
import { endSessions } from '../endings.ts';
import { recordLogoutProblem } from '../history.ts';
import { endedByEpoch } from '../session-validity.ts';
import { type Browser, sessionsOfBrowser } from './browser-sessions.ts';

/**
 * The files of this folder know no protocol: each protocol has a subfolder.
 *
 *     application ──logOut──▶ sessions end ──RequestIdpLogout──▶ IdP ──findPendingLogout, finishLogout──▶ application
 *     IdP's own logout ──the protocol verifies it──▶ endFromIdp
 */

/**
 * Makes the message that takes a browser to the IdP, to end the IdP's own session. The IdP's answer must bring `id` back.
 * It gives undefined if the IdP has no endpoint for a logout, and throws a `ProtocolRefusal` if the IdP is down.
 */
export type RequestIdpLogout = (
  broker: Broker,
  connection: Connection,
  idp: IdpSession,
  id: string,
) => Promise<Outgoing | undefined>;

/** An answer within this time leads straight back to the application. The IdP may visit every other service first. */
const ANSWER_TIME_MS = 15 * 60_000;
/** A pending logout lists its sessions in one item. Any beyond these only send a later logout to the IdP once more. */
const MAX_PENDING_SESSIONS = 500;

export type { PendingLogout };

/** An application's request to sign a browser out. */
export interface Logout {
  readonly browser: Browser;
  /** Without a client, the browser is signed out of every application. */
  readonly client?: string;
  /** A registered URI of the client, where the browser ends up. */
  readonly returnTo?: string;
}

/** A logout covers what the browser holds for the application, and with `singleLogout` all it holds at that connection. */
async function coveredSessions(broker: Broker, { browser, client }: Logout): Promise<Session[]> {
  const held = await sessionsOfBrowser(broker.table, browser);
  const own = held.filter((session) => (client ?? session.client) === session.client);
  const connections = await Promise.all(own.map(({ connection }) => broker.connection(connection)));
  const whole = new Set(connections.flatMap((connection) => (connection?.singleLogout ? connection.id : [])));
  return held.filter((session) => own.includes(session) || whole.has(session.connection));
}

/** Sends the browser to the IdP of the latest of these sessions, which all have an IdP's session. */
async function askIdp(
  broker: Broker,
  sessions: readonly Session[],
  { client, returnTo }: Logout,
  requestIdpLogout: RequestIdpLogout,
): Promise<Omit<LoggedOut, 'sessions'> | undefined> {
  const [latest] = sessions;
  const connection = latest && (await broker.connection(latest.connection));
  if (!latest?.idp || !connection?.singleLogout) return undefined;
  // In a new epoch the connection may be another customer's, whose IdP must not learn this person's name.
  if (await endedByEpoch(new Transaction(broker.table), latest)) return undefined;
  const id = newRequestId(client);
  let request: Outgoing | undefined;
  try {
    request = await requestIdpLogout(broker, connection, latest.idp, id);
  } catch (error) {
    if (!(error instanceof ProtocolRefusal)) throw error;
    await recordLogoutProblem(broker, connection, error);
    return { idpFailed: true };
  }
  if (!request) return undefined;
  const waiting = sessions.filter((session) => session.connection === connection.id).slice(0, MAX_PENDING_SESSIONS);
  await savePendingLogout(broker.table, connection.id, id, {
    returnTo,
    client,
    sessions: waiting.map(({ org, userId, sid }) => ({ org, userId, sid })),
    validUntil: broker.now().getTime() + ANSWER_TIME_MS,
  });
  return { toIdp: request };
}

/** How a logout goes on, once the broker's own sessions have ended. */
export interface LoggedOut {
  /** The sessions that it covered, latest first. */
  readonly sessions: readonly Session[];
  /** With `singleLogout`, the request that the browser must take to the IdP. */
  readonly toIdp?: Outgoing;
  /** The IdP should have been asked, and is down. */
  readonly idpFailed?: true;
}

/**
 * Signs a browser out. The sessions end first, so that an IdP that never answers cannot keep them alive. They keep the
 * IdP's session until it has answered, so that a second try goes there too.
 */
export async function logOut(broker: Broker, logout: Logout, requestIdpLogout: RequestIdpLogout): Promise<LoggedOut> {
  const sessions = await coveredSessions(broker, logout);
  await endSessions(broker.table, sessions, ({ idp }) => (idp ? 'single-logout' : 'logout'));
  const atIdp = sessions.filter(({ idp }) => idp);
  const next = await askIdp(broker, atIdp, logout, requestIdpLogout);
  if (!next) await endSessions(broker.table, atIdp, () => 'logout');
  return { sessions, ...next };
}

/** The departures of people who have signed out, which their IdPs may not have noticed. */
export async function departuresOf(
  broker: Broker,
  people: readonly Pick<Session, 'org' | 'userId' | 'connection'>[],
): Promise<Departure[]> {
  const reader = new Transaction(broker.table);
  const departures = people.map(async ({ org, userId, connection: id }): Promise<Departure[]> => {
    const [connection, user] = await Promise.all([
      broker.connection(id),
      openChangeSet(reader, org).get('User', userId),
    ]);
    if (!connection) return [];
    const person = nameTags(connection, [user?.Email, user?.Username, user?.FederationIdentifier]);
    return [{ idp: idpTag(connection), how: connection.singleLogout ? 'single-logout' : 'signed-out', person }];
  });
  return (await Promise.all(departures)).flat();
}

/** What an IdP's answer shows of its own session. An `unconfirmed` one reports no failure, and proves nothing. */
export type IdpLogoutOutcome = 'confirmed' | 'unconfirmed' | 'failed';

/** Finds the logout that an IdP's answer is for. */
export const findPendingLogout = (
  broker: Broker,
  { id }: Connection,
  requestId: string,
): Promise<PendingLogout | undefined> => readPendingLogout(broker.table, id, requestId);

/** Notes that the IdP has answered, so that signing out of these sessions again does not go there. */
export function finishLogout(broker: Broker, { sessions = [] }: PendingLogout): Promise<void> {
  return endSessions(broker.table, sessions, () => 'logout');
}

/** A verified logout that an IdP has begun. */
export interface IdpLogout {
  /** The ID of the IdP's message, which works once. */
  readonly id: string;
  readonly nameId: string;
  readonly indexes: readonly string[];
  /** Epoch milliseconds, by the IdP's clock. */
  readonly issuedAt: number;
  /** Lists the sessions that the logout may mean. */
  candidates(): Promise<SessionName[]>;
  means(session: Session): boolean;
}

/**
 * Ends the sessions that an IdP's own logout names, and all else that their browsers hold at the connection. Some IdPs
 * give each login its own session ID, and name only the latest.
 */
export async function endFromIdp(
  { table }: Broker,
  connection: Connection,
  logout: IdpLogout,
): Promise<'ended' | 'no session' | 'replayed'> {
  const { id, issuedAt } = logout;
  const acceptedFor = (connection.maxAssertionAgeSeconds + connection.clockSkewSeconds) * 1000;
  const ifFirst = (stage: (transaction: Transaction) => unknown): Promise<boolean> =>
    atomically(table, async (transaction) => {
      if (await wasReceived(transaction, connection.id, id)) return false;
      await stage(transaction);
      return true;
    });
  if (!(await ifFirst((transaction) => stageLoggedOut(transaction, connection.id, logout, issuedAt + acceptedFor))))
    return 'replayed';
  const reader = new Transaction(table);
  const items = await Promise.all((await logout.candidates()).map((name) => readSession(reader, name)));
  const named = items.flatMap((item) => item?.session ?? []).filter(logout.means);
  const held = await sessionsOfBrowser(table, { people: named, sids: named.map(({ sid }) => sid), hashes: [] });
  const sessions = held.filter((session) => session.connection === connection.id);
  await endSessions(table, sessions, () => 'idp-logout');
  // The replay marker is written last, so that a logout which failed halfway can be sent again.
  if (!(await ifFirst((transaction) => stageReceived(transaction, connection.id, id, issuedAt + REPLAYABLE_MS))))
    return 'replayed';
  return named.length > 0 ? 'ended' : 'no session';
}
