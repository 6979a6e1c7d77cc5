import type { Outgoing } from '../../model/idp-requests.ts';
import { isGoogle, type OidcConnection, relyingParty } from '../../model/oidc-idp.ts';
import { type AuthorizationOptions, authorizationUrl } from '../../oidc-idp/code-flow.ts';
import type { Provider } from '../../oidc-idp/provider.ts';
import { OidcRefusal } from '../../oidc-idp/refusals.ts';
import { requestSecrets } from '../../oidc-idp/request-secrets.ts';
import type { Broker } from '../../runtime/broker.ts';
import { saveRequest } from '../../store/logins/requests.ts';
import { forcesAuthentication, type LoginStart, newPendingRequest } from '../pending-request.ts';
import type { RefusedLogin } from '../record-refusal.ts';
import { signIn } from '../sign-in.ts';
import { flowOf } from './redeem.ts';

type Start = LoginStart & { readonly browser: string };

function promptFor({ metadata }: Provider, start: Start): AuthorizationOptions['prompt'] {
  const { passive, maxAge, selectAccount } = start.authorization ?? {};
  if (passive) return 'none';
  if (!forcesAuthentication(start)) return undefined;
  // Google cannot be made to ask for a password, so its account chooser is the nearest thing.
  return isGoogle(metadata.issuer) && (selectAccount || maxAge !== 0) ? 'select_account' : 'login';
}

/** Stores a request that the IdP can answer once, and gives the address that takes the browser there. */
export async function startLogin(
  broker: Broker,
  connection: OidcConnection,
  start: Start,
): Promise<Outgoing | RefusedLogin> {
  const { authorization, browser, loginHint } = start;
  const pending = newPendingRequest(connection, start, broker.now());
  try {
    const flow = await flowOf(broker, connection, requestSecrets(connection.id, pending.id, browser));
    await saveRequest(broker.table, pending);
    const prompt = promptFor(flow.provider, start);
    const url = await authorizationUrl(flow, {
      prompt,
      maxAge: prompt === 'select_account' && authorization?.selectAccount ? undefined : authorization?.maxAge,
      acrValues: authorization?.acrValues,
      loginHint: connection.forwardLoginHint ? loginHint : undefined,
    });
    return { url };
  } catch (error) {
    if (!(error instanceof OidcRefusal)) throw error;
    // A provider that is down is recorded and reported like any login that fails.
    const refused = await signIn(broker, connection.id, {
      browserKeys: [],
      browser,
      loginUrl: () => relyingParty(broker.baseUrl, connection).loginUrl,
      async verify(_, attempt) {
        attempt.request = pending;
        throw error;
      },
    });
    return refused as RefusedLogin;
  }
}
