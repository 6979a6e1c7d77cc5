import type { Reply } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import type { LoginStart } from '../../login/pending-request.ts';
import type { LoginProtocol } from '../../login/protocol.ts';
import { disabledConnection, unknownConnection } from '../../login/refusals.ts';
import { startLogin } from '../../login/saml/start-login.ts';
import { OAuthError } from '../../model/oauth-error.ts';
import type { OidcConnection } from '../../model/oidc-idp.ts';
import { type Connection, type ProtocolName, protocolNameOf } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import type { RequestIdpLogout } from '../../sessions/logout/logout.ts';
import { requestSamlLogout } from '../../sessions/logout/saml/request-logout.ts';
import { bindToBrowser } from './browser-cookie.ts';
import { forward, refusalReply } from './pages.ts';

/** OpenID Connect's code loads on demand, so that a SAML login does not pay for it. */
const PROTOCOLS: Readonly<Record<ProtocolName, LoginProtocol>> = {
  saml: { startLogin, requestLogout: requestSamlLogout },
  oidc: {
    startLogin: async (broker, connection, start) =>
      (await import('../../login/oidc/start-login.ts')).startLogin(broker, connection as OidcConnection, start),
    requestLogout: async (...given) =>
      (await import('../../sessions/logout/oidc/single-logout.ts')).requestOidcLogout(...given),
  },
};

const protocolOf = ({ idp }: Connection): LoginProtocol => PROTOCOLS[protocolNameOf(idp)];

const MAX_HINT_LENGTH = 320;

/** Reads a request to a connection's own login address. */
export async function loginRequested(
  { connectionId, form, query }: HttpRequest,
  broker: Broker,
): Promise<{ connection: Connection; loginHint?: string }> {
  const connection = await broker.connection(connectionId);
  if (!connection) throw unknownConnection();
  if (!connection.enabled) throw disabledConnection(connection);
  return { connection, loginHint: parameter(form ?? query, 'login_hint')?.slice(0, MAX_HINT_LENGTH) };
}

/** Sends a browser to a connection's IdP, in the protocol that it speaks. */
export function toIdpForLogin(
  request: HttpRequest,
  broker: Broker,
  connection: Connection,
  start: Omit<LoginStart, 'browser'>,
  framers?: readonly string[],
): Promise<Reply> {
  return bindToBrowser(request, broker.baseUrl, async (browser) => {
    const started = await protocolOf(connection).startLogin(broker, connection, { ...start, browser });
    if ('url' in started) return forward(started, framers);
    // Nobody sees the page of a silent login.
    if (start.authorization?.passive)
      throw new OAuthError('temporarily_unavailable', `${started.refusal.reason.token} (login ID ${started.loginId})`);
    return refusalReply(request, started.refusal, started);
  });
}

export const requestIdpLogout: RequestIdpLogout = (broker, connection, idp, id) =>
  protocolOf(connection).requestLogout(broker, connection, idp, id);
