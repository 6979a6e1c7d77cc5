import type { Broker } from '../broker.ts';
import type { Connection } from '../config/model.ts';
import { publishedCertificates } from '../keys/key-ring.ts';
import { startLogin } from '../login/pending-request.ts';
import { cannotStart, disabledConnection, unknownConnection } from '../login/refusals.ts';
import { authorize } from '../oidc/authorize.ts';
import { preflight } from '../oidc/cors.ts';
import { discovery, jwks } from '../oidc/discovery.ts';
import { token } from '../oidc/token.ts';
import { userinfo } from '../oidc/userinfo.ts';
import { serviceProvider, serviceProviderMetadata } from '../saml/service-provider.ts';
import type { Route } from './lambda.ts';
import { forward } from './pages.ts';
import { type Reply, reply } from './replies.ts';
import { type HttpRequest, parameter } from './request.ts';

/** The bindings say 80 bytes, but IdPs take more and applications put whole URLs there. */
const MAX_RELAY_STATE_LENGTH = 1024;

async function enabledConnection(request: HttpRequest, broker: Broker): Promise<Connection> {
  const connection = await broker.connection(request.connectionId);
  if (!connection) throw unknownConnection();
  if (!connection.enabled) throw disabledConnection();
  return connection;
}

async function metadata(request: HttpRequest, broker: Broker): Promise<Reply> {
  const connection = await enabledConnection(request, broker);
  const certificates = publishedCertificates(await broker.keys(), broker.now());
  const xml = serviceProviderMetadata(serviceProvider(broker.baseUrl, connection), connection, certificates);
  return reply(200, { 'content-type': 'application/samlmetadata+xml; charset=utf-8' }, xml);
}

async function login(request: HttpRequest, broker: Broker): Promise<Reply> {
  const connection = await enabledConnection(request, broker);
  const relayState = parameter(request.query, 'RelayState');
  if (relayState && relayState.length > MAX_RELAY_STATE_LENGTH)
    throw cannotStart(`RelayState is over ${MAX_RELAY_STATE_LENGTH} characters.`);
  return forward(await startLogin(broker, connection, { relayState }));
}

/** Every route but the ACS. */
export const webRoutes: readonly Route[] = [
  { method: 'GET', path: '/saml/{connection}/metadata', handle: metadata },
  { method: 'GET', path: '/saml/{connection}/login', handle: login },
  { method: 'GET', path: '/.well-known/openid-configuration', handle: discovery },
  { method: 'GET', path: '/oauth/jwks', handle: jwks },
  { method: 'GET', path: '/oauth/authorize', handle: authorize },
  { method: 'POST', path: '/oauth/authorize', handle: authorize },
  { method: 'POST', path: '/oauth/token', handle: token },
  { method: 'OPTIONS', path: '/oauth/token', handle: preflight },
  { method: 'GET', path: '/oauth/userinfo', handle: userinfo },
  { method: 'POST', path: '/oauth/userinfo', handle: userinfo },
  { method: 'OPTIONS', path: '/oauth/userinfo', handle: preflight },
];
