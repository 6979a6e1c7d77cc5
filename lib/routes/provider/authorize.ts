import { Refusal } from '../../base/errors.ts';
import { differsOnlyInLoopbackPort } from '../../base/urls.ts';
import type { Reply } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import {
  type ConnectionHints,
  chooseConnection,
  matchesHints,
  prefetchConnection,
} from '../../login/choose-connection.ts';
import { redeemHandoff } from '../../login/handoff.ts';
import { cannotStart } from '../../login/refusals.ts';
import { originsOf } from '../../model/access.ts';
import { OAuthError } from '../../model/oauth-error.ts';
import type { Client } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { hintedPerson } from '../../sessions/logout/id-token-hint.ts';
import { refusalUri } from '../common/refused.ts';
import { authorizationError, authorizationResponse, handoffCookie, withHandoffCookie } from '../common/responses.ts';
import { toIdpForLogin, visitorIn } from '../common/to-idp.ts';
import { parseAuthorization } from './authorization-request.ts';
import { asOAuthError } from './errors.ts';
import { workEmailPage } from './work-email-page.ts';

const hintsIn = (parameters: URLSearchParams, hinted?: string): ConnectionHints => ({
  connectionId: parameter(parameters, 'connection') ?? hinted,
  loginHint: parameter(parameters, 'login_hint')?.trim(),
});

async function proceed(
  request: HttpRequest,
  broker: Broker,
  parameters: URLSearchParams,
  client: Client,
  redirectUri: string,
): Promise<Reply> {
  const { baseUrl } = broker;
  // Whether the client has a secret matters here only because it may then leave out PKCE.
  const hasSecret = !parameter(parameters, 'code_challenge') && (await broker.hasSecret(client));
  const parsed = parseAuthorization(parameters, client, redirectUri, hasSecret);
  const token = parameter(parameters, 'id_token_hint');
  const hinted = token ? await hintedPerson(broker, client, token) : undefined;
  const authorization = { ...parsed, person: hinted?.person };
  const hints = hintsIn(parameters, hinted?.connection);

  const cookie = handoffCookie(request, baseUrl);
  const code =
    cookie && (await redeemHandoff(broker, cookie, authorization, (id) => matchesHints(broker, client, hints, id)));
  if (code) return withHandoffCookie(authorizationResponse(baseUrl, authorization, { code }), baseUrl);

  const choice = await chooseConnection(broker, client, hints);
  if (typeof choice === 'object') {
    // A silent login runs in a hidden frame of the application.
    const framers = authorization.passive ? originsOf(client) : undefined;
    return toIdpForLogin(request, broker, choice, { authorization, visitor: visitorIn(parameters) }, framers);
  }
  if (!authorization.passive) return workEmailPage(baseUrl, client, parameters, choice);
  if (choice === 'unknown') throw new OAuthError('interaction_required', 'Send connection or login_hint.');
  const page = refusalUri(baseUrl, client.id, 'CONNECTION_DISABLED');
  return authorizationError(
    baseUrl,
    authorization,
    'access_denied',
    'Sign-in is not available for that address.',
    page,
  );
}

export async function authorize(request: HttpRequest, broker: Broker): Promise<Reply> {
  const parameters = request.method === 'POST' ? request.form : request.query;
  if (!parameters) throw cannotStart('The request must be a URL-encoded form of ordinary size.');
  const only = (name: string): string => (parameters.getAll(name).length === 1 ? (parameters.get(name) ?? '') : '');

  prefetchConnection(broker, hintsIn(parameters));
  // Until the client and its redirect URI are known to be good, an error is shown here and never redirected.
  const client = await broker.client(only('client_id'));
  if (!client) throw cannotStart('client_id does not name a registered application.');
  const redirectUri = only('redirect_uri');
  // Only a native application may vary its loopback port, and a client with a secret is not one.
  const isRegistered =
    client.redirectUris.includes(redirectUri) ||
    (differsOnlyInLoopbackPort(client.redirectUris, redirectUri) && !(await broker.hasSecret(client)));
  if (!isRegistered) throw cannotStart("redirect_uri is not one of the application's redirectUris.");

  try {
    return await proceed(request, broker, parameters, client, redirectUri);
  } catch (thrown) {
    const to = { redirectUri, state: parameter(parameters, 'state') };
    if (thrown instanceof Refusal) {
      const page = refusalUri(broker.baseUrl, client.id, thrown.reason.token);
      return authorizationError(broker.baseUrl, to, 'access_denied', thrown.message, page);
    }
    const { error, message } = asOAuthError(thrown, broker);
    return authorizationError(broker.baseUrl, to, error, message);
  }
}
