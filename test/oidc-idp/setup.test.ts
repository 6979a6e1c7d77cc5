import { expect, it, onTestFinished } from 'vitest';
import { newWorld } from '../support/index.ts';
import { parametersOf, WEB } from '../support/oidc.ts';
import {
  claimsOf,
  comeBack,
  cookieOf,
  logInAt,
  oidcAdmin,
  publishKey,
  SECRET,
  startProvider,
} from '../support/oidc-idp.ts';
import { employee, newAdmin } from '../support/setup.ts';

const ADA = claimsOf('ada', { email: 'ada@initech.example' });

async function arrange(until = 'link') {
  const provider = await startProvider();
  onTestFinished(provider.stop);
  const world = await newWorld({ clients: [WEB] });
  await publishKey(world);
  const admin = await newAdmin(world, 'initech', until);
  const signsIn = async () =>
    (await logInAt(world, provider, ADA, { query: { connection: 'initech' } })).location?.searchParams.has('code') ===
    true;
  return { world, provider, admin, signsIn, ...oidcAdmin(world, admin, provider) };
}

it('takes an admin from a link to a first login, with a preview, and never shows the secret', async () => {
  const { world, admin, give, test, signsIn } = await arrange();
  for (const provider of ['okta-oidc', 'entra-oidc', 'google-oidc', 'other-oidc']) {
    await admin.post('provider', 'choose', { provider });
    expect((await admin.get('application')).text).toContain(`${world.baseUrl}/oidc/initech/callback`);
    expect((await admin.get('metadata')).body.includes('name="workspace"')).toBe(provider === 'google-oidc');
  }
  await give({ secret: 'wrong' });
  await admin.prove();
  expect((await test(ADA)).text).toContain('does not accept our client ID or secret');
  const soon = new Date(Date.now() + 5 * 86_400_000).toISOString().slice(0, 10);
  await give({ expiresAt: soon });
  const result = await test(ADA);
  expect(result.text).toMatch(/The test passed.*Would be created.*ada@initech\.example/);
  expect((await world.records()).users).toEqual([]);
  expect((await admin.confirm()).status).toBe(303);
  expect(await signsIn()).toBe(true);
  const overview = await admin.get('overview');
  expect(overview.text).toContain('Your client secret ends on');
  expect(overview.text).not.toMatch(/certificate|not live/i);
  const items = await world.items();
  expect(items.filter(({ pk }) => pk.startsWith('idpSecret#')).map(({ sk }) => sk)).toEqual(['live']);
  expect(JSON.stringify([items, result, await admin.get('metadata')])).not.toContain(SECRET);
  expect(world.errors).toEqual([]);
});

it('renews a secret only after a test of that very secret', async () => {
  const { provider, admin, give, test, signsIn } = await arrange();
  await give();
  await admin.prove();
  await test(ADA);
  await admin.confirm();
  await give({ secret: 'the next' });
  expect((await admin.confirm()).text).toContain('have not passed a test');
  expect(await signsIn()).toBe(true);
  provider.secret = 'the next';
  expect((await test(ADA)).text).toContain('The test passed');
  expect(await signsIn()).toBe(false);
  await admin.confirm();
  expect(await signsIn()).toBe(true);
});

it('says what is wrong with the form, and does not send the secret back', async () => {
  const { provider, give } = await arrange();
  const wrong = [
    [{ issuer: 'idp.example' }, 'starting with https://'],
    [{ issuer: 'https://login.microsoftonline.com/common/v2.0' }, "one company's tenant"],
    [{ issuer: 'https://accounts.google.com' }, 'enter its domain'],
    [{ issuer: `${provider.issuer}/typo` }, 'names another issuer'],
    [{ clientId: '' }, 'Enter the client ID'],
    [{ secret: '' }, 'Enter the client secret'],
    [{ expiresAt: 'soon' }, 'must be a date'],
  ];
  for (const [fields, message] of wrong) {
    const { status, text, body } = await give(fields);
    expect([status, text]).toEqual([422, expect.stringContaining(message)]);
    expect(body).not.toContain(SECRET);
  }
});

it("does not move people from SAML without the operator's word", async () => {
  const { world, give } = await arrange('live');
  await world.signIn(employee('initech'), { connection: 'initech' });
  expect((await give()).text).toContain('Ask support for a link');
});

it("signs nobody in with a test's code", async () => {
  const { world, provider, admin, give, test } = await arrange();
  await give();
  await admin.prove();
  await test(ADA);
  await admin.confirm();
  const testing = await comeBack(world, (await admin.post('test', 'start')).location.href);
  const real = await world.request('GET', '/oidc/initech/login', { headers: { cookie: cookieOf(testing) } });
  const url = new URL(provider.answer(testing.location, ADA));
  url.searchParams.set('state', parametersOf(real).state);
  expect((await comeBack(world, url.href, cookieOf(testing))).status).toBe(403);
  expect((await world.records()).users).toEqual([]);
});

it('takes the address of the discovery document for an issuer that ends in a slash', async () => {
  const { provider, admin, give } = await arrange();
  provider.issuer = `${provider.origin}/app/`;
  expect((await give({ issuer: `${provider.origin}/app/.well-known/openid-configuration` })).status).toBe(303);
  expect((await admin.get('metadata')).body).toContain(`<code>${provider.issuer}</code>`);
});

it('keeps a new secret when the form is saved again without it, and shows when it expires', async () => {
  const { provider, admin, give, test } = await arrange();
  await give();
  await admin.prove();
  await test(ADA);
  await admin.confirm();
  await give({ secret: 'the next', expiresAt: '2099-01-31' });
  await give({ secret: '' });
  expect((await admin.get('metadata')).text).toMatch(/not live yet The secret expires 31 Jan 2099/);
  expect((await give({ secret: '', expiresAt: '2020-01-31' })).text).toContain('must be a day in the future');
  provider.secret = 'the next';
  expect((await test(ADA)).text).toContain('The test passed');
});

it('names the real cause when the email is unverified, and when the provider is down', async () => {
  const { world, provider, admin, give, test } = await arrange();
  await give();
  await admin.prove();
  expect((await test({ ...ADA, email_verified: false })).text).toContain('marks the email as unverified');
  await provider.stop();
  world.forget();
  const { location } = await comeBack(world, (await admin.post('test', 'start')).location.href);
  expect([location.pathname, (await admin.get('test')).text]).toEqual([
    '/setup/initech/test',
    expect.stringContaining('Your identity provider did not answer us'),
  ]);
});
