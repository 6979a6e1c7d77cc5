import { newSecret, sha256 } from '../../base/secrets.ts';
import { withQuery } from '../../base/urls.ts';
import { formFields } from '../../http/forms.ts';
import { facts, type Html, html } from '../../http/html.ts';
import { page, type Reply, redirect, withHeaders } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import { cannotStart } from '../../login/refusals.ts';
import { loginIdIn } from '../../model/grants.ts';
import type { Route } from '../../routes/common/handler.ts';
import type { Broker } from '../../runtime/broker.ts';
import { findLoginById } from '../../store/logins/history.ts';
import type { LoginRecord } from '../../store/logins/logins.ts';
import { SAMPLE } from '../sample.ts';
import { again, formPage } from './pages.ts';
import { beginVisit, requestTokens, sampleSessionRoutes } from './session.ts';

/** The playground's application: an ordinary OpenID Connect client that also shows the login's history entry. */

const COOKIE = 'sample-app-verifier=';
const callbackUrl = (baseUrl: string): string => `${baseUrl}/app/callback`;

async function home(_: HttpRequest, { baseUrl }: Broker): Promise<Reply> {
  const link = (path: string): Html => html`<a href="${path}">${baseUrl}${path}</a>`;
  const content = html`<p class="eyebrow">jit-broker playground</p>
<h1>Follow one login all the way</h1>
<p>A sample application sends you to a test identity provider. The broker checks its SAML response, matches or
creates your records, and hands you back over OpenID Connect.</p>
<a class="button" href="/app/login">Sign in to the sample application</a>
<a class="button secondary" href="/test-idp?tile=yes">Start at the identity provider</a>
<h2>Let a customer connect their own</h2>
<p>Play a customer's admin, who gets a link and goes from nothing to a first login alone.</p>
<form method="post" action="/new-customer">${formFields()}<button class="secondary">Connect a new customer</button></form>
<h2>Find out why Jane cannot sign in</h2>
<p>Play support, with a few sample customers. Search for <code>jane@northwind.example</code>.
Once you have opened the console, you can <a href="/app/login?connection=northwind">try as Jane</a>, before and after.</p>
<form method="post" action="/open-console"><button class="secondary">Open the console</button></form>
<h2>For your own tools</h2>
${facts([
  ['Discovery', link('/.well-known/openid-configuration')],
  ['Metadata', link(`/saml/${SAMPLE.connection}/metadata`)],
  ['Records', html`<code>jit-broker export users --org ${SAMPLE.org}</code>`],
  ['History', html`<code>jit-broker logins --connection ${SAMPLE.connection}</code>`],
])}`;
  return formPage({ title: 'jit-broker playground', content });
}

async function login({ query }: HttpRequest, { baseUrl }: Broker): Promise<Reply> {
  const verifier = newSecret();
  const request = {
    client_id: SAMPLE.client,
    redirect_uri: callbackUrl(baseUrl),
    response_type: 'code',
    scope: 'openid email profile',
    // An empty `connection` makes the broker ask for the work email.
    connection: query.get('connection') ?? SAMPLE.connection,
  };
  const url = withQuery(`${baseUrl}/oauth/authorize`, {
    ...request,
    code_challenge: sha256(verifier),
    code_challenge_method: 'S256',
  });
  return withHeaders(redirect(url), { 'set-cookie': `${COOKIE}${verifier}; Path=/app; HttpOnly; SameSite=Lax` });
}

async function callback({ query, cookies }: HttpRequest, broker: Broker): Promise<Reply> {
  const history = (id = ''): Promise<LoginRecord | undefined> => findLoginById(broker.table, id, broker.now());
  const code = parameter(query, 'code');
  if (code) {
    const verifier = cookies.find((cookie) => cookie.startsWith(COOKIE))?.slice(COOKIE.length) ?? '';
    const grant = { grant_type: 'authorization_code', code, redirect_uri: callbackUrl(broker.baseUrl) };
    const tokens = await requestTokens(broker.baseUrl, { ...grant, code_verifier: verifier });
    if (typeof tokens === 'string') throw cannotStart(`The code was not accepted. ${tokens}`);
    return beginVisit(broker.baseUrl, tokens, await history(loginIdIn(code)));
  }
  const errorUri = parameter(query, 'error_uri');
  const description = parameter(query, 'error_description');
  const entry = await history(/[0-9a-f]{32}/.exec(description ?? '')?.[0]);
  const content = html`<p class="eyebrow">Sample application</p>
<h1>The login was refused</h1>
<h2>What the application was told</h2>${facts([
    ['error', parameter(query, 'error')],
    ['error_description', description],
    [
      'error_uri',
      errorUri?.startsWith(`${broker.baseUrl}/`) ? html`<a href="${errorUri}">The page for the visitor</a>` : undefined,
    ],
  ])}
<h2>What the history says</h2><p>${entry?.cause ?? 'It has no entry for this.'}</p>${again}`;
  return page({ title: 'Login refused', content });
}

export const sampleAppRoutes: readonly Route[] = [
  { method: 'GET', path: '/', handle: home },
  { method: 'GET', path: '/app/login', handle: login },
  { method: 'GET', path: '/app/callback', handle: callback },
  ...sampleSessionRoutes,
];
