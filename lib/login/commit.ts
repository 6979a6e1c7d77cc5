import { sha256 } from '../base/secrets.ts';
import { mayUse, tileClientOf } from '../model/access.ts';
import { type Authorization, HANDOFF_LIFETIME_MS, newGrant, newLoginSecret } from '../model/grants.ts';
import type { User } from '../model/records.ts';
import { recordIdsOf, type Session } from '../model/sessions.ts';
import type { Client, Connection, Org } from '../model/settings.ts';
import { type AssertedGroups, assertedGroups } from '../provisioning/claims/groups.ts';
import { diagnose } from '../provisioning/diagnosis.ts';
import { ProvisioningError } from '../provisioning/errors.ts';
import type { Outcome } from '../provisioning/outcome.ts';
import { prefetchRecords } from '../provisioning/prefetch.ts';
import { type ProvisioningInput, provision } from '../provisioning/provision.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import type { Broker } from '../runtime/broker.ts';
import { addsSomebody, passGate } from '../store/config/customer-gate.ts';
import { type LoginRecord, loginIdOf, newLoginRecord, readLogin, stageLogin } from '../store/logins/logins.ts';
import { consumeRequest, readRequest } from '../store/logins/requests.ts';
import { openChangeSet, stageChangeSet, stageLastLogin } from '../store/records/directory.ts';
import { readGroups, stageGroups, usesGroups } from '../store/records/groups.ts';
import { readUserMove } from '../store/records/moves.ts';
import { readConnectionEpoch } from '../store/sessions/connection-epoch.ts';
import { stageSession } from '../store/sessions/sessions.ts';
import { atomically, type Transaction } from '../store/table/transaction.ts';
import { moveSource, stageLoginsMove } from './move.ts';
import { newSession, requireUnmoved } from './open-session.ts';
import { unlessLapsed } from './pending-request.ts';
import { refusePreviousPerson } from './previous-person.ts';
import type { Attempt, LoginState, SecondRequest, VerifiedLogin } from './protocol.ts';
import { pushedGroupsReader } from './pushed-groups.ts';
import { alreadyUsed, anotherPerson, disabledConnection, inactiveUser } from './refusals.ts';

const MAX_TRANSACTION_ITEMS = 100;

export interface CommittedLogin {
  readonly loginId: string;
  readonly outcome: Outcome;
  /** The request of the application that started the login, if one did. */
  readonly authorization?: Authorization;
  /** The application that an IdP-initiated login goes on to. */
  readonly idpInitiatedClient?: Client;
  readonly isFromTile: boolean;
  /** The authorization code, or for an IdP-initiated client the cookie's value. It is empty without a session. */
  readonly secret: string;
  readonly session?: Session;
}

/** What the steps of one try at the commit share. */
interface Context extends LoginState {
  readonly broker: Broker;
  readonly transaction: Transaction;
  readonly changeSet: ChangeSet;
  readonly login: VerifiedLogin;
  readonly attempt: Attempt;
  readonly loginId: string;
  readonly org: Org;
  readonly authorization?: Authorization;
  readonly idpInitiatedClient?: Client;
}

/**
 * Provisions a verified identity. Its records, login record, request, code and session share one commit. If that
 * commit loses a race, all of these steps run again on fresh reads.
 */
export function commitLogin(
  broker: Broker,
  login: VerifiedLogin,
  attempt: Attempt,
): Promise<CommittedLogin | SecondRequest> {
  return atomically(broker.table, async (transaction) => {
    attempt.plans++;
    const context = await readContext(broker, transaction, login, attempt);
    const secondRequest = await login.check(transaction, context);
    if (context.replayed) throw alreadyUsed();
    // The connection may be cached from before it was disabled or removed.
    if ((await readConnectionEpoch(transaction, login.connection.id))?.closed) throw disabledConnection();
    if (secondRequest) return secondRequest;
    refusePreviousPerson(context.org, login, context.request);

    const outcome = await provisionPerson(context);
    const groups = assertedGroups(login.connection, login.assertion);
    const record = stageHistory(context, outcome, groups);
    await stageRecords(context, outcome, groups);
    await stageLoginsMove(transaction, login.connection, outcome, record.id);
    if (context.request) consumeRequest(transaction, context.request);
    const opened = outcome.active ? await openSession(context, record) : undefined;
    requireRoom(transaction);
    const { authorization } = context;
    return {
      loginId: record.id,
      outcome,
      authorization,
      isFromTile: isFromTile(login, attempt),
      secret: '',
      ...opened,
    };
  });
}

/** Makes the reads of every later step together, which takes two round trips. */
async function readContext(
  broker: Broker,
  transaction: Transaction,
  login: VerifiedLogin,
  attempt: Attempt,
): Promise<Context> {
  const { connection, assertion } = login;
  const loginId = loginIdOf(assertion.issuer, assertion.id);
  const changeSet = openChangeSet(transaction, connection.org);
  const tileClient = isFromTile(login, attempt) ? tileClientOf(connection) : connection.client;
  const prefetchGroups = (userId: string): Promise<unknown> =>
    Promise.all([
      usesGroups(connection) && readGroups(transaction, { org: connection.org, userId }, connection.id),
      pushedGroupsReader(transaction, connection)({ Id: userId }),
      readUserMove(transaction, connection, userId),
    ]);
  // Only the first three results are used here. The other reads are cached for the steps that repeat them.
  const [org, earlier, storedRequest] = await Promise.all([
    broker.org(connection.org),
    readLogin(transaction, loginId),
    readRequest(transaction, connection.id, login.requestId),
    prefetchRecords(changeSet, connection, assertion, prefetchGroups),
    readConnectionEpoch(transaction, connection.id),
    login.prefetch(transaction),
    tileClient && broker.client(tileClient),
  ]);
  await requireUnmoved(transaction, connection);
  attempt.earlier = earlier;
  attempt.request = storedRequest;

  const request = await unlessLapsed(broker, storedRequest);
  const authorization = request?.authorization;
  const idpInitiatedClient = authorization ? undefined : await findIdpInitiatedClient(broker, connection, tileClient);
  const state = {
    replayed: earlier !== undefined,
    request,
    hasApplication: Boolean(authorization ?? idpInitiatedClient),
  };
  return { ...state, broker, transaction, changeSet, login, attempt, loginId, org, authorization, idpInitiatedClient };
}

const isFromTile = (login: VerifiedLogin, { answer }: Attempt): boolean => login.mayBeFromTile && !answer.wantsRecords;

async function findIdpInitiatedClient(
  broker: Broker,
  connection: Connection,
  id: string | undefined,
): Promise<Client | undefined> {
  const client = id ? await broker.client(id) : undefined;
  return client?.initiateLoginUri && mayUse(client, connection) ? client : undefined;
}

/** Refuses anybody but the person of the application's `id_token_hint`, before anything is provisioned for them. */
function requireHintedPerson({ login, authorization }: Context, user: User | undefined): void {
  const person = authorization?.person;
  if (person && (person.org !== login.connection.org || person.userId !== user?.Id)) throw anotherPerson();
}

function provisionPerson(context: Context): Promise<Outcome> {
  const { broker, transaction, changeSet, login, org, attempt } = context;
  const { connection, assertion, now } = login;
  const input: ProvisioningInput = {
    org,
    connection,
    assertion,
    handlers: broker.handlers,
    pushedGroups: pushedGroupsReader(transaction, connection),
    move: moveSource(transaction, connection, now),
    checkPerson: (user) => requireHintedPerson(context, user),
  };
  return provision(changeSet, input, attempt);
}

/**
 * Stages the login record, which is also the replay marker. It is staged first, because after a lost reply
 * `atomically` reads the first item to learn whether the commit happened.
 */
function stageHistory(context: Context, { active, ...outcome }: Outcome, asserted: AssertedGroups): LoginRecord {
  const { broker, transaction, login, loginId, org } = context;
  const { connection, assertion, now } = login;
  const record: LoginRecord = {
    ...newLoginRecord(loginId, connection, now, broker.historyDays(org), active ? undefined : inactiveUser()),
    ...outcome,
    notes: active ? outcome.notes : [...(outcome.notes ?? []), ...diagnose(connection, assertion, [])],
    // A login that changes nothing does not conflict with an erasure, so it must leave no personal data.
    federationId: outcome.changes.length > 0 ? context.attempt.federationId : undefined,
    client: context.authorization?.client ?? context.idpInitiatedClient?.id,
    groupCount: asserted.groups?.length,
    profileGroups: asserted.profileGroups,
  };
  stageLogin(transaction, { entry: record }, login.replayableUntil);
  return record;
}

async function stageRecords(context: Context, { user, active }: Outcome, groups: AssertedGroups): Promise<void> {
  const { transaction, changeSet, login, org } = context;
  const person = { id: user.id, isNew: user.action === 'created' };
  await stageGroups(transaction, login.connection, person, groups, login.now);
  stageChangeSet(transaction, org.id, changeSet, { by: 'login', at: login.now });
  if (addsSomebody(changeSet)) passGate(transaction, login.connection);
  if (active) await stageLastLogin(transaction, org.id, user.id, login.now);
}

/** Stages a session, and the one-time secret that leads the application to it. Without an application there is none. */
async function openSession(
  { broker, transaction, login, attempt, request, authorization, idpInitiatedClient }: Context,
  record: LoginRecord,
): Promise<Pick<CommittedLogin, 'idpInitiatedClient' | 'secret' | 'session'> | undefined> {
  const client = authorization ? await broker.client(authorization.client) : idpInitiatedClient;
  if (!client) return undefined;
  // The request's cookie comes first, because an `acsUrl` on another host is not sent the broker's cookies.
  const browser = request?.browser ?? attempt.answer.browser;
  const session = await newSession(transaction, { login, request, client, record, browser });
  const { authTime, acr } = session;
  const secret = newLoginSecret(record.id, session);
  const validUntil = broker.now().getTime() + HANDOFF_LIFETIME_MS;
  const grant = authorization && newGrant(secret, authorization, authTime, broker.now(), request?.browser);
  const handoff = idpInitiatedClient && { sha256: sha256(secret), validUntil, authTime, client: client.id, acr };
  // This replaces the login item that `stageHistory` staged. `trail` is the stored name of the session record IDs.
  stageLogin(transaction, { entry: record, grant, handoff, trail: recordIdsOf(session) }, login.replayableUntil);
  stageSession(transaction, session);
  return { idpInitiatedClient, secret, session };
}

function requireRoom(transaction: Transaction): void {
  const { length } = transaction.writes();
  if (length <= MAX_TRANSACTION_ITEMS) return;
  const details = `This login would write ${length} items, and one commit takes ${MAX_TRANSACTION_ITEMS}.`;
  throw new ProvisioningError('HANDLER_EXECUTION_ERROR', details);
}
