import { isDeepStrictEqual } from 'node:util';
import type { VerifiedAssertion } from '../../model/assertion.ts';
import { isGoogle, isOidc, type OidcConnection, relyingParty } from '../../model/oidc-idp.ts';
import type { IdpSession } from '../../model/sessions.ts';
import type { Connection } from '../../model/settings.ts';
import { assertionOf } from '../../oidc-idp/claims.ts';
import type { Identity } from '../../oidc-idp/code-flow.ts';
import { OidcRefusal, refuse } from '../../oidc-idp/refusals.ts';
import { requestIdIn, secretsOfAnswer } from '../../oidc-idp/request-secrets.ts';
import type { Broker } from '../../runtime/broker.ts';
import type { PendingRequest } from '../../store/logins/requests.ts';
import { ANYBODY, loggedOutAt } from '../../store/sessions/logouts.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import { isSameBrowser, REQUEST_LIFETIME_MS } from '../pending-request.ts';
import type { Attempt, IdpAnswer, SessionTerms, VerifiedLogin } from '../protocol.ts';
import { flowOf, redeem } from './redeem.ts';

/** A longer ID token is not kept for a logout, since it would not fit in the logout's URL. */
const MAX_KEPT_TOKEN_LENGTH = 6000;
/** The limit is far above the 255 characters of a `sub`, and far below an item's size. */
const MAX_SESSION_NAME_LENGTH = 16_384;

/** A redeemed code, and the connection as it was then. */
interface Redeemed extends Identity {
  readonly connection: OidcConnection;
  readonly requestId: string;
}

interface Answered extends Redeemed {
  readonly assertion: VerifiedAssertion;
  readonly now: Date;
}

export const loginUrl = (baseUrl: string, connection: Connection): string | undefined =>
  isOidc(connection) ? relyingParty(baseUrl, connection).loginUrl : undefined;

/** What a browser brought to the redirect URI, in the form that `signIn` takes. */
export function oidcAnswer(
  broker: Broker,
  connectionId: string,
  query: URLSearchParams,
  from: Pick<IdpAnswer, 'browserKeys' | 'browser'>,
): IdpAnswer {
  // This read starts now, so that it shares the round trip of the connection's. `verify` meets any fault again.
  broker.config.idpSecret(connectionId).catch(() => {});
  let redeemed: Redeemed | undefined;
  return {
    ...from,
    unverifiedRequestId: requestIdIn(query.get('state')),
    loginUrl: (connection) => loginUrl(broker.baseUrl, connection),
    async verify(connection, attempt) {
      if (!isOidc(connection)) refuse('state', 'The connection does not use OpenID Connect.');
      if (!redeemed) {
        const flow = await flowOf(
          broker,
          connection,
          secretsOfAnswer(connection.id, query.get('state'), from.browserKeys),
        );
        const identity = await redeem(broker, flow, query, await broker.config.idpSecret(connection.id));
        redeemed = { ...identity, connection, requestId: flow.requestId };
      }
      // A code works once. So after a move its tokens are used again, if the connection still trusts them.
      if (!isDeepStrictEqual(redeemed.connection.idp, connection.idp))
        refuse('state', "The connection's IdP changed during the login.");
      return verifiedLogin({ ...redeemed, connection }, broker.now(), attempt);
    },
  };
}

function verifiedLogin(redeemed: Redeemed, now: Date, attempt: Attempt): VerifiedLogin {
  const { connection, requestId, claims, userinfo } = redeemed;
  // The nonce ties the ID token to one request, so the request's ID serves as the assertion's.
  const assertion = assertionOf(`${connection.id} ${requestId}`, connection, claims, userinfo);
  const answered = { ...redeemed, assertion, now };
  attempt.verified = true;
  attempt.assertion = assertion;
  return {
    connection,
    assertion,
    now,
    requestId,
    // A tile opens the login address, so its login has a request like any other.
    mayBeFromTile: true,
    replayableUntil: now.getTime() + REQUEST_LIFETIME_MS,
    prefetch: (transaction) => wasLoggedOut(transaction, answered),
    async check(transaction, { request }) {
      if (
        !request ||
        now.getTime() >= request.validUntil ||
        !isSameBrowser(attempt.answer.browserKeys, request.browser)
      )
        refuse('state', 'It answers no sign-in in progress. A sign-in is answered once, within 15 minutes.');
      requireRecent(answered, request);
      if (await wasLoggedOut(transaction, answered))
        refuse('authTime', 'The IdP has logged the person out since it issued this ID token.');
      return undefined;
    },
    sessionTerms: () => sessionTerms(answered),
  };
}

/** When the person authenticated, by our clock. The ID token was issued a moment ago, whatever the IdP's clock says. */
function authenticatedAt({ claims: { iat, auth_time = iat }, now }: Answered): number {
  return now.getTime() - Math.max(iat - auth_time, 0) * 1000;
}

/** Tokens state their times in whole seconds, and the token call takes a moment. */
const ROUNDING_MS = 2000;

function requireRecent(answered: Answered, { authorization, issuedAt }: PendingRequest): void {
  if (authorization?.maxAge === undefined) return;
  const isMissing = answered.claims.auth_time === undefined;
  if (authorization.selectAccount && (isMissing || isGoogle(answered.claims.iss))) return;
  if (!isMissing && authenticatedAt(answered) >= issuedAt - authorization.maxAge * 1000 - ROUNDING_MS) return;
  const why = isMissing
    ? 'The identity provider sends no auth_time, which max_age and prompt=login need.'
    : 'The identity provider did not honour max_age or prompt=login.';
  const refusal = new OidcRefusal('authTime', `The application asked for a recent authentication. ${why}`);
  throw Object.assign(refusal, { forApplication: why });
}

async function wasLoggedOut(transaction: Transaction, { connection, claims, assertion }: Answered): Promise<boolean> {
  if (!connection.singleLogout) return false;
  const times = await Promise.all(
    [claims.sub, ANYBODY].map((sub) => loggedOutAt(transaction, connection.id, sub, assertion.sessionIndex)),
  );
  return claims.iat * 1000 < Math.max(...times);
}

/** An ID token's `exp` limits the token and not the session, so it does not shorten ours. */
function sessionTerms(answered: Answered): SessionTerms {
  const { connection, claims, idToken, assertion } = answered;
  if (connection.singleLogout && claims.sub.length + (assertion.sessionIndex?.length ?? 0) > MAX_SESSION_NAME_LENGTH)
    refuse(
      'idToken',
      `Its sub and sid are over ${MAX_SESSION_NAME_LENGTH} characters, too long to keep for singleLogout.`,
    );
  const idp: IdpSession = {
    nameId: { value: claims.sub },
    sessionIndex: assertion.sessionIndex,
    namedByIndex: true,
    idToken: idToken.length <= MAX_KEPT_TOKEN_LENGTH ? idToken : undefined,
  };
  return { authenticatedAt: authenticatedAt(answered), idp: connection.singleLogout ? idp : undefined };
}
