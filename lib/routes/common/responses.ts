import { withQuery } from '../../base/urls.ts';
import { type Reply, redirect, withHeaders } from '../../http/replies.ts';
import type { HttpRequest } from '../../http/request.ts';
import { originsOf } from '../../model/access.ts';
import { type Authorization, HANDOFF_LIFETIME_MS, MAX_TARGET_LENGTH } from '../../model/grants.ts';
import type { Client } from '../../model/settings.ts';
import { hostPrefix, laxCookie } from './browser-cookie.ts';

/** Where the browser is sent on its way back to an application. */

type Return = Pick<Authorization, 'redirectUri' | 'state'>;

export function authorizationResponse(
  issuer: string,
  { redirectUri, state }: Return,
  parameters: Record<string, string | undefined>,
): Reply {
  return redirect(withQuery(redirectUri, { ...parameters, state, iss: issuer }));
}

export function authorizationError(
  issuer: string,
  to: Return,
  error: string,
  description: string,
  page?: string,
): Reply {
  return authorizationResponse(issuer, to, { error, error_description: description, error_uri: page });
}

const cookieName = (issuer: string): string => `${hostPrefix(issuer)}jit-broker-login`;

/** Sets the cookie of an IdP-initiated login. Without a value, it removes the cookie. */
export function withHandoffCookie(answer: Reply, issuer: string, value = ''): Reply {
  const maxAge = value ? HANDOFF_LIFETIME_MS / 1000 : 0;
  return withHeaders(answer, { 'set-cookie': laxCookie(issuer, cookieName(issuer), value, maxAge) });
}

export function handoffCookie(request: HttpRequest, issuer: string): string | undefined {
  const prefix = `${cookieName(issuer)}=`;
  return request.cookies.find((cookie) => cookie.startsWith(prefix))?.slice(prefix.length) || undefined;
}

/** Turns a tile's `RelayState` or `target_link_uri` into a link into the application. It is passed on as parsed, so that both read it alike. */
function targetLink(client: Client, relayState: string | undefined): string | undefined {
  if (!relayState || relayState.length > MAX_TARGET_LENGTH || !/^(\/|https?:\/\/)/i.test(relayState)) return undefined;
  const url = URL.parse(relayState, client.initiateLoginUri);
  // A path that starts with two slashes becomes another host in an application that keeps only the path.
  const safe =
    url && originsOf(client).includes(url.origin) && !url.username && !url.password && !url.pathname.startsWith('//');
  return safe ? url.href : undefined;
}

/** Sends the browser to an IdP-initiated client (OpenID Connect Core, 4). It starts a flow, which the cookie ends. */
export function thirdPartyLogin(issuer: string, client: Client, cookie: string, relayState: string | undefined): Reply {
  const location = withQuery(client.initiateLoginUri ?? '', {
    iss: issuer,
    target_link_uri: targetLink(client, relayState),
  });
  return withHandoffCookie(redirect(location), issuer, cookie);
}
