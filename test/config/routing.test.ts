import { describe, expect, it } from 'vitest';
import { sweepUserLists } from '../../lib/store/upgrade/list-earlier-users.ts';
import { reindex, reindexChanged } from '../../lib/store/upgrade/reindex-entries.ts';
import { releasedWorld } from '../released/recording.ts';
import { apiOf, applyFile, changesIn, customer, routeOf, writeAsReleased } from '../support/customers.ts';
import { roundTrips } from '../support/fault-proxy.ts';
import { IDP, newFaultyWorld, newWorld, person } from '../support/index.ts';
import { authnRequestIn, authorize, parametersOf, redeem, WEB } from '../support/oidc.ts';

const OPEN = { ...WEB, connections: [] };
const many = (count) => Array.from({ length: count }, (_, index) => customer(`c${index}`));
const cors = async (world, origin) =>
  (await world.request('OPTIONS', '/oauth/token', { headers: { origin } })).headers['access-control-allow-origin'];

const keysRead = (calls) =>
  calls.flatMap(({ input, reply }) => [
    ...(Object.values(input.RequestItems ?? {})[0]?.Keys ?? []).map(({ pk }) => pk.S),
    ...(input.KeyConditionExpression
      ? Array(reply.body.ScannedCount || 1).fill(input.ExpressionAttributeValues[':pk'].S)
      : []),
  ]);

it('among many customers, requests and writes read a few items, and no request reads the list', async () => {
  const { world, proxy } = await newFaultyWorld({ connections: many(60), clients: [OPEN] });
  // An org's first new connection lists its users once, which is not what this test counts.
  await sweepUserLists(world.table, 'acme');
  const api = await apiOf(world);
  const cold = async (work) => {
    world.forget();
    proxy.calls.length = 0;
    return [await work(), keysRead(proxy.calls)];
  };
  for (const [work, expected] of [
    [() => routeOf(world, 'ada@C41.example'), 'c41'],
    [() => routeOf(world, 'ada@nowhere.example'), 'ask'],
    [() => routeOf(world, undefined), 'ask'],
    [() => routeOf(world, undefined, { connection: 'c7' }), 'c7'],
    [() => cors(world, 'https://app.example'), 'https://app.example'],
    [() => cors(world, 'https://other.example'), undefined],
  ]) {
    const [result, keys] = await cold(work);
    expect([result, keys.length <= 6, keys.filter((key) => key.startsWith('config#'))]).toEqual([expected, true, []]);
  }
  await cold(() => routeOf(world, 'ada@c41.example'));
  expect(roundTrips(proxy.calls)).toBe(3);
  proxy.calls.length = 0;
  await routeOf(world, 'bob@c41.example');
  expect(proxy.calls.map(({ operation }) => operation)).toEqual(['PutItem']);

  const [added, keys] = await cold(() => api('PUT', '/connections/new', customer('new')));
  expect([added.status, keys.length < 80]).toEqual([201, true]);
  const written = proxy.calls.filter(({ items }) => items.length > 0);
  expect(written).toHaveLength(1);
  expect(written[0].items.filter((item) => !/ (change|domain)#|new/.test(item))).toEqual([]);
});

it('a customer who names the client signs in, from the application and from the IdP, until they no longer do', async () => {
  const world = await newWorld({
    connection: { usedBy: ['web'], client: 'web' },
    connections: many(5),
    clients: [OPEN],
  });
  const inResponseTo = authnRequestIn(await authorize(world, { connection: 'idp' })).id;
  const { code } = parametersOf(await world.signIn(person('ada'), { inResponseTo }));
  const cookie = (await world.signIn(person('ada'))).headers['set-cookie'].split(';')[0];
  expect((await authorize(world, { login_hint: 'x@c1.example' }, { cookie })).location.host).toBe('idp.example');
  const handedOver = parametersOf(await authorize(world, {}, { cookie })).code;
  expect((await redeem(world, handedOver)).status).toBe(200);
  await world.configuration.patch('connection', 'idp', { usedBy: null, client: null });
  world.forget();
  expect((await redeem(world, code)).error).toBe('invalid_grant');
  expect(await routeOf(world, undefined, { connection: 'idp' })).toBe('invalid_request');
});

it("a disabled connection's people are told so, and never sent to another customer", async () => {
  const connections = [customer('a'), customer('b', { enabled: false })];
  const world = await newWorld({ connections, clients: [OPEN] });
  const routes = () =>
    Promise.all(['x@a.example', 'x@b.example', 'x@c.example', undefined].map((hint) => routeOf(world, hint)));
  expect(await routes()).toEqual(['a', 'unavailable', 'ask', 'ask']);
  expect(await routeOf(world, 'x@b.example', { prompt: 'none' })).toBe('access_denied');
  await applyFile(world, { connections: [customer('b', { idp: undefined })] });
  expect(await routes()).toEqual(['a', 'unavailable', 'a', 'a']);
  await applyFile(world, { connections: [customer('b', { enabled: false, identityScope: 'a' })] });
  expect(await routes()).toEqual(['a', 'a', 'a', 'a']);
});

it('a draft signs nobody in until it has an IdP', async () => {
  const world = await newWorld({ connection: { idp: undefined }, clients: [WEB] });
  expect((await world.signIn(person('ada'))).error.token).toBe('CONNECTION_DISABLED');
  expect(await routeOf(world, undefined)).toBe('invalid_request');
  await world.configuration.patch('connection', 'idp', { idp: IDP });
  world.forget();
  expect((await world.signIn(person('ada'))).status).toBe(200);
});

it('of two connections with one domain the first wins, with a warning, whatever the spelling', async () => {
  const at = (id, domain, more) => customer(id, { allow: { ...customer(id).allow, emailDomains: [domain] }, ...more });
  const world = await newWorld({ connection: { enabled: false }, orgs: [{ id: 'other' }], clients: [OPEN] });
  const { warnings } = await applyFile(world, {
    connections: [at('z', 'Bücher.example'), at('a', 'xn--bcher-kva.example')],
  });
  expect(warnings).toEqual([expect.stringMatching(/z, a of client web .* xn--bcher-kva.example\. The first wins: z/)]);
  expect(await routeOf(world, 'x@bücher.example')).toBe('z');
  expect((await applyFile(world, { clients: [{ ...WEB, connections: ['a', 'z'] }] })).warnings).toEqual([
    expect.stringMatching(/wins: a/),
  ]);
  expect(await routeOf(world, 'x@bücher.example')).toBe('a');

  await applyFile(world, { connections: [at('a', 'bücher.example', { enabled: false })] });
  expect(await routeOf(world, 'x@bücher.example')).toBe('z');
  await applyFile(world, {
    connections: [at('z', 'bücher.example', { org: 'other', allow: { emailDomains: ['bücher.example'] } })],
  });
  expect(await routeOf(world, 'x@bücher.example')).toBe('unavailable');
});

it('more domains than one commit holds are all routed, claimed and released', async () => {
  const emailDomains = Array.from({ length: 130 }, (_, index) => `d${index}.example`);
  const world = await newWorld({ connections: [customer('a'), customer('b')], clients: [OPEN] });
  const api = await apiOf(world);
  expect((await api('PUT', '/connections/big', customer('big', { allow: { emailDomains } }))).status).toBe(201);
  expect(await routeOf(world, 'x@d129.example')).toBe('big');
  expect((await api('PATCH', '/connections/a', { allow: { emailDomains: ['d128.example'] } })).status).toBe(409);
  await api('DELETE', '/connections/big');
  const racing = (id) =>
    customer(id, { allow: { emailDomains: [...emailDomains.map((domain) => id + domain), 'last.example'] } });
  const answers = await Promise.all(['x', 'y'].map((id) => api('PUT', `/connections/${id}`, racing(id))));
  expect(answers.map(({ status }) => status).sort()).toEqual([201, 409]);
  await api('DELETE', `/connections/${await routeOf(world, 'x@last.example')}`);
  expect((await world.items()).filter(({ pk }) => pk.startsWith('domain#'))).toHaveLength(2);
});

describe('beside release 0.1', () => {
  const other = (world) => routeOf(world, 'x@other.example', { client_id: 'backend' });
  const listed = async (world, kind, sk) => (await world.table.get({ pk: `config#${kind}`, sk })).value;

  it('what it stored routes before it is indexed and after, and stays as it wrote it', async () => {
    const world = await releasedWorld();
    const before = await world.items();
    const answers = async () => [
      await other(world),
      await cors(world, 'https://app.example'),
      await cors(world, 'https://x.example'),
    ];
    expect(await answers()).toEqual(['other', 'https://app.example', undefined]);
    await reindex(world.table);
    world.forget();
    expect(await answers()).toEqual(['other', 'https://app.example', undefined]);
    expect(await world.items()).toEqual(expect.arrayContaining(before));
    expect(await changesIn(world)).toEqual([]);
  });

  it('the first write indexes the rest, so their domains are taken', async () => {
    const world = await releasedWorld();
    const rival = customer('rival', { usedBy: ['backend'], allow: { emailDomains: ['other.example'] } });
    await expect(world.configuration.put('connection', 'rival', rival)).rejects.toMatchObject({ code: 'domain_taken' });
  });

  it('its functions find what they expect, and admit nobody through a draft or a hold', async () => {
    const world = await newWorld({
      connections: [customer('draft', { idp: undefined })],
      clients: [{ ...WEB, connections: undefined }],
    });
    await world.configuration.disable('idp');
    expect(await listed(world, 'client', 'web')).toMatchObject({ connections: [] });
    expect(await listed(world, 'connection', 'draft')).toMatchObject({
      enabled: false,
      idp: { certificates: [], ssoUrls: {} },
    });
    expect(await listed(world, 'connection', 'idp')).toMatchObject({ enabled: false });
  });

  it('what its command writes later is taken in, but lifts no hold', async () => {
    const world = await releasedWorld();
    await reindex(world.table);
    const catchUp = async (id) => {
      await reindexChanged(world.table, [
        { pk: 'config#connection', sk: id },
        { pk: 'record#x', sk: 'y' },
      ]);
      world.forget();
    };
    await writeAsReleased(world, 'connection', 'other', (value) => ({
      ...value,
      allow: { emailDomains: ['moved.example'] },
    }));
    await catchUp('other');
    expect([await other(world), await routeOf(world, 'x@moved.example', { client_id: 'backend' })]).toEqual([
      'ask',
      'other',
    ]);
    expect(await changesIn(world)).toMatchObject([
      { id: 'other', changedKeys: ['allow'], actor: { type: 'earlier-release' } },
    ]);

    await world.configuration.disable('other');
    await writeAsReleased(world, 'connection', 'other', (value) => ({ ...value, enabled: true }));
    await catchUp('other');
    expect(await routeOf(world, 'x@moved.example', { client_id: 'backend' })).toBe('unavailable');

    await writeAsReleased(world, 'connection', 'other', () => undefined);
    await reindex(world.table);
    world.forget();
    expect((await world.request('GET', '/saml/other/login')).status).toBe(404);
  });
});
