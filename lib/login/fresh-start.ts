import { withQuery } from '../base/urls.ts';
import { homePageOf, mayUse } from '../model/access.ts';
import type { Authorization } from '../model/grants.ts';
import type { Client, Connection } from '../model/settings.ts';
import type { Broker } from '../runtime/broker.ts';

interface FreshStartOptions {
  /** The broker's address that starts a login on the connection, if it has one. */
  readonly loginUrl: string | undefined;
  /** The application that the visitor was heading for. It may come from an unsigned message. */
  readonly clientId?: string;
  /** That application's request, if this browser made it and never got its tokens. */
  readonly unfinished?: Authorization;
  /** The visitor is not the person who last left the browser. */
  readonly switchesAccount?: boolean;
}

function authorizeAgain(baseUrl: string, connection: Connection, authorization: Authorization): string {
  const { client, redirectUri, scope, api, state, nonce, codeChallenge, maxAge, acrValues, selectAccount } =
    authorization;
  return withQuery(`${baseUrl}/oauth/authorize`, {
    client_id: client,
    redirect_uri: redirectUri,
    response_type: 'code',
    scope: [scope, ...(api?.scopes ?? [])].join(' '),
    resource: api?.audience,
    state,
    nonce,
    code_challenge: codeChallenge,
    code_challenge_method: codeChallenge && 'S256',
    ...(selectAccount ? { prompt: 'select_account' } : { max_age: maxAge?.toString() }),
    acr_values: acrValues?.join(' '),
    connection: connection.id,
  });
}

/**
 * Gives the address where a refused visitor can begin again. It is the broker's own or comes from a client's settings,
 * never from the request. Pages show it as a link, because a redirect could loop.
 */
export async function freshStart(
  broker: Broker,
  connection: Connection,
  { loginUrl, clientId = connection.client, unfinished, switchesAccount }: FreshStartOptions,
): Promise<string | undefined> {
  const { baseUrl } = broker;
  if (!connection.enabled) return undefined;
  const ownStart = unfinished ? authorizeAgain(baseUrl, connection, unfinished) : loginUrl;
  // A start at the application might give no address, and the IdP would then sign in the person who left.
  if (switchesAccount && ownStart) return withQuery(ownStart, { switch_account: 'true' });
  const client = clientId === undefined ? undefined : await broker.client(clientId);
  if (!client || !mayUse(client, connection)) return loginUrl;
  if (loginUrl && client.id === connection.client && client.initiateLoginUri) return loginUrl;
  // The application's own start is sure to work, but with several connections it asks for the email again.
  if (unfinished && (!client.initiateLoginUri || (await broker.hasSeveralConnections(client)))) return ownStart;
  return startOfApplication(baseUrl, client);
}

/** Where an application starts a login, or else its front page. */
export const startOfApplication = (baseUrl: string, client: Client): string | undefined =>
  client.initiateLoginUri ? withQuery(client.initiateLoginUri, { iss: baseUrl }) : homePageOf(client);
