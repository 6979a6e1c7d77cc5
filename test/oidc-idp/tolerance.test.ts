import { decodeJwt } from 'jose';
import { expect, it, onTestFinished } from 'vitest';
import { browserOf } from '../support/browser.ts';
import { newWorld } from '../support/index.ts';
import { authorize, parametersOf, redeem, WEB } from '../support/oidc.ts';
import {
  claimsOf,
  comeBack,
  cookieOf,
  lastLogin,
  logInAt,
  newProviderKey,
  oidcConnection,
  SECRET,
  startProvider,
  storeSecret,
} from '../support/oidc-idp.ts';

/** What real providers send that the specification does not ask for, and the settings that cure the rest. */

const ADA = claimsOf('ada');

async function arrange(connection) {
  const provider = await startProvider();
  onTestFinished(provider.stop);
  const world = await newWorld({ connection: oidcConnection(provider, connection), clients: [WEB] });
  await storeSecret(world);
  return {
    world,
    provider,
    calls: (name) => provider.calls.filter((call) => call.name === name),
    change: (patch) => world.configuration.patch('connection', 'idp', patch).finally(world.forget),
    /** The claims that the application gets, or else the recorded cause. */
    async outcome(claims = ADA, more) {
      const code = (await logInAt(world, provider, claims, more)).location?.searchParams.get('code');
      return code ? decodeJwt((await redeem(world, code)).id_token) : (await lastLogin(world)).cause;
    },
  };
}

const SIGNED_IN = { email: ADA.email };

it('reads groups in every known shape, and never takes another shape for none', async () => {
  const { outcome, change } = await arrange({ groups: { attribute: 'groups' } });
  const described = [
    { id: 'g1', name: 'a' },
    { value: 'g2', display: 'b' },
  ];
  for (const groups of [described, '["a", "b"]', [['a'], 'b'], { a: { 7: 'example.com' }, b: {} }])
    expect((await outcome({ ...ADA, groups })).groups).toEqual(['a', 'b']);
  for (const groups of [[], null, undefined, '[]', {}]) expect((await outcome({ ...ADA, groups })).groups).toEqual([]);
  for (const groups of [
    [{ title: 'a' }],
    [{ group: { name: 'a' } }],
    [{}],
    ['a', { of: ['b'] }],
    { items: ['a'] },
    '["a", "b]',
  ])
    expect(await outcome({ ...ADA, groups })).toMatch(/groups are unknown.*"groups".*groups\.attribute/);
  expect(await outcome({ ...ADA, hasgroups: true })).toMatch(/over 200 groups/);

  await change({ groups: { attribute: 'a.b.c.roles.id' } });
  const nested = (roles) => outcome({ ...ADA, a: { b: { c: { roles } } } });
  expect((await nested([{ id: 'g1', name: 'a' }])).groups).toEqual(['g1']);
  expect(await nested(described)).toMatch(/groups are unknown/);
  await change({ groups: { attribute: 'user.roles' } });
  expect(await outcome({ ...ADA, user: { roles: ['a'] } })).toMatch(/groups are unknown/);
  await change({ groups: { attribute: 'roles' } });
  expect(await outcome({ ...ADA, _claim_names: { roles: 'source' } })).toMatch(/groups are unknown/);
});

it('sends Basic credentials that suit a provider which does not decode them, and finds the method that works', async () => {
  const { world, provider, outcome, calls, change } = await arrange({ idp: { clientId: 'my-app_1.0' } });
  await outcome();
  expect(atob(calls('token')[0].headers.authorization.slice(6))).toBe(`my-app_1.0:${SECRET}`);
  provider.onlyBy = 'post';
  expect(await outcome()).toMatchObject(SIGNED_IN);
  provider.metadata = { token_endpoint_auth_methods_supported: ['client_secret_post', 'client_secret_basic'] };
  provider.onlyBy = 'basic';
  world.forget();
  expect(await outcome()).toMatchObject(SIGNED_IN);
  await change({ idp: { clientAuthentication: 'client_secret_post' } });
  expect(await outcome()).toMatch(/^client: .*idp.clientAuthentication/);
});

it('ignores what it does not use of the token response and of discovery', async () => {
  const { provider, outcome } = await arrange();
  provider.metadata = { end_session_endpoint: 'not a URL' };
  provider.tokenResponse = { refresh_token: '', expires_in: 'soon', scope: ['openid'], token_type: undefined };
  expect(await outcome()).toMatchObject(SIGNED_IN);
  provider.tokenResponse = { id_token: undefined, error: 'invalid_grant' };
  expect(await outcome()).toMatch(/^code: /);
});

it('finds the key among duplicates, and fetches a replaced one at most every 30 seconds', async () => {
  const { world, provider, outcome, calls } = await arrange();
  const namesake = () => ({ ...newProviderKey(), kid: provider.key.kid });
  provider.moreKeys = [provider.key, namesake()];
  expect(await outcome()).toMatchObject(SIGNED_IN);
  provider.key = namesake();
  expect(await outcome()).toMatchObject(SIGNED_IN);
  provider.key = namesake();
  expect([await outcome(), calls('keys').length]).toEqual([expect.stringMatching(/signature/), 2]);
  world.offsetMs = 31_000;
  expect(await outcome()).toMatchObject(SIGNED_IN);
  expect(await outcome(ADA, { forge: (claims) => provider.sign(claims, namesake()) })).toMatch(/signature/);
});

it('names the setting that cures a refusal, and the setting does', async () => {
  const { provider, outcome, change } = await arrange({ allow: { emailDomains: ['example.com'] } });
  const unverified = { ...ADA, email_verified: false };
  expect(await outcome(unverified)).toMatch(/unverified.*idp.trustEmail/);
  await change({ idp: { trustEmail: true } });
  expect(await outcome(unverified)).toMatchObject(SIGNED_IN);
  expect(await outcome({ ...unverified, email: 'ada@other.example' })).toMatchObject(SIGNED_IN);

  const early = { ...ADA, nbf: Math.floor(Date.now() / 1000) + 900 };
  expect(await outcome(early)).toMatch(/clocks.*clockSkewSeconds/);
  await change({ clockSkewSeconds: 1000 });
  expect(await outcome(early)).toMatchObject(SIGNED_IN);

  provider.faults.userinfo = (response) => response.writeHead(401).end();
  expect(await outcome()).toMatch(/HTTP 401.*idp.userinfo: false/);
  await change({ idp: { userinfo: false } });
  expect(await outcome()).toMatchObject(SIGNED_IN);
});

it('uses a discovery URL and fixed parameters, and refuses ones that could mislead', async () => {
  const { world, provider, outcome, calls, change } = await arrange();
  await outcome();
  const discoveryUrl = `${provider.origin}/elsewhere/openid-configuration?appid=1`;
  await world.configuration.put('connection', 'other', {
    org: 'acme',
    usedBy: ['web'],
    ...oidcConnection(provider, { idp: { discoveryUrl, authorizationParameters: { domain_hint: 'a&b' } } }),
  });
  expect(parametersOf(await authorize(world, { connection: 'other' })).domain_hint).toBe('a&b');
  expect(calls('openid-configuration').at(-1).url).toBe('/elsewhere/openid-configuration?appid=1');
  for (const [idp, message] of [
    [{ discoveryUrl: 'https://other.example/openid-configuration' }, "issuer's origin"],
    [{ authorizationParameters: { redirect_uri: 'https://other.example' } }, 'only the broker'],
    [{ trustEmail: true }, 'needs allow.emailDomains'],
  ])
    await expect(change({ idp })).rejects.toThrow(message);
});

it("passes on the IdP's amr, and refuses a sid that is too long to keep", async () => {
  const { outcome } = await arrange({ singleLogout: true });
  expect((await outcome({ ...ADA, amr: ['pwd', 'mfa', 'x'.repeat(200_000)] })).amr).toEqual(['pwd', 'mfa']);
  const huge = 'x'.repeat(450_000);
  expect(await outcome({ ...ADA, sid: huge })).toMatch(/^idToken: .*too long/);
  for (const name of ['sub', 'email', 'acr', 'family_name', huge]) {
    const result = await outcome({ ...claimsOf('bob'), [name]: name === huge ? 'x' : huge });
    expect(JSON.stringify(result).length).toBeLessThan(2000);
    expect(JSON.stringify(result)).not.toMatch(/size/i);
  }
});

it("passes a tile's target_link_uri on, if it is the application's own", async () => {
  const { world, provider } = await arrange({ client: 'web' });
  const target = async (link) => {
    const started = await world.request('GET', `/oidc/idp/login?target_link_uri=${encodeURIComponent(link)}`);
    return parametersOf(await comeBack(world, provider.answer(started.location, ADA), cookieOf(started)))
      .target_link_uri;
  };
  expect(await target('https://app.example/orders?id=7')).toBe('https://app.example/orders?id=7');
  expect(await target('https://other.example/')).toBeUndefined();
});

it('offers another try while discovery is down, and honours errorUrl', async () => {
  const { world, provider, change } = await arrange();
  provider.faults['openid-configuration'] = (response) => response.writeHead(503).end();
  const browser = browserOf(world);
  const down = await browser.authorize();
  await change({ errorUrl: 'https://app.example/error' });
  expect(parametersOf(await browser.authorize()).ErrorCode).toBe('IDP_UNAVAILABLE');

  expect([down.status, down.link]).toEqual([424, expect.stringMatching(/^https:\/\/(app|broker)\.example\//)]);
});
