import { setTimeout as sleep } from 'node:timers/promises';
import { createRemoteJWKSet, type JWTPayload, jwtVerify } from 'jose';
import { directoryOf } from '../../admin/directory.ts';
import { newSecret } from '../../base/secrets.ts';
import { withQuery } from '../../base/urls.ts';
import { type Reply, redirect, reply, withHeaders } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import type { Route } from '../../routes/common/handler.ts';
import type { Broker } from '../../runtime/broker.ts';
import type { LoginRecord } from '../../store/logins/logins.ts';
import { SAMPLE } from '../sample.ts';
import { signedInPage, signedOutPage, type Visit } from './pages.ts';

/** The sample application's own sessions, which it keeps in memory. */

const COOKIE = 'sample-app-session=';
const MAX_VISITS = 1000;
const LOGOUT_WAIT_MS = 10_000;

const visits = new Map<string, Visit>();

const idIn = ({ cookies }: HttpRequest): string =>
  cookies.find((cookie) => cookie.startsWith(COOKIE))?.slice(COOKIE.length) ?? '';

async function verified(baseUrl: string, token: string, typ: string): Promise<JWTPayload> {
  const keys = createRemoteJWKSet(new URL(`${baseUrl}/oauth/jwks`));
  return (await jwtVerify(token, keys, { issuer: baseUrl, audience: SAMPLE.client, typ })).payload;
}

type Tokens = Pick<Visit, 'idToken' | 'refreshToken' | 'claims'>;

/** Calls the token endpoint. It gives the tokens, or else the description of the error. */
export async function requestTokens(baseUrl: string, grant: Record<string, string>): Promise<Tokens | string> {
  const body = new URLSearchParams({ ...grant, client_id: SAMPLE.client });
  const response = await fetch(`${baseUrl}/oauth/token`, { method: 'POST', body });
  const { id_token, refresh_token = '', error_description = '' } = (await response.json()) as Record<string, string>;
  if (!id_token) return error_description;
  return { idToken: id_token, refreshToken: refresh_token, claims: await verified(baseUrl, id_token, 'JWT') };
}

/** It redirects, because a reload of the callback would use its code again, which ends the session. */
export function beginVisit(baseUrl: string, tokens: Tokens, entry: LoginRecord | undefined): Reply {
  const id = newSecret();
  const visit = { ...tokens, entry, refreshes: 0 };
  const [oldest = ''] = visits.keys();
  if (visits.size >= MAX_VISITS) visits.delete(oldest);
  visits.set(id, visit);
  return withHeaders(redirect(`${baseUrl}/app`), { 'set-cookie': `${COOKIE}${id}; Path=/app; HttpOnly; SameSite=Lax` });
}

async function show(request: HttpRequest): Promise<Reply> {
  const visit = visits.get(idIn(request));
  return visit && !visit.ended ? signedInPage(visit) : signedOutPage(visit);
}

function action(name: string, work: (visit: Visit, broker: Broker, id: string) => Promise<Reply | undefined>): Route {
  const handle = async (request: HttpRequest, broker: Broker): Promise<Reply> => {
    const visit = visits.get(idIn(request));
    return (visit && (await work(visit, broker, idIn(request)))) ?? redirect(`${broker.baseUrl}/app`);
  };
  return { method: 'POST', path: `/app/${name}`, handle };
}

async function refresh(visit: Visit, { baseUrl }: Broker): Promise<undefined> {
  const tokens = await requestTokens(baseUrl, { grant_type: 'refresh_token', refresh_token: visit.refreshToken });
  if (typeof tokens === 'string') visit.ended ??= { refusal: tokens };
  else Object.assign(visit, tokens, { refreshes: visit.refreshes + 1 });
}

async function signOut({ idToken }: Visit, { baseUrl }: Broker, id: string): Promise<Reply> {
  visits.delete(id);
  const request = { id_token_hint: idToken, post_logout_redirect_uri: `${baseUrl}/app` };
  return redirect(withQuery(`${baseUrl}/oauth/logout`, request));
}

/**
 * Freezes the user, as an operator would. The application learns of that only by the back channel, so this waits for
 * the logout token.
 */
async function freeze(visit: Visit, { table }: Broker): Promise<undefined> {
  await (await directoryOf(table, String(visit.claims.org))).freeze(String(visit.claims.sub));
  visit.frozenAt = Date.now();
  while (!visit.ended && Date.now() < visit.frozenAt + LOGOUT_WAIT_MS) await sleep(50);
}

async function unfreeze(visit: Visit, { table }: Broker): Promise<undefined> {
  await (await directoryOf(table, String(visit.claims.org))).unfreeze(String(visit.claims.sub));
  visit.frozenAt = undefined;
}

async function backchannelLogout({ form }: HttpRequest, { baseUrl }: Broker): Promise<Reply> {
  const token = await verified(baseUrl, parameter(form, 'logout_token') ?? '', 'logout+jwt').catch(() => undefined);
  if (!token) return reply(400, {});
  for (const visit of visits.values()) if (visit.claims.sid === token.sid) visit.ended = { token, at: Date.now() };
  return reply(200, {});
}

export const sampleSessionRoutes: readonly Route[] = [
  { method: 'GET', path: '/app', handle: show },
  action('refresh', refresh),
  action('sign-out', signOut),
  action('freeze', freeze),
  action('unfreeze', unfreeze),
  { method: 'POST', path: '/app/backchannel-logout', handle: backchannelLogout },
];
