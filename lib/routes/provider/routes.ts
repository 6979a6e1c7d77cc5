import { documentRoutes, type Route } from '../common/handler.ts';
import { authorize } from './authorize.ts';
import { preflight } from './cors.ts';
import { discovery, jwks } from './discovery.ts';
import { errorPage } from './error-page.ts';
import { logout } from './logout.ts';
import { introspect, revoke, token } from './token.ts';
import { userinfo } from './userinfo.ts';

export const oidcRoutes: readonly Route[] = [
  ...documentRoutes('/.well-known/openid-configuration', discovery),
  ...documentRoutes('/oauth/jwks', jwks),
  { method: 'GET', path: '/oauth/authorize', handle: authorize },
  { method: 'POST', path: '/oauth/authorize', handle: authorize },
  { method: 'GET', path: '/oauth/error', handle: errorPage },
  { method: 'POST', path: '/oauth/token', handle: token },
  { method: 'OPTIONS', path: '/oauth/token', handle: preflight },
  { method: 'POST', path: '/oauth/revoke', handle: revoke },
  { method: 'OPTIONS', path: '/oauth/revoke', handle: preflight },
  { method: 'POST', path: '/oauth/introspect', handle: introspect },
  { method: 'GET', path: '/oauth/logout', handle: logout },
  { method: 'POST', path: '/oauth/logout', handle: logout },
  { method: 'GET', path: '/oauth/userinfo', handle: userinfo },
  { method: 'POST', path: '/oauth/userinfo', handle: userinfo },
  { method: 'OPTIONS', path: '/oauth/userinfo', handle: preflight },
];
