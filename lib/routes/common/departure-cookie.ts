import type { Reply } from '../../http/replies.ts';
import type { HttpRequest } from '../../http/request.ts';
import { addDeparture, type Departure, idpTag } from '../../model/departures.ts';
import type { Connection } from '../../model/settings.ts';
import { crossSiteCookie, hostPrefix } from './browser-cookie.ts';

/** The cookie in which a browser keeps its departures, latest first. It signs nobody in, so it is not signed. */

const MAX_DEPARTURES = 10;
const DEPARTURE = /^([\w-]{8})\.(signed-out|single-logout|refused|unnamed)((?:\.[\w-]{8})*)$/;

const nameOf = (baseUrl: string): string => `${hostPrefix(baseUrl)}jit-departures`;

export function departuresIn(request: HttpRequest, baseUrl: string): Departure[] {
  const start = `${nameOf(baseUrl)}=`;
  const value = request.cookies.find((cookie) => cookie.startsWith(start))?.slice(start.length) ?? '';
  return value.split('~').flatMap((text) => {
    const [, idp, how, person = ''] = DEPARTURE.exec(text) ?? [];
    return idp ? { idp, how: how as Departure['how'], person: person.split('.').slice(1) } : [];
  });
}

function withCookie(answer: Reply, baseUrl: string, departures: readonly Departure[]): Reply {
  const value = departures.map(({ idp, how, person }) => [idp, how, ...person].join('.')).join('~');
  return { ...answer, cookies: [...(answer.cookies ?? []), crossSiteCookie(nameOf(baseUrl), value)] };
}

export function withDepartures(
  answer: Reply,
  request: HttpRequest,
  baseUrl: string,
  added: readonly Departure[],
): Reply {
  if (added.length === 0) return answer;
  const all = added.reduceRight(addDeparture, departuresIn(request, baseUrl));
  return withCookie(answer, baseUrl, all.slice(0, MAX_DEPARTURES));
}

/** Drops the departure at a connection's IdP, where somebody has now signed in. */
export function withoutDeparture(answer: Reply, request: HttpRequest, baseUrl: string, connection: Connection): Reply {
  const before = departuresIn(request, baseUrl);
  const kept = before.filter(({ idp }) => idp !== idpTag(connection));
  return kept.length === before.length ? answer : withCookie(answer, baseUrl, kept);
}
