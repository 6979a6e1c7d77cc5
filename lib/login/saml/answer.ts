import { decryptionKeys } from '../../keys/key-ring.ts';
import { clientInRequestId } from '../../model/idp-requests.ts';
import { type Connection, REPLAYABLE_MS } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { claimedRequestId, looksEncrypted, unverifiedRequestId } from '../../saml/bindings/post-binding.ts';
import { refuse } from '../../saml/findings.ts';
import { serviceProvider } from '../../saml/metadata/service-provider.ts';
import { authenticatedAt } from '../../saml/response/authentication-age.ts';
import type { Statement } from '../../saml/response/message.ts';
import { loadVerifier, openResponse, type SignedMessage } from '../../saml/response/open-response.ts';
import {
  answeredRequest,
  checkMessage,
  checkState,
  type Expectations,
  refuseOnFailure,
} from '../../saml/response/profile.ts';
import type { PendingRequest } from '../../store/logins/requests.ts';
import { loggedOutAt } from '../../store/sessions/logouts.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import { type BrowserKeys, isSameBrowser } from '../pending-request.ts';
import type { Attempt, IdpAnswer, LoginState, SecondRequest, SessionTerms, VerifiedLogin } from '../protocol.ts';
import { askAgain, loginUrl } from './start-login.ts';

/** The limit is far above SAML's 256 characters for an ID, and far below an item's size. */
const MAX_IDP_SESSION_BYTES = 16_384;

/** A response that has passed every check that needs no database. */
interface CheckedResponse extends Expectations, Statement {
  readonly message: SignedMessage;
  readonly browserKeys: BrowserKeys;
}

/**
 * Starts loading all that a login needs at once, which a cold instance would otherwise fetch one after another. A
 * failure is ignored here, since the login meets it again and reports it.
 */
export function warmUp(broker: Broker, connectionId: string, form: URLSearchParams | undefined): void {
  const client = clientInRequestId(claimedRequestId(form));
  void Promise.allSettled([
    broker.connection(connectionId),
    client && broker.client(client),
    looksEncrypted(form) && broker.keys(),
    broker.running.track(loadVerifier()),
  ]);
}

/** A SAML response, in the form that `signIn` takes. `readResponse` throws if the request holds none. */
export function samlAnswer(
  broker: Broker,
  readResponse: () => Uint8Array,
  from: Pick<IdpAnswer, 'browserKeys' | 'browser'>,
): IdpAnswer {
  let bytes: Uint8Array | undefined;
  try {
    bytes = readResponse();
  } catch {
    // `verify` meets the error again, once the connection is known and its history can record it.
  }
  return {
    ...from,
    unverifiedRequestId: bytes && unverifiedRequestId(bytes),
    loginUrl: (connection) => loginUrl(broker.baseUrl, connection),
    verify: (connection, attempt) => verify(broker, connection, bytes ?? readResponse(), attempt),
  };
}

async function verify(
  broker: Broker,
  connection: Connection,
  bytes: Uint8Array,
  attempt: Attempt,
): Promise<VerifiedLogin> {
  const message = await openResponse(bytes, connection, async () => decryptionKeys(await broker.keys()));
  const { statement } = message;
  const expectations = { connection, sp: serviceProvider(broker.baseUrl, connection), now: broker.now() };
  attempt.verified = true;
  attempt.assertion = statement?.assertion;
  attempt.requestId = answeredRequest(message, expectations);
  refuseOnFailure(checkMessage(message, expectations));
  if (!statement) throw new Error('A response without an assertion passed the status check.');

  const response = { ...expectations, ...statement, message, browserKeys: attempt.answer.browserKeys };
  return {
    connection,
    assertion: statement.assertion,
    now: expectations.now,
    requestId: attempt.requestId,
    // A tile sends a response that nobody asked for.
    mayBeFromTile: attempt.requestId === undefined,
    replayableUntil: statement.assertion.issueInstant.getTime() + REPLAYABLE_MS,
    prefetch: (transaction) => wasLoggedOut(transaction, response),
    check: (transaction, state) => check(broker, transaction, response, state),
    sessionTerms: (request) => sessionTerms(response, request),
  };
}

async function check(
  broker: Broker,
  transaction: Transaction,
  response: CheckedResponse,
  { replayed, request, hasApplication }: LoginState,
): Promise<SecondRequest | undefined> {
  const { connection, message, browserKeys } = response;
  const { reauthentication, ...findings } = checkState(message, response, { replayed, request: request ?? null });
  refuseOnFailure(findings);
  if (await wasLoggedOut(transaction, response))
    refuse('conditions', 'The IdP has logged the person out since it issued this assertion.', 'Sign in again.');
  if (hasApplication && !connection.idpInitiated) requireSameBrowser(browserKeys, request?.browser);
  if (!reauthentication?.ok && request?.mayForce) return askAgain(broker, transaction, connection, request);
  refuseOnFailure({ reauthentication });
  return undefined;
}

/** A logout also covers an assertion that arrives after it (SAML core, 3.7.3.1). */
async function wasLoggedOut(transaction: Transaction, { connection, assertion }: CheckedResponse): Promise<boolean> {
  const { nameId, sessionIndex, issueInstant } = assertion;
  if (!connection.singleLogout || nameId === null) return false;
  return issueInstant.getTime() < (await loggedOutAt(transaction, connection.id, nameId, sessionIndex));
}

/** Without this check, anyone could begin a login as themselves, and have somebody else's browser finish it. */
function requireSameBrowser(keys: BrowserKeys, hash: string | undefined): void {
  if (hash === undefined || isSameBrowser(keys, hash)) return;
  refuse(
    'inResponseTo',
    `The login began in another browser${keys.length === 0 ? ', or this one does not keep cookies' : ''}.`,
    'With idpInitiated: false, a login must end in the browser that began it.',
  );
}

function sessionTerms(response: CheckedResponse, request: PendingRequest | undefined): SessionTerms {
  const { connection, assertion, nameId, sessionNotOnOrAfter, now } = response;
  const idp = connection.singleLogout && nameId ? { nameId, sessionIndex: assertion.sessionIndex } : undefined;
  if (Buffer.byteLength(JSON.stringify(idp ?? '')) > MAX_IDP_SESSION_BYTES)
    refuse('structure', `The NameID and the SessionIndex are over ${MAX_IDP_SESSION_BYTES} bytes.`);
  let validUntil = sessionNotOnOrAfter?.getTime();
  // An end in the past has passed the checks only because the IdP's clock is behind ours, so it moves by that much.
  if (validUntil !== undefined && validUntil <= now.getTime())
    validUntil += now.getTime() - assertion.issueInstant.getTime();
  return { authenticatedAt: authenticatedAt(assertion, now, request?.issuedAt), validUntil, idp };
}
