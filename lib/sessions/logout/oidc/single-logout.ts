import { decodeJwt } from 'jose';
import { withQuery } from '../../../base/urls.ts';
import { isOidc, type OidcConnection, relyingParty } from '../../../model/oidc-idp.ts';
import { MAX_ASSERTION_AGE_SECONDS, MAX_CLOCK_SKEW_SECONDS } from '../../../model/settings.ts';
import { type LogoutToken, openLogoutToken } from '../../../oidc-idp/logout-token.ts';
import { OidcRefusal, refuse } from '../../../oidc-idp/refusals.ts';
import type { Broker } from '../../../runtime/broker.ts';
import { providerOf } from '../../../runtime/oidc-providers.ts';
import { ANYBODY, stageLoggedOut, stageReceived, wasReceived } from '../../../store/sessions/logouts.ts';
import { readSession, sessionsOfIndex, sessionsOfNameId } from '../../../store/sessions/sessions.ts';
import { atomically, Transaction } from '../../../store/table/transaction.ts';
import { recordLogoutProblem } from '../../history.ts';
import { endFromIdp, type RequestIdpLogout } from '../logout.ts';

/** Logout with an OpenID Connect IdP: RP-Initiated Logout on the way there, and Back-Channel Logout from there. */

const REPLAYABLE_MS = (MAX_ASSERTION_AGE_SECONDS + MAX_CLOCK_SKEW_SECONDS) * 1000;

/** A provider that is down is recorded, and the browser is still signed out here. */
export const requestOidcLogout: RequestIdpLogout = async (broker, connection, { idToken }, id) => {
  if (!isOidc(connection)) return undefined;
  try {
    const { end_session_endpoint, issuer } = (await providerOf(broker, connection)).metadata;
    if (!end_session_endpoint) return undefined;
    const url = withQuery(end_session_endpoint, {
      client_id: connection.idp.oidc.clientId,
      // The connection may have changed its issuer since the login, and the new one must not get the old one's token.
      id_token_hint: idToken && decodeJwt(idToken).iss === issuer ? idToken : undefined,
      post_logout_redirect_uri: relyingParty(broker.baseUrl, connection).postLogoutRedirectUri,
      state: id,
    });
    return { url };
  } catch (error) {
    if (!(error instanceof OidcRefusal)) throw error;
    await recordLogoutProblem(broker, connection, error);
    return undefined;
  }
};

async function endNamedSessions(broker: Broker, connection: OidcConnection, { sub, sid }: LogoutToken): Promise<void> {
  const transaction = new Transaction(broker.table);
  const names = await (sub
    ? sessionsOfNameId(broker.table, connection.id, sub)
    : sessionsOfIndex(broker.table, connection.id, sid ?? ''));
  const items = await Promise.all(names.map((name) => readSession(transaction, name)));
  // A session that came without a sid may be the one that is meant, so it ends too.
  const named = items
    .flatMap((item) => item?.session ?? [])
    .filter(({ idp }) => idp && (!sub || idp.nameId.value === sub) && (!sid || (idp.sessionIndex ?? sid) === sid));
  if (named.length > 0) await endFromIdp(broker, connection, named);
}

/** Ends the sessions that a logout token names. It throws an `OidcRefusal` if the token is not valid, or was used. */
export async function acceptLogoutToken(broker: Broker, connection: OidcConnection, text: string): Promise<void> {
  const token = await openLogoutToken(text, await providerOf(broker, connection), connection, broker.now());
  const { jti, sub, sid, issuedAt } = token;
  const acceptedFor = (connection.maxAssertionAgeSeconds + connection.clockSkewSeconds) * 1000;
  await atomically(broker.table, async (transaction) => {
    if (await wasReceived(transaction, connection.id, jti)) refuse('logoutToken', 'This logout token has been used.');
    const subject = { nameId: sub ?? ANYBODY, indexes: sid ? [sid] : [], issuedAt };
    await stageLoggedOut(transaction, connection.id, subject, issuedAt + acceptedFor);
  });
  await endNamedSessions(broker, connection, token);
  // The replay marker is written last, so that a logout which failed halfway can be sent again.
  await atomically(broker.table, async (transaction) => {
    if (!(await wasReceived(transaction, connection.id, jti)))
      stageReceived(transaction, connection.id, jti, issuedAt + REPLAYABLE_MS);
  });
}
