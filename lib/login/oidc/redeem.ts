import type { ClientAuth } from 'oauth4webapi';
import { requestSigningKey } from '../../keys/key-ring.ts';
import { unseal } from '../../keys/sealing.ts';
import { type OidcConnection, relyingParty, sendsSecret } from '../../model/oidc-idp.ts';
import { withPrivateKey, withSecret } from '../../oidc-idp/client-authentication.ts';
import { type Flow, type Identity, redeemCode } from '../../oidc-idp/code-flow.ts';
import { OidcRefusal, refuse } from '../../oidc-idp/refusals.ts';
import type { RequestSecrets } from '../../oidc-idp/request-secrets.ts';
import type { Broker } from '../../runtime/broker.ts';
import { providerOf } from '../../runtime/oidc-providers.ts';
import { type IdpSecret, ownSecret } from '../../store/config/idp-secrets.ts';

export async function flowOf(broker: Broker, connection: OidcConnection, secrets: RequestSecrets): Promise<Flow> {
  const { redirectUri } = relyingParty(broker.baseUrl, connection);
  return { ...secrets, connection, redirectUri, provider: await providerOf(broker, connection) };
}

async function authenticationFor(broker: Broker, flow: Flow, secret: IdpSecret | undefined): Promise<ClientAuth[]> {
  const { provider, connection } = flow;
  if (!sendsSecret(connection.idp.oidc))
    return [await withPrivateKey(provider, requestSigningKey(await broker.keys()))];
  const storeIt = `Store it with "jit-broker connection secret ${connection.id}".`;
  if (!secret) refuse('client', `No client secret is stored for this issuer and client ID. ${storeIt}`);
  const text = await unseal(secret.sealed, secret.holder, await broker.keys());
  if (!text) refuse('client', `The key ring lacks the key that the client secret was encrypted to. ${storeIt}`);
  return withSecret(provider, connection.idp.oidc, text);
}

/** Redeems the code as the connection's client. A secret is tried even after its date, since the provider decides. */
export async function redeem(
  broker: Broker,
  flow: Flow,
  query: URLSearchParams,
  stored: IdpSecret | undefined,
): Promise<Identity> {
  const secret = sendsSecret(flow.connection.idp.oidc) ? ownSecret(flow.connection, stored) : undefined;
  const authentications = await authenticationFor(broker, flow, secret);
  return redeemCode(flow, query, authentications, broker.now()).catch((error) => {
    const hasExpired = secret?.expiresAt && Date.parse(secret.expiresAt) <= broker.now().getTime();
    if (hasExpired && error instanceof OidcRefusal && error.check === 'client')
      refuse('secretExpiry', `The client secret expired on ${secret.expiresAt?.slice(0, 10)}. Store a new one.`);
    throw error;
  });
}
