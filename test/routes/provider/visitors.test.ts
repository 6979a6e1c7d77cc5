import { decodeJwt } from 'jose';
import { expect, it } from 'vitest';
import { browserOf } from '../../support/browser.ts';
import { newWorld, person } from '../../support/index.ts';
import { logIn, newCode, parametersOf, redeem, userinfo, WEB } from '../../support/oidc.ts';
import { refresh } from '../../support/sessions.ts';

it("a refusal's error_uri leads to a page that explains it, leads on, and names nobody", async () => {
  const world = await newWorld({ clients: [{ ...WEB, branding: { name: 'Orders' } }] });
  await logIn(world);
  await world.directory.freeze('ada@example.com');
  const { error_uri, error_description } = parametersOf(await logIn(world));
  const page = await browserOf(world).get(error_uri);
  expect(page.body).toMatch(/Orders.*Your account is not active/s);
  expect(page.body + error_uri).not.toMatch(/\bada\b/);
  expect([page.link, error_description]).toEqual([
    expect.stringContaining(WEB.initiateLoginUri),
    expect.stringContaining(page.loginId),
  ]);
  const forged = await browserOf(world).get('/oauth/error?client_id=none&error=Call+555&login_id=555');
  expect([forged.status, forged.body]).toEqual([403, expect.not.stringMatching(/Call|>555/)]);
});

it('the email page tells a mistyped address from an unknown one, and is sent by GET', async () => {
  const world = await newWorld({
    connections: [{ id: 'other' }],
    clients: [{ ...WEB, connections: ['idp', 'other'], branding: { supportUrl: 'https://help.example/' } }],
  });
  const problem = async (login_hint) =>
    /role="alert">(.*?)<\/p>/.exec((await browserOf(world).authorize({ login_hint })).body)[1];
  for (const typed of ['ann', '  ', 'ann@', 'a@b@c']) expect(await problem(typed)).toContain('not an email address');
  expect(await problem('ann@unknown.example')).toMatch(/not set up.*href="https:\/\/help.example\/"/);
  expect((await browserOf(world).authorize()).body).toContain('<form method="get"');
});

it('allowedOrigins and tracing headers pass CORS', async () => {
  const origin = 'capacitor://localhost';
  const world = await newWorld({ clients: [{ ...WEB, allowedOrigins: [origin] }] });
  const ask = async (from) => {
    const headers = { origin: from, 'access-control-request-headers': 'traceparent,authorization' };
    return (await world.request('OPTIONS', '/oauth/token', { headers })).headers;
  };
  expect(await ask(origin)).toMatchObject({
    'access-control-allow-origin': origin,
    'access-control-allow-headers': 'authorization, content-type, traceparent',
  });
  expect((await ask('capacitor://other'))['access-control-allow-origin']).toBeUndefined();
  expect((await redeem(world, await newCode(world), {}, { origin })).headers['access-control-allow-origin']).toBe(
    origin,
  );
});

it("gives locale, zoneinfo and phone_number for their scopes, and Entra ID's second factor as amr", async () => {
  const world = await newWorld({ clients: [{ ...WEB, refreshTokens: true }] });
  const ada = person('ada', {
    'User.LocaleSidKey': 'de_DE_EURO',
    'User.TimeZoneSidKey': 'Europe/Berlin',
    'User.MobilePhone': '+49 30 1234',
    'http://schemas.microsoft.com/claims/authnmethodsreferences': [
      'http://schemas.microsoft.com/ws/2008/06/identity/authenticationmethod/password',
      'http://schemas.microsoft.com/claims/multipleauthn',
    ],
  });
  const wanted = { locale: 'de-DE', zoneinfo: 'Europe/Berlin', phone_number: '+49 30 1234' };
  const tokens = await redeem(world, await newCode(world, ada, { scope: 'openid profile phone' }));
  expect(decodeJwt(tokens.id_token)).toMatchObject({ ...wanted, amr: ['pwd', 'mfa'] });
  expect(await userinfo(world, tokens.access_token)).toMatchObject(wanted);
  expect(decodeJwt((await refresh(world, tokens)).id_token)).toMatchObject(wanted);

  const plain = await redeem(world, await newCode(world, ada));
  const renewed = await refresh(world, plain, { scope: 'openid phone' });
  for (const { id_token } of [plain, renewed])
    expect(Object.keys(decodeJwt(id_token)).filter((name) => name in wanted)).toEqual([]);
});

it('a sign-in that cannot start leads back to the application, or says where to start', async () => {
  const world = await newWorld({ connection: { enabled: false, usedBy: ['web'] }, clients: [WEB] });
  const browser = browserOf(world);
  for (const page of [
    await browser.authorize({ redirect_uri: 'https://other.example/' }),
    await browser.get('/saml/idp/login'),
  ])
    expect(page.link).toBe('https://app.example/');
  expect((await browser.get('/saml/none/login')).body).toMatch(/not in use.*start at your application/s);
});
