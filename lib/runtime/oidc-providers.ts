import type { OidcConnection } from '../model/oidc-idp.ts';
import { discover, type Provider } from '../oidc-idp/provider.ts';
import type { Broker } from './broker.ts';

const PROVIDER_CACHE_MS = 10 * 60_000;

/** A connection's provider, with its keys. It is apart from `Broker`, so that a SAML login does not load its code. */
export function providerOf(broker: Broker, { idp }: OidcConnection): Promise<Provider> {
  const { issuer, discoveryUrl = '', publicOnly = false } = idp.oidc;
  return broker.cached(`provider:${publicOnly}:${issuer} ${discoveryUrl}`, PROVIDER_CACHE_MS, () =>
    discover(idp.oidc, broker.network),
  );
}
