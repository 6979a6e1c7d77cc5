import { importPKCS8 } from 'jose';
import * as oauth from 'oauth4webapi';
import { thumbprintOf } from '../keys/certificates.ts';
import { isEntra } from '../model/oidc-idp.ts';
import type { OidcSettings } from '../model/settings.ts';
import type { SigningKey } from '../model/signing-key.ts';
import type { Provider } from './provider.ts';

/** Posts the secret where the provider allows that, because providers disagree on how to decode a Basic header. */
export function withSecret({ metadata }: Provider, settings: OidcSettings, secret: string): oauth.ClientAuth {
  const offered = [metadata.token_endpoint_auth_methods_supported].flat();
  const method = settings.clientAuthentication ?? offered.find((name) => name === 'client_secret_post');
  return method === 'client_secret_post' ? oauth.ClientSecretPost(secret) : oauth.ClientSecretBasic(secret);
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
