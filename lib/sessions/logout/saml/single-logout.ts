import { quote } from '../../../base/text.ts';
import { decryptionKeys } from '../../../keys/key-ring.ts';
import { clientInRequestId, type Outgoing } from '../../../model/idp-requests.ts';
import type { NameId } from '../../../model/sessions.ts';
import type { Connection } from '../../../model/settings.ts';
import type { Broker } from '../../../runtime/broker.ts';
import { refuse, SamlRefusal } from '../../../saml/findings.ts';
import { createLogoutResponse, logoutEndpoint } from '../../../saml/logout/logout-messages.ts';
import {
  checkLogoutResponse,
  type Delivery,
  type LogoutRequest,
  openLogoutRequest,
  type Receiver,
  readLogoutResponse,
} from '../../../saml/logout/open-logout.ts';
import { logoutUrl } from '../../../saml/metadata/service-provider.ts';
import { describeStatus, SUCCESS } from '../../../saml/response/message.ts';
import { sessionsOfNameId } from '../../../store/sessions/sessions.ts';
import { incompleteLogout, recordLogoutProblem } from '../../history.ts';
import { endFromIdp, findPendingLogout, finishLogout, type IdpLogoutOutcome, type PendingLogout } from '../logout.ts';
import { senderOf } from './request-logout.ts';

/** What an IdP sends to the single logout URL. A message that cannot be answered or followed throws a `SamlRefusal`. */

const REQUESTER = 'urn:oasis:names:tc:SAML:2.0:status:Requester';

const receiverOf = (broker: Broker, connection: Connection): Receiver => ({
  connection,
  url: logoutUrl(broker.baseUrl, connection),
  now: broker.now(),
});

const noSession = ({ nameId }: LogoutRequest): string =>
  `nameId: The IdP's request matches no open session. Its NameID has the format ${quote(nameId.format)}. ` +
  'If the person is still signed in, have the IdP send the same NameID in a logout as in a login.';

const UNSPECIFIED = 'urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified';

/** A logout may omit qualifiers that the assertion had, so only a contradiction tells two NameIDs apart. */
function isSamePerson(a: NameId, b: NameId): boolean {
  const agree = (part: 'format' | 'nameQualifier' | 'spNameQualifier'): boolean => {
    const given = [a[part]?.trim(), b[part]?.trim()].filter((value) => value && value !== UNSPECIFIED);
    return new Set(given).size < 2;
  };
  return a.value.trim() === b.value.trim() && agree('format') && agree('nameQualifier') && agree('spNameQualifier');
}

/**
 * Ends the sessions, in every application, that a LogoutRequest means. No index means all of the person's. So does the
 * browser that brought the request, for those that it holds: `browsers` are the hashes of its cookies.
 */
async function endNamedSessions(
  broker: Broker,
  connection: Connection,
  request: LogoutRequest,
  browsers: readonly string[],
): Promise<void> {
  const { id, nameId, sessionIndexes: indexes } = request;
  // A session that came without an index may be one of those that are meant, so it ends too.
  const hasIndex = (index?: string): boolean => indexes.length === 0 || !index || indexes.includes(index.trim());
  const result = await endFromIdp(broker, connection, {
    id,
    nameId: nameId.value,
    indexes,
    issuedAt: request.issueInstant.getTime(),
    candidates: () => sessionsOfNameId(broker.table, connection.id, nameId.value),
    means: ({ idp, browser = '' }) =>
      !!idp && isSamePerson(idp.nameId, nameId) && (hasIndex(idp.sessionIndex) || browsers.includes(browser)),
  });
  if (result === 'replayed') refuse('replay', 'This logout request has already been used.');
  if (result === 'no session') await recordLogoutProblem(broker, connection, incompleteLogout(noSession(request)));
}

/**
 * Ends the sessions that the IdP names. Returns the LogoutResponse, if the IdP has an endpoint for one. A request that
 * the IdP did send to us is answered even if it is refused, so that the IdP can go on to its other services.
 */
export async function acceptLogoutRequest(
  broker: Broker,
  connection: Connection,
  delivery: Delivery,
  browsers: readonly string[],
): Promise<Outgoing | undefined> {
  const { id, read } = openLogoutRequest(delivery, receiverOf(broker, connection));
  const endpoint = logoutEndpoint(connection.idp, 'response', delivery.binding);
  const sender = await senderOf(broker, connection);
  let status = SUCCESS;
  try {
    const request = await read(async () => decryptionKeys(await broker.keys()));
    await endNamedSessions(broker, connection, request, browsers);
  } catch (error) {
    if (!(error instanceof SamlRefusal) || !endpoint) throw error;
    await recordLogoutProblem(broker, connection, error);
    status = REQUESTER;
  }
  const relayState = delivery.parameters.get('RelayState') ?? undefined;
  return endpoint && createLogoutResponse(sender, endpoint, { inResponseTo: id, status, relayState });
}

/** The application whose logout a message claims to answer. It never throws. */
export function claimedClient(delivery: Delivery): string | undefined {
  try {
    return clientInRequestId(readLogoutResponse(delivery).inResponseTo);
  } catch {
    return undefined;
  }
}

/**
 * Gives the logout that a response answers, and whether the IdP's own session has ended too. Any answer to a pending
 * logout leads on, since our sessions have ended and the address is a registered one.
 */
export async function acceptLogoutResponse(
  broker: Broker,
  connection: Connection,
  delivery: Delivery,
): Promise<{ pending: PendingLogout; outcome: IdpLogoutOutcome }> {
  const unverified = readLogoutResponse(delivery);
  const pending = await findPendingLogout(broker, connection, unverified.inResponseTo ?? '');
  if (!pending) refuse('inResponseTo', 'It answers no logout that is under way on this connection.');
  const { client, sessions } = pending;
  const isSuccess = unverified.statusCodes.join() === SUCCESS;
  try {
    checkLogoutResponse(delivery, receiverOf(broker, connection));
    await finishLogout(broker, pending);
    if (!isSuccess)
      refuse('status', `The IdP did not end every session: ${describeStatus(unverified)}.`, "See the IdP's own log.");
    return { pending, outcome: 'confirmed' };
  } catch (error) {
    if (!(error instanceof SamlRefusal)) throw error;
    await recordLogoutProblem(broker, connection, error, { client, userId: sessions?.[0]?.userId });
    return { pending, outcome: isSuccess ? 'unconfirmed' : 'failed' };
  }
}
