import type { Refusal } from '../base/errors.ts';
import type { Departure } from '../model/departures.ts';
import type { Authorization } from '../model/grants.ts';
import { clientInRequestId } from '../model/idp-requests.ts';
import { ProtocolRefusal } from '../model/protocol-refusal.ts';
import type { Connection } from '../model/settings.ts';
import { federationIdOf, sameFederationId } from '../provisioning/claims/federation-id.ts';
import { claimedEmail } from '../provisioning/diagnosis.ts';
import { HandlerRefusal, ProvisioningError, type ProvisioningToken, unlessRefused } from '../provisioning/errors.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import type { Broker } from '../runtime/broker.ts';
import { newLoginRecord, type Ring, recordRefusal } from '../store/logins/logins.ts';
import { newRefusalId } from '../store/logins/refusal-ids.ts';
import { type PendingRequest, readRequest } from '../store/logins/requests.ts';
import { sourceOf } from '../store/records/directory.ts';
import { noteRefusal } from '../store/records/groups.ts';
import { saveLostAccess } from '../store/sessions/lost-access.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { freshStart } from './fresh-start.ts';
import { isSameBrowser, unlessLapsed } from './pending-request.ts';
import { departureAfter, PreviousPersonRefusal } from './previous-person.ts';
import type { Attempt } from './protocol.ts';
import { asRefusal } from './refusals.ts';

export interface RefusedLogin {
  readonly loginId: string;
  readonly refusal: Refusal;
  /** Whether the refusal reached the login history. */
  readonly recorded: boolean;
  readonly errorUrl?: string;
  /** The application to tell, if one is waiting for this very answer. */
  readonly authorization?: Authorization;
  /** Where the visitor can begin again. */
  readonly freshStart?: string;
  /** What the browser should remember of this refusal. */
  readonly departure?: Departure;
}

type AttemptOnConnection = Attempt & { readonly connection: Connection };

/** A database that is slow or down must not hold back the answer. */
const RECORDING_TIME_MS = { usual: 1800, whileUnavailable: 300 };

/**
 * Only a fresh, valid assertion gets a history item of its own. Other refusals can be repeated without end, so they
 * overwrite each other in a ring.
 */
function ringFor(refusal: Refusal, attempt: Attempt): Ring | undefined {
  if (refusal instanceof ProvisioningError) return undefined;
  return attempt.verified ? 'invalid' : 'unverified';
}

/**
 * The user whose assertion failed a check. Only the ID is kept: a replay must not bring back an erased person's name.
 */
async function assertedUserId(
  table: Table,
  { connection, assertion }: AttemptOnConnection,
): Promise<string | undefined> {
  const id = assertion && unlessRefused(() => federationIdOf(connection, assertion));
  if (!id) return undefined;
  const source = sourceOf(new Transaction(table), connection.org);
  const holders = await source.holders(uniqueKey.federationId(connection.identityScope, id));
  return holders.find(({ exact }) => sameFederationId(connection, exact, id))?.id;
}

const UNVERIFIED_EMAIL =
  'The IdP marks the email as unverified. Verify it there, or if people cannot choose their own, set idp.trustEmail.';

async function addToHistory(
  broker: Broker,
  table: Table,
  id: string,
  refusal: Refusal,
  attempt: AttemptOnConnection,
): Promise<true> {
  const { connection, assertion, federationId, notes } = attempt;
  const org = await broker.org(connection.org, table);
  const isPastChecks = refusal instanceof ProvisioningError || refusal.status >= 500;
  const userId = attempt.userId ?? (isPastChecks ? undefined : await assertedUserId(table, attempt));
  const isStranger = refusal instanceof ProvisioningError && !userId;
  const lacksEmail = assertion?.unverifiedEmail && isStranger && !claimedEmail(org, connection, assertion);
  const record = {
    ...newLoginRecord(id, connection, broker.now(), broker.historyDays(org), refusal),
    ...(lacksEmail && { cause: `${refusal.message} ${UNVERIFIED_EMAIL}` }),
    federationId: federationId?.slice(0, 512).toWellFormed(),
    email: isStranger && assertion ? claimedEmail(org, connection, assertion) : undefined,
    user: userId ? { id: userId, action: 'unchanged' as const } : undefined,
    client: attempt.request?.authorization?.client,
    notes,
  };
  await recordRefusal(table, record, ringFor(refusal, attempt), connection);
  return true;
}

/** These refusals say that the person may not come in. Others only say that something is wrong with a value. */
const NO_ACCESS: readonly string[] = [
  'PROFILE_NAME_LOOKUP_ERROR',
  'NOT_ALLOWED_FOR_CONNECTION',
] satisfies ProvisioningToken[];

/** Stops the earlier sessions of someone who has lost their access, since those would still assert the old groups. */
async function stopEarlierSessions(
  table: Table,
  refusal: Refusal,
  { connection, userId }: AttemptOnConnection,
  now: Date,
): Promise<void> {
  if (!userId || !(refusal instanceof HandlerRefusal || NO_ACCESS.includes(refusal.reason.token))) return;
  await saveLostAccess(table, { org: connection.org, userId, connection: connection.id }, now);
  await noteRefusal(table, connection, userId);
}

function applicationToTell(
  request: PendingRequest | undefined,
  refusal: Refusal,
  attempt: Attempt,
  now: Date,
): Authorization | undefined {
  // Nobody sees the page of a silent login, and "not signed in" is safe to believe from anyone.
  if (request?.authorization?.passive) return request.authorization;
  // After a 503 the request is still open, and reloading the page can complete it.
  if (!request || !attempt.verified || refusal.status >= 500) return undefined;
  const isStale = refusal instanceof ProtocolRefusal && refusal.isStale;
  return isStale || now.getTime() >= request.validUntil ? undefined : request.authorization;
}

/** The application's own request goes only to the browser that made it, since it holds the state and the nonce. */
function unfinishedRequest(request: PendingRequest | undefined, attempt: Attempt): Authorization | undefined {
  const { browserKeys } = attempt.answer;
  const grant = attempt.earlier?.grant;
  if (grant?.status === 'issued' && isSameBrowser(browserKeys, grant.resume?.browser))
    return { ...grant, ...grant.resume };
  const isOwn = request?.browser === attempt.answer.browser || isSameBrowser(browserKeys, request?.browser);
  const authorization = isOwn ? request?.authorization : undefined;
  return authorization?.person ? undefined : authorization;
}

async function nextSteps(
  broker: Broker,
  table: Table,
  refusal: Refusal,
  attempt: AttemptOnConnection,
): Promise<Pick<RefusedLogin, 'authorization' | 'freshStart' | 'departure'>> {
  const { answer, connection, requestId, earlier } = attempt;
  const stored = attempt.request ?? (await readRequest(table, connection.id, requestId));
  const isSilent = stored?.authorization?.passive;
  if (refusal.status >= 500 && !isSilent) return {};
  const request = await unlessLapsed(broker, stored);
  const authorization = applicationToTell(request, refusal, attempt, broker.now());
  const loginUrl = answer.loginUrl(connection);
  const isPrevious = refusal instanceof PreviousPersonRefusal && !isSilent;
  const clientId = stored?.authorization?.client ?? earlier?.entry.client ?? clientInRequestId(requestId);
  const unfinished = isPrevious ? authorization : unfinishedRequest(request, attempt);
  const switchesAccount = request?.previous !== undefined;
  return {
    authorization: isPrevious ? undefined : authorization,
    freshStart: await freshStart(broker, connection, { loginUrl, clientId, unfinished, switchesAccount }),
    departure: isSilent ? undefined : await departureAfter(broker, refusal, connection, attempt.assertion),
  };
}

/** Records a failed attempt, and works out who is told and where the visitor can go. It never throws. */
export async function refuse(broker: Broker, error: unknown, attempt: Attempt): Promise<RefusedLogin> {
  const { connection } = attempt;
  const loginId = newRefusalId(connection?.id ?? '');
  const refusal = asRefusal(error);
  if (refusal.status === 500) broker.telemetry.error('A login failed unexpectedly', error, loginId);
  if (!connection) return { loginId, refusal, recorded: false };

  const table = broker.table.until(
    Date.now() + RECORDING_TIME_MS[refusal.reason.token === 'SERVICE_UNAVAILABLE' ? 'whileUnavailable' : 'usual'],
  );
  const onConnection = { ...attempt, connection };
  const report = (problem: unknown): undefined =>
    void broker.telemetry.error('A refusal could not be recorded or passed on', problem, loginId);
  const [next, recorded = false] = await Promise.all([
    nextSteps(broker, table, refusal, onConnection).catch(report),
    addToHistory(broker, table, loginId, refusal, onConnection).catch(report),
    stopEarlierSessions(broker.table, refusal, onConnection, broker.now()).catch(report),
  ]);
  return { loginId, refusal, recorded, errorUrl: connection.errorUrl, ...next };
}

/** Refuses a login whose commit has recorded the refusal already, as that of an inactive user does. */
export async function refuseCommitted(
  broker: Broker,
  loginId: string,
  refusal: Refusal,
  attempt: AttemptOnConnection,
): Promise<RefusedLogin> {
  const next = await nextSteps(broker, broker.table, refusal, attempt).catch((problem) =>
    broker.telemetry.error('A refusal could not be passed on', problem, loginId),
  );
  return { loginId, refusal, recorded: true, errorUrl: attempt.connection.errorUrl, ...next };
}
