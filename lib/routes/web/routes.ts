import type { Route } from '../common/handler.ts';
import { oidcIdpRoutes } from '../oidc-idp/routes.ts';
import { oidcRoutes } from '../provider/routes.ts';
import { samlRoutes } from '../saml/routes.ts';

/** What the web function serves. */
export const webRoutes: readonly Route[] = [...samlRoutes, ...oidcIdpRoutes, ...oidcRoutes];
