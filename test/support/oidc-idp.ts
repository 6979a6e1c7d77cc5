import { generateKeyPairSync, randomUUID } from 'node:crypto';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { text } from 'node:stream/consumers';
import { SignJWT } from 'jose';
import { sha256 } from '../../lib/base/secrets.ts';
import { publishSealingKey } from '../../lib/config/idp-secret.ts';
import { authorize } from './oidc.ts';
import { OWNER } from './world.ts';

export const SECRET = 'the-secret_of.the~client';

export const newProviderKey = () => ({ kid: randomUUID(), ...generateKeyPairSync('ec', { namedCurve: 'P-256' }) });

/**
 * A small OpenID provider on loopback, which signs whatever a test has it say. With `issuer` it plays a vendor, and the
 * test must lead that host's calls to `origin`. `faults` replaces an endpoint by a handler of the test's own.
 */
export async function startProvider({ issuer: played, tls } = {}) {
  const codes = new Map();
  const tokens = new Map();
  const endpoints = {
    'openid-configuration': () => ({
      issuer: provider.issuer,
      authorization_endpoint: `${provider.issuer}/authorize`,
      token_endpoint: `${provider.issuer}/token`,
      userinfo_endpoint: `${provider.issuer}/userinfo`,
      jwks_uri: `${provider.issuer}/keys`,
      end_session_endpoint: `${provider.issuer}/logout`,
      id_token_signing_alg_values_supported: ['ES256', 'HS256', 'none'],
      ...provider.metadata,
    }),
    keys: () => ({
      keys: [provider.key, ...provider.moreKeys].map(({ publicKey, kid }) => ({
        ...publicKey.export({ format: 'jwk' }),
        kid,
      })),
    }),
    async token({ form, headers }) {
      const basic = decodeURIComponent(atob(headers.authorization?.slice(6) ?? '').replaceAll('+', ' ')).split(':')[1];
      const sent = { basic, post: form.get('client_secret') };
      const secret = provider.onlyBy ? sent[provider.onlyBy] : (sent.post ?? sent.basic);
      if (!form.has('client_assertion') && secret !== provider.secret)
        return { status: 401, error: 'invalid_client', error_description: provider.errorDescription };
      const { asked, claims, userinfo, forge } = codes.get(form.get('code')) ?? {};
      codes.delete(form.get('code'));
      if (
        asked?.code_challenge !== sha256(form.get('code_verifier')) ||
        asked.redirect_uri !== form.get('redirect_uri')
      )
        return { status: 400, error: 'invalid_grant' };
      const access_token = randomUUID();
      tokens.set(`Bearer ${access_token}`, { sub: claims.sub, ...userinfo });
      const id_token = await (forge ?? provider.sign)({ aud: asked.client_id, nonce: asked.nonce, ...claims });
      return { access_token, token_type: 'Bearer', id_token, ...provider.tokenResponse };
    },
    userinfo: ({ headers }) => tokens.get(headers.authorization) ?? { status: 401 },
  };
  const serve = async (request, response) => {
    const name = request.url.split('?')[0].split('/').at(-1);
    const call = { name, url: request.url, headers: request.headers, form: new URLSearchParams(await text(request)) };
    provider.calls.push(call);
    if (provider.faults[name]) return provider.faults[name](response);
    const { status = 200, ...body } = (await endpoints[name]?.(call)) ?? { status: 404 };
    response.writeHead(status, { 'content-type': 'application/json' }).end(JSON.stringify(body));
  };
  const server = tls ? createSecureServer(tls, serve) : createServer(serve);
  await new Promise((resolve) => server.listen(0, '127.0.0.1', resolve));
  const origin = `${tls ? 'https' : 'http'}://127.0.0.1:${server.address().port}`;
  const provider = {
    origin,
    issuer: played ?? origin,
    secret: SECRET,
    key: newProviderKey(),
    metadata: {},
    moreKeys: [],
    faults: {},
    calls: [],
    sign(claims, { privateKey, kid } = provider.key, alg = 'ES256') {
      const iat = Math.floor(Date.now() / 1000);
      return new SignJWT({ iss: provider.issuer, iat, exp: iat + 3600, ...claims })
        .setProtectedHeader({ alg, kid })
        .sign(privateKey);
    },
    /** Signs a person in for the authorization request at `url`, and gives the address that the browser goes back to. */
    answer(url, claims, more = {}) {
      const asked = Object.fromEntries(new URL(url).searchParams);
      const code = randomUUID();
      codes.set(code, { asked, claims, ...more });
      return `${asked.redirect_uri}?${new URLSearchParams({ code, state: asked.state })}`;
    },
    stop() {
      server.closeAllConnections();
      server.close();
    },
  };
  return provider;
}

export const claimsOf = (name, more = {}) => ({
  sub: `sub-${name}`,
  email: `${name}@example.com`,
  given_name: 'First',
  family_name: name,
  ...more,
});

/** The settings of a connection to `provider` with which `claimsOf` is enough for step 7. */
export const oidcConnection = (provider, { idp, ...more } = {}) => ({
  idp: { issuer: provider.issuer, clientId: 'broker', ...idp },
  commonClaims: true,
  defaults: {
    'User.ProfileId': 'Portal User',
    'Account.AccountNumber': '42',
    'Account.Name': 'Initech',
    'Account.Owner': OWNER.Id,
  },
  ...more,
});

export const publishKey = async (world) => publishSealingKey(world.table, world.keyStore, await world.keyStore.read());

export async function storeSecret(world, given = {}, connection = 'idp') {
  await publishKey(world);
  await world.configuration.setConnectionSecret(connection, { secret: SECRET, ...given });
  world.forget();
}

export const cookieOf = (reply) => reply.headers['set-cookie'].split(';')[0];

export const comeBack = (world, url, cookie) =>
  world.request('GET', url.slice(world.baseUrl.length), {
    headers: { ...(cookie && { cookie }), accept: 'application/json' },
  });

/** Starts at the application, signs in at the provider, and gives the reply of the redirect URI. */
export async function logInAt(world, provider, claims, { query, ...more } = {}) {
  const started = await authorize(world, query);
  return comeBack(world, provider.answer(started.location, claims, more), cookieOf(started));
}

/** The latest entry of a connection's login history. */
export const lastLogin = (world, connection = 'idp') => world.directory.login(connection, world.reports.at(-1).loginId);

/** What a customer's admin does to connect `provider` through their link. */
export const oidcAdmin = (world, admin, provider) => ({
  give: (fields) =>
    admin.post('metadata', 'oidc', { issuer: provider.issuer, clientId: 'broker', secret: provider.secret, ...fields }),
  /** Gives the page with the result. */
  async test(claims) {
    const started = await comeBack(world, (await admin.post('test', 'start')).location.href);
    await comeBack(world, provider.answer(started.location, claims), cookieOf(started));
    return admin.get('test');
  },
});
