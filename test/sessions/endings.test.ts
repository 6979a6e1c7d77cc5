import { createLocalJWKSet, decodeJwt, jwtVerify } from 'jose';
import { describe, expect, it, vi } from 'vitest';
import { Broker } from '../../lib/runtime/broker.ts';
import { Cache } from '../../lib/runtime/cache.ts';
import { LOGOUT_EVENT, sendLogoutToken } from '../../lib/sessions/logout/back-channel.ts';
import { jobsAfter, runJob } from '../../lib/sessions/logout/logout-jobs.ts';
import { ITEMS } from '../../lib/store/catalogue.ts';
import { entryKey } from '../../lib/store/config/entries.ts';
import { stageSession } from '../../lib/store/sessions/sessions.ts';
import { openLocalStream } from '../../lib/store/table/local-stream.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { atomically, newItem } from '../../lib/store/table/transaction.ts';
import { reindex } from '../../lib/store/upgrade/reindex-entries.ts';
import { importText } from '../support/csv.ts';
import { apiOf, applyFile, writeAsReleased } from '../support/customers.ts';
import { newFaultyWorld, newWorld, ORG, OWNER, person } from '../support/index.ts';
import { parametersOf, redeem, userinfo } from '../support/oidc.ts';
import { asserted, CUSTOMER, replace, scimClient, scimUser } from '../support/scim.ts';
import {
  APP,
  answerAtAcs,
  followLogouts,
  isLive,
  newApplication,
  newSession,
  refresh,
  revoke,
  whichLive,
} from '../support/sessions.ts';

const ADA = 'ada@example.com';
const optionsFor = (app, connection) => ({
  connection,
  connections: [{ id: 'second' }],
  clients: [{ ...APP, connections: ['idp', 'second'], backchannelLogoutUri: app.uri }],
});

async function setUp(connection) {
  const app = await newApplication();
  const options = optionsFor(app, connection);
  const world = await newWorld(options);
  return { app, world, options, ...(await followLogouts(world)) };
}

const brokerOf = (world) => new Broker(world, new Cache(), 60_000);
const importUser = (world, { sub }, columns, values) =>
  importText(world.directory, 'User', `Id,${columns}\n${sub},${values}\n`, { connection: 'idp' });
const setActive = (IsActive) => (world) => world.directory.update('User', ADA, { IsActive });
const relinkTo = (federationId) => (world) => world.directory.relink(ADA, { connection: 'idp', federationId });

/** As release 0.1 writes a user: with no attribute that it does not know. */
async function rewriteAsReleased(world) {
  const { org, kind, id, version, record, ...key } = (await world.items()).find(
    (item) => item.record?.Username === ADA,
  );
  await world.table.overwrite(newItem(key, { org, kind, id, version, record }));
}

const KEEP = { existingUsers: 'keep' };
const CAUSES = {
  'a freeze': [(world) => world.directory.freeze(ADA), (world) => world.directory.unfreeze(ADA)],
  'a deactivation by an operator': [setActive(false), setActive(true)],
  'a deactivation by an assertion': [
    (world) => world.signIn(person('ada', { 'User.IsActive': 'false' })),
    setActive(true),
  ],
  'a deactivation by an import': [(world, claims) => importUser(world, claims, 'IsActive', 'false'), setActive(true)],
  'a relink': [relinkTo('other'), relinkTo('ada')],
  'a relink by an import': [
    (world, claims) => importUser(world, claims, 'FederationIdentifier', 'other'),
    relinkTo('ada'),
  ],
  'an erasure': [(world) => world.directory.erase(ADA), (world) => world.signIn(person('ada'))],
  'a sign-out': [async (world) => (await apiOf(world))('POST', `/orgs/acme/users/${ADA}/sign-out`), () => {}],
  'a freeze that the release lifts': [
    (world) => world.directory.freeze(ADA),
    (world) => world.directory.unfreeze(ADA).then(() => rewriteAsReleased(world)),
  ],
  'a write by the release': [rewriteAsReleased, () => {}],
  'a hold': [(world) => world.configuration.disable('idp'), (world) => world.configuration.enable('idp')],
  'a disabling': [
    (world) => world.configuration.patch('connection', 'idp', { enabled: false }),
    (world) => world.configuration.patch('connection', 'idp', { enabled: true }),
  ],
  'a disabling by the release': [false, true].map((enabled) => async (world) => {
    await writeAsReleased(world, 'connection', 'idp', (value) => ({ ...value, enabled }));
    await reindex(world.table);
  }),
  "a connection's move to another scope": ['elsewhere', 'idp'].map(
    (identityScope) => (world) => world.configuration.patch('connection', 'idp', { identityScope }, KEEP),
  ),
  "a connection's move to another org": ['elsewhere', 'acme'].map((org) => async (world) => {
    await world.configuration.put('org', 'elsewhere', { profiles: ORG.profiles });
    await world.configuration.patch('connection', 'idp', { org }, KEEP);
  }),
  "a connection's removal": [
    async (world) => {
      await world.configuration.patch('client', 'web', { connections: ['second'] });
      await world.configuration.remove('connection', 'idp');
    },
    (world, options) => world.configure(options),
  ],
};

it.each(Object.keys(CAUSES))(
  '%s ends sessions and tells the application, and undoing it revives nothing',
  async (name) => {
    const [cause, undo] = CAUSES[name];
    const app = await newApplication();
    const options = optionsFor(app);
    const world = await newWorld(options);
    const session = await newSession(world, { connection: 'idp' });
    const bystander = await newSession(world, { who: person('bob'), connection: 'second' });
    const { code } = parametersOf(await answerAtAcs(world, { connection: 'idp' }));
    await cause(world, session.claims);
    // The cached connection is still enabled, and nothing has read the stream yet.
    expect([(await refresh(world, session)).error, await isLive(world, session)]).toEqual(['invalid_grant', false]);
    await undo(world, options);
    world.forget();
    const later = await newSession(world, { connection: 'idp' });
    expect([(await refresh(world, session)).error, (await redeem(world, code)).error]).toEqual(
      Array(2).fill('invalid_grant'),
    );
    await followLogouts(world);
    await app.told(session);
    expect(await whichLive(world, session, bystander, later)).toEqual([false, true, true]);
    expect(app.sids()).toEqual([session.sid]);
  },
);

it.each([{ identityScope: 'elsewhere' }, { org: 'elsewhere' }])(
  'a login by a connection that was cached before its move to %j signs in the user of its new place',
  async (move) => {
    const { world, proxy } = await newFaultyWorld({ connection: { provisioning: 'user' }, clients: [APP] });
    await world.configuration.put('org', 'elsewhere', { profiles: ORG.profiles });
    const before = await newSession(world);
    await world.configuration.patch('connection', 'idp', move, KEEP);
    const who = person('ada', { 'User.Username': 'another@example.com' });
    const { code } = parametersOf(await answerAtAcs(world, { who }));
    const after = await redeem(world, code);
    expect(decodeJwt(after.id_token)).toMatchObject({ org: move.org ?? 'acme' });
    expect(decodeJwt(after.id_token).sub).not.toBe(before.claims.sub);
    expect(await whichLive(world, before, after)).toEqual([false, true]);

    proxy.calls.length = 0;
    await newSession(world, { who });
    expect(proxy.calls.filter((call) => !call.isCount)).toHaveLength(6);
  },
);

it.each([
  ['this release', () => {}],
  [
    'release 0.1',
    (world) => world.table.write([{ key: entryKey({ kind: 'client', id: 'web' }), unconditional: true }]),
  ],
])('a new client does not get the sessions of a removed one of its ID, which %s had stored', async (_, prepare) => {
  const world = await newWorld({ clients: [APP] });
  await prepare(world);
  const session = await newSession(world);
  const { code } = parametersOf(await answerAtAcs(world));
  await world.configure({ clients: [{ ...APP, branding: { name: 'Renamed' } }] });
  expect(await isLive(world, session)).toBe(true);

  await world.configure();
  await world.configure({ clients: [APP] });
  const errors = [(await refresh(world, session)).error, (await redeem(world, code)).error];
  expect(errors).toEqual(['invalid_grant', 'invalid_grant']);
  expect(await whichLive(world, session, await newSession(world))).toEqual([false, true]);
});

it('a change that is no cause ends nothing', async () => {
  const { world } = await setUp();
  const session = await newSession(world, { connection: 'idp' });
  await world.signIn(person('ada', { 'User.FirstName': 'Augusta', 'User.Email': 'new@example.com' }));
  await importUser(world, session.claims, 'Title,FederationIdentifier', 'Countess,ada');
  await world.directory.unfreeze(ADA);
  await relinkTo('ada')(world);
  await world.configuration.patch('connection', 'idp', { clockSkewSeconds: 5 });
  await world.configuration.disable('second');
  expect((await refresh(world, session)).status).toBe(200);
});

it('SCIM ends the sessions of a leaver, and not of someone who is renamed', async () => {
  const { app, world } = await setUp(CUSTOMER);
  const scim = await scimClient(world);
  const sessions = [];
  for (const name of ['renamed', 'inactive', 'deleted']) {
    await scim.post('Users', scimUser(name));
    sessions.push(await newSession(world, { who: asserted(name), connection: 'idp' }));
  }
  const [renamed, inactive, deleted] = sessions.map(({ claims }) => `Users/${claims.sub}`);
  expect((await scim.patch(renamed, replace('userName', 'married@example.com'))).http).toBe(200);
  await scim.patch(inactive, replace('active', false));
  await scim.patch(inactive, replace('active', true));
  await scim.remove(deleted);
  await app.told(...sessions.slice(1));
  expect(await whichLive(world, ...sessions)).toEqual([true, false, false]);
});

describe('a login whose commit comes just after', () => {
  it.each([
    ['a freeze that is lifted', (world) => world.directory.freeze(ADA).then(() => world.directory.unfreeze(ADA))],
    ['a sign-out', (world) => world.directory.signOut(ADA)],
    [
      'a hold that is lifted',
      (world) => world.configuration.disable('idp').then(() => world.configuration.enable('idp')),
    ],
  ])('%s leaves no live session', async (_, cause) => {
    const { world, proxy } = await newFaultyWorld({ clients: [APP] });
    await newSession(world);
    const once = [cause];
    proxy.decide = async ({ operation }) => void (operation === 'TransactWriteItems' && (await once.pop()?.(world)));
    expect((await redeem(world, parametersOf(await answerAtAcs(world)).code)).error).toBe('invalid_grant');
  });

  it('an erasure leaves no NameID, and neither do earlier sessions', async () => {
    const connection = { singleLogout: true, provisioning: 'none', federationId: { attribute: 'uid' } };
    const { world, proxy } = await newFaultyWorld({ clients: [APP] });
    await world.signIn(person('ada'));
    await world.configure({ clients: [APP], connection });
    const login = { who: { nameId: 'telltale-name', attributes: { uid: 'ada' } }, index: 'telltale-index' };
    await newSession(world, login);
    await revoke(world, (await newSession(world, login)).refresh_token);
    expect(JSON.stringify(await world.items())).toContain('telltale');
    const once = [() => world.directory.erase(ADA)];
    proxy.decide = async ({ operation }) => void (operation === 'TransactWriteItems' && (await once.pop()?.()));
    expect(parametersOf(await answerAtAcs(world, login)).error).toBe('access_denied');
    const items = await world.items();
    expect([JSON.stringify(items).includes('telltale'), items.some(({ pk }) => pk.startsWith('sessions#'))]).toEqual([
      false,
      false,
    ]);
  });
});

it('a login by a cached copy of a disabled connection opens no session', async () => {
  const world = await newWorld({ clients: [APP] });
  await newSession(world);
  await world.configuration.disable('idp');
  expect(parametersOf(await answerAtAcs(world)).code).toBeUndefined();
});

it('a sign-out counts the sessions that were live', async () => {
  const world = await newWorld({ clients: [APP] });
  const [first] = [await newSession(world), await newSession(world), await newSession(world)];
  await revoke(world, first.refresh_token);
  expect(await world.directory.signOut(ADA)).toEqual({ userId: first.claims.sub, sessions: 2 });
  expect((await world.directory.signOut(ADA)).sessions).toBe(0);
});

it("a connection's sessions are ended a page at a time", async () => {
  const world = await newWorld({ clients: [APP], connection: { singleLogout: true } });
  await newSession(world);
  const { session, pointer } = (await world.items()).find((item) => item.session);
  for (let batch = 0; batch < 3; batch++) {
    await atomically(world.table, async (transaction) => {
      for (let index = 0; index < 45; index++) stageSession(transaction, { ...session, sid: `${batch}-${index}` });
    });
  }
  await world.configuration.disable('idp');
  const job = { type: 'connection', connection: 'idp', shard: pointer.pk.at(-1) };
  const left = async () =>
    (await world.table.sortKeys(ITEMS.sessionIndex.partition({ connection: 'idp', shard: job.shard }))).length;
  const [next] = await runJob(brokerOf(world), job, {});
  expect(await left()).toBe(16);
  expect([await runJob(brokerOf(world), next, {}), await left()]).toEqual([[], 0]);
});

it('a local stream that was empty loses nothing when another table is written first', async () => {
  const [world, other] = await Promise.all([newWorld(), newWorld()]);
  const [read] = await Promise.all(
    [world, other].map((one) => openLocalStream(locateTable(one.endpoint, one.tableName))),
  );
  await other.signIn(person('ada'));
  await world.directory.freeze(OWNER.Id);
  expect((await read()).flatMap((change) => jobsAfter(change))).toEqual([
    { type: 'user', org: 'acme', userId: OWNER.Id },
  ]);
});

describe('the back channel', () => {
  it('carries a logout token that passes as no other kind', async () => {
    const { app, world } = await setUp();
    const session = await newSession(world, { connection: 'idp' });
    await world.directory.freeze(ADA);
    await world.directory.unfreeze(ADA);
    await app.told(session);
    const keys = createLocalJWKSet(JSON.parse((await world.request('GET', '/oauth/jwks')).body));
    const { payload } = await jwtVerify(app.tokens[0], keys, { typ: 'logout+jwt' });
    expect(payload).toEqual({
      ...{ iss: world.baseUrl, aud: 'web', sub: session.claims.sub, org: 'acme', sid: session.sid },
      ...{ iat: expect.any(Number), exp: expect.any(Number), jti: expect.any(String), events: { [LOGOUT_EVENT]: {} } },
    });
    expect((await userinfo(world, app.tokens[0])).status).toBe(401);
    expect((await world.request('GET', `/oauth/logout?id_token_hint=${app.tokens[0]}`)).body).toContain('Sign out?');
  });

  it('retries an application that is down, and one that hangs holds up no other', async () => {
    const [hanging, down, healthy] = await Promise.all([newApplication(), newApplication(), newApplication()]);
    const apps = Object.entries({ hanging, down, healthy });
    const world = await newWorld({ clients: apps.map(([id, { uri }]) => ({ ...APP, id, backchannelLogoutUri: uri })) });
    const { failures } = await followLogouts(world);
    hanging.answer = () => {};
    down.answer = (response) => response.writeHead(down.tokens.length === 1 ? 503 : 204).end();
    const sessions = [];
    for (const [client] of apps) sessions.push(await newSession(world, { client }));
    await world.directory.freeze(ADA);
    await healthy.told(sessions[2]);
    await vi.waitUntil(() => down.tokens.length === 2, { timeout: 60_000 });
    expect(new Set(down.tokens.map((token) => decodeJwt(token).jti)).size).toBe(2);
    expect([failures[0], healthy.tokens.length]).toEqual([expect.stringMatching(/down .*HTTP 503/), 1]);
  });

  it('tells nothing twice after a restart', async () => {
    const { app, world, stop } = await setUp();
    const [first, second] = [
      await newSession(world, { connection: 'idp' }),
      await newSession(world, { connection: 'idp' }),
    ];
    await revoke(world, first.refresh_token);
    await app.told(first);
    await vi.waitUntil(async () => !(await world.items()).some(({ untold }) => untold), { timeout: 60_000 });
    await stop();
    await revoke(world, second.refresh_token);
    await followLogouts(world);
    await app.told(second);
    expect(app.sids()).toEqual([first.sid, second.sid]);
  });

  it('follows no redirect, waits only so long, and keeps a URI from the API off private addresses', async () => {
    const [app, elsewhere, world] = await Promise.all([newApplication(), newApplication(), newWorld()]);
    const name = { org: 'acme', userId: 'u', sid: 's' };
    const tell = (client, policy = { allowLoopbackHttp: true, timeLimitMs: 30_000 }) =>
      sendLogoutToken(brokerOf(world), { id: 'web', backchannelLogoutUri: app.uri, ...client }, name, policy);
    app.answer = (response) => response.writeHead(307, { location: elsewhere.uri }).end();
    await expect(tell()).rejects.toThrow('HTTP 307');
    const deployed = { allowLoopbackHttp: false };
    await expect(tell({}, deployed)).rejects.toThrow('not HTTPS');
    for (const host of ['127.0.0.1', 'localhost']) {
      const uri = app.uri.replace('http://127.0.0.1', `https://${host}`);
      await expect(tell({ backchannelLogoutUri: uri, publicOnlyUri: uri }, deployed)).rejects.toThrow('private');
    }
    expect([app.tokens.length, elsewhere.tokens.length]).toEqual([1, 0]);
    app.answer = () => {};
    await expect(tell({}, { allowLoopbackHttp: true, timeLimitMs: 100 })).rejects.toThrow('took over');
  });

  it("guards a URI from the API whoever writes it next, and never an operator's own", async () => {
    const world = await newWorld({ clients: [{ ...APP, backchannelLogoutUri: 'https://inside.example/' }] });
    const guarded = async () => (await brokerOf(world).client('web')).publicOnlyUri;
    await world.configuration.patch('client', 'web', { refreshTokens: false });
    expect(await guarded()).toBeUndefined();
    const { entry } = await world.configuration.patch('client', 'web', { backchannelLogoutUri: 'https://a.example/' });
    await applyFile(world, { clients: [entry] });
    expect(await guarded()).toBe('https://a.example/');
    const plain = { clients: [{ ...APP, backchannelLogoutUri: 'http://127.0.0.1/' }] };
    await expect(applyFile(world, plain, { allowLoopbackHttp: false })).rejects.toThrow('must be HTTPS');
  });
});
