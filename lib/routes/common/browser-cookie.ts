import { randomBytes } from 'node:crypto';
import { sha256 } from '../../base/secrets.ts';
import { type Reply, withHeaders } from '../../http/replies.ts';
import type { HttpRequest } from '../../http/request.ts';
import type { BrowserKeys } from '../../login/pending-request.ts';
import { MAX_SESSION_HOURS } from '../../model/sessions.ts';

/**
 * The cookie that ties a login, and then its session, to a browser. It signs nobody in. A browser that has one keeps it
 * for every login, and tabs that start together without one get different names, so that none overwrites another's.
 */

/** The cookie lasts as long as any session can, so that a logout finds every session of the browser. */
const LIFETIME_SECONDS = MAX_SESSION_HOURS * 3600;

/** The `__Host-` prefix stops a sibling subdomain from planting the cookie. It needs HTTPS. */
export const hostPrefix = (baseUrl: string): string => (baseUrl.startsWith('https:') ? '__Host-' : '');

/** Writes a cookie that is `SameSite=Lax`, so that another site cannot post a form with it. */
export function laxCookie(baseUrl: string, name: string, value: string, seconds: number): string {
  const secure = baseUrl.startsWith('https:') ? '; Secure' : '';
  return `${name}=${value}; Max-Age=${seconds}; Path=/; HttpOnly; SameSite=Lax${secure}`;
}

/**
 * Writes a cookie that comes back with an IdP's POST, which takes `SameSite=None`. That needs `Secure`, which browsers
 * also grant to loopback. Without a value, it removes the cookie.
 */
export const crossSiteCookie = (name: string, value: string): string =>
  `${name}=${value}; Max-Age=${value ? LIFETIME_SECONDS : 0}; Path=/; HttpOnly; SameSite=None; Secure`;

function cookiesIn(request: HttpRequest, baseUrl: string): string[] {
  const pattern = new RegExp(`^${hostPrefix(baseUrl)}jit-browser-[0-9a-f]{3}=[\\w-]{22}$`);
  return request.cookies.filter((cookie) => pattern.test(cookie)).sort();
}

const newKey = (): string => randomBytes(16).toString('base64url');
const keyOf = (cookie: string): string => cookie.slice(cookie.indexOf('=') + 1);

export const browserKeys = (request: HttpRequest, baseUrl: string): BrowserKeys =>
  cookiesIn(request, baseUrl).map(keyOf);

/** The hashes by which sessions may name this browser. */
export const browserHashes = (request: HttpRequest, baseUrl: string): string[] =>
  browserKeys(request, baseUrl).map((key) => sha256(key));

export interface BrowserCookie {
  readonly hash: string;
  /** The value of the `Set-Cookie` header. */
  readonly header: string;
}

/** The browser's cookie, or a new one if it has none. */
export function browserCookie(request: HttpRequest, baseUrl: string): BrowserCookie {
  const [name = `${hostPrefix(baseUrl)}jit-browser-${randomBytes(2).toString('hex').slice(1)}`, key = newKey()] =
    cookiesIn(request, baseUrl)[0]?.split('=') ?? [];
  return { hash: sha256(key), header: crossSiteCookie(name, key) };
}

/** Ties a login to this browser. `start` gets the hash to store with its request, and its reply gets the cookie. */
export async function bindToBrowser(
  request: HttpRequest,
  baseUrl: string,
  start: (browser: string) => Promise<Reply>,
): Promise<Reply> {
  const { hash, header } = browserCookie(request, baseUrl);
  return withHeaders(await start(hash), { 'set-cookie': header });
}
