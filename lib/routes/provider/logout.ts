import { decodeJwt } from 'jose';
import { differsOnlyInLoopbackPort, withQuery } from '../../base/urls.ts';
import { type Reply, redirect, withBranding } from '../../http/replies.ts';
import { type HttpRequest, hasRepeats, parameter } from '../../http/request.ts';
import type { Client } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { recordRefusedLogout } from '../../sessions/history.ts';
import type { Browser } from '../../sessions/logout/browser-sessions.ts';
import { type LogoutHint, readLogoutHint } from '../../sessions/logout/id-token-hint.ts';
import { departuresOf, logOut } from '../../sessions/logout/logout.ts';
import { browserHashes } from '../common/browser-cookie.ts';
import { withDepartures } from '../common/departure-cookie.ts';
import {
  confirmLogoutPage,
  linkToApplication,
  linkToSignOut,
  logoutProblemPage,
  signedOutPage,
} from '../common/logout-pages.ts';
import { forward } from '../common/pages.ts';
import { withHandoffCookie } from '../common/responses.ts';
import { requestIdpLogout } from '../common/to-idp.ts';
import { asOAuthError, invalid } from './errors.ts';
import { cookieRemovals, sessionsInCookies } from './session-cookie.ts';

/** RP-Initiated Logout. */

const MAX_STATE_LENGTH = 2048;

/** A hint whose key has been retired still says whose registered URIs to look at. */
function unverifiedAudience(token: string | undefined): string | undefined {
  try {
    return token && String(decodeJwt(token).aud);
  } catch {
    return undefined;
  }
}

/** As at sign-in, a client without a secret may be a native application, which uses any port on loopback. */
async function isRegistered(broker: Broker, client: Client, uri: string): Promise<boolean> {
  const redirectUris = client.postLogoutRedirectUris ?? [];
  if (redirectUris.includes(uri)) return true;
  return differsOnlyInLoopbackPort(redirectUris, uri) && !(await broker.hasSecret(client));
}

/** Whether our own page confirmed the logout. SameSite keeps out other sites, but not other origins of this one. */
const isConfirmed = ({ method, form, headers }: HttpRequest): boolean =>
  method === 'POST' && form?.has('confirm') === true && (headers['sec-fetch-site'] ?? 'same-origin') === 'same-origin';

/**
 * A hint reaches only its own person's sessions. Otherwise anybody could sign a visitor out, without a question, by a
 * link with an ID token of their own.
 */
function browserOf(request: HttpRequest, baseUrl: string, hint: LogoutHint | undefined): Browser {
  const inCookies = sessionsInCookies(request, baseUrl);
  const sids = [hint, ...inCookies].flatMap((session) => session?.sid ?? []);
  return { people: hint ? [hint] : inCookies, sids, hashes: browserHashes(request, baseUrl) };
}

/** Who asks for the logout, as far as the request has been read. */
interface Asker {
  hint?: LogoutHint;
  client?: Client;
}

async function proceed(request: HttpRequest, broker: Broker, asker: Asker): Promise<Reply> {
  const { baseUrl } = broker;
  const parameters = request.method === 'POST' ? (request.form ?? new URLSearchParams()) : request.query;
  if (request.tooLarge || hasRepeats(parameters)) invalid('The request is too large, or repeats a parameter.');
  const token = parameter(parameters, 'id_token_hint');
  const named = parameter(parameters, 'client_id');
  const uri = parameter(parameters, 'post_logout_redirect_uri');
  const state = parameter(parameters, 'state');
  const hint = token ? await readLogoutHint(broker, token) : undefined;
  const clientId = hint?.client ?? named ?? unverifiedAudience(token);
  const client = clientId ? await broker.client(clientId) : undefined;
  Object.assign(asker, { hint, client });

  // An error in the request leaves the session alone (RP-Initiated Logout, 4).
  if (hint && named && named !== hint.client) invalid('client_id is not the client of id_token_hint.');
  if (named && !hint && !client) invalid('client_id does not name a registered application.');
  if (state && state.length > MAX_STATE_LENGTH) invalid(`state is over ${MAX_STATE_LENGTH} characters.`);
  if (uri && client && !(await isRegistered(broker, client, uri)))
    invalid("post_logout_redirect_uri is not one of the application's postLogoutRedirectUris.");
  const returnTo = uri && client && withQuery(uri, { state });

  if (!hint && !isConfirmed(request)) {
    const back = returnTo && { post_logout_redirect_uri: uri, state };
    return confirmLogoutPage(`${baseUrl}/oauth/logout`, { client_id: client?.id, ...back });
  }
  const logout = { browser: browserOf(request, baseUrl, hint), client: hint?.client ?? client?.id, returnTo };
  const { sessions, toIdp, idpFailed } = await logOut(broker, logout, requestIdpLogout);
  let answer =
    returnTo && !idpFailed
      ? redirect(returnTo)
      : signedOutPage(false, linkToApplication(client, returnTo || undefined));
  if (toIdp) answer = forward(toIdp, undefined, 'Signing you out');
  // The sessions' cookies stay while the IdP has not answered, since a second try needs them.
  else if (!hint && !idpFailed) answer = { ...answer, cookies: cookieRemovals(request, baseUrl, client?.id) };
  // A tile's login that no application has taken up yet must not wait for the next visitor.
  answer = withHandoffCookie(answer, baseUrl);
  return withDepartures(answer, request, baseUrl, await departuresOf(broker, hint ? [hint] : sessions));
}

export async function logout(request: HttpRequest, broker: Broker): Promise<Reply> {
  const asker: Asker = {};
  const answer = await proceed(request, broker, asker).catch(async (thrown) => {
    const { status, message, error } = asOAuthError(thrown, broker);
    const loginId = asker.hint && status < 500 ? await recordRefusedLogout(broker, asker.hint, message) : undefined;
    const link = linkToSignOut(broker.baseUrl, asker.client);
    return logoutProblemPage({ status, explanation: message, token: error, loginId }, link);
  });
  // The pages are branded here, since `branded` goes by client_id and cannot read a hint.
  return withBranding(answer, asker.client?.branding);
}
