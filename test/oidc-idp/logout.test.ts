import { randomUUID } from 'node:crypto';
import { decodeJwt } from 'jose';
import { expect, it, onTestFinished } from 'vitest';
import { sweep } from '../../lib/sessions/endings.ts';
import { newWorld } from '../support/index.ts';
import { parametersOf, redeem, userinfo, WEB } from '../support/oidc.ts';
import {
  claimsOf,
  comeBack,
  logInAt,
  newProviderKey,
  oidcConnection,
  startProvider,
  storeSecret,
} from '../support/oidc-idp.ts';

const BYE = 'https://app.example/bye';
const events = { 'http://schemas.openid.net/event/backchannel-logout': {} };

async function arrange(singleLogout = true) {
  const provider = await startProvider();
  onTestFinished(provider.stop);
  const world = await newWorld({
    connection: oidcConnection(provider, { singleLogout }),
    clients: [{ ...WEB, postLogoutRedirectUris: [BYE] }],
  });
  await storeSecret(world);
  const post = (logout_token) => world.request('POST', '/oidc/idp/backchannel-logout', { form: { logout_token } });
  return {
    world,
    provider,
    post,
    logoutToken: (claims, key) =>
      provider.sign({ aud: 'broker', jti: randomUUID(), events, sub: 'sub-ada', ...claims }, key),
    open: async (name, sid) =>
      redeem(world, parametersOf(await logInAt(world, provider, claimsOf(name, { sid }))).code),
    live: (...all) =>
      Promise.all(all.map(async (tokens) => (await userinfo(world, tokens.access_token)).status === 200)),
    logOut: ({ id_token }) =>
      world.request('GET', `/oauth/logout?id_token_hint=${id_token}&post_logout_redirect_uri=${BYE}&state=s`),
  };
}

it("ends the session that the IdP's logout token names, or without a sid all of the person's", async () => {
  const { post, logoutToken, open, live } = await arrange();
  const sessions = [await open('ada', 'one'), await open('ada', 'two'), await open('bob', 'one')];
  const token = await logoutToken({ sid: 'one' });
  expect((await post(token)).status).toBe(200);
  expect(await live(...sessions)).toEqual([false, true, true]);
  expect((await post(token)).status).toBe(400);
  await post(await logoutToken());
  expect(await live(...sessions)).toEqual([false, false, true]);
});

it('ends a session that is named by its sid alone, and leaves no pointer to it', async () => {
  const { world, post, logoutToken, open, live } = await arrange();
  const sessions = [await open('ada', 'one'), await open('ada', 'two'), await open('bob')];
  const pointers = async () => (await world.items()).filter(({ pk }) => pk.startsWith('sessions#')).length;
  expect(await pointers()).toBe(5);
  expect((await post(await logoutToken({ sub: undefined, sid: 'one' }))).status).toBe(200);
  expect(await live(...sessions)).toEqual([false, true, true]);
  expect(await pointers()).toBe(3);
});

it('sweeps the sessions of a disabled connection, though each is listed twice', async () => {
  const { world, open } = await arrange();
  await open('ada', 'one');
  await world.configuration.patch('connection', 'idp', { enabled: false });
  const pointers = async () => (await world.items()).filter(({ pk }) => pk.startsWith('sessions#'));
  const names = (await pointers()).map(({ name }) => name);
  expect(names).toHaveLength(2);
  await sweep(world.table, names);
  expect(await pointers()).toEqual([]);
});

it("ends no session of another connection, even with that connection's sub and sid", async () => {
  const { world, logoutToken, open, live } = await arrange();
  const session = await open('ada', 'one');
  const other = await startProvider();
  onTestFinished(other.stop);
  await world.configuration.put('connection', 'other', {
    org: 'acme',
    ...oidcConnection(other, { singleLogout: true }),
  });
  const postTo = async (id, logout_token) =>
    (await world.request('POST', `/oidc/${id}/backchannel-logout`, { form: { logout_token } })).status;
  for (const sub of ['sub-ada', undefined]) {
    const token = await other.sign({ aud: 'broker', jti: randomUUID(), events, sub, sid: 'one' });
    expect([await postTo('idp', token), await postTo('other', token)]).toEqual([400, 200]);
  }
  expect(await postTo('other', await logoutToken())).toBe(400);
  expect(await live(session)).toEqual([true]);
});

it('refuses what is not a fresh logout token of this IdP for this client, and records that', async () => {
  const { world, post, logoutToken, open, live } = await arrange();
  const session = await open('ada', 'one');
  const changes = [
    { aud: 'other' },
    { iss: 'https://other.example' },
    { events: undefined },
    { nonce: 'n' },
    { jti: undefined },
    { iat: 1 },
    { sub: undefined },
    { sub: ' ', sid: '' },
  ];
  const tokens = [
    'junk',
    await logoutToken({}, newProviderKey()),
    ...(await Promise.all(changes.map((change) => logoutToken(change)))),
  ];
  for (const token of tokens) {
    const { status, error_description } = await post(token);
    expect(status).toBe(400);
    const loginId = /login ID (\S+)\)/.exec(error_description)[1];
    expect((await world.history({ loginId })).cause).toMatch(/^logout logoutToken: /);
  }
  expect(await live(session)).toEqual([true]);
});

it.each(['sub-ada', undefined])('opens no session for an ID token from before a logout with sub %s', async (sub) => {
  const { world, provider, post, logoutToken } = await arrange();
  await post(await logoutToken({ sub, sid: 'one' }));
  const late = claimsOf('ada', { sid: 'one', iat: Math.floor(Date.now() / 1000) - 20 });
  expect(parametersOf(await logInAt(world, provider, late)).error).toBe('access_denied');
});

it("takes an application's logout to the IdP and back, and then keeps no ID token", async () => {
  const { world, provider, open, live, logOut } = await arrange();
  const session = await open('ada', 'one');
  const toIdp = await logOut(session);
  const { id_token_hint, post_logout_redirect_uri, state } = parametersOf(toIdp);
  expect(toIdp.location.href).toContain(`${provider.issuer}/logout?client_id=broker`);
  expect(decodeJwt(id_token_hint).sub).toBe('sub-ada');
  expect(await live(session)).toEqual([false]);
  expect((await comeBack(world, `${post_logout_redirect_uri}?state=unknown`)).status).toBe(404);
  expect((await comeBack(world, `${post_logout_redirect_uri}?state=${state}`)).location.href).toBe(`${BYE}?state=s`);
  expect(JSON.stringify(await world.items())).not.toContain(id_token_hint);
});

it('signs out here if the IdP is down', async () => {
  const { world, provider, open, live, logOut } = await arrange();
  const session = await open('ada');
  provider.faults['openid-configuration'] = (response) => response.writeHead(500).end();
  world.forget();
  const { body } = await logOut(session);
  expect(body).toContain('On a shared computer');
  expect(body).toContain(`href="${BYE}?state=s"`);
  expect(await live(session)).toEqual([false]);
});

it('does neither without singleLogout', async () => {
  const { post, logoutToken, open, logOut } = await arrange(false);
  expect((await post(await logoutToken())).status).toBe(404);
  expect((await logOut(await open('ada'))).location.href).toBe(`${BYE}?state=s`);
});
