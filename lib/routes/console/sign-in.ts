import { newSecret, sha256 } from '../../base/secrets.ts';
import { withQuery } from '../../base/urls.ts';
import { enterByLink, termsOfLink } from '../../console/links.ts';
import { type Denial, enterByCode, operatorsConnections } from '../../console/operator.ts';
import { hiddenFields, html } from '../../http/html.ts';
import { type Reply, redirect, withHeaders } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import { CONSOLE_CLIENT_ID, consoleCallback } from '../../model/console.ts';
import type { Broker } from '../../runtime/broker.ts';
import { hostPrefix, laxCookie } from '../common/browser-cookie.ts';
import { doorPage } from './layout.ts';

/** The two ways in to the console: a login at the operators' IdP, and a console link. */

/** The server decides when a pass ends, so a cookie only has to outlast the longest. */
const COOKIE_SECONDS = 8 * 3600;
const MAX_RETURN_LENGTH = 1000;

type CookieName = 'jit-console' | 'jit-console-login';

export function cookieIn(request: HttpRequest, baseUrl: string, name: CookieName): string {
  const prefix = `${hostPrefix(baseUrl)}${name}=`;
  return request.cookies.find((cookie) => cookie.startsWith(prefix))?.slice(prefix.length) ?? '';
}

/** Sets a cookie. Without a value, it removes the cookie. */
export function withCookie(answer: Reply, baseUrl: string, name: CookieName, value = ''): Reply {
  const cookie = laxCookie(baseUrl, hostPrefix(baseUrl) + name, value, value ? COOKIE_SECONDS : 0);
  return withHeaders(answer, { 'set-cookie': cookie });
}

/** Offers the operators' connections. `to` is the path below `/console` to come back to. */
export async function signInPage({ table, baseUrl }: Broker, to: string): Promise<Reply> {
  const connections = (await operatorsConnections(table)).filter(({ enabled }) => enabled);
  const choices = connections.map(({ id }) => {
    const href = withQuery(`${baseUrl}/console/start`, { connection: id, to });
    return html`<a class="button" href="${href}">Sign in${connections.length > 1 && ` with ${id}`}</a>`;
  });
  const content =
    choices.length > 0
      ? html`<p>The console is for the people who run this service.</p>${choices}`
      : html`<p>No identity provider is set up for the console. An operator can make a link that lets one browser in:</p>
<p><code>jit-broker console-link create --role admin</code></p>`;
  return doorPage(401, 'Sign in', content);
}

/** Begins a login as any application would. A cookie keeps the PKCE verifier, and the page to come back to. */
export async function start({ query }: HttpRequest, { baseUrl }: Broker): Promise<Reply> {
  const verifier = newSecret();
  const to = parameter(query, 'to') ?? '';
  const location = withQuery(`${baseUrl}/oauth/authorize`, {
    client_id: CONSOLE_CLIENT_ID,
    redirect_uri: consoleCallback(baseUrl),
    response_type: 'code',
    scope: 'openid',
    code_challenge: sha256(verifier),
    code_challenge_method: 'S256',
    connection: parameter(query, 'connection'),
  });
  const kept = `${verifier}.${to.length > MAX_RETURN_LENGTH ? '' : Buffer.from(to).toString('base64url')}`;
  return withCookie(redirect(location), baseUrl, 'jit-console-login', kept);
}

/** Anyone can write `to`, so only a page of the console is taken. */
function returnUrl(baseUrl: string, encoded: string): string {
  const home = `${baseUrl}/console`;
  const url = URL.parse(home + Buffer.from(encoded, 'base64url').toString())?.href;
  return url?.startsWith(`${home}/`) ? url : home;
}

const DENIALS: Record<Denial, string> = {
  ended: 'The sign-in was refused, has expired, or began in another browser.',
  'no-role': 'None of your groups gives a role in the console.',
  'linked-idp':
    "This connection's identity provider came through a set-up link. The configuration must give its idp itself.",
  'shared-scope': 'This connection shares its identity scope with another. It needs one of its own.',
};

export async function callback(request: HttpRequest, broker: Broker): Promise<Reply> {
  const { baseUrl } = broker;
  const [verifier = '', to = ''] = cookieIn(request, baseUrl, 'jit-console-login').split('.');
  const entered = await enterByCode(broker, parameter(request.query, 'code') ?? '', verifier);
  if (typeof entered !== 'string')
    return withCookie(redirect(returnUrl(baseUrl, to)), baseUrl, 'jit-console', entered.secret);
  const loginId = /login ID ([0-9a-f]{32})/.exec(parameter(request.query, 'error_description') ?? '')?.[1];
  const content = html`<p>${DENIALS[entered]}</p>${loginId && html`<p>The login ID is <code>${loginId}</code>.</p>`}`;
  return doorPage(403, 'You were not let in', content, baseUrl);
}

const deadLink = ({ baseUrl }: Broker): Reply =>
  doorPage(
    403,
    'This link does not work',
    html`<p>It has been used or revoked, or has expired. Unless this browser has used it, ask for a new one.</p>`,
    baseUrl,
  );

/** Asks for a click, so that a mail scanner or a chat's preview does not use the link up. */
export async function linkPage({ query }: HttpRequest, broker: Broker): Promise<Reply> {
  const link = query.get('link') ?? '';
  const terms = await termsOfLink(broker, link);
  if (!terms) return deadLink(broker);
  const content = html`<p>This link signs one browser in, once, with the role ${terms.role}.</p>
<form method="post" action="${broker.baseUrl}/console/enter">${hiddenFields([['link', link]])}<button>Open the console</button></form>`;
  return doorPage(200, terms.name ? `Sign in as ${terms.name}` : 'Sign in', content);
}

export async function enter({ form }: HttpRequest, broker: Broker): Promise<Reply> {
  const secret = await enterByLink(broker, form?.get('link') ?? '');
  return secret
    ? withCookie(redirect(`${broker.baseUrl}/console`), broker.baseUrl, 'jit-console', secret)
    : deadLink(broker);
}
