import { decodeJwt } from 'jose';
import { withQuery } from '../../../base/urls.ts';
import { isOidc, type OidcConnection, relyingParty } from '../../../model/oidc-idp.ts';
import { openLogoutToken } from '../../../oidc-idp/logout-token.ts';
import { endpointOf } from '../../../oidc-idp/provider.ts';
import { refuse } from '../../../oidc-idp/refusals.ts';
import type { Broker } from '../../../runtime/broker.ts';
import { providerOf } from '../../../runtime/oidc-providers.ts';
import { ANYBODY } from '../../../store/sessions/logouts.ts';
import { sessionsOfIndex, sessionsOfNameId } from '../../../store/sessions/sessions.ts';
import { endFromIdp, type RequestIdpLogout } from '../logout.ts';

/** Logout with an OpenID Connect IdP: RP-Initiated Logout on the way there, and Back-Channel Logout from there. */

export const requestOidcLogout: RequestIdpLogout = async (broker, connection, { idToken }, id) => {
  if (!isOidc(connection)) return undefined;
  const { metadata } = await providerOf(broker, connection);
  if (!metadata.end_session_endpoint) return undefined;
  const url = withQuery(endpointOf(metadata, 'end_session_endpoint', broker.network), {
    client_id: connection.idp.oidc.clientId,
    // The connection may have changed its issuer since the login, and the new one must not get the old one's token.
    id_token_hint: idToken && decodeJwt(idToken).iss === metadata.issuer ? idToken : undefined,
    post_logout_redirect_uri: relyingParty(broker.baseUrl, connection).postLogoutRedirectUri,
    state: id,
  });
  return { url };
};

/** Ends the sessions that a logout token names. It throws an `OidcRefusal` if the token is not valid, or was used. */
export async function acceptLogoutToken(broker: Broker, connection: OidcConnection, text: string): Promise<void> {
  const token = await openLogoutToken(text, await providerOf(broker, connection), connection, broker.now());
  const { jti, sub, sid, issuedAt } = token;
  const result = await endFromIdp(broker, connection, {
    id: jti,
    nameId: sub ?? ANYBODY,
    indexes: sid ? [sid] : [],
    issuedAt,
    candidates: () =>
      sub
        ? sessionsOfNameId(broker.table, connection.id, sub)
        : sessionsOfIndex(broker.table, connection.id, sid ?? ''),
    // A session that came without a sid may be the one that is meant, so it ends too.
    means: ({ idp }) => !!idp && (!sub || idp.nameId.value === sub) && (!sid || (idp.sessionIndex ?? sid) === sid),
  });
  if (result === 'replayed') refuse('logoutToken', 'This logout token has been used.');
}
