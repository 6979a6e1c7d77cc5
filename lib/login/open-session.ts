import { UnavailableError } from '../base/errors.ts';
import { DEFAULT_SESSION_HOURS, newSid, reportedMethods, type Session } from '../model/sessions.ts';
import type { Client, Connection } from '../model/settings.ts';
import type { LoginRecord } from '../store/logins/logins.ts';
import type { PendingRequest } from '../store/logins/requests.ts';
import { holdSessionEpoch } from '../store/records/directory.ts';
import { homeOf, readConnectionEpoch } from '../store/sessions/connection-epoch.ts';
import type { Transaction } from '../store/table/transaction.ts';
import type { SessionTerms, VerifiedLogin } from './protocol.ts';
import { disabledConnection } from './refusals.ts';

/** A longer authentication class is left out, because it would go into every ID token. */
const MAX_ACR_LENGTH = 512;

interface SessionInput {
  readonly login: VerifiedLogin;
  readonly request?: PendingRequest;
  readonly client: Client;
  readonly record: LoginRecord;
  /** The hash of the browser's cookie. */
  readonly browser: string;
}

/** The cached connection is from before its move to another org, scope or IdP. */
export class ConnectionMoved extends UnavailableError {}

/** Throws if the connection has moved since it was cached, so that no login provisions into the org that it left. */
export async function requireUnmoved(transaction: Transaction, connection: Connection): Promise<void> {
  const connectionEpoch = await readConnectionEpoch(transaction, connection.id);
  if (connectionEpoch?.home && !connectionEpoch.closed && connectionEpoch.home !== homeOf(connection))
    throw new ConnectionMoved('The connection has just moved to another org or identityScope.');
  const newIdp = connectionEpoch?.newIdp;
  if (newIdp && Date.now() < newIdp.until && newIdp.fingerprint !== connection.move?.idp)
    throw new ConnectionMoved('The connection has just moved to another IdP.');
}

/** A session ends after `sessionHours`, or sooner if the IdP says so. Tokens state that end in whole seconds. */
function endOf({ connection, now }: VerifiedLogin, terms: SessionTerms): number {
  const own = now.getTime() + (connection.sessionHours ?? DEFAULT_SESSION_HOURS) * 3_600_000;
  return Math.floor(Math.min(own, terms.validUntil ?? own) / 1000) * 1000;
}

/** Builds a login's session. Call it after `stageChangeSet`, which decides the user's epoch. */
export async function newSession(
  transaction: Transaction,
  { login, request, client, record, browser }: SessionInput,
): Promise<Session> {
  const { connection } = login;
  const { org, time, groupCount, profileGroups } = record;
  const connectionEpoch = await readConnectionEpoch(transaction, connection.id);
  if (connectionEpoch?.closed) throw disabledConnection();
  const terms = login.sessionTerms(request);
  const acr = login.assertion.authnContextClassRef;
  const userId = record.user?.id ?? '';
  return {
    org,
    userId,
    sid: newSid(time),
    connection: connection.id,
    contactId: record.contact?.id,
    accountId: (client.claims ?? connection.allow.accountNumbers) && record.account?.id,
    hasGroups: groupCount !== undefined,
    client: client.id,
    time,
    validUntil: endOf(login, terms),
    authTime: Math.floor(terms.authenticatedAt / 1000),
    acr: acr && acr.length <= MAX_ACR_LENGTH ? acr : undefined,
    amr: reportedMethods(login.assertion),
    groupCount,
    profileGroups,
    // The IdP's name for the person is personal data, so storing it must conflict with the person's erasure.
    userEpoch: await holdSessionEpoch(transaction, org, userId, { rewrite: terms.idp !== undefined }),
    connectionEpoch: connectionEpoch?.epoch,
    clientIncarnation: client.incarnation,
    idp: terms.idp,
    browser,
    unredeemed: client.backchannelLogoutUri ? true : undefined,
  };
}
