import { randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { text } from 'node:stream/consumers';
import { createRemoteJWKSet, jwtVerify } from 'jose';
import * as oidc from 'openid-client';

const { ISSUER, CLIENT_SECRET, PORT = 4000, API = 'http://127.0.0.1:5000' } = process.env;
const options = ISSUER.startsWith('http:') ? { execute: [oidc.allowInsecureRequests] } : {};
const broker = await oidc.discovery(new URL(ISSUER), 'web', CLIENT_SECRET, undefined, options);
const keys = createRemoteJWKSet(new URL(broker.serverMetadata().jwks_uri));
const redirect_uri = `http://localhost:${PORT}/callback`;
const sessions = new Map(); // in production, use your session store, and add Secure to the cookies

const cookie = (name, value, seconds) => `${name}=${value}; Max-Age=${seconds}; Path=/; HttpOnly; SameSite=Lax`;
const go = (location, cookies = []) => [303, { location: String(location), 'set-cookie': cookies }];
const page = (status, message, more = '<a href="/login">Sign in</a>') => [
  status,
  { 'content-type': 'text/html; charset=utf-8', 'cache-control': 'no-store' },
  `<!doctype html><p>${message.replace(/[&<]/g, (sign) => `&#${sign.charCodeAt(0)};`)}</p>${more}`,
];
const MENU = '<a href="/orders">Orders</a><form method="post" action="/logout"><button>Sign out</button></form>';

const routes = {
  async 'GET /login'() {
    const [state, verifier] = [oidc.randomState(), oidc.randomPKCECodeVerifier()];
    const pkce = { code_challenge: await oidc.calculatePKCECodeChallenge(verifier), code_challenge_method: 'S256' };
    const api = { scope: 'openid orders:read', resource: 'https://orders.example.com' };
    const location = oidc.buildAuthorizationUrl(broker, { redirect_uri, state, ...api, ...pkce });
    return go(location, [cookie(`login-${state}`, verifier, 900)]);
  },
  async 'GET /callback'({ url, cookies }) {
    const state = url.searchParams.get('state');
    const pkceCodeVerifier = cookies.get(`login-${state}`);
    if (!pkceCodeVerifier) return go('/'); // this login is over, or began in another browser
    const refusal = url.searchParams.get('error_uri');
    if (refusal?.startsWith(`${ISSUER}/`)) return go(refusal);
    const tokens = await oidc.authorizationCodeGrant(broker, url, { pkceCodeVerifier, expectedState: state });
    const id = randomUUID();
    sessions.set(id, tokens);
    const seconds = tokens.claims().session_expiry - tokens.claims().iat;
    // The redirect takes the code out of the address bar, so that a reload does not use it again.
    return go('/', [cookie('session', id, seconds), cookie(`login-${state}`, '', 0)]);
  },
  'GET /'({ tokens }) {
    if (!tokens) return page(200, 'You are not signed in.');
    const { email, account_id, org } = tokens.claims();
    return page(200, `Hello ${email} of ${account_id ?? org}`, MENU); // someone who has no contact has no account
  },
  async 'GET /orders'({ tokens }) {
    if (!tokens?.expiresIn()) return go('/login'); // or refresh, if the client has refreshTokens
    const answer = await fetch(`${API}/orders`, { headers: { authorization: `Bearer ${tokens.access_token}` } });
    return page(answer.status, await answer.text(), MENU);
  },
  'POST /logout'({ cookies, tokens }) {
    sessions.delete(cookies.get('session'));
    const hint = tokens && { id_token_hint: tokens.id_token };
    return go(oidc.buildEndSessionUrl(broker, hint), [cookie('session', '', 0)]);
  },
  // The broker calls this when a session ends, if it is the client's backchannelLogoutUri.
  async 'POST /backchannel-logout'({ request }) {
    const token = new URLSearchParams(await text(request)).get('logout_token');
    const { payload } = await jwtVerify(token, keys, { issuer: ISSUER, audience: 'web', typ: 'logout+jwt' });
    for (const [id, tokens] of sessions) if (tokens.claims().sid === payload.sid) sessions.delete(id);
    return [200];
  },
};

async function handle(request) {
  const url = new URL(request.url, redirect_uri);
  const cookies = new Map(request.headers.cookie?.split(/; */).map((pair) => pair.split('=')));
  const tokens = sessions.get(cookies.get('session'));
  const route = routes[`${request.method} ${url.pathname}`] ?? (() => page(404, 'There is nothing here.'));
  return route({
    request,
    url,
    cookies,
    tokens: tokens?.claims().session_expiry > Date.now() / 1000 ? tokens : undefined,
  });
}

createServer(async (request, response) => {
  const failed = (error) => page(500, `That did not work: ${error.error_description ?? error.message}`);
  const [status, headers, body] = await handle(request).catch(failed);
  response.writeHead(status, headers).end(body);
}).listen(PORT, '127.0.0.1');
