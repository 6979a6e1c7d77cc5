import { compactVerify } from 'jose';
import * as oauth from 'oauth4webapi';
import { quote } from '../base/text.ts';
import { withQuery } from '../base/urls.ts';
import { DEFAULT_SCOPES, type OidcConnection } from '../model/oidc-idp.ts';
import { type Claims, textsIn } from './claims.ts';
import { checked, type Provider } from './provider.ts';
import { errorCodeOf, refuse } from './refusals.ts';
import type { RequestSecrets } from './request-secrets.ts';

/** The authorization code flow, from the relying party's side. oauth4webapi and jose do the protocol's checks. */

/** What the way to the provider and the way back have in common. */
export interface Flow extends RequestSecrets {
  readonly provider: Provider;
  readonly connection: OidcConnection;
  readonly redirectUri: string;
}

export interface AuthorizationOptions {
  readonly prompt?: 'none' | 'login' | 'select_account';
  readonly maxAge?: number;
  readonly acrValues?: readonly string[];
  readonly loginHint?: string;
}

/** What a provider has said of a person, after every check of its tokens. */
export interface Identity {
  readonly idToken: string;
  readonly claims: oauth.IDToken;
  readonly userinfo: Claims;
}

export async function authorizationUrl(flow: Flow, options: AuthorizationOptions = {}): Promise<string> {
  const { clientId, scopes = DEFAULT_SCOPES } = flow.connection.idp.oidc;
  return withQuery(flow.provider.metadata.authorization_endpoint, {
    response_type: 'code',
    client_id: clientId,
    redirect_uri: flow.redirectUri,
    scope: scopes.join(' '),
    state: flow.state,
    nonce: flow.nonce,
    // Entra ID does not advertise PKCE, so it is sent whatever discovery says.
    code_challenge: await oauth.calculatePKCECodeChallenge(flow.codeVerifier),
    code_challenge_method: 'S256',
    prompt: options.prompt,
    max_age: options.maxAge?.toString(),
    acr_values: options.acrValues?.join(' '),
    login_hint: options.loginHint,
  });
}

function clientOf({ connection }: Flow, now: Date): oauth.Client {
  return {
    client_id: connection.idp.oidc.clientId,
    [oauth.clockSkew]: Math.round((now.getTime() - Date.now()) / 1000),
    [oauth.clockTolerance]: connection.clockSkewSeconds,
  };
}

/** Checks what the browser brought back, before anything is sent to the provider. */
function acceptCallback(flow: Flow, client: oauth.Client, query: URLSearchParams): Promise<URLSearchParams> {
  return checked('authorization', "The provider's answer", () => {
    try {
      return oauth.validateAuthResponse(flow.provider.metadata, client, query, flow.state);
    } catch (error) {
      if (!(error instanceof oauth.AuthorizationResponseError)) throw error;
      return refuse('authorization', `The provider answered ${errorCodeOf(error)}.`);
    }
  });
}

/** Entra ID's number for a secret that has expired. */
const EXPIRED_SECRET = 'AADSTS7000222';

async function refuseTokenError(response: Response): Promise<never> {
  const body = await response.json().catch(() => undefined);
  const code = typeof body?.error === 'string' ? errorCodeOf(body) : `HTTP ${response.status}`;
  const answered = `The token endpoint answered ${code}.`;
  if (code.includes(EXPIRED_SECRET)) refuse('secretExpiry', `The client secret has expired. ${answered}`);
  if (/^(invalid|unauthorized)_client/.test(code) || response.status === 401)
    refuse('client', `${answered} Check the client ID, the secret or key, and idp.clientAuthentication.`);
  if (/^invalid_(grant|code)/.test(code)) refuse('code', `${answered} The code has been used or has expired.`);
  return refuse('provider', answered);
}

function requireClaims({ connection }: Flow, claims: Claims): void {
  for (const [name, accepted] of Object.entries(connection.idp.oidc.requireClaims ?? {})) {
    if (!textsIn(claims[name]).some((value) => accepted.includes(value)))
      refuse('requireClaims', `The ID token's ${quote(name)} is not ${accepted.map(quote).join(' or ')}.`);
  }
}

/** A failure here refuses the login, since going on without userinfo could take away the person's groups. */
function fetchUserinfo({ provider }: Flow, client: oauth.Client, token: string, sub: string): Promise<Claims> {
  const { metadata, transport } = provider;
  return checked('userinfo', 'Userinfo', async () => {
    if (!metadata.userinfo_endpoint) return {};
    const response = await oauth.userInfoRequest(metadata, client, token, transport);
    if (response.status !== 200) refuse('userinfo', `The userinfo endpoint answered HTTP ${response.status}.`);
    return oauth.processUserInfoResponse(metadata, client, sub, response);
  });
}

/** Trades the code in `query` for the person's verified claims. A code can be traded only once. */
export async function redeemCode(
  flow: Flow,
  query: URLSearchParams,
  authentication: oauth.ClientAuth,
  now: Date,
): Promise<Identity> {
  const { provider, redirectUri, codeVerifier, nonce } = flow;
  const { metadata, transport, keys } = provider;
  const client = clientOf(flow, now);
  const callback = await acceptCallback(flow, client, query);
  const response = await checked('authorization', "The provider's answer", () =>
    oauth.authorizationCodeGrantRequest(
      metadata,
      client,
      authentication,
      callback,
      redirectUri,
      codeVerifier,
      transport,
    ),
  );
  if (response.status !== 200) await refuseTokenError(response);
  const tokens = await checked('idToken', 'The ID token', async () => {
    const result = await oauth.processAuthorizationCodeResponse(metadata, client, response, { expectedNonce: nonce });
    // oauth4webapi checks the claims but not the signature. A key set yields only public keys, so no HMAC passes.
    await compactVerify(result.id_token ?? '', keys);
    return result;
  });
  const claims = oauth.getValidatedIdTokenClaims(tokens) as oauth.IDToken;
  requireClaims(flow, claims);
  const userinfo = await fetchUserinfo(flow, client, tokens.access_token, claims.sub);
  return { idToken: tokens.id_token ?? '', claims, userinfo };
}
