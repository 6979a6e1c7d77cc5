import { type Reply, reply } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import { publishedCertificates } from '../../keys/key-ring.ts';
import { cannotStart, disabledConnection, unknownConnection } from '../../login/refusals.ts';
import { startLogin, testSignInRequest } from '../../login/saml/start-login.ts';
import { isTestSignInId } from '../../login/test-sign-in.ts';
import type { Broker } from '../../runtime/broker.ts';
import { serviceProviderMetadata } from '../../saml/metadata/service-provider.ts';
import { bindToBrowser } from '../common/browser-cookie.ts';
import { documentRoutes, type Route } from '../common/handler.ts';
import { forward } from '../common/pages.ts';
import { enabledConnection, startFor, visitorIn } from '../common/to-idp.ts';
import { singleLogout } from './slo.ts';

/** SAML limits RelayState to 80 bytes, but IdPs take more and applications put whole URLs there. */
const MAX_RELAY_STATE_LENGTH = 1024;

async function metadata(request: HttpRequest, broker: Broker): Promise<Reply> {
  const connection = await broker.connection(request.connectionId);
  if (!connection) throw unknownConnection();
  // A draft has metadata too, since its IdP is set up from it.
  if (!connection.enabled && !connection.draft) throw disabledConnection();
  const certificates = publishedCertificates(await broker.keys(), broker.now());
  const xml = serviceProviderMetadata(broker.baseUrl, connection, certificates);
  return reply(200, { 'content-type': 'application/samlmetadata+xml; charset=utf-8' }, xml);
}

async function login(request: HttpRequest, broker: Broker): Promise<Reply> {
  const testSignIn = parameter(request.query, 'test');
  if (isTestSignInId(testSignIn)) return forward(await testSignInRequest(broker, request.connectionId, testSignIn));
  const connection = await enabledConnection(request, broker);
  const relayState = parameter(request.query, 'RelayState');
  if (relayState && relayState.length > MAX_RELAY_STATE_LENGTH)
    throw cannotStart(`RelayState is over ${MAX_RELAY_STATE_LENGTH} characters.`);
  const asked = startFor(request, broker.baseUrl, connection, visitorIn(request.query));
  const start = async (browser?: string): Promise<Reply> =>
    forward(await startLogin(broker, connection, { ...asked, browser }, relayState));
  return connection.idpInitiated ? start() : bindToBrowser(request, broker.baseUrl, start);
}

/** The ACS is not in this list, since it has a Lambda function of its own. */
export const samlRoutes: readonly Route[] = [
  ...documentRoutes('/saml/{connection}/metadata', metadata),
  { method: 'GET', path: '/saml/{connection}/login', handle: login },
  { method: 'GET', path: '/saml/{connection}/slo', handle: singleLogout },
  { method: 'POST', path: '/saml/{connection}/slo', handle: singleLogout },
];
