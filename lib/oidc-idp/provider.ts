import { createRemoteJWKSet, type JWTVerifyGetKey, customFetch as keysFetch } from 'jose';
import * as oauth from 'oauth4webapi';
import { messageOf } from '../base/errors.ts';
import { isAllowedUrl } from '../base/guarded-fetch.ts';
import { quote } from '../base/text.ts';
import type { OidcSettings } from '../model/settings.ts';
import { type Fetch, type NetworkPolicy, providerFetch } from './provider-fetch.ts';
import { type OidcCheck, OidcRefusal, refuse } from './refusals.ts';

/** An OpenID Connect provider, as its discovery document describes it. */
export interface Provider {
  readonly metadata: oauth.AuthorizationServer & {
    readonly authorization_endpoint: string;
    readonly token_endpoint: string;
  };
  /** The provider's signing keys. They are fetched on first use, and again for an unknown key ID. */
  readonly keys: JWTVerifyGetKey;
  /** The options for every call of oauth4webapi. */
  readonly transport: { readonly [oauth.customFetch]: Fetch; readonly [oauth.allowInsecureRequests]: boolean };
}

const REQUIRED_ENDPOINTS = ['authorization_endpoint', 'token_endpoint', 'jwks_uri'] as const;
const OPTIONAL_ENDPOINTS = ['userinfo_endpoint', 'end_session_endpoint'] as const;

/** Runs a step of a library, and turns its error into the refusal of `check`. Their messages quote no values. */
export async function checked<T>(check: OidcCheck, what: string, step: () => T | Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    if (error instanceof OidcRefusal) throw error;
    return refuse(check, `${what} was refused: ${messageOf(error)}.`);
  }
}

export async function discover({ issuer, publicOnly }: OidcSettings, network: NetworkPolicy): Promise<Provider> {
  // An operator vouches only for the host that they wrote. Any other host is the choice of whoever runs the provider.
  const policy = { ...network, privateHost: publicOnly ? undefined : new URL(issuer).hostname };
  const fetch = providerFetch(policy);
  const transport = { [oauth.customFetch]: fetch, [oauth.allowInsecureRequests]: policy.allowLoopbackHttp };
  const what = `The discovery document of ${issuer}`;
  const metadata = await checked('provider', what, async () => {
    const response = await oauth.discoveryRequest(new URL(issuer), transport);
    if (response.status !== 200)
      refuse('provider', `${what} cannot be read: HTTP ${response.status}. Check the issuer.`);
    return oauth.processDiscoveryResponse(new URL(issuer), response).catch((error) => {
      if (error.code !== oauth.JSON_ATTRIBUTE_COMPARISON) throw error;
      return refuse('provider', `${what} names another issuer, ${quote(error.cause.body.issuer)}.`);
    });
  });
  for (const name of [...REQUIRED_ENDPOINTS, ...OPTIONAL_ENDPOINTS.filter((optional) => metadata[optional])]) {
    const url = typeof metadata[name] === 'string' && URL.parse(metadata[name]);
    if (!url || !isAllowedUrl(url, policy)) refuse('provider', `${what} has no HTTPS URL as its ${name}.`);
  }
  const keys = createRemoteJWKSet(new URL(metadata.jwks_uri ?? ''), { [keysFetch]: fetch, cooldownDuration: 0 });
  return { metadata: metadata as Provider['metadata'], keys, transport };
}
