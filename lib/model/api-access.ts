import { OAuthError } from './oauth-error.ts';
import type { Api, Client } from './settings.ts';

/** What a request asks of a client's APIs. */
export interface ApiRequest {
  /** The API that `resource` or `audience` names. */
  readonly audience?: string;
  /** The scopes that were asked for, as far as any of the client's APIs has them. */
  readonly scopes?: readonly string[];
}

/** The API that an access token is for, with the scopes that it is granted. */
export type ApiAccess = Api;

const invalidTarget = (description: string): OAuthError => new OAuthError('invalid_target', description);

export const listedApi = ({ apis }: Client, audience: unknown): Api | undefined =>
  apis?.find((api) => api.audience === audience);

/**
 * Checks what a request names against the client's list. A client without `apis` asks for nothing, whatever it sends,
 * because libraries send `audience` by habit.
 */
export function apiRequestOf(
  client: Client,
  audiences: readonly string[],
  scopes: readonly string[] | undefined,
): ApiRequest | undefined {
  if (!client.apis?.length) return undefined;
  const [audience, another] = new Set(audiences);
  if (another) throw invalidTarget('A token is for one API. Refresh to get a token for another.');
  if (audience && !listedApi(client, audience)) throw invalidTarget("The API is not one of the client's apis.");
  const listed = new Set(client.apis.flatMap((api) => api.scopes));
  return { audience, scopes: scopes && [...listed].filter((scope) => scopes.includes(scope)) };
}

/**
 * Decides which API a token is for. What the token request leaves out is taken from the login's request. It gives
 * undefined if neither names an API.
 */
export function apiAccessFor(
  client: Client,
  atLogin: ApiRequest | undefined,
  audiences: readonly string[],
  scopes?: readonly string[],
): ApiAccess | undefined {
  const named = audiences.length === 0 && atLogin?.audience ? [atLogin.audience] : audiences;
  const asked = apiRequestOf(client, named, scopes ?? atLogin?.scopes);
  const api = listedApi(client, asked?.audience);
  if (!api) return undefined;
  const granted = api.scopes.filter((scope) => asked?.scopes?.includes(scope));
  // A refresh cannot widen a grant (RFC 6749, 6). The login granted nothing for another API, so there the list decides.
  if (api.audience === atLogin?.audience && granted.some((scope) => !atLogin.scopes?.includes(scope)))
    throw new OAuthError('invalid_scope', 'scope is wider than what was granted.');
  return { ...api, scopes: granted };
}
