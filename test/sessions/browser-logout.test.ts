import { decodeJwt } from 'jose';
import { beforeAll, describe, expect, it } from 'vitest';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { unsignedResponse } from '../../lib/local/test-idp.ts';
import { RELEASE_02 } from '../released/recording.ts';
import { IDP, newWorld, person } from '../support/index.ts';
import { authnRequestIn, authorizeQuery, parametersOf, redeem } from '../support/oidc.ts';
import { signAssertion } from '../support/saml.ts';
import { APP, isLive, newSession, refresh, SIGNED_OUT, whichLive } from '../support/sessions.ts';
import { logoutRequest, logoutResponse, messageIn, overRedirect } from '../support/single-logout.ts';

const clients = [APP, { ...APP, id: 'other' }];
const SINGLE_LOGOUT = { singleLogout: true, idp: { ...IDP, sloUrl: 'https://idp.example/slo' } };
const BACK = { post_logout_redirect_uri: SIGNED_OUT };
const latestEntry = async (world) => (await world.directory.logins('idp'))[0];
let indexes = 0;

/** A browser whose cookies expire by the world's clock. Its IdP gives each assertion its own SessionIndex. */
function newBrowser(world) {
  const jar = new Map();
  async function request(method, path, form) {
    const kept = [...jar.values()].filter(({ until }) => until > world.now().getTime());
    const headers = { cookie: kept.map(({ pair }) => pair).join('; ') };
    const reply = await world.request(method, path, { form, headers });
    for (const line of [reply.headers['set-cookie'] ?? [], reply.cookies ?? []].flat()) {
      const until = world.now().getTime() + /Max-Age=(\d+)/.exec(line)[1] * 1000;
      jar.set(line.split('=')[0], { pair: line.split(';')[0], until });
    }
    return reply;
  }
  async function signIn({ client = 'web', who = person('ada'), fromIdp } = {}) {
    const authorize = () => request('GET', `/oauth/authorize?${authorizeQuery({ client_id: client })}`);
    const inResponseTo = fromIdp ? undefined : authnRequestIn(await authorize()).id;
    const index = `_${indexes++}`;
    const xml = unsignedResponse({ sp: world.sp(), now: world.now(), inResponseTo, ...who });
    const SAMLResponse = btoa(signAssertion(xml.replace('<saml:AuthnStatement', `$& SessionIndex="${index}"`)));
    const answered = await request('POST', '/saml/idp/acs', { SAMLResponse });
    const { code } = parametersOf(fromIdp ? await authorize() : answered);
    return { ...(await redeem(world, code, { client_id: client })), client, index };
  }
  return {
    signIn,
    logOut: ({ id_token }) =>
      request('GET', `/oauth/logout?${new URLSearchParams({ id_token_hint: id_token, ...BACK })}`),
    confirm: () => request('POST', '/oauth/logout', { client_id: 'web', confirm: 'yes', ...BACK }),
  };
}

describe('a logout', () => {
  let world;
  beforeAll(async () => {
    world = await newWorld({ clients, connection: { client: 'web' } });
  });

  it.each([
    ['the first hint', (browser, [first]) => browser.logOut(first)],
    ['the second hint', (browser, [, second]) => browser.logOut(second)],
    ['a hint and no cookies', (_, [first]) => newBrowser(world).logOut(first)],
    ['no hint', (browser) => browser.confirm()],
  ])('with %s ends all that this browser holds for the application, and no more', async (_, logOut) => {
    const browser = newBrowser(world);
    const tabs = [await browser.signIn({ fromIdp: true })];
    world.offsetMs += 5 * 3_600_000;
    tabs.push(await browser.signIn(), await browser.signIn({ fromIdp: true }));
    const others = [await browser.signIn({ client: 'other' }), await newBrowser(world).signIn()];
    expect((await logOut(browser, tabs)).location.href).toBe(SIGNED_OUT);
    const replies = await Promise.all([...tabs, ...others].map((session) => refresh(world, session)));
    expect(replies.map(({ status }) => status)).toEqual([400, 400, 400, 200, 200]);
  });

  it("with a used hint ends the browser's later session, but only from that browser", async () => {
    const browser = newBrowser(world);
    const old = await browser.signIn();
    await browser.logOut(old);
    const session = await browser.signIn();
    await newBrowser(world).logOut(old);
    expect(await isLive(world, session)).toBe(true);
    await browser.logOut(old);
    expect(await isLive(world, session)).toBe(false);
  });

  it("with somebody else's hint does not sign the visitor out", async () => {
    const browser = newBrowser(world);
    const session = await browser.signIn();
    await browser.logOut(await newBrowser(world).signIn({ who: person('eve') }));
    expect(await isLive(world, session)).toBe(true);
  });

  it('that is refused offers another way out, and is in the history', async () => {
    const { id_token, claims } = await newSession(world);
    const form = { id_token_hint: id_token, post_logout_redirect_uri: 'https://wrong.example/' };
    const { body } = await world.request('POST', '/oauth/logout', { form });
    expect(body).toContain('href="https://broker.example/oauth/logout?client_id=web"');
    expect(await latestEntry(world)).toMatchObject({
      user: { id: claims.sub },
      cause: expect.stringMatching('postLogout'),
    });
  });

  it('without a hint finds a session of release 0.2 by the cookie of that release', async () => {
    const old = await RELEASE_02.world();
    const { ada, nia } = RELEASE_02.facts.sessions;
    const form = { client_id: 'web', confirm: 'yes' };
    await old.request('POST', '/oauth/logout', { form, headers: { cookie: ada.cookie } });
    expect([(await refresh(old, ada)).status, (await refresh(old, nia)).status]).toEqual([400, 200]);
  });

  it('may end on any loopback port, unless the client has a secret', async () => {
    const own = await newWorld({ clients: [{ ...APP, postLogoutRedirectUris: ['http://127.0.0.1/bye'] }] });
    const session = await newSession(own);
    const logOut = (post_logout_redirect_uri) =>
      own.request('POST', '/oauth/logout', { form: { id_token_hint: session.id_token, post_logout_redirect_uri } });
    expect((await logOut('http://127.0.0.1:5123/other')).status).toBe(400);
    expect((await logOut('http://127.0.0.1:5123/bye')).location.port).toBe('5123');
    expect(await isLive(own, session)).toBe(false);
    await own.configuration.createClientSecret('web');
    expect((await logOut('http://127.0.0.1:5123/bye')).status).toBe(400);
  });
});

describe('single logout', () => {
  let world;
  beforeAll(async () => {
    world = await newWorld({ clients, connection: SINGLE_LOGOUT });
  });
  const answer = (sent, more, options) =>
    overRedirect(world, logoutResponse(world, { InResponseTo: messageIn(sent).id, ...more }), options);

  it.each([
    ['the application', (browser, session) => browser.logOut(session)],
    ['the IdP', (_, { index }) => overRedirect(world, logoutRequest(world, { nameId: 'ada', indexes: [index] }))],
  ])('from %s ends every session of that browser, though each has its own SessionIndex', async (_, logOut) => {
    const browser = newBrowser(world);
    const sessions = [
      await browser.signIn(),
      await browser.signIn({ client: 'other' }),
      await newBrowser(world).signIn(),
    ];
    await logOut(browser, sessions[0]);
    expect(await whichLive(world, ...sessions)).toEqual([false, false, true]);
  });

  it.each([
    ['a hint', (browser, session) => browser.logOut(session)],
    ['no hint', (browser) => browser.confirm()],
  ])('with %s goes to the IdP until it has answered, and then forgets its session', async (_, logOut) => {
    const browser = newBrowser(world);
    const [session, { index }] = [await browser.signIn(), await browser.signIn({ client: 'other' })];
    await logOut(browser, session);
    const again = await logOut(browser, session);
    expect(messageIn(again).xml).toContain(`<samlp:SessionIndex>${index}<`);
    await answer(again);
    expect((await logOut(browser, session)).location.href).toBe(SIGNED_OUT);
    expect(JSON.stringify(await world.items())).not.toContain(`"${index}"`);
  });

  const SHA1 = { hash: 'sha1', SigAlg: 'http://www.w3.org/2000/09/xmldsig#rsa-sha1' };
  it.each([
    ['is unsigned, with another issuer', { issuer: 'https://sts.example/' }, () => ({ key: null }), /^$/],
    ['is signed with SHA-1', {}, () => SHA1, /^logout algorithms/],
    ['is signed by a stranger', {}, async () => ({ key: await generateSigningKey('stranger') }), /^logout signature/],
    ['refuses', { status: 'urn:refused' }, () => ({}), /^logout status.*urn:refused/],
  ])('leads back to the application if the answer %s', async (_, more, options, cause) => {
    const browser = newBrowser(world);
    const session = await browser.signIn();
    const { location, body } = await answer(await browser.logOut(session), more, await options());
    if (more.status) expect(body).toMatch(new RegExp(`shared computer.*href="${SIGNED_OUT}"`, 's'));
    else expect(location.href).toBe(SIGNED_OUT);
    const entry = await latestEntry(world);
    expect(entry).toMatchObject({ client: 'web', user: { id: decodeJwt(session.id_token).sub } });
    expect(entry.cause ?? '').toMatch(cause);
  });

  it('that names our SessionIndex with another NameID is in the history, without the name', async () => {
    const session = await newBrowser(world).signIn();
    await overRedirect(world, logoutRequest(world, { nameId: 'ada@alias', indexes: [session.index] }));
    const entry = await latestEntry(world);
    expect([entry.cause, await isLive(world, session)]).toEqual([expect.stringMatching('no open session'), true]);
    expect(JSON.stringify(entry)).not.toContain('alias');
  });

  it('still has a way on if it is turned off, or its connection is removed, while the browser is at the IdP', async () => {
    const own = await newWorld({ clients, connection: SINGLE_LOGOUT });
    const browser = newBrowser(own);
    const response = logoutResponse(own, { InResponseTo: messageIn(await browser.logOut(await browser.signIn())).id });
    await own.configure({ clients });
    expect((await overRedirect(own, response)).location.href).toBe(SIGNED_OUT);
    const request = await overRedirect(own, logoutRequest(own, { nameId: 'ada' }));
    await own.configure({ connection: { id: 'another' } });
    for (const { status, body } of [request, await overRedirect(own, response)])
      expect([status, body]).toEqual([404, expect.stringContaining(`href="${own.baseUrl}/oauth/logout"`)]);
  });

  it('does not go to the IdP of a connection that has since got another identity scope', async () => {
    const own = await newWorld({ clients, connection: SINGLE_LOGOUT });
    const browser = newBrowser(own);
    const session = await browser.signIn();
    await browser.logOut(session);
    await own.configure({ clients, connection: { ...SINGLE_LOGOUT, identityScope: 'newcomer' } });
    expect((await browser.logOut(session)).location.href).toBe(SIGNED_OUT);
  });
});
