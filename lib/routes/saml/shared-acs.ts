import type { Reply } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import { unknownConnection } from '../../login/refusals.ts';
import { ambiguousIssuer, findSharedConnections } from '../../login/saml/shared-acs.ts';
import { isTestSignInId } from '../../login/test-sign-in.ts';
import { SHARED_ACS_PATHS } from '../../model/shared-acs.ts';
import type { Broker } from '../../runtime/broker.ts';
import { unverifiedRequestId } from '../../saml/bindings/post-binding.ts';
import type { Route } from '../common/handler.ts';
import { answerResponse, readResponse } from './acs.ts';

async function sharedAcs(path: string, request: HttpRequest, broker: Broker): Promise<Reply> {
  const response = readResponse(request);
  const relayed = parameter(request.form, 'RelayState');
  const requestId = isTestSignInId(relayed) ? relayed : unverifiedRequestId(response);
  const post = { path, query: request.query, response, unverifiedRequestId: requestId };
  const connections = await findSharedConnections(broker, post);
  const [connection] = connections;
  if (!connection) throw unknownConnection();
  // The refusal goes through the first connection's login, so that its history has the cause.
  const read = (): Uint8Array => {
    if (connections.length > 1) throw ambiguousIssuer(connections);
    return response;
  };
  return answerResponse({ ...request, connectionId: connection.id }, broker, read);
}

/** Cognito's and Auth0's ACS paths, for a team that has pointed their host name at the broker. */
export const sharedAcsRoutes: readonly Route[] = SHARED_ACS_PATHS.map((path) => ({
  method: 'POST',
  path,
  handle: (request, broker) => sharedAcs(path, request, broker),
}));
