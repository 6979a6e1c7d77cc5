import { type BrokerOptions, Cache } from '../broker.ts';
import { messageOf } from '../errors.ts';
import { acsRoute } from '../http/acs-route.ts';
import { createHttpHandler, type HttpHandler, type Route } from '../http/lambda.ts';
import { webRoutes } from '../http/web-routes.ts';
import { ensureKeys } from '../keys/rotation.ts';
import type { Telemetry } from '../telemetry.ts';
import type { DataFolder } from './data-folder.ts';

/** One line an event, on standard error, so that standard output stays a command's result. */
export const terminalTelemetry: Telemetry = {
  login({ loginId, connection, outcome, step, token, cause, durationMs }) {
    const what = token ? `${token}${cause ? ` (${cause})` : ''}` : `step ${step}`;
    console.error(
      `login ${loginId} on ${connection ?? 'an unknown connection'}: ${outcome}, ${what}, ${durationMs} ms`,
    );
  },
  error: (message, error) => console.error(`${message}: ${messageOf(error)}`),
};

/** Every route of the deployed functions in one handler, with the keys of the data folder. */
export function localHandler(
  options: Omit<BrokerOptions, 'keyStore' | 'telemetry'>,
  folder: DataFolder,
  extraRoutes: readonly Route[] = [],
): HttpHandler {
  const cache = new Cache();
  const stored = folder.keyStore();
  const keyStore = { ...stored, read: () => ensureKeys(stored) };
  const handler = createHttpHandler(
    { ...options, keyStore, telemetry: terminalTelemetry },
    [acsRoute, ...webRoutes, ...extraRoutes],
    cache,
  );
  let seenChange = folder.lastChange();
  return (event, context) => {
    const change = folder.lastChange();
    if (change !== seenChange) cache.clear();
    seenChange = change;
    return handler(event, context);
  };
}
