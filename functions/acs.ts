import { deployedBroker } from '../lib/aws/environment.ts';
import { deployedHandler } from '../lib/aws/http-handler.ts';
import type { HttpHandler } from '../lib/http/lambda.ts';
import { callbackRoute } from '../lib/routes/oidc-idp/callback.ts';
import { acsRoute } from '../lib/routes/saml/acs.ts';
import { sharedAcsRoutes } from '../lib/routes/saml/shared-acs.ts';

/** The construct calls this from a generated entry point, which imports the custom handlers. */
export function createHandler(handlers: Readonly<Record<string, unknown>>): HttpHandler {
  return deployedHandler({ ...deployedBroker(), handlers }, [acsRoute, ...sharedAcsRoutes, callbackRoute]);
}
