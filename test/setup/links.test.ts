import { beforeAll, expect, it } from 'vitest';
import { at, cli } from '../support/cli.ts';
import { apiOf, changesIn, customer } from '../support/customers.ts';
import { IDP, newWorld, ORG } from '../support/index.ts';
import { WEB } from '../support/oidc.ts';
import { draft, employee, newAdmin, openLink } from '../support/setup.ts';

let world;
const linkFor = (id, more) => world.configuration.createSetupLink(id, { baseUrl: world.baseUrl, ...more });
const stored = async (id) => (await world.configuration.get('connection', id)).entry;

beforeAll(async () => {
  world = await newWorld({ clients: [WEB], orgs: [{ ...ORG, id: 'own' }] });
  await world.configuration.put('connection', 'rival', customer('rival'));
  await world.configuration.put('connection', 'scoped', customer('scoped', { identityScope: 'theirs' }));
  const accountNumbers = Array.from({ length: 30 }, (_, index) => `n${index}`);
  await world.configuration.put('connection', 'wide', customer('wide', { allow: { accountNumbers } }));
});

it('the API and the command make, list and revoke links, which last 7 days and are stored as hashes', async () => {
  const api = await apiOf(world);
  await api('PUT', '/connections/made', draft('made'));
  const { status, json: link } = await api('POST', '/connections/made/setup-links');
  expect([status, Math.round((Date.parse(link.expiresAt) - Date.now()) / 86_400_000)]).toEqual([201, 7]);
  const url = new URL(link.url);
  expect(url.origin + url.pathname).toBe(`${world.baseUrl}/setup/made`);
  expect(JSON.stringify(await world.items())).not.toContain(url.search.slice(-43));

  const second = (await cli(['setup-link', 'create', 'made', '--days', '1', '--json', ...at(world)])).json();
  expect(Date.parse(second.expiresAt) - Date.now()).toBeLessThan(86_400_000);
  expect((await api('GET', '/connections/made/setup-links')).json.items.map(({ id }) => id)).toEqual([
    link.id,
    second.id,
  ]);
  expect((await api('DELETE', `/connections/rival/setup-links/${link.id}`)).status).toBe(404);
  expect((await api('DELETE', `/connections/made/setup-links/${link.id}`)).status).toBe(204);
  expect((await openLink(world, link)).entered.status).toBe(403);
  expect((await api('POST', '/connections/nobody/setup-links')).status).toBe(404);
  await expect(world.configuration.createSetupLink('made')).rejects.toThrow(/baseUrl must be/);
});

const profiles = ['Portal User'];

it.each([
  ['no account fence', { allow: { profiles } }, 'allow.accountNumbers'],
  ['no profile fence', { allow: { accountNumbers: ['own'] } }, 'allow.profiles'],
  ["another's account", { allow: { profiles, accountNumbers: ['own', 'RIVAL'] } }, 'allow.accountNumbers'],
  ["one of another's many accounts", { allow: { profiles, accountNumbers: ['n29'] } }, 'allow.accountNumbers'],
  ["another's ID as its scope", { identityScope: 'rival' }, 'identityScope'],
  ["another's scope", { identityScope: 'theirs' }, 'identityScope'],
  ['an IdP and no domains', { idp: IDP }, 'allow.emailDomains'],
  [
    "another's domain",
    { usedBy: [], allow: { profiles, accountNumbers: ['own'], emailDomains: ['Rival.example'] } },
    'allow.emailDomains',
  ],
])('a link is refused for a connection in a shared org with %s', async (_, more, field) => {
  await world.configuration.put('connection', 'loose', draft('loose', more));
  const error = await linkFor('loose').catch((thrown) => thrown);
  await world.configuration.remove('connection', 'loose');
  expect(error).toMatchObject({ code: 'invalid', problems: [{ field }] });
});

it('fences that are loosened after the link was made stop it at the next request, as does a hold', async () => {
  const admin = await newAdmin(world, 'later', 'tested');
  const statuses = async () => [(await admin.get('test')).status, (await admin.confirm()).status];
  await world.configuration.patch('connection', 'later', { allow: { accountNumbers: null } });
  expect(await statuses()).toEqual([403, 403]);
  await world.configuration.put('connection', 'later', draft('later'));
  await world.configuration.put('connection', 'joiner', customer('joiner', { identityScope: 'later' }));
  expect(await statuses()).toEqual([403, 403]);
  expect((await admin.get('test')).text).not.toContain('joiner');
  await world.configuration.remove('connection', 'joiner');
  await world.configuration.disable('later');
  expect(await statuses()).toEqual([403, 403]);
  await world.configuration.enable('later');
  expect(await statuses()).toEqual([200, 303]);
});

it('an org of its own needs no fences, until another customer has an account or a connection in it', async () => {
  const admin = await newAdmin(world, 'alone', 'link', { org: 'own', allow: {} });
  expect((await admin.get('provider')).status).toBe(200);
  await world.seed({ Account: { Id: 'a1', Name: 'Alone', AccountNumber: 'alone' } }, 'own');
  expect((await admin.get('provider')).status).toBe(200);
  await world.seed({ Account: { Id: 'a2', Name: 'Imported' } }, 'own');
  await expect(linkFor('alone')).rejects.toThrow(/accountNumbers: is needed, since the org own has other accounts/);
  expect((await admin.get('provider')).status).toBe(403);
  await world.configuration.patch('connection', 'alone', { provisioning: 'user' });
  expect((await admin.get('provider')).status).toBe(200);
  await world.configuration.put('connection', 'second', draft('second', { org: 'own' }));
  expect((await admin.get('provider')).status).toBe(403);
});

it("a mail scanner's visit changes nothing, and a forwarded link carries on where the first holder stopped", async () => {
  const admin = await newAdmin(world, 'scanned', 'ready');
  const before = await world.items();
  const colleague = await openLink(world, admin.link);
  for (const step of ['', 'provider', 'application', 'metadata', 'domains', 'test', 'live']) await colleague.get(step);
  await colleague.get(`test?action=start&csrf=${admin.csrf}`);
  expect(await world.items()).toEqual(before);
  expect(colleague.entered.headers).toMatchObject({
    location: `${world.baseUrl}/setup/scanned/test`,
    'referrer-policy': 'no-referrer',
    'set-cookie': expect.stringMatching(/^__Secure-.*; Path=\/setup\/scanned; HttpOnly; SameSite=Lax; Secure$/),
  });
  expect((await colleague.get('test')).body).not.toContain(admin.link.url.slice(-43));
});

it("one customer's link opens no other customer's connection", async () => {
  const [mine, theirs] = [await newAdmin(world, 'mine'), await newAdmin(world, 'target', 'tested')];
  const secret = new URL(mine.link.url).searchParams.get('link');
  const replies = [
    await mine.get(`/setup/target?link=${secret}`),
    await mine.get(`/setup/target?link=${secret.replace('mine', 'target')}`),
    await mine.get('/setup/target/test'),
    await mine.post(
      '/setup/target/live',
      'confirm',
      { csrf: theirs.csrf },
      { cookie: `__Secure-jit-setup-target=${secret}` },
    ),
  ];
  expect((await mine.get('/setup/nobody/test')).status).toBe(403);
  expect(new Set(replies.map(({ status, body }) => `${status}${body}`)).size).toBe(1);
  expect([replies[0].status, (await stored('target')).idp]).toEqual([403, undefined]);
  const api = await apiOf(world);
  expect((await api('GET', '/connections/mine', undefined, { authorization: `Bearer ${secret}` })).status).toBe(401);
});

it.each([
  ['expired', async () => Object.assign(world, { offsetMs: 7 * 86_400_000 + 1000 })],
  ['revoked', ({ link }) => world.configuration.revokeSetupLink(link.id)],
  [
    'remade',
    ({ id }) =>
      world.configuration.remove('connection', id).then(() => world.configuration.put('connection', id, draft(id))),
  ],
])('a link that ends in the middle of the steps does nothing more: %s', async (id, end) => {
  const admin = await newAdmin(world, id, 'tested');
  await end(admin);
  const replies = [await admin.get('test'), await admin.confirm(), await admin.giveIdp()];
  world.offsetMs = 0;
  for (const { status, text } of replies)
    expect([status, text]).toEqual([403, expect.stringContaining('does not work')]);
  expect((await world.signIn(employee(id), { connection: id })).error.token).toBe('CONNECTION_DISABLED');
  // What a leaked link had entered must not wait for the next holder to put it live.
  expect((await (await openLink(world, await linkFor(id))).confirm()).text).toContain(
    'Give your identity provider first',
  );
});

it('a form from another site changes nothing', async () => {
  const [admin, other] = [await newAdmin(world, 'forged', 'tested'), await newAdmin(world, 'forger')];
  const replies = [
    await admin.post('live', 'confirm', { csrf: '' }),
    await admin.post('live', 'confirm', { csrf: other.csrf }),
    await admin.post('live', 'confirm', {}, { 'sec-fetch-site': 'cross-site' }),
    await admin.post('live', 'confirm', {}, { 'content-type': 'text/plain' }),
  ];
  expect([replies.map(({ status }) => status), (await stored('forged')).idp]).toEqual([
    [403, 403, 403, 403],
    undefined,
  ]);
});

it('each change is an event that names the link', async () => {
  const admin = await newAdmin(world, 'events', 'live');
  await admin.post('scim', 'create');
  const changes = (await changesIn(world)).filter(({ actor }) => actor.id === admin.link.id);
  expect(changes.map(({ type, action, changedKeys }) => `${type}.${action} ${changedKeys?.toSorted()}`)).toEqual(
    expect.arrayContaining([
      'setup-link.updated idp',
      'setup-link.updated domains,unproven',
      'connection.updated allow,grantsFromIdp,idp',
      'scim-token.created undefined',
    ]),
  );
  expect(world.errors).toEqual([]);
});
