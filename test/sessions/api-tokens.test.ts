import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import { beforeAll, describe, expect, it } from 'vitest';
import { RELEASE_02 } from '../released/recording.ts';
import { roundTrips } from '../support/fault-proxy.ts';
import { newFaultyWorld, newWorld, PORTAL_PROFILE, person } from '../support/index.ts';
import { authorize, authorizeQuery, newCode, parametersOf, redeem, userinfo } from '../support/oidc.ts';
import { asserted, CUSTOMER, members, scimClient, scimUser } from '../support/scim.ts';
import { APP, newSession, refresh, revoke } from '../support/sessions.ts';

const ORDERS = { audience: 'https://orders.example', scopes: ['orders:read', 'orders:write'] };
const BILLING = { audience: 'urn:billing', scopes: ['invoices'] };
const clients = [
  { ...APP, apis: [ORDERS, BILLING] },
  { ...APP, id: 'plain' },
  { ...APP, id: 'orders', apis: [ORDERS] },
];
const READING = { resource: ORDERS.audience, scope: 'openid orders:read invoices admin' };
const accessOf = ({ access_token }) => decodeJwt(access_token);

let world;
beforeAll(async () => {
  world = await newWorld({ clients, connection: { groups: { attribute: 'groups' }, client: 'web' } });
});

describe('an access token for an API', () => {
  it.each(['resource', 'audience'])('named by %s follows RFC 9068, with only the listed scopes', async (name) => {
    const query = { scope: READING.scope, [name]: ORDERS.audience };
    const session = await newSession(world, { query, who: person('ada', { groups: ['staff'] }) });
    const keys = createLocalJWKSet(JSON.parse((await world.request('GET', '/oauth/jwks')).body));
    const { payload } = await jwtVerify(session.access_token, keys, { typ: 'at+jwt' });
    const { iss, sub, sid, iat, exp, account_id, auth_time, acr } = session.claims;
    expect(payload).toEqual({
      ...{ auth_time, acr },
      ...{ iss, sub, sid, iat, exp, account_id, aud: ORDERS.audience, client_id: 'web', scope: 'orders:read' },
      ...{ org: 'acme', connection: 'idp', profile_id: PORTAL_PROFILE, jti: expect.any(String) },
    });
    expect(session.scope).toBe('openid orders:read');
    expect(await userinfo(world, session.access_token)).toMatchObject({ sub, groups: ['staff'] });
  });

  it('that the client does not list, or for two APIs, is invalid_target, and uses nothing up', async () => {
    const errorOf = async (reply) => parametersOf(await reply).error;
    expect(await errorOf(authorize(world, { resource: 'https://other.example' }))).toBe('invalid_target');
    expect(await errorOf(authorize(world, { ...READING, audience: BILLING.audience }))).toBe('invalid_target');
    const twice = `/oauth/authorize?${authorizeQuery(READING)}&resource=urn:billing`;
    expect(await errorOf(world.request('GET', twice))).toBe('invalid_target');

    const code = await newCode(world);
    expect((await redeem(world, code, { resource: 'urn:other' })).error).toBe('invalid_target');
    const tokens = await redeem(world, code, { resource: BILLING.audience });
    expect(accessOf(tokens).aud).toBe(BILLING.audience);
    expect((await refresh(world, tokens, { audience: 'urn:other' })).error).toBe('invalid_target');
    world.offsetMs += 60_000;
    expect((await refresh(world, tokens)).status).toBe(200);
  });

  it("is refreshed for the login's API unless another is named, and cannot be widened", async () => {
    const session = await newSession(world, { query: READING });
    expect((await refresh(world, session, { scope: 'openid orders:write' })).error).toBe('invalid_scope');
    const billing = await refresh(world, session, { resource: BILLING.audience });
    expect(accessOf(billing)).toMatchObject({ aud: BILLING.audience, scope: 'invoices' });
    const orders = await refresh(world, billing);
    expect(accessOf(orders)).toMatchObject({ aud: ORDERS.audience, scope: 'orders:read' });
    expect(accessOf(await refresh(world, orders, { scope: 'openid' }))).not.toHaveProperty('scope');
  });

  it("has the person's permission sets, but not a client's own claim of that name", async () => {
    const own = await newWorld({
      clients,
      org: { permissionSets: [{ id: '0PS30000000aBcD', name: 'Approver' }] },
      connection: { groups: { attribute: 'groups' }, permissionSetsByGroup: { staff: ['Approver'] } },
    });
    const login = { query: READING, who: person('ada', { groups: ['staff'] }) };
    expect(accessOf(await newSession(own, login)).permission_sets).toEqual(['Approver']);
    const other = await newWorld({ clients: [{ ...clients[0], claims: { permission_sets: 'User.LastName' } }] });
    expect(accessOf(await newSession(other, login))).not.toHaveProperty('permission_sets');
  });

  it('is given after a login that began at the IdP', async () => {
    const cookie = (await world.signIn(person('ada'))).headers['set-cookie'].split(';')[0];
    const { code } = parametersOf(await authorize(world, READING, { cookie }));
    expect(accessOf(await redeem(world, code)).aud).toBe(ORDERS.audience);
  });

  it('is not given to a client without apis, whatever it sends', async () => {
    const session = await newSession(world, { client: 'plain', query: READING });
    for (const tokens of [session, await refresh(world, session, READING)]) {
      expect(accessOf(tokens)).toMatchObject({ aud: `${world.baseUrl}/oauth/userinfo`, scope: 'openid' });
      expect(accessOf(tokens)).not.toHaveProperty('org');
    }
  });

  it('is given for a session that release 0.2 opened', async () => {
    const old = await RELEASE_02.world();
    await old.configuration.patch('client', 'web', { apis: [ORDERS] });
    const tokens = await refresh(old, RELEASE_02.facts.sessions.nia, READING);
    expect(accessOf(tokens)).toMatchObject({ aud: ORDERS.audience, scope: 'orders:read' });
  });

  it("cannot have a client's ID as its audience", async () => {
    const patched = world.configuration.patch('client', 'plain', { apis: [{ audience: 'web' }] });
    await expect(patched).rejects.toThrow('must be a URI');
  });
});

describe('introspection', () => {
  let client_secret;
  beforeAll(async () => {
    client_secret = await world.configuration.createClientSecret('orders');
  });
  const introspect = (token, more) =>
    world.request('POST', '/oauth/introspect', { form: { token, client_id: 'orders', client_secret, ...more } });

  it.each([
    ['a revocation', ({ access_token }) => revoke(world, access_token)],
    ['a logout', ({ id_token }) => world.request('GET', `/oauth/logout?id_token_hint=${id_token}`)],
    ["an operator's sign-out", ({ claims }) => world.directory.signOut(claims.sub)],
  ])('reports a token as inactive from the moment of %s', async (_, end) => {
    const session = await newSession(world, { query: READING });
    expect(await introspect(session.access_token)).toMatchObject({ active: true, ...accessOf(session) });
    await end(session);
    expect((await introspect(session.access_token)).body).toBe('{"active":false}');
  });

  it("needs a secret, and says nothing of any token but a current one for the caller's API", async () => {
    const session = await newSession(world, { query: READING });
    for (const more of [{ client_secret: 'wrong' }, { client_secret: '' }, { client_id: 'web', client_secret: '' }])
      expect((await introspect(session.access_token, more)).status).toBe(401);
    const billing = await refresh(world, session, { resource: BILLING.audience });
    const others = [
      billing.access_token,
      billing.refresh_token,
      session.id_token,
      (await newSession(world)).access_token,
    ];
    for (const token of [...others, 'junk']) expect((await introspect(token)).body).toBe('{"active":false}');
    world.offsetMs += 901_000;
    expect((await introspect(session.access_token)).active).toBe(false);
  });
});

it('a refresh for an API takes 2 round trips, and introspection 1', async () => {
  const connection = { groups: { attribute: 'groups' }, singleLogout: true, allow: { accountNumbers: ['42'] } };
  const { world: own, proxy } = await newFaultyWorld({ clients, connection });
  const client_secret = await own.configuration.createClientSecret('orders');
  let tokens = await newSession(own, { query: READING, who: person('ada', { groups: ['staff'] }) });
  const trips = async () => {
    proxy.calls.length = 0;
    tokens = await refresh(own, tokens);
    const refreshing = roundTrips(proxy.calls.splice(0));
    const form = { token: tokens.access_token, client_id: 'orders', client_secret };
    const { active } = await own.request('POST', '/oauth/introspect', { form });
    return [refreshing, roundTrips(proxy.calls), active];
  };
  // The configuration's cache can run out in the middle of a try.
  await expect.poll(trips, { timeout: 20_000 }).toEqual([2, 1, true]);
});

it('introspection reads pushed groups only where they grant something', async () => {
  const { world: own, proxy } = await newFaultyWorld({ clients, connection: CUSTOMER });
  const client_secret = await own.configuration.createClientSecret('orders');
  const scim = await scimClient(own);
  const { id } = await scim.post('Users', scimUser('ada'));
  await scim.post('Groups', { displayName: 'Tutors', members: members(id) });
  const { access_token } = await newSession(own, { query: READING, who: asserted('ada') });
  const introspect = async () => {
    proxy.calls.length = 0;
    const form = { token: access_token, client_id: 'orders', client_secret };
    const { active, permission_sets } = await own.request('POST', '/oauth/introspect', { form });
    return [roundTrips(proxy.calls), active, permission_sets];
  };
  await expect.poll(introspect, { timeout: 20_000 }).toEqual([1, true, undefined]);
  const org = { permissionSets: [{ id: 'grades', name: 'Grades' }] };
  await own.configure({ org, clients, connection: { ...CUSTOMER, permissionSetsByGroup: { Tutors: ['Grades'] } } });
  await expect.poll(introspect, { timeout: 20_000 }).toEqual([2, true, ['Grades']]);
});

it("an API's token has the further claims that it lists, and introspection gives them as they are now", async () => {
  const api = { ...ORDERS, claims: ['email', 'groups', 'company', 'constructor'] };
  const client = { ...APP, claims: { company: 'Account.Name', customer: 'Account.Name' }, apis: [api, BILLING] };
  const own = await newWorld({ clients: [client], connection: { groups: { attribute: 'groups' } } });
  const session = await newSession(own, { query: READING, who: person('ada', { groups: ['staff'] }) });
  expect(accessOf(session)).toMatchObject({ email: 'ada@example.com', groups: ['staff'], company: 'Initech' });
  expect([session.claims.customer, accessOf(session).customer]).toEqual(['Initech', undefined]);
  own.offsetMs = 60_000;
  const other = accessOf(await refresh(own, session, { resource: BILLING.audience }));
  expect([other.email, other.groups, other.auth_time]).toEqual([undefined, undefined, session.claims.auth_time]);

  await own.signIn(person('ada', { groups: ['sales'] }));
  const form = { client_id: 'web', client_secret: await own.configuration.createClientSecret('web') };
  const answer = await own.request('POST', '/oauth/introspect', { form: { ...form, token: session.access_token } });
  expect(answer).toMatchObject({ active: true, groups: ['sales'], auth_time: session.claims.auth_time });
});
