import { deployedBroker } from '../lib/aws/environment.ts';
import { keepHeapSmall } from '../lib/heap.ts';
import { acsRoute } from '../lib/http/acs-route.ts';
import { createHttpHandler, type HttpHandler } from '../lib/http/lambda.ts';

/** The construct calls this from a generated entry point, which imports the custom handlers. */
export function createAcsHandler(handlers: Readonly<Record<string, unknown>>): HttpHandler {
  keepHeapSmall();
  return createHttpHandler({ ...deployedBroker(), handlers }, [acsRoute]);
}
