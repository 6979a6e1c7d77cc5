import { sha256 } from '../../base/secrets.ts';
import type { Reply } from '../../http/replies.ts';
import type { HttpRequest } from '../../http/request.ts';
import { decodeRecordIds, encodeRecordIds, type Session, type SessionRecordIds } from '../../model/sessions.ts';
import { type BrowserCookie, hostPrefix, laxCookie } from '../common/browser-cookie.ts';

/**
 * A cookie names this browser's latest session with each client, for a logout that comes without a valid ID token. It
 * signs nobody in, and only the logout page reads it.
 */

const MAX_COOKIES = 20;

const prefixOf = (issuer: string): string => `${hostPrefix(issuer)}jit-logout-`;
const nameOf = (issuer: string, client: string): string => prefixOf(issuer) + sha256(client).slice(0, 8);

/** Sets the session's cookie, and the browser's if the session names it: a login may have begun at the IdP, without one. */
export function withSessionCookies(
  answer: Reply,
  issuer: string,
  session: Session | undefined,
  browser: BrowserCookie,
): Reply {
  if (!session) return answer;
  const seconds = Math.ceil((session.validUntil - Date.parse(session.time)) / 1000);
  const cookie = laxCookie(issuer, nameOf(issuer, session.client), encodeRecordIds(session), seconds);
  return { ...answer, cookies: session.browser === browser.hash ? [cookie, browser.header] : [cookie] };
}

function cookiesStarting(request: HttpRequest, start: string): string[][] {
  return request.cookies
    .filter((one) => one.startsWith(start) && /^[\w-]+=[\w-]+$/.test(one))
    .slice(0, MAX_COOKIES)
    .map((one) => one.split('='));
}

export function sessionsInCookies(request: HttpRequest, issuer: string): SessionRecordIds[] {
  return cookiesStarting(request, prefixOf(issuer)).flatMap(([, value]) => decodeRecordIds(value) ?? []);
}

/** The cookies that make the browser forget its session with one client, or with all. */
export function cookieRemovals(request: HttpRequest, issuer: string, client: string | undefined): string[] {
  const start = client ? `${nameOf(issuer, client)}=` : prefixOf(issuer);
  return cookiesStarting(request, start).map(([name = '']) => laxCookie(issuer, name, '', 0));
}
