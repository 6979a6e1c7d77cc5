import { beforeAll, describe, expect, it } from 'vitest';
import { unsignedResponse } from '../../../lib/local/test-idp.ts';
import { IDP, newWorld, person } from '../../support/index.ts';
import {
  authnRequestIn,
  authorize,
  authorizeQuery,
  CALLBACK,
  logIn,
  parametersOf,
  redeem,
  WEB,
} from '../../support/oidc.ts';
import { ASSERTION, edit, signAssertion, signResponse } from '../../support/saml.ts';

const customer = (id, more) => ({
  id,
  idp: { ...IDP, ssoUrl: `https://${id}.example/sso` },
  allow: { emailDomains: [`${id}.com`] },
  ...more,
});
const RETURNED = { state: 's t&', iss: 'https://broker.example' };

let world;
beforeAll(async () => {
  world = await newWorld({
    connections: [customer('initech'), customer('globex'), customer('foreign'), customer('closed', { enabled: false })],
    clients: [WEB, { ...WEB, id: 'portal', connections: ['initech', 'globex', 'closed'] }],
  });
});

it('returns a code with the state and the issuer, by GET and by POST', async () => {
  const posted = await world.request('POST', '/oauth/authorize', { form: authorizeQuery() });
  for (const reply of [
    await logIn(world),
    await world.signIn(person('ada'), { inResponseTo: authnRequestIn(posted).id }),
  ]) {
    expect(reply.location.href.split('?')[0]).toBe(CALLBACK);
    expect(parametersOf(reply)).toEqual({ code: expect.any(String), ...RETURNED });
  }
});

it.each([
  { client_id: 'nope' },
  { client_id: undefined },
  { redirect_uri: undefined },
  ...[
    `${CALLBACK}/`,
    `${CALLBACK}?a=1`,
    `${CALLBACK}#a`,
    'https://APP.example/callback',
    'https://app.example.evil.example/callback',
  ].map((uri) => ({ redirect_uri: uri })),
])('never redirects for %j', async (overrides) => {
  expect(await authorize(world, overrides)).toMatchObject({ status: 400, location: undefined });
});

it('never redirects when redirect_uri is repeated', async () => {
  expect(
    (await world.request('GET', `/oauth/authorize?${authorizeQuery()}&redirect_uri=https://evil.example`)).status,
  ).toBe(400);
});

it.each([
  [{ response_type: 'token' }, 'unsupported_response_type'],
  [{ response_type: undefined }, 'invalid_request'],
  [{ scope: 'email' }, 'invalid_scope'],
  [{ code_challenge: undefined, code_challenge_method: undefined }, 'invalid_request'],
  [{ code_challenge_method: 'plain' }, 'invalid_request'],
  [{ code_challenge_method: undefined }, 'invalid_request'],
  [{ code_challenge: 'short' }, 'invalid_request'],
  [{ prompt: 'none login' }, 'invalid_request'],
  [{ max_age: '-1' }, 'invalid_request'],
  [{ nonce: 'n'.repeat(3000) }, 'invalid_request'],
  [{ response_mode: 'fragment' }, 'invalid_request'],
  [{ request: 'x' }, 'request_not_supported'],
  [{ request_uri: 'https://x.example' }, 'request_uri_not_supported'],
  [{ client_id: 'portal', prompt: 'none' }, 'interaction_required'],
])('answers %j with %s', async (overrides, error) => {
  expect(parametersOf(await authorize(world, overrides))).toMatchObject({ error, ...RETURNED });
});

describe('prompt and max_age', () => {
  it.each([
    [{}, []],
    [{ prompt: 'login' }, ['ForceAuthn']],
    [{ max_age: '0' }, ['ForceAuthn']],
    [{ max_age: '60' }, []],
    [{ prompt: 'none' }, ['IsPassive']],
  ])('%j reaches the IdP as %j', async (overrides, flags) => {
    expect(
      authnRequestIn(await authorize(world, overrides)).xml.match(/(ForceAuthn|IsPassive)(?=="true")/g) ?? [],
    ).toEqual(flags);
  });

  const answer = async (overrides) =>
    unsignedResponse({
      sp: world.sp(),
      ...person('ada'),
      inResponseTo: authnRequestIn(await authorize(world, overrides)).id,
    });

  it('an IdP that ignores ForceAuthn does not sign anyone in', async () => {
    const stale = edit(
      await answer({ prompt: 'login' }),
      /AuthnInstant="[^"]+"/,
      'AuthnInstant="2020-01-01T00:00:00Z"',
    );
    expect(parametersOf(await world.post(signAssertion(stale)))).toMatchObject({ error: 'access_denied' });
  });

  it.each([
    ['signed', signResponse],
    ['unsigned', (xml) => xml],
  ])('a %s failure of a silent login is login_required', async (_, sign) => {
    const failure = edit(edit(await answer({ prompt: 'none' }), ASSERTION, ''), 'status:Success', 'status:Responder');
    expect(parametersOf(await world.post(sign(failure)))).toMatchObject({ error: 'login_required', ...RETURNED });
  });
});

describe('choosing a connection', () => {
  const portal = (overrides) => authorize(world, { client_id: 'portal', ...overrides });

  it('goes by connection, or by the domain of login_hint', async () => {
    expect((await portal({ connection: 'globex', login_hint: 'a@initech.com' })).location.host).toBe('globex.example');
    expect((await portal({ login_hint: 'A@Initech.COM' })).location.host).toBe('initech.example');
  });

  it('gives one answer for foreign, disabled and unknown connections', async () => {
    const answers = await Promise.all(
      ['foreign', 'closed', 'nope'].map(async (connection) => (await portal({ connection })).location.href),
    );
    expect(new Set(answers).size).toBe(1);
    expect(answers[0]).toContain(`${CALLBACK}?error=invalid_request`);
  });

  it.each([undefined, 'a@foreign.com', 'a@closed.com', '"><b>'])(
    'asks for the work email given %j, and lists no customer',
    async (hint) => {
      const { status, body } = await portal({ login_hint: hint });
      expect(status).toBe(200);
      expect(body).toContain('Work email');
      expect(body).not.toMatch(/initech|globex|<b>/);
    },
  );
});

describe('a refused login', () => {
  it('gives the application access_denied with the token and the login ID, and no code', async () => {
    const parameters = parametersOf(await logIn(world, person('new', { 'User.ProfileId': 'Nope' })));
    expect(parameters).toEqual({
      error: 'access_denied',
      error_uri: expect.stringContaining('/oauth/error?client_id=web&error=PROFILE_NAME_LOOKUP_ERROR&login_id='),
      error_description: `PROFILE_NAME_LOOKUP_ERROR (login ID ${world.reports.at(-1).loginId})`,
      ...RETURNED,
    });
  });

  it('gives an inactive user no code', async () => {
    const reply = await logIn(world, person('gone', { 'User.IsActive': 'false' }));
    expect(parametersOf(reply).error_description).toMatch(/^USER_INACTIVE/);
    expect((await world.items()).find((item) => item.entry?.id === world.reports.at(-1).loginId).grant).toBeUndefined();
  });

  it('does not reach the application before the signature is verified', async () => {
    const forged = unsignedResponse({
      sp: world.sp(),
      ...person('ada'),
      inResponseTo: authnRequestIn(await authorize(world)).id,
    });
    expect(await world.post(forged)).toMatchObject({ status: 400, location: undefined });
  });

  it('goes to errorUrl instead, if there is one', async () => {
    const away = await newWorld({ connection: { errorUrl: 'https://help.example/' }, clients: [WEB] });
    const xml = away.response(person('new', { 'User.ProfileId': 'Nope' }), {
      inResponseTo: authnRequestIn(await authorize(away)).id,
    });
    expect((await away.request('POST', '/saml/idp/acs', { form: { SAMLResponse: btoa(xml) } })).location.host).toBe(
      'help.example',
    );
  });

  it('is not redirected to a URI that was unregistered meanwhile', async () => {
    const changing = await newWorld({ clients: [WEB] });
    const inResponseTo = authnRequestIn(await authorize(changing)).id;
    await changing.configure({ clients: [{ ...WEB, redirectUris: ['https://new.example/'] }] });
    expect(await changing.signIn(person('ada'), { inResponseTo })).toMatchObject({ status: 403, location: undefined });
  });
});

describe('an IdP-initiated login', () => {
  let idpInitiatedClient;
  beforeAll(async () => {
    const clients = [
      { ...WEB, connections: ['idp', 'globex'] },
      { ...WEB, id: 'other' },
    ];
    idpInitiatedClient = await newWorld({ connection: { client: 'web' }, connections: [customer('globex')], clients });
  });
  const arrive = (RelayState = '') =>
    idpInitiatedClient.request('POST', '/saml/idp/acs', {
      form: { SAMLResponse: btoa(idpInitiatedClient.response(person('ada'))), RelayState },
    });
  const cookieOf = (reply) => ({ cookie: `other=1; ${reply.headers['set-cookie'].split(';')[0]}` });
  const isCode = (reply) => Boolean(reply.location?.searchParams.has('code'));

  it('invites the application, and its cookie completes one authorize request', async () => {
    const arrival = await arrive();
    expect(arrival.location.href).toBe('https://app.example/login?iss=https%3A%2F%2Fbroker.example');
    expect(arrival.headers['set-cookie']).toMatch(/^__Host-.*; Max-Age=60; Path=\/; HttpOnly; SameSite=Lax; Secure$/);
    const replies = await Promise.all([1, 2, 3].map(() => authorize(idpInitiatedClient, {}, cookieOf(arrival))));
    expect(replies.filter(isCode)).toHaveLength(1);
    expect((await redeem(idpInitiatedClient, parametersOf(replies.find(isCode)).code)).status).toBe(200);
  });

  it.each([{ client_id: 'other' }, { connection: 'globex' }, { login_hint: 'a@globex.com' }, { prompt: 'login' }])(
    'its cookie does not answer %j',
    async (overrides) => {
      expect(isCode(await authorize(idpInitiatedClient, overrides, cookieOf(await arrive())))).toBe(false);
    },
  );

  it('its cookie is no code, cannot be guessed from the login ID, and lasts a minute', async () => {
    const { cookie } = cookieOf(await arrive());
    expect((await redeem(idpInitiatedClient, cookie.split('=').at(-1))).error).toBe('invalid_grant');
    expect(isCode(await authorize(idpInitiatedClient, {}, { cookie: cookie.replace(/\.[^.]+$/, '.guess') }))).toBe(
      false,
    );
    idpInitiatedClient.offsetMs += 61_000;
    expect(isCode(await authorize(idpInitiatedClient, {}, { cookie }))).toBe(false);
  });

  it.each([
    ['https://app.example/reports?a=1', 'https://app.example/reports?a=1'],
    ['/reports', 'https://app.example/reports'],
    ...[
      'https://evil.example/',
      '//evil.example',
      '/\\evil.example',
      '/.//evil.example',
      'https://app.example@evil.example',
      'https://app.example.evil.example',
      'http://app.example/',
      'javascript:alert(1)',
      'blob:https://app.example/x',
      'opaque',
    ].map((state) => [state, undefined]),
  ])('RelayState %s becomes the target %s', async (relayState, target) => {
    const reply = await arrive(relayState);
    expect([reply.location.host, parametersOf(reply).target_link_uri]).toEqual(['app.example', target]);
  });
});
