import type { Reply } from '../../http/replies.ts';
import type { HttpRequest } from '../../http/request.ts';
import { hostPrefix, laxCookie } from '../common/browser-cookie.ts';

/**
 * A cookie tells the page after a redirect which action has just been done. That page removes the cookie, so its
 * message shows once, and not again after a reload or Back.
 */

const SECONDS = 60;

const nameAt = (baseUrl: string): string => `${hostPrefix(baseUrl)}jit-done`;

export function doneIn({ cookies }: HttpRequest, baseUrl: string): string | undefined {
  const prefix = `${nameAt(baseUrl)}=`;
  return cookies.find((cookie) => cookie.startsWith(prefix))?.slice(prefix.length) || undefined;
}

/** Sets the cookie. Without an action, it removes the cookie. */
export function withDone(answer: Reply, baseUrl: string, action = ''): Reply {
  const cookie = laxCookie(baseUrl, nameAt(baseUrl), action, action ? SECONDS : 0);
  return { ...answer, cookies: [...(answer.cookies ?? []), cookie] };
}
