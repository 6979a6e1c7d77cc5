import { requestSigningKey } from '../../keys/key-ring.ts';
import type { Outgoing } from '../../model/idp-requests.ts';
import type { Connection } from '../../model/settings.ts';
import { sharedAcsPathOf } from '../../model/shared-acs.ts';
import type { Broker } from '../../runtime/broker.ts';
import { createAuthnRequest, type RequestOptions } from '../../saml/authn-request.ts';
import {
  nameIdFormatOf,
  serviceProvider,
  signOnEndpoint,
  signsRequests,
} from '../../saml/metadata/service-provider.ts';
import { indexRequest } from '../../store/logins/request-index.ts';
import { consumeRequest, type PendingRequest, saveRequest, stageRequest } from '../../store/logins/requests.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import { forcesAuthentication, type LoginStart, newPendingRequest } from '../pending-request.ts';
import type { SecondRequest } from '../protocol.ts';
import { cannotStart } from '../refusals.ts';
import { openTestSignIn, testSignInIsOver } from '../test-sign-in.ts';

/** The AuthnRequests that send a browser to an IdP. */

export function loginUrl(baseUrl: string, connection: Connection): string | undefined {
  return signOnEndpoint(connection) && `${baseUrl}/saml/${connection.id}/login`;
}

async function authnRequest(
  broker: Broker,
  connection: Connection,
  options: Omit<RequestOptions, 'now'>,
): Promise<Outgoing> {
  const endpoint = signOnEndpoint(connection);
  if (!endpoint) throw cannotStart('The identity provider has no sign-on URL here. Start from its own portal.');
  if (sharedAcsPathOf(connection)) await indexRequest(broker.table, options.id, connection.id);
  return createAuthnRequest(serviceProvider(broker.baseUrl, connection), endpoint, {
    ...options,
    now: broker.now(),
    key: signsRequests(connection) ? requestSigningKey(await broker.keys()) : undefined,
    nameIdFormat: nameIdFormatOf(connection),
  });
}

async function newRequest(
  broker: Broker,
  connection: Connection,
  start: LoginStart,
  relayState?: string,
): Promise<{ message: Outgoing; pending: PendingRequest }> {
  const pending = newPendingRequest(connection, start, broker.now());
  const message = await authnRequest(broker, connection, {
    id: pending.id,
    relayState,
    passive: start.authorization?.passive,
    forceAuthn: forcesAuthentication(start),
    acrValues: start.authorization?.acrValues,
    loginHint: connection.forwardLoginHint ? start.loginHint : undefined,
  });
  return { message, pending };
}

/** Stores a request that the IdP can answer once, and returns the message that takes the browser there. */
export async function startLogin(
  broker: Broker,
  connection: Connection,
  start: LoginStart,
  relayState?: string,
): Promise<Outgoing> {
  const { message, pending } = await newRequest(broker, connection, start, relayState);
  await saveRequest(broker.table, pending);
  return message;
}

/** Replaces a request by one with ForceAuthn. That one cannot be replaced in turn, so there is no loop. */
export async function askAgain(
  broker: Broker,
  transaction: Transaction,
  connection: Connection,
  request: PendingRequest,
): Promise<SecondRequest> {
  const { authorization, browser } = request;
  const { message, pending } = await newRequest(broker, connection, { authorization, browser, force: true });
  stageRequest(transaction, pending);
  consumeRequest(transaction, request);
  return { again: message };
}

/** The request of a test sign-in. The set-up pages have no keys to sign it with, so they send the browser here. */
export async function testSignInRequest(broker: Broker, connectionId: string, id: string): Promise<Outgoing> {
  const connection = (await openTestSignIn(broker, connectionId, id))?.connection;
  if (!connection || !signOnEndpoint(connection)) throw testSignInIsOver();
  return authnRequest(broker, connection, { id, relayState: id });
}
