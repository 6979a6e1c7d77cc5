import * as oauth from 'oauth4webapi';
import { quote } from '../base/text.ts';
import { withQuery } from '../base/urls.ts';
import { DEFAULT_SCOPES, type OidcConnection } from '../model/oidc-idp.ts';
import { type Claims, textsIn } from './claim-values.ts';
import { checked, type Provider } from './provider.ts';
import { errorCodeOf, OidcRefusal, refuse } from './refusals.ts';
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
  const { clientId, scopes = DEFAULT_SCOPES, authorizationParameters } = flow.connection.idp.oidc;
  return withQuery(flow.provider.metadata.authorization_endpoint, {
    ...authorizationParameters,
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

function tokenRefusal(status: number, body: Claims | undefined): OidcRefusal {
  const code = typeof body?.error === 'string' ? errorCodeOf({ ...body, error: body.error }) : `HTTP ${status}`;
  const answered = `The token endpoint answered ${code}.`;
  if (code.includes(EXPIRED_SECRET))
    return new OidcRefusal('secretExpiry', `The client secret has expired. ${answered}`);
  if (/^(invalid|unauthorized)_client/.test(code) || status === 401)
    return new OidcRefusal(
      'client',
      `${answered} Check the client ID, the secret or key, and idp.clientAuthentication.`,
    );
  if (/^invalid_(grant|code)/.test(code))
    return new OidcRefusal('code', `${answered} The code has been used or has expired.`);
  return new OidcRefusal('provider', answered);
}

/** Gives the token endpoint's answer. A provider that refuses the client has not used the code, so the next way is tried. */
async function requestTokens(
  flow: Flow,
  client: oauth.Client,
  callback: URLSearchParams,
  [authentication, ...others]: readonly oauth.ClientAuth[],
): Promise<Claims> {
  const { provider, redirectUri, codeVerifier } = flow;
  const response = await checked('authorization', "The provider's answer", () =>
    oauth.authorizationCodeGrantRequest(
      provider.metadata,
      client,
      authentication as oauth.ClientAuth,
      callback,
      redirectUri,
      codeVerifier,
      provider.transport,
    ),
  );
  const body = await response.json().catch(() => undefined);
  if (response.status === 200 && (body?.id_token || !body?.error)) return body ?? {};
  const refusal = tokenRefusal(response.status, body);
  if (refusal.check !== 'client' || others.length === 0) throw refusal;
  // The first answer is the one to report, unless the next way gets past the client's authentication.
  return requestTokens(flow, client, callback, others).catch((error) => {
    throw error.check === 'provider' ? refusal : error;
  });
}

/** Checks the ID token. oauth4webapi is shown nothing else of the answer, so that what the broker never uses cannot fail. */
function verifiedClaims(
  { provider, nonce }: Flow,
  client: oauth.Client,
  id_token: string,
  now: Date,
): Promise<oauth.IDToken> {
  return checked('idToken', 'The ID token', async () => {
    const response = Response.json({ id_token, access_token: 'unused', token_type: 'bearer' });
    const result = await oauth.processAuthorizationCodeResponse(provider.metadata, client, response, {
      expectedNonce: nonce,
    });
    // oauth4webapi checks the claims but not the signature.
    await provider.signingKeyOf(id_token, now);
    return oauth.getValidatedIdTokenClaims(result) as oauth.IDToken;
  });
}

function requireClaims({ connection }: Flow, claims: Claims): void {
  for (const [name, accepted] of Object.entries(connection.idp.oidc.requireClaims ?? {})) {
    if (!textsIn(claims[name]).some((value) => accepted.includes(value)))
      refuse(
        'requireClaims',
        `The ID token's ${quote(name)} is not ${accepted.map(quote).join(' or ')}, as idp.requireClaims asks.`,
      );
  }
}

/** AD FS refuses most of its own access tokens at userinfo, and has nothing but `sub` there. */
const isAdfs = ({ issuer }: oauth.AuthorizationServer): boolean => /^\/adfs\/?$/i.test(new URL(issuer).pathname);

/** A failure here refuses the login, since going on without userinfo could take away the person's groups. */
async function fetchUserinfo(
  { provider, connection }: Flow,
  client: oauth.Client,
  token: unknown,
  sub: string,
): Promise<Claims> {
  const { metadata, transport } = provider;
  if (!metadata.userinfo_endpoint || !(connection.idp.oidc.userinfo ?? !isAdfs(metadata))) return {};
  return checked('userinfo', 'Userinfo', async () => {
    const response = await oauth.userInfoRequest(metadata, client, token as string, transport);
    const answered = `The userinfo endpoint answered HTTP ${response.status}.`;
    if ([401, 403].includes(response.status))
      refuse('userinfo', `${answered} If the ID token has every claim that is needed, set idp.userinfo: false.`);
    if (response.status !== 200) refuse('userinfo', answered);
    return oauth.processUserInfoResponse(metadata, client, sub, response);
  });
}

/** Trades the code in `query` for the person's verified claims. A code can be traded only once. */
export async function redeemCode(
  flow: Flow,
  query: URLSearchParams,
  authentications: readonly oauth.ClientAuth[],
  now: Date,
): Promise<Identity> {
  const client = clientOf(flow, now);
  const callback = await acceptCallback(flow, client, query);
  const { id_token: idToken, access_token } = await requestTokens(flow, client, callback, authentications);
  if (typeof idToken !== 'string' || !idToken)
    refuse(
      'idToken',
      "The token endpoint's answer has no ID token. Allow the scope openid for this client at the IdP.",
    );
  const claims = await verifiedClaims(flow, client, idToken, now);
  requireClaims(flow, claims);
  return { idToken, claims, userinfo: await fetchUserinfo(flow, client, access_token, claims.sub) };
}
