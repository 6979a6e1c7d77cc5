import { verify } from 'node:crypto';
import { deflateRawSync } from 'node:zlib';
import { beforeAll, describe, expect, it } from 'vitest';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { newKeyRing } from '../../lib/keys/rotation.ts';
import { publicKeyOf } from '../../lib/saml/metadata/certificates.ts';
import { verifySignature } from '../../lib/saml/security/signature.ts';
import { parseXml } from '../../lib/xml/reader.ts';
import { IDP, idpKey, newWorld, person } from '../support/index.ts';
import { keyOf } from '../support/keys.ts';
import { authnRequestIn, authorize, parametersOf } from '../support/oidc.ts';
import { edit, encrypt, idpMetadata, SIGNATURE } from '../support/saml.ts';
import { APP, isLive, newSession, revoke, SIGNED_OUT, whichLive } from '../support/sessions.ts';
import {
  logoutRequest,
  logoutResponse,
  messageIn,
  overPost,
  overRedirect,
  redirectQuery,
} from '../support/single-logout.ts';

const clients = [APP, { ...APP, id: 'other', postLogoutRedirectUris: ['https://other.example/bye'] }];
const BACK = { post_logout_redirect_uri: SIGNED_OUT, state: 'a b&"' };
const logOut = (world, query) => world.request('GET', `/oauth/logout?${new URLSearchParams(query)}`);
const confirm = (world, page, headers) => {
  const fields = [...page.body.matchAll(/name="(\w+)" value="([^"]*)"/g)];
  const form = fields.map(([, name, value]) => [name, value.replace('&amp;', '&').replace('&quot;', '"')]);
  return world.request('POST', '/oauth/logout', { form, headers });
};

function withLogoutAt(...bindings) {
  const services = bindings.map(
    (name) =>
      `<SingleLogoutService Binding="urn:oasis:names:tc:SAML:2.0:bindings:${name}" Location="https://idp.example/slo?a=b" ResponseLocation="https://idp.example/done"/>`,
  );
  const metadataXml = edit(idpMetadata(IDP), '<SingleSignOnService', `${services.join('')}$&`);
  return { singleLogout: true, idp: { metadataXml } };
}

describe('a logout from the application', () => {
  let world;
  beforeAll(async () => {
    world = await newWorld({ clients });
  });

  it('ends the session of an expired hint, and no other, and can be repeated', async () => {
    const [session, other] = [await newSession(world), await newSession(world)];
    world.offsetMs += 3_600_000;
    const reply = await logOut(world, { id_token_hint: session.id_token, ...BACK });
    expect([reply.location.pathname, parametersOf(reply)]).toEqual(['/bye', { state: BACK.state }]);
    world.offsetMs -= 3_600_000;
    expect(await whichLive(world, session, other)).toEqual([false, true]);
    const form = { id_token_hint: session.id_token };
    expect((await world.request('POST', '/oauth/logout', { form })).body).toContain('You are signed out');
  });

  it.each([
    { post_logout_redirect_uri: 'https://other.example/bye' },
    { post_logout_redirect_uri: `${SIGNED_OUT}?x` },
    { post_logout_redirect_uri: APP.redirectUris[0] },
    { post_logout_redirect_uri: 'https://other.example/bye', client_id: 'other' },
  ])('with %j redirects nowhere', async (query) => {
    const session = await newSession(world);
    const reply = await logOut(world, { id_token_hint: session.id_token, ...query });
    expect([reply.status, reply.location, await isLive(world, session)]).toEqual([400, undefined, true]);
  });

  it("without a valid hint asks first, and then ends only this browser's session", async () => {
    const [elsewhere, session, other] = [
      await newSession(world),
      await newSession(world),
      await newSession(world, { client: 'other' }),
    ];
    const cookie = `${session.cookie}; ${other.cookie}`;
    const forged = `${elsewhere.id_token.slice(0, -8)}AAAAAAAA`;
    for (const query of [{ client_id: 'web' }, { id_token_hint: forged }, { id_token_hint: session.access_token }])
      expect((await logOut(world, { ...query, ...BACK, confirm: 'yes' })).body).toContain('Sign out?');
    const page = await logOut(world, { id_token_hint: forged, ...BACK });
    expect((await confirm(world, page, { cookie, 'sec-fetch-site': 'same-site' })).body).toContain('Sign out?');
    expect(await isLive(world, session)).toBe(true);
    const reply = await confirm(world, page, { cookie });
    expect([parametersOf(reply), reply.cookies]).toEqual([
      { state: BACK.state },
      [expect.stringContaining('Max-Age=0'), expect.stringContaining('jit-departures=')],
    ]);
    expect(await whichLive(world, elsewhere, session, other)).toEqual([true, false, true]);
    const anonymous = await confirm(world, await logOut(world, BACK), { cookie });
    expect([anonymous.location, await isLive(world, other)]).toEqual([undefined, false]);
  });

  it('works, after asking, with a hint whose key has been retired', async () => {
    const own = await newWorld({ clients });
    const session = await newSession(own);
    const ring = await own.keyStore.read();
    await own.keyStore.write(await newKeyRing(new Date()));
    const page = await logOut(own, { id_token_hint: session.id_token, ...BACK });
    expect((await confirm(own, page, { cookie: session.cookie })).location.pathname).toBe('/bye');
    await own.keyStore.write(ring);
    expect(await isLive(own, session)).toBe(false);
  });

  it('without singleLogout, stores no NameID, and offers the IdP nothing', async () => {
    await newSession(world, { index: 'telltale' });
    expect(JSON.stringify(await world.items())).not.toContain('telltale');
    expect((await world.request('GET', '/saml/idp/metadata')).body).not.toContain('SingleLogoutService');
    expect((await overRedirect(world, logoutRequest(world, { nameId: 'ada' }))).status).toBe(404);
  });
});

describe('single logout to the IdP', () => {
  const NAME_ID =
    '<saml:NameID Format="urn:x" NameQualifier="q&amp;" SPNameQualifier="" SPProvidedID="p"> ada\n</saml:NameID>';
  const qualified = (xml) => edit(xml, /<saml:NameID.*NameID>/, NAME_ID);

  it.each(['HTTP-Redirect', 'HTTP-POST'])('over %s is signed, exact, and after our own', async (binding) => {
    const world = await newWorld({ clients, connection: withLogoutAt(binding) });
    const login = { index: '_1 &amp;', edit: qualified };
    const [session, sibling] = [await newSession(world, login), await newSession(world, { ...login, client: 'other' })];
    const elsewhere = await newSession(world, { index: '_2' });
    // As mod_auth_openidc does.
    await revoke(world, session.refresh_token);
    const reply = await logOut(world, { id_token_hint: session.id_token, ...BACK });
    expect(await whichLive(world, session, sibling, elsewhere)).toEqual([false, false, true]);
    const { xml, id } = messageIn(reply);
    expect(xml).toContain(`${NAME_ID}<samlp:SessionIndex>_1 &amp;</samlp:SessionIndex>`);
    expect(xml).toContain('Destination="https://idp.example/slo?a=b"');
    const [{ certificate }] = (await world.keyStore.read()).saml;
    if (reply.location) {
      const signed = Buffer.from(/SAMLRequest=.*(?=&Signature)/.exec(reply.location.search)[0]);
      const signature = Buffer.from(parametersOf(reply).Signature, 'base64');
      expect(verify('sha256', signed, publicKeyOf(certificate), signature)).toBe(true);
    } else {
      const root = parseXml(xml);
      expect(verifySignature(root, root, [certificate]).name).toBe('LogoutRequest');
    }

    const send = reply.location ? overRedirect : overPost;
    const answer = (more, options) => send(world, logoutResponse(world, { InResponseTo: id, ...more }), options);
    expect((await answer({ InResponseTo: '_other' })).status).toBe(403);
    expect(parametersOf(await answer())).toEqual({ state: BACK.state });
    const back = new RegExp(`You are signed out.*href="${SIGNED_OUT}`, 's');
    const failed = await answer({ status: 'urn:failed' }, { key: null });
    expect([failed.body, failed.body]).toEqual([
      expect.stringMatching(back),
      expect.stringContaining('shared computer'),
    ]);
    world.offsetMs += 16 * 60_000;
    expect(await answer()).toMatchObject({ status: 200, body: expect.stringMatching(back) });
  });

  it('that has no endpoint loses nothing, and apply says so', async () => {
    const world = await newWorld();
    const { warnings } = await world.configure({ clients, connection: { singleLogout: true } });
    expect(warnings.join()).toMatch(/no logout endpoint.*apply its current metadata/);
    const session = await newSession(world);
    expect((await logOut(world, { id_token_hint: session.id_token, ...BACK })).location.pathname).toBe('/bye');
    expect(await isLive(world, session)).toBe(false);
  });

  it.each([
    withLogoutAt('HTTP-POST', 'SOAP'),
    { singleLogout: true, idp: { ...IDP, sloUrl: 'https://idp.example/slo' } },
  ])('keeps endpoint %# when the entry is read and written back', async (connection) => {
    const world = await newWorld({ clients, connection });
    await world.configuration.put('connection', 'idp', (await world.configuration.get('connection', 'idp')).entry);
    const reply = await logOut(world, { id_token_hint: (await newSession(world)).id_token });
    expect(messageIn(reply).xml).toContain('Destination="https://idp.example/slo');
  });
});

const stranger = await generateSigningKey('stranger');

describe.each([
  ['redirect', overRedirect],
  ['POST', overPost],
])('single logout from the IdP, by %s,', (binding, send) => {
  let world;
  beforeAll(async () => {
    const connection = withLogoutAt('HTTP-Redirect', 'HTTP-POST');
    const both = clients.map((client) => ({ ...client, connections: ['idp', 'second'] }));
    world = await newWorld({ clients: both, connection, connections: [{ id: 'second', ...connection }] });
  });
  const open = (options) => newSession(world, { connection: 'idp', ...options });
  const request = (more) => logoutRequest(world, { nameId: 'ada', ...more });

  it('ends the sessions of that index, or with none all, of that person on that connection', async () => {
    const namesake = { ...person('eve'), nameId: 'ada' };
    const sessions = [
      await open({ index: '_1' }),
      await open({ index: '_1', client: 'other' }),
      await open({ index: '_2' }),
      await open({ index: '_1', who: person('bob') }),
      await open({ index: '_1', who: namesake, connection: 'second' }),
    ];
    await send(world, request({ qualifiers: { Format: 'urn:another' } }));
    expect(await whichLive(world, ...sessions)).not.toContain(false);
    const reply = await send(world, request({ indexes: ['_0', '_1'], ID: '_asked' }), {
      RelayState: 'a/b c',
      lowerCase: true,
    });
    expect(await whichLive(world, ...sessions)).toEqual([false, false, true, true, true]);
    expect(messageIn(reply).xml).toMatch(
      /Destination="https:\/\/idp.example\/done" InResponseTo="_asked".*status:Success/s,
    );
    if (binding === 'POST') expect(reply.body).toContain('name="RelayState" value="a/b c"');
    else expect(parametersOf(reply)).toMatchObject({ RelayState: 'a/b c', Signature: expect.any(String) });
    await send(world, request());
    expect(await whichLive(world, ...sessions)).toEqual([false, false, false, true, true]);
  });

  it('is not replayed', async () => {
    const xml = request();
    await send(world, xml);
    const session = await open();
    expect(messageIn(await send(world, xml)).xml).toContain('status:Requester');
    expect(await isLive(world, session)).toBe(true);
  });

  const minutes = (count) => new Date(Date.now() + count * 60_000).toISOString();
  it.each([
    ['not signed', {}, { key: null }, /not signed/],
    ["signed with a stranger's key", {}, { key: stranger }, /^logout signature/],
    ['from another issuer', { issuer: 'other' }, {}, /^logout issuer/],
    ['for another connection', { Destination: 'https://broker.example/saml/second/slo' }, {}, /^logout destination/],
    ['without a destination', { Destination: undefined }, {}, /^logout destination/],
    ['too large', { Reason: 'x'.repeat(600_000) }, {}, /KiB/],
  ])('that is %s ends nothing, and the history says why', async (_, more, options, cause) => {
    const session = await open();
    const reply = await send(world, request(more), options);
    expect((await world.history({ loginId: /<code>(\w{32})</.exec(reply.body)[1] })).cause).toMatch(cause);
    expect([reply.status >= 400, await isLive(world, session)]).toEqual([true, true]);
  });

  it.each([
    ['old', { IssueInstant: minutes(-10) }],
    ['from the future', { IssueInstant: minutes(60) }],
    ['expired', { NotOnOrAfter: minutes(-4) }],
  ])('that is signed but %s ends nothing, and is answered with an error', async (_, more) => {
    const session = await open();
    const reply = await send(world, request({ ID: '_late', ...more }));
    expect(messageIn(reply).xml).toMatch(/InResponseTo="_late".*status:Requester/s);
    expect((await world.directory.logins('idp'))[0].cause).toMatch(/^logout age/);
    expect(await isLive(world, session)).toBe(true);
  });

  it('that was changed after signing ends nothing', async () => {
    const session = await open();
    const ada = request();
    const changes =
      binding === 'POST'
        ? [
            (xml) => edit(xml, '>bob<', '>ada<'),
            (xml) => edit(ada, '<saml:NameID', (start) => `<samlp:Extensions>${xml}</samlp:Extensions>${start}`),
            (xml) => edit(ada, '<saml:NameID', (start) => SIGNATURE.exec(xml)[0] + start),
          ]
        : [
            (query) => edit(query, /SAMLRequest=[^&]+/, redirectQuery(ada, { key: null })),
            (query) => `${redirectQuery(ada, { key: null }).replace('SAML', '%53AML')}&${query}`,
            (query) => `${query}&RelayState=added`,
          ];
    for (const after of changes) expect((await send(world, request({ nameId: 'bob' }), { after })).status).toBe(400);
    expect(await isLive(world, session)).toBe(true);
  });

  it('may name the person in an EncryptedID', async () => {
    const session = await open();
    const [{ certificate }] = (await world.keyStore.read()).saml;
    const encrypted = `<saml:EncryptedID>${await encrypt('<saml:NameID>ada</saml:NameID>', certificate)}</saml:EncryptedID>`;
    await send(
      world,
      edit(request(), /<saml:NameID.*NameID>/, () => encrypted),
    );
    expect(await isLive(world, session)).toBe(false);
  });

  it('covers an assertion that it overtook', async () => {
    const inResponseTo = authnRequestIn(await authorize(world, { connection: 'idp' })).id;
    const late = world.response(person('cy'), { inResponseTo, now: new Date(Date.now() - 1000) });
    await send(world, request({ nameId: 'cy' }));
    await world.post(late);
    expect(world.reports.at(-1).cause).toMatch('logged the person out since');
    expect(await isLive(world, await open({ who: person('cy') }))).toBe(true);
  });
});

describe("a redirect's signature", () => {
  const MORE = 'http://www.w3.org/2001/04/xmldsig-more#';
  let world;
  let curve;
  beforeAll(async () => {
    curve = await keyOf({ namedCurve: 'P-256' });
    const idp = { ...IDP, certificates: [idpKey.certificate, curve.certificate] };
    world = await newWorld({ connection: { singleLogout: true, idp } });
  });
  const statusWith = async (options) =>
    (await overRedirect(world, logoutRequest(world, { nameId: 'a' }), options)).status;

  it('may be ECDSA in either form, but not SHA-1, or of a key that is not what it says', async () => {
    const ecdsa = { key: curve, SigAlg: `${MORE}ecdsa-sha256` };
    expect([await statusWith(ecdsa), await statusWith({ ...ecdsa, dsaEncoding: 'ieee-p1363' })]).toEqual([200, 200]);
    expect(await statusWith({ key: curve })).toBe(400);
    expect(await statusWith({ hash: 'sha1', SigAlg: 'http://www.w3.org/2000/09/xmldsig#rsa-sha1' })).toBe(400);
  });

  it.each([false, true])('holds in an event of format 1.0, with lower-case escapes: %s', async (lowerCase) => {
    const query = redirectQuery(logoutRequest(world, { nameId: 'a' }), { lowerCase, RelayState: 'a/b c' });
    const queryStringParameters = Object.fromEntries(new URLSearchParams(query));
    expect(
      (await world.send({ httpMethod: 'GET', path: '/saml/idp/slo', headers: {}, queryStringParameters })).status,
    ).toBe(200);
  });

  it('does not let a message inflate without bound', async () => {
    const SAMLResponse = deflateRawSync(Buffer.alloc(20_000_000, ' ')).toString('base64');
    const reply = await world.request('GET', `/saml/idp/slo?${new URLSearchParams({ SAMLResponse })}`);
    expect((await world.history({ loginId: /<code>(\w{32})</.exec(reply.body)[1] })).cause).toMatch('inflates to over');
  });
});
