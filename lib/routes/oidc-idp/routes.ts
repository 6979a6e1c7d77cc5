import { json, type Reply, reply } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import { certificateJwk } from '../../keys/certificates.ts';
import { cannotStart, notFound, unknownConnection } from '../../login/refusals.ts';
import { isTestSignInId } from '../../login/test-sign-in.ts';
import { MAX_TARGET_LENGTH } from '../../model/grants.ts';
import { isOidc } from '../../model/oidc-idp.ts';
import { ProtocolRefusal } from '../../model/protocol-refusal.ts';
import type { Broker } from '../../runtime/broker.ts';
import { recordLogoutProblem } from '../../sessions/history.ts';
import { findPendingLogout, finishLogout } from '../../sessions/logout/logout.ts';
import { bindToBrowser } from '../common/browser-cookie.ts';
import { documentRoutes, type Route } from '../common/handler.ts';
import { afterIdpLogout, linkToSignOut, logoutProblemPage } from '../common/logout-pages.ts';
import { forward } from '../common/pages.ts';
import { enabledConnection, toIdpForLogin, visitorIn } from '../common/to-idp.ts';

/** The address of the IdP's tile. It starts an ordinary login at the connection's own issuer, whatever `iss` says. */
async function login(request: HttpRequest, broker: Broker): Promise<Reply> {
  const { connectionId, query } = request;
  const test = parameter(query, 'test');
  if (isTestSignInId(test)) {
    const { testSignInRequest } = await import('../../login/oidc/test-sign-in.ts');
    return bindToBrowser(request, broker.baseUrl, async (browser) =>
      forward(await testSignInRequest(broker, connectionId, test, browser)),
    );
  }
  const connection = await enabledConnection(request, broker);
  if (!isOidc(connection)) throw cannotStart('The connection does not use OpenID Connect.');
  const parameters = request.form ?? query;
  const link = parameter(parameters, 'target_link_uri');
  const target = link && link.length <= MAX_TARGET_LENGTH ? link : undefined;
  return toIdpForLogin(request, broker, connection, { visitor: visitorIn(parameters), target });
}

/** The keys that sign client assertions. A draft has them too, since its IdP is set up from them. */
async function jwks({ connectionId }: HttpRequest, broker: Broker): Promise<Reply> {
  if (!(await broker.connection(connectionId))) throw unknownConnection();
  return json(200, { keys: (await broker.keys()).saml.map(({ certificate }) => certificateJwk(certificate)) });
}

async function backchannelLogout(request: HttpRequest, broker: Broker): Promise<Reply> {
  const connection = await broker.connection(request.connectionId);
  if (!isOidc(connection) || !connection.singleLogout) throw notFound();
  const { acceptLogoutToken } = await import('../../sessions/logout/oidc/single-logout.ts');
  try {
    await acceptLogoutToken(broker, connection, parameter(request.form, 'logout_token') ?? '');
    return reply(200, {});
  } catch (error) {
    if (!(error instanceof ProtocolRefusal)) throw error;
    const loginId = await recordLogoutProblem(broker, connection, error);
    return json(400, { error: 'invalid_request', error_description: `${error.reason.token} (login ID ${loginId})` });
  }
}

/**
 * Where the IdP sends the browser after its own logout. Our sessions ended before the browser went there. Providers also
 * send back somebody who chose to stay signed in, so coming back confirms nothing.
 */
async function loggedOut({ connectionId, query }: HttpRequest, broker: Broker): Promise<Reply> {
  const connection = await broker.connection(connectionId);
  const pending = isOidc(connection) && (await findPendingLogout(broker, connection, parameter(query, 'state') ?? ''));
  if (!pending) {
    const explanation = 'This is not the answer to a sign-out that is under way.';
    return logoutProblemPage({ status: 404, explanation, token: 'NOT_FOUND' }, linkToSignOut(broker.baseUrl));
  }
  if (query.has('error')) return afterIdpLogout(broker, pending, 'failed');
  await finishLogout(broker, pending);
  return afterIdpLogout(broker, pending, 'unconfirmed');
}

/** The redirect URI is not in this list, since the function of the ACS serves it. */
export const oidcIdpRoutes: readonly Route[] = [
  { method: 'GET', path: '/oidc/{connection}/login', handle: login },
  { method: 'POST', path: '/oidc/{connection}/login', handle: login },
  ...documentRoutes('/oidc/{connection}/jwks', jwks),
  { method: 'POST', path: '/oidc/{connection}/backchannel-logout', handle: backchannelLogout },
  { method: 'GET', path: '/oidc/{connection}/logged-out', handle: loggedOut },
];
