import { importPKCS8 } from 'jose';
import * as oauth from 'oauth4webapi';
import { thumbprintOf } from '../keys/certificates.ts';
import { isEntra } from '../model/oidc-idp.ts';
import type { OidcSettings } from '../model/settings.ts';
import type { SigningKey } from '../model/signing-key.ts';
import type { Provider } from './provider.ts';

/** Encodes only what it must. oauth4webapi also encodes `-`, `_` and `.`, and some providers never decode the header. */
const basic =
  (secret: string): oauth.ClientAuth =>
  (_provider, { client_id }, _body, headers) =>
    headers.set('authorization', `Basic ${btoa([client_id, secret].map(encodeURIComponent).join(':'))}`);

/**
 * The ways to send the secret, in the order to try them. Discovery lists what the provider can do, and not what this
 * client is registered for. Posting comes first if it is listed, because providers disagree on how to decode Basic.
 */
export function withSecret({ metadata }: Provider, settings: OidcSettings, secret: string): oauth.ClientAuth[] {
  const [post, header] = [oauth.ClientSecretPost(secret), basic(secret)];
  if (settings.clientAuthentication) return [settings.clientAuthentication === 'client_secret_post' ? post : header];
  const listsPost = [metadata.token_endpoint_auth_methods_supported].flat().includes('client_secret_post');
  return listsPost ? [post, header] : [header, post];
}

/** Okta can be on a customer's own domain, so it is known by its path. */
const isOkta = (tokenEndpoint: string): boolean => /\/oauth2\/([^/]+\/)?v1\/token$/.test(tokenEndpoint);

/** Signs a client assertion. Its audience is the issuer, but Entra ID and Okta take only their token endpoint. */
export async function withPrivateKey({ metadata }: Provider, key: SigningKey): Promise<oauth.ClientAuth> {
  const { issuer, token_endpoint } = metadata;
  const thumbprint = thumbprintOf(key.certificate);
  return oauth.PrivateKeyJwt(
    { key: await importPKCS8(key.privateKey, 'RS256'), kid: thumbprint },
    {
      [oauth.modifyAssertion](header, payload) {
        header.x5t = thumbprint;
        if (isEntra(issuer) || isOkta(token_endpoint)) payload.aud = token_endpoint;
      },
    },
  );
}
