import * as oauth from 'oauth4webapi';
import { messageOf } from '../base/errors.ts';
import { isAllowedUrl } from '../base/guarded-fetch.ts';
import { quote } from '../base/text.ts';
import type { OidcSettings } from '../model/settings.ts';
import { type Fetch, type NetworkPolicy, providerFetch } from './provider-fetch.ts';
import { type OidcCheck, OidcRefusal, refuse } from './refusals.ts';
import { type SigningKeyOf, signingKeys } from './signing-keys.ts';

/** An OpenID Connect provider, as its discovery document describes it. */
export interface Provider {
  readonly metadata: oauth.AuthorizationServer & {
    readonly authorization_endpoint: string;
    readonly token_endpoint: string;
  };
  readonly signingKeyOf: SigningKeyOf;
  /** The options for every call of oauth4webapi. */
  readonly transport: { readonly [oauth.customFetch]: Fetch; readonly [oauth.allowInsecureRequests]: boolean };
}

const REQUIRED_ENDPOINTS = ['authorization_endpoint', 'token_endpoint', 'jwks_uri'] as const;

/** What cures the errors of oauth4webapi and jose, which name the claim or header at fault in quotes. */
const REMEDIES: readonly (readonly [RegExp, string])[] = [
  [/"(exp|nbf|iat)"/, "The IdP's clock and ours may differ. Correct the clocks, or raise clockSkewSeconds."],
  [/"(aud|azp)"/, 'Check idp.clientId.'],
  [/"iss"/, 'Check idp.issuer.'],
  [/"alg"|JWE/, 'Have the IdP sign with a key that it publishes, such as by RS256, and not encrypt.'],
  [
    /signature verification failed|no applicable key/,
    'The IdP must publish its key at jwks_uri. Check idp.discoveryUrl.',
  ],
];

/** Runs a step of a library, and turns its error into the refusal of `check`. Their messages quote no values. */
export async function checked<T>(check: OidcCheck, what: string, step: () => T | Promise<T>): Promise<T> {
  try {
    return await step();
  } catch (error) {
    if (error instanceof OidcRefusal) throw error;
    const message = messageOf(error);
    const remedy = REMEDIES.find(([pattern]) => pattern.test(message))?.[1];
    return refuse(check, `${what} was refused: ${message}.${remedy ? ` ${remedy}` : ''}`);
  }
}

export async function discover(settings: OidcSettings, network: NetworkPolicy): Promise<Provider> {
  const { issuer, discoveryUrl, publicOnly } = settings;
  // An operator vouches only for the host that they wrote. Any other host is the choice of whoever runs the provider.
  const policy = { ...network, privateHost: publicOnly ? undefined : new URL(issuer).hostname };
  const fetch = providerFetch(policy);
  const transport = { [oauth.customFetch]: fetch, [oauth.allowInsecureRequests]: policy.allowLoopbackHttp };
  const what = `The discovery document of ${issuer}`;
  const metadata = await checked('provider', what, async () => {
    const response = await (discoveryUrl
      ? fetch(discoveryUrl, { method: 'GET', headers: { accept: 'application/json' } })
      : oauth.discoveryRequest(new URL(issuer), transport));
    if (response.status !== 200)
      refuse(
        'provider',
        `${what} cannot be read: HTTP ${response.status}. Check ${discoveryUrl ? 'idp.discoveryUrl' : 'the issuer'}.`,
      );
    return oauth.processDiscoveryResponse(new URL(issuer), response).catch((error) => {
      if (error.code !== oauth.JSON_ATTRIBUTE_COMPARISON) throw error;
      const named = String(error.cause.body.issuer);
      throw new OtherIssuer(named, `${what} names another issuer, ${quote(named)}.`);
    });
  });
  for (const name of REQUIRED_ENDPOINTS) endpointOf(metadata, name, policy);
  return {
    metadata: metadata as Provider['metadata'],
    signingKeyOf: signingKeys(metadata.jwks_uri ?? '', fetch),
    transport,
  };
}

/** An endpoint's URL. Only those that every login needs are checked at discovery, so that an unused one refuses nobody. */
export function endpointOf(metadata: oauth.AuthorizationServer, name: string, policy: NetworkPolicy): string {
  const url = typeof metadata[name] === 'string' && URL.parse(metadata[name]);
  if (url && isAllowedUrl(url, policy)) return url.href;
  return refuse('provider', `The discovery document of ${metadata.issuer} has no HTTPS URL as its ${name}.`);
}

/** A discovery document that is for another issuer than the one that was asked for. */
export class OtherIssuer extends OidcRefusal {
  readonly issuer: string;

  constructor(issuer: string, summary: string) {
    super('provider', summary);
    this.issuer = issuer;
  }
}
