import { decodeJwt } from 'jose';
import { describe, expect, it, onTestFinished } from 'vitest';
import { browserOf } from '../support/browser.ts';
import { newWorld, person } from '../support/index.ts';
import { authnRequestIn, parametersOf, redeem } from '../support/oidc.ts';
import { claimsOf, oidcConnection, startProvider, storeSecret } from '../support/oidc-idp.ts';
import { APP, SIGNED_OUT } from '../support/sessions.ts';

const allow = { emailDomains: ['example.com'] };
const at = (name) => `${name}@example.com`;
const linkIn = ({ body }, text) => new RegExp(`href="([^"]+)">${text}`).exec(body)[1].replaceAll('&amp;', '&');

const PROTOCOLS = {
  async saml() {
    const world = await newWorld({ connection: { allow, client: 'web' }, clients: [APP] });
    return {
      world,
      asks: (started) => authnRequestIn(started).xml.includes('ForceAuthn="true"'),
      answer: (browser, started, name, email = at(name)) =>
        browser.answer(person(name, { 'User.Email': email, 'Contact.Email': email }), authnRequestIn(started).id),
    };
  },
  async oidc() {
    const provider = await startProvider();
    onTestFinished(provider.stop);
    const world = await newWorld({ connection: oidcConnection(provider, { allow, client: 'web' }), clients: [APP] });
    await storeSecret(world);
    return {
      world,
      asks: (started) => parametersOf(started).prompt === 'login',
      // The ID token has no auth_time.
      answer: (browser, started, name, email = at(name)) =>
        browser.get(provider.answer(started.location, claimsOf(name, { email }))),
    };
  },
};

describe.each(['saml', 'oidc'])('%s', (protocol) => {
  async function arrange() {
    const { world, asks, answer } = await PROTOCOLS[protocol]();
    const browser = browserOf(world);
    const tokenOf = async (reply) => (await redeem(world, parametersOf(reply).code)).id_token;
    return {
      world,
      browser,
      asks,
      answer: (...given) => answer(browser, ...given),
      type: (login_hint, more) => browser.authorize({ login_hint, ...more }),
      emailIn: async (reply) => decodeJwt(await tokenOf(reply)).email,
      signOut: async (reply) =>
        browser.get(`/oauth/logout?id_token_hint=${await tokenOf(reply)}&post_logout_redirect_uri=${SIGNED_OUT}`),
    };
  }

  it('after a sign-out, only another address makes the IdP ask, and only until the next login', async () => {
    const { browser, asks, answer, type, emailIn, signOut } = await arrange();
    const first = await answer(await type(at('one')), 'one');
    expect(asks(await type(at('alias')))).toBe(false);
    await signOut(first);
    expect(browser.jar.get('__Host-jit-departures')).toMatch(/^[\w-]{8}\.signed-out(\.[\w-]{8})+$/);
    expect([asks(await type(' ONE@example.com')), asks(await type(undefined))]).toEqual([false, false]);
    expect(asks(await browser.get(`/${protocol}/idp/login?login_hint=${at('two')}`))).toBe(true);

    const started = await type(at('alias-of-two'));
    expect(asks(started)).toBe(true);
    expect(await emailIn(await answer(started, 'two'))).toBe(at('two'));
    expect(asks(await type(at('alias')))).toBe(false);

    // A sign-out without an ID token counts too.
    await browser.request('POST', '/oauth/logout', { confirm: 'yes' });
    expect([asks(await type(at('one'))), asks(await type(at('two')))]).toEqual([true, false]);
  });

  it('at an IdP that does not ask, a page says whose account it is, and offers both ways on', async () => {
    const { world, browser, asks, answer, type, emailIn, signOut } = await arrange();
    await signOut(await answer(await type(at('one')), 'one'));
    const silent = await answer(await type(at('two'), { prompt: 'none' }), 'one');
    expect(parametersOf(silent).error).toBe('login_required');

    const stopped = await answer(await type(at('two')), 'one');
    expect([stopped.status, stopped.body]).toEqual([403, expect.stringContaining(at('one'))]);
    expect((await world.history(stopped)).error.token).toBe('PREVIOUS_PERSON');
    const another = await browser.get(linkIn(stopped, 'Use another account'));
    expect(asks(another)).toBe(true);
    const stoppedAgain = await answer(another, 'one');
    expect(stoppedAgain.status).toBe(403);

    const own = await browser.get(linkIn(stoppedAgain, 'It is mine'));
    expect(asks(own)).toBe(false);
    const signedIn = await answer(own, 'one');
    expect([parametersOf(signedIn).state, await emailIn(signedIn)]).toEqual(['s t&', at('one')]);
  });

  it('after a refusal, the IdP asks unless the same person comes back', async () => {
    const { world, asks, answer, type, emailIn } = await arrange();
    const refused = await answer(await type(at('ann')), 'private', 'ann@home.example');
    expect(parametersOf(refused).error).toBe('access_denied');
    expect(asks(await type(undefined))).toBe(true);
    const started = await type(at('ann'));
    expect(asks(started)).toBe(true);
    expect(await emailIn(await answer(started, 'ann'))).toBe(at('ann'));

    await world.directory.freeze(at('ann'));
    await answer(await type(at('ann')), 'ann');
    expect([asks(await type(at('ann'))), asks(await type(at('bob')))]).toEqual([false, true]);
  });

  it('neither a silent login nor an old logout makes the browser forget who left', async () => {
    const { world, browser, asks, answer, type, signOut } = await arrange();
    const { id_token } = await redeem(world, parametersOf(await answer(await type(at('one')), 'one')).code);
    await browser.get(`/oauth/logout?id_token_hint=${id_token}`);
    await answer(await type(undefined, { prompt: 'none' }), 'one');
    const started = await type(at('two'));
    expect(asks(started)).toBe(true);
    await signOut(await answer(started, 'two'));
    await browser.get(`/oauth/logout?id_token_hint=${id_token}`);
    const back = await type(at('one'));
    expect([asks(back), (await answer(back, 'two')).status]).toEqual([true, 403]);
  });

  it("a sign-out ends a tile's login that no application has taken up", async () => {
    const { world, browser, answer, type, signOut } = await arrange();
    const first = await answer(await type(undefined), 'one');
    await answer(await browser.get(`/${protocol}/idp/login`), 'one');
    const copy = browserOf(world);
    for (const cookie of browser.jar) copy.jar.set(...cookie);
    await signOut(first);
    expect([...browser.jar.keys()]).not.toContain('__Host-jit-broker-login');
    for (const one of [browser, copy]) expect(parametersOf(await one.authorize()).code).toBeUndefined();
  });
});

it("keeps each IdP's departure apart, and only the latest ten", async () => {
  const { world, asks, answer } = await PROTOCOLS.saml();
  const browser = browserOf(world);
  const others = Array.from({ length: 12 }, (_, index) => `${String(index).padStart(8, 'x')}.refused`);
  browser.jar.set('__Host-jit-departures', [...others, 'rubbish'].join('~'));
  const started = await browser.authorize({ login_hint: at('one') });
  expect(asks(started)).toBe(false);
  await answer(browser, started, 'one');
  await browser.request('POST', '/oauth/logout', { confirm: 'yes' });
  expect(browser.jar.get('__Host-jit-departures').split('~').slice(1)).toEqual(others.slice(0, 9));
});

it('after a cancelled login the IdP asks everybody, and only the person who left is stopped', async () => {
  const { world, asks, answer } = await PROTOCOLS.oidc();
  const browser = browserOf(world);
  const type = (name) => browser.authorize({ login_hint: at(name) });
  await answer(browser, await type('one'), 'one');
  await browser.request('POST', '/oauth/logout', { confirm: 'yes' });
  const { redirect_uri, state } = parametersOf(await type('two'));
  const { link } = await browser.get(`${redirect_uri}?error=access_denied&state=${state}`);
  expect(asks(await type('one'))).toBe(true);
  expect((await answer(browser, await browser.get(link), 'one')).status).toBe(403);
  expect(parametersOf(await answer(browser, await browser.get(link), 'two')).code).toBeDefined();
});

it('after a single logout, which may have been declined, the IdP asks a visitor who gives no address', async () => {
  const { world, asks, answer } = await PROTOCOLS.oidc();
  await world.configuration.patch('connection', 'idp', { singleLogout: true });
  const browser = browserOf(world);
  await answer(browser, await browser.authorize(), 'one');
  await browser.request('POST', '/oauth/logout', { confirm: 'yes' });
  expect(asks(await browser.authorize())).toBe(true);
});
