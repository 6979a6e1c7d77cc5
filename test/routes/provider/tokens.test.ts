import { createLocalJWKSet, decodeProtectedHeader, jwtVerify, UnsecuredJWT } from 'jose';
import { beforeAll, describe, expect, it } from 'vitest';
import { sha256 } from '../../../lib/base/secrets.ts';
import { rotated } from '../../../lib/keys/rotation.ts';
import { writeSetting } from '../../../lib/store/config/configuration.ts';
import { newWorld, PORTAL_PROFILE, person } from '../../support/index.ts';
import { newCode, redeem, userinfo, WEB } from '../../support/oidc.ts';

const clients = [
  WEB,
  { ...WEB, id: 'server' },
  { ...WEB, id: 'other', redirectUris: ['https://other.example/'], initiateLoginUri: undefined },
];
const NO_PKCE = { code_challenge: undefined, code_challenge_method: undefined };
const basic = (id, secret) => ({ authorization: `Basic ${btoa(`${id}:${secret}`)}` });

let world;
beforeAll(async () => {
  world = await newWorld({ clients });
  await writeSetting(world.table, 'clientSecret', { id: 'server', sha256: sha256('s3cret') }, 'command');
});

it('the ID token and userinfo carry the identity, and the table holds no code', async () => {
  const code = await newCode(world, person('ada', { 'User.FirstName': 'Augusta' }));
  expect(JSON.stringify(await world.items())).not.toContain(code.split('.')[1]);
  const tokens = await redeem(world, code);
  expect(tokens).toMatchObject({ status: 200, token_type: 'Bearer', headers: { 'cache-control': 'no-store' } });
  const keys = createLocalJWKSet(JSON.parse((await world.request('GET', '/oauth/jwks')).body));
  const { payload } = await jwtVerify(tokens.id_token, keys, {
    issuer: world.baseUrl,
    audience: 'web',
    algorithms: ['RS256'],
  });
  const { users, contacts, accounts } = await world.records();
  const claims = {
    sub: users[0].Id,
    email: 'ada@example.com',
    given_name: 'Augusta',
    family_name: 'ada',
    name: 'Augusta ada',
    preferred_username: 'ada@example.com',
    org: 'acme',
    connection: 'idp',
    profile_id: PORTAL_PROFILE,
    portal_role: 'Worker',
    contact_id: contacts[0].Id,
    account_id: accounts[0].Id,
  };
  expect(payload).toMatchObject({ ...claims, nonce: 'n', auth_time: expect.any(Number) });
  expect(JSON.parse((await userinfo(world, tokens.access_token)).body)).toEqual(claims);
});

describe('a code', () => {
  it('works once, even when redeemed ten times at once', async () => {
    const code = await newCode(world);
    const replies = await Promise.all(Array.from({ length: 10 }, () => redeem(world, code)));
    expect(replies.map((reply) => reply.error ?? 'ok').sort()).toEqual([...Array(9).fill('invalid_grant'), 'ok']);
  });

  it('revokes its access token when it is used again', async () => {
    const code = await newCode(world);
    const { access_token } = await redeem(world, code);
    await redeem(world, code, { code_verifier: 'w'.repeat(43) });
    expect((await userinfo(world, access_token)).status).toBe(200);
    await redeem(world, code);
    expect((await userinfo(world, access_token)).status).toBe(401);
  });

  it.each([
    [{ client_id: 'other' }, 'invalid_grant'],
    [{ redirect_uri: 'https://other.example/' }, 'invalid_grant'],
    [{ redirect_uri: undefined }, 'invalid_grant'],
    [{ code_verifier: 'w'.repeat(43) }, 'invalid_grant'],
    [{ code_verifier: undefined }, 'invalid_grant'],
    [{ code: 'nope' }, 'invalid_grant'],
    [{ code: undefined }, 'invalid_request'],
    [{ grant_type: 'password' }, 'unsupported_grant_type'],
    [{ client_id: 'nope' }, 'invalid_client'],
    [{ client_secret: 'unexpected' }, 'invalid_client'],
  ])('is refused with %j, and is not used up by that', async (overrides, error) => {
    const code = await newCode(world);
    expect((await redeem(world, code, overrides)).error).toBe(error);
    expect((await redeem(world, code)).status).toBe(200);
  });

  it('lives a minute', async () => {
    const code = await newCode(world);
    world.offsetMs += 61_000;
    expect((await redeem(world, code)).error_description).toMatch(/expired/);
  });
});

describe('a client with a secret', () => {
  const code = () => newCode(world, undefined, { client_id: 'server', ...NO_PKCE });
  const form = { client_id: 'server', code_verifier: undefined };

  it('authenticates by basic or by post, and needs no PKCE', async () => {
    expect(
      (await redeem(world, await code(), { ...form, client_id: undefined }, basic('server', 's3cret'))).status,
    ).toBe(200);
    expect((await redeem(world, await code(), { ...form, client_secret: 's3cret' })).status).toBe(200);
  });

  it('is refused with a wrong secret, none, or two', async () => {
    const wrong = await redeem(world, await code(), form, basic('server', 'guess'));
    expect(wrong).toMatchObject({
      status: 401,
      error: 'invalid_client',
      headers: { 'www-authenticate': expect.stringMatching(/^Basic/) },
    });
    expect((await redeem(world, await code(), form)).status).toBe(401);
    expect(
      (await redeem(world, await code(), { ...form, client_secret: 's3cret' }, basic('server', 's3cret'))).error,
    ).toBe('invalid_request');
  });

  it('cannot have its PKCE challenge stripped', async () => {
    expect((await redeem(world, await code(), { client_id: 'server', client_secret: 's3cret' })).error).toBe(
      'invalid_grant',
    );
  });
});

it.each([
  ['frozen', (own) => own.directory.freeze('ada@example.com')],
  ['deactivated', (own) => own.signIn(person('ada', { 'User.IsActive': 'false' }))],
  ['erased', (own) => own.directory.erase('ada@example.com')],
  ['on a connection since disabled', (own) => own.configure({ connection: { enabled: false }, clients })],
])('a user who is %s meanwhile gets no token and no userinfo', async (_, shutOut) => {
  const own = await newWorld({ clients });
  const { access_token } = await redeem(own, await newCode(own));
  const code = await newCode(own);
  await shutOut(own);
  expect((await redeem(own, code)).error).toBe('invalid_grant');
  expect((await userinfo(own, access_token)).error).toBe('invalid_token');
});

it('userinfo takes nothing but a current access token', async () => {
  const { id_token, access_token } = await redeem(world, await newCode(world));
  const unsigned = new UnsecuredJWT(JSON.parse(Buffer.from(access_token.split('.')[1], 'base64url'))).encode();
  for (const token of [id_token, unsigned, `${access_token.slice(0, -8)}AAAAAAAA`, 'junk']) {
    expect(await userinfo(world, token)).toMatchObject({
      status: 401,
      headers: { 'www-authenticate': expect.stringContaining('invalid_token') },
    });
  }
  expect((await world.request('GET', `/oauth/userinfo?access_token=${access_token}`)).status).toBe(401);
  expect((await world.request('POST', '/oauth/userinfo', { form: { access_token } })).status).toBe(200);
  world.offsetMs += 901_000;
  expect((await userinfo(world, access_token)).status).toBe(401);
});

it("CORS is open to a client's own origins only", async () => {
  const allowed = (reply) => reply.headers['access-control-allow-origin'];
  const preflight = (origin) => world.request('OPTIONS', '/oauth/token', { headers: { origin } });
  expect(allowed(await preflight('https://app.example'))).toBe('https://app.example');
  expect(allowed(await preflight('https://evil.example'))).toBeUndefined();
  expect(allowed(await redeem(world, await newCode(world), {}, { origin: 'https://app.example' }))).toBe(
    'https://app.example',
  );
  expect(allowed(await redeem(world, await newCode(world), {}, { origin: 'https://other.example' }))).toBeUndefined();
});

it('a rotation publishes a key before it signs, and keeps the old one until its tokens have expired', async () => {
  const own = await newWorld({ clients });
  const ring = await rotated(await own.keyStore.read(), new Date());
  await own.keyStore.write(ring);
  const [old, added] = ring.tokens.map((key) => key.kid);
  const at = async (minutes) => {
    own.offsetMs = minutes * 60_000;
    const { access_token } = await redeem(own, await newCode(own));
    const { keys } = await own.request('GET', '/oauth/jwks');
    expect(keys.flatMap(Object.keys)).not.toContain('d');
    return { access_token, signs: decodeProtectedHeader(access_token).kid, published: keys.map((key) => key.kid) };
  };
  expect(await at(0)).toMatchObject({ signs: old, published: [old, added] });
  const last = await at(19);
  expect(await at(33)).toMatchObject({ signs: added, published: [old, added] });
  expect([last.signs, (await userinfo(own, last.access_token)).status]).toEqual([old, 200]);
  expect(await at(40)).toMatchObject({ signs: added, published: [added] });
});
