import { txtResolver } from '../base/dns.ts';
import { messageOf } from '../base/errors.ts';
import type { Telemetry } from '../base/telemetry.ts';
import type { HttpHandler } from '../http/lambda.ts';
import { ensureKeys } from '../keys/rotation.ts';
import { apiRoute } from '../routes/api/routes.ts';
import { createHttpHandler, type Route } from '../routes/common/handler.ts';
import { consoleRoutes } from '../routes/console/routes.ts';
import { callbackRoute } from '../routes/oidc-idp/callback.ts';
import { acsRoute } from '../routes/saml/acs.ts';
import { sharedAcsRoutes } from '../routes/saml/shared-acs.ts';
import { scimRoutes } from '../routes/scim/routes.ts';
import { setupRoute } from '../routes/setup/routes.ts';
import { webRoutes } from '../routes/web/routes.ts';
import type { BrokerOptions } from '../runtime/broker.ts';
import { Cache } from '../runtime/cache.ts';
import type { DataFolder } from './data-folder.ts';
import { followEarlierRelease } from './database/earlier-release.ts';

/** Prints one line for each event. It uses standard error, so that standard output holds only a command's result. */
export const terminalTelemetry: Telemetry = {
  login({ loginId, connection, outcome, step, token, cause, durationMs }) {
    const what = token ? `${token}${cause ? ` (${cause})` : ''}` : `step ${step}`;
    console.error(
      `login ${loginId} on ${connection ?? 'an unknown connection'}: ${outcome}, ${what}, ${durationMs} ms`,
    );
  },
  warn: (message) => console.error(message),
  error: (message, error) => console.error(`${message}: ${messageOf(error)}`),
};

/** Every route of the deployed functions in one handler. `dns` is the resolver that proves domains. */
export function allRoutesHandler(
  { dns, ...options }: BrokerOptions & { readonly dns?: string },
  cache: Cache,
  extraRoutes: readonly Route[],
): HttpHandler {
  const resolveTxt = dns ? txtResolver(dns) : async () => [];
  const local = { allowLoopbackHttp: true, afterWrite: () => cache.clear() };
  return createHttpHandler(
    { ...options, allowLoopbackHttp: true },
    [
      acsRoute,
      ...sharedAcsRoutes,
      callbackRoute,
      ...webRoutes,
      ...scimRoutes,
      apiRoute(local),
      setupRoute({ ...local, resolveTxt }),
      ...consoleRoutes(local),
      ...extraRoutes,
    ],
    cache,
  );
}

/** The same with the keys of the data folder. It notices what commands change meanwhile. */
export function localHandler(
  options: Omit<BrokerOptions, 'keyStore' | 'telemetry'> & { readonly dns?: string },
  folder: DataFolder,
  extraRoutes: readonly Route[] = [],
): HttpHandler {
  const cache = new Cache();
  const stored = folder.keyStore();
  const keyStore = { ...stored, read: () => ensureKeys(stored) };
  const handler = allRoutesHandler({ ...options, keyStore, telemetry: terminalTelemetry }, cache, extraRoutes);
  let seenChange = folder.lastChange();
  let caughtUp = Promise.resolve();
  return async (event, context) => {
    const change = folder.lastChange();
    if (change !== seenChange) {
      caughtUp = followEarlierRelease(options.table, folder)
        .catch((error) => terminalTelemetry.error('The configuration could not be indexed', error))
        .then(() => cache.clear());
    }
    seenChange = change;
    await caughtUp;
    return handler(event, context);
  };
}
