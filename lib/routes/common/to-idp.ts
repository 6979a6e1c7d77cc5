import type { Reply } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import type { LoginStart } from '../../login/pending-request.ts';
import type { LoginProtocol } from '../../login/protocol.ts';
import { disabledConnection, unknownConnection } from '../../login/refusals.ts';
import { startLogin } from '../../login/saml/start-login.ts';
import { afterDepartures, type Visitor } from '../../model/departures.ts';
import type { OidcConnection } from '../../model/oidc-idp.ts';
import { type Connection, type ProtocolName, protocolNameOf } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import type { RequestIdpLogout } from '../../sessions/logout/logout.ts';
import { requestSamlLogout } from '../../sessions/logout/saml/request-logout.ts';
import { bindToBrowser } from './browser-cookie.ts';
import { departuresIn } from './departure-cookie.ts';
import { forward } from './pages.ts';
import { refusedReply } from './refused.ts';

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

/** What a request to start a login says of who the visitor is. */
export const visitorIn = (parameters: URLSearchParams): Visitor => ({
  loginHint: parameter(parameters, 'login_hint')?.trim().slice(0, MAX_HINT_LENGTH),
  switchesAccount: parameters.has('switch_account'),
});

/** The connection of a login address, which must be signing people in. */
export async function enabledConnection({ connectionId }: HttpRequest, broker: Broker): Promise<Connection> {
  const connection = await broker.connection(connectionId);
  if (!connection) throw unknownConnection();
  if (!connection.enabled) throw disabledConnection(connection);
  return connection;
}

/** How a visitor's login starts in this browser, which somebody else may have used. */
export function startFor(request: HttpRequest, baseUrl: string, connection: Connection, visitor: Visitor): LoginStart {
  return { loginHint: visitor.loginHint, ...afterDepartures(departuresIn(request, baseUrl), connection, visitor) };
}

/** Sends a browser to a connection's IdP, in the protocol that it speaks. */
export function toIdpForLogin(
  request: HttpRequest,
  broker: Broker,
  connection: Connection,
  { visitor, ...asked }: Pick<LoginStart, 'authorization' | 'target'> & { readonly visitor: Visitor },
  framers?: readonly string[],
): Promise<Reply> {
  const { baseUrl } = broker;
  return bindToBrowser(request, baseUrl, async (browser) => {
    const start = { ...startFor(request, baseUrl, connection, visitor), ...asked, browser };
    const started = await protocolOf(connection).startLogin(broker, connection, start);
    return 'url' in started ? forward(started, framers) : refusedReply(request, baseUrl, started);
  });
}

export const requestIdpLogout: RequestIdpLogout = (broker, connection, idp, id) =>
  protocolOf(connection).requestLogout(broker, connection, idp, id);
