import { expect, it } from 'vitest';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { signedResponse } from '../../lib/local/test-idp.ts';
import { readCounts } from '../../lib/store/logins/daily-counts.ts';
import { loginIdOf } from '../../lib/store/logins/logins.ts';
import { reindex } from '../../lib/store/upgrade/reindex-entries.ts';
import { RELEASE_02 } from '../released/recording.ts';
import { operatorOf } from '../support/console.ts';
import { applyFile, customer } from '../support/customers.ts';
import { roundTrips } from '../support/fault-proxy.ts';
import { IDP, newFaultyWorld, newWorld, OWNER, PORTAL_PROFILE, person } from '../support/index.ts';
import { WEB } from '../support/oidc.ts';
import { populate } from '../support/population.ts';
import { CUSTOMER, scimClient, scimUser } from '../support/scim.ts';
import { isLive, newSession } from '../support/sessions.ts';

const shortKey = await generateSigningKey('about to expire', new Date(), 10);
const pathOf = (id) => `/person?org=acme&id=${id}`;
const FENCED = { connection: customer('idp', { allow: { ...customer('42').allow, emailDomains: ['example.com'] } }) };
const badSignature = (world, who, connection = 'idp') =>
  world.post(signedResponse(shortKey, { sp: world.sp(connection), ...who }), connection);
const attentionIn = ({ text }) => /Need attention (.*) All customers/.exec(text)[1];

it('a changed federation ID is found by email, explained, and put right by a button', async () => {
  const world = await newWorld();
  const { user } = await world.signIn(person('jane'));
  const renamed = { ...person('jane'), nameId: 'new-id' };
  const { loginId } = await world.signIn(renamed);
  const support = await operatorOf(world, 'support', 'Sam');
  expect((await support.get('/search?q=JANE@example.com')).body).toContain(`id=${user.id}`);
  expect((await support.get(pathOf(user.id))).body).toContain(`/logins/${loginId}`);

  const page = await support.get(`/logins/${loginId}`);
  expect(page.text).toContain('The email belongs to a user with another NameID');
  expect(page.text.match(/: passed/g)).toHaveLength(16);
  const asked = await support.press(page, 'Relink jane');
  expect(asked.text).toContain('New federation ID new-id');
  expect((await support.press(asked, 'Relink them')).text).toContain('They are relinked');
  const again = await world.signIn({ ...renamed, attributes: { ...renamed.attributes, 'User.Title': 'Boss' } });
  expect(again.user.id).toBe(user.id);
  expect((await support.get(`/logins/${again.loginId}`)).text).toMatch(/The user was found : matched.*User.Title Boss/);
  expect((await support.get(`/audit?user=${user.id}`)).text).toContain('by the console link Sam (support)');
});

it("offers no relink of another customer's user", async () => {
  const world = await newWorld({ connections: [{ id: 'other' }] });
  await world.signIn(person('jane'));
  const { loginId, status } = await world.signIn({ ...person('jane'), nameId: 'thief' }, { connection: 'other' });
  const page = await (await operatorOf(world)).get(`/logins/${loginId}`);
  expect([status, page.status, page.body.includes('value="relink"')]).toEqual([403, 200, false]);
});

it("a bad certificate names nobody, so a person's page and a search show their company's failures", async () => {
  const world = await newWorld({ ...FENCED, clients: [WEB] });
  const { user } = await world.signIn(person('jane'));
  const { loginId } = await badSignature(world, person('jane'));
  const [admin, support] = [await operatorOf(world), await operatorOf(world, 'support')];
  for (const path of [pathOf(user.id), '/search?q=newcomer@example.com'])
    expect((await support.get(path)).text).toMatch(/Recent failures at their company.*The signature does not verify/);
  expect((await support.get(`/logins/${loginId}`)).text).toContain('Your role cannot do this');
  const page = await admin.get(`/logins/${loginId}`);
  expect(page.text).toMatch(/are allowed : passed.*signature verifies : failed.*reports success : not reached/);
  const [url] = /https:\S+link=\S+/.exec((await admin.press(page, 'Make a set-up link')).text);
  expect((await world.request('GET', url.replace(world.baseUrl, ''))).status).toBe(303);
  await world.signIn(person('jane'));
  expect((await support.get(pathOf(user.id))).text).not.toContain('Recent failures');
});

it('support ends sessions, freezes, sets permission sets and erases', async () => {
  const permissionSets = ['Reports', 'Billing'].map((name, index) => ({ id: `0PS00000000000${index}`, name }));
  const connection = { groups: { attribute: 'groups' }, permissionSetsByGroup: { Finance: ['Billing'] } };
  const world = await newWorld({ org: { permissionSets }, connection, clients: [WEB] });
  const who = person('ada', { groups: ['Finance'] });
  const [first, second] = [await newSession(world, { who }), await newSession(world, { who })];
  const path = pathOf(first.claims.sub);
  const support = await operatorOf(world, 'support');
  expect((await support.get(path)).text).toMatch(/Live sessions web.*web.*Groups Finance.*Billing Given by a group/);

  await support.post(path, 'end-session', { sid: first.sid });
  expect([await isLive(world, first), await isLive(world, second)]).toEqual([false, true]);
  await support.post(path, 'sign-out');
  expect(await isLive(world, second)).toBe(false);
  await support.post(path, 'permission-sets', { sets: permissionSets[0].id });
  expect((await world.directory.permissionSets('ada@example.com')).assigned).toEqual(['Reports']);

  await support.post(path, 'freeze');
  await world.signIn(who);
  const refusal = await support.get(`/logins/${world.reports.at(-1).loginId}`);
  expect(refusal.text).toContain('The person is frozen');
  expect(refusal.text).not.toContain('Activate them');
  await support.press(refusal, 'Unfreeze them');
  await world.signIn(who);
  expect(world.reports.slice(-2).map(({ outcome }) => outcome)).toEqual(['refused', 'success']);

  expect((await support.post(path, 'erase')).text).toContain('The person is erased');
  expect([(await support.get(path)).status, (await world.records()).users]).toEqual([404, []]);
  expect((await support.get(`/logins/${world.reports.at(-2).loginId}`)).text).toContain('An erased person');
});

it('support answers whom a refused SCIM push means', async () => {
  const world = await newWorld({ connection: CUSTOMER });
  const scim = await scimClient(world);
  const { id } = await scim.post('Users', scimUser('ada', { active: false }));
  const push = () => scim.put(`Users/${id}`, scimUser('ada', { externalId: 'new', name: { familyName: 'Comer' } }));
  expect((await push()).http).toBe(409);
  const support = await operatorOf(world, 'support');
  expect(attentionIn(await support.get())).toContain('SCIM refusals');
  expect((await support.get('/customers/idp')).body).toMatch(new RegExp(`id=${id}">PUT of a user`));
  const asked = await support.press(await support.get(pathOf(id)), 'Same person');
  expect((await support.press(asked, 'It is the same person')).text).not.toContain('may mean another person');
  expect((await push()).http).toBe(200);
});

it('an admin adds a customer, manages their links and tokens, and removes them', async () => {
  const world = await newWorld({ ...FENCED, clients: [WEB] });
  const admin = await operatorOf(world);
  const fields = { id: 'north', name: 'North Ltd', clients: 'web', domains: 'north.example, n.example' };
  const refused = await admin.post('/add-customer', 'add-customer', fields);
  expect([refused.status, refused.text]).toEqual([422, expect.stringContaining('The profile must be one of')]);
  expect(refused.body).toContain('value="North Ltd"');
  const added = await admin.post('/add-customer', 'add-customer', { ...fields, profile: 'Portal User' });
  expect(added.text).toContain('/setup/north?link=jbsetup_');
  expect(attentionIn(await admin.get())).toMatch(/^North Ltd .* Unfinished set-up$/);
  for (const text of ['North Ltd', 'nor', 'N.example', '@north.example'])
    expect((await admin.get(`/search?q=${text}`)).body).toContain('/customers/north');

  const path = '/customers/north';
  expect((await admin.post(path, 'create-token')).text).toContain('jbscim_north.');
  const [[link], [token]] = [
    await world.configuration.setupLinks('north'),
    await world.configuration.scimTokens('north'),
  ];
  expect((await admin.post('/customers/idp', 'revoke-link', { id: link.id })).status).toBe(422);
  await admin.post(path, 'revoke-link', { id: link.id });
  expect((await admin.post(path, 'revoke-token', { id: token.id })).text).toContain('Links and tokens None.');
  expect((await admin.post(path, 'hold')).text).toContain('On hold');
  expect((await admin.post(path, 'lift-hold')).text).toContain('Not set up');
  expect(attentionIn(await admin.post(path, 'remove-customer', { erase: 'yes' }))).toBe('Nobody needs attention.');
  expect([(await admin.get(path)).status, world.errors]).toEqual([404, []]);
});

it('shows markup as text, and takes any query', async () => {
  const mark = '"><i>x</i>';
  const connection = { defaults: { 'Account.Name': mark }, groups: { attribute: 'groups' } };
  const world = await newWorld({ connection });
  const who = { ...person('ada', { 'User.LastName': mark, groups: [mark] }), nameId: mark };
  const [good, bad] = [await world.signIn(who), await world.signIn({ ...who, nameId: `${mark}2` })];
  const admin = await operatorOf(world, 'admin', mark);
  const paths = [
    '',
    '/customers/idp',
    '/customers/idp/logins',
    '/customers/idp/people',
    '/customers/idp/scim',
    '/audit',
  ];
  const odd = encodeURIComponent(`${mark}#\0${'é'.repeat(1200)}`);
  const query = ['q', 'after', 'before', 'cursor', 'done', 'user'].map((name) => `${name}=${odd}`).join('&');
  const pages = await Promise.all([
    ...[...paths, '/search', '/attention/logins'].flatMap((path) => [admin.get(path), admin.get(`${path}?${query}`)]),
    ...[pathOf(good.user.id), pathOf(odd), `/customers/${odd}`, `/logins/${odd}`].map(admin.get),
    ...[good, bad].map(({ loginId }) => admin.get(`/logins/${loginId}`)),
    admin.post(pathOf(good.user.id), 'relink', { confirmed: '', federationId: mark, [mark]: mark }),
  ]);
  expect(pages.filter(({ body, text }) => body.includes('<i>') || !text.includes(mark)).map(({ url }) => url)).toEqual(
    [],
  );
  expect(world.errors).toEqual([]);
});

it("pages through a customer's logins", async () => {
  const world = await newWorld();
  for (let sent = 0; sent < 60; sent += 10) await Promise.all(Array.from({ length: 10 }, () => world.post('junk')));
  const viewer = await operatorOf(world, 'viewer');
  const first = await viewer.get('/customers/idp/logins?failed=true');
  const second = await viewer.request('GET', /href="([^"]+)">More logins/.exec(first.body)[1].replaceAll('&amp;', '&'));
  expect(new Set((first.body + second.body).match(/\/logins\/\w{32}/g)).size).toBe(60);
});

it('counts each login once, beside its commit, and spreads the counts over items', async () => {
  const { world, proxy } = await newFaultyWorld();
  const counts = async () => {
    const { state } = await world.table.get({ pk: 'entry#connection#idp', sk: 'entry' });
    return (await readCounts(world.table, state.value, 2, world.now())).map((day) => [day.succeeded, day.refused]);
  };
  world.offsetMs = 86_400_000;
  // Each count is held back until the login has committed, which would never happen if the login waited for it.
  let committed;
  proxy.decide = (call) => (call.isCount ? committed.promise : call.items.length > 0 ? committed.resolve() : undefined);
  for (let login = 0; login < 12; login++) {
    committed = Promise.withResolvers();
    proxy.calls.length = 0;
    await world.signIn(person('ada'));
    expect(proxy.calls.find(({ isCount }) => isCount).ended).toBeGreaterThan(proxy.calls.at(-1).started);
  }
  await world.signIn(person('bob', { 'User.ProfileId': 'Nope' }));
  await world.signIn(person('ada', { 'User.IsActive': 'false' }));
  expect(await counts()).toEqual([
    [0, 1],
    [12, 2],
  ]);
  expect((await world.items()).filter(({ succeeded }) => succeeded > 0).length).toBeGreaterThan(1);
  proxy.decide = (call) => (call.isCount ? 'error' : undefined);
  expect((await world.signIn(person('carl'))).status).toBe(200);
});

it('the front page and the chart cost the same among many customers and logins as among few', async () => {
  const { world, proxy } = await newFaultyWorld({ clients: [WEB] });
  const expiring = { idp: { ...IDP, certificates: [shortKey.certificate] } };
  const arrive = async (from, count) => {
    const ids = Array.from({ length: count }, (_, index) => from + index);
    const kinds = (id) => [customer(`z${id}`), customer(`x${id}`, expiring), customer(`y${id}`, { idp: undefined })];
    await applyFile(world, { connections: ids.flatMap(kinds) });
    await Promise.all(ids.map((id) => world.post('junk', `z${id}`)));
  };
  const viewer = await operatorOf(world, 'viewer');
  const cost = async () => {
    proxy.calls.length = 0;
    const page = await viewer.get();
    const asked = ({ input }) => input.Limit ?? Object.values(input.RequestItems)[0].Keys.length;
    const items = proxy.calls.reduce((sum, call) => sum + asked(call), 0);
    expect(attentionIn(page).match(/Failing logins|Expiring|Unfinished set-up/g)).toHaveLength(3 * 5 + 3);
    expect(roundTrips(proxy.calls)).toBeLessThanOrEqual(8);
    return { calls: proxy.calls.length, items };
  };
  await arrive(0, 10);
  const few = await cost();
  await arrive(10, 40);
  expect(await cost()).toEqual(few);
  expect((await viewer.get()).text).toMatch(/1 of 1 login refused.*The certificate expires in 10 days/);

  proxy.calls.length = 0;
  expect((await viewer.get('/customers/z0')).text).toContain('0 signed in 1 refused');
  const onHistory = proxy.calls.filter(({ input }) => input.IndexName);
  expect(Math.max(...onHistory.map(({ input }) => input.Limit))).toBeLessThan(10);

  await world.configuration.removeCustomer('z0');
  await applyFile(world, { connections: [customer('z0')] });
  expect((await viewer.get('/customers/z0')).text).toContain('0 signed in 0 refused');
  expect((await viewer.get('/attention/logins')).text).not.toMatch(/\bz0\b/);
});

it("a customer's pages make the same calls, for the same number of items, among 2 customers and among 9", async () => {
  const costsAmong = async (customers) => {
    const { world, proxy } = await newFaultyWorld({ clients: [WEB] });
    await populate(world, { customers, peopleEach: 1 });
    const admin = await operatorOf(world);
    const searches = ['p0@c1.example', 'nobody@c1.example'].map((text) => `/search?q=${text}`);
    const paths = [...searches, '/customers/c1', pathOf('user-c1-0'), `/logins/${loginIdOf('c1', 'user-c1-0')}`];
    const costs = {};
    for (const path of paths) {
      const cost = { items: 0, queries: 0, scans: 0 };
      proxy.decide = (call) => (body) => {
        cost.items += body.ScannedCount ?? Object.values(body.Responses ?? {}).flat().length;
        cost.queries += Number(call.operation === 'Query');
        cost.scans += Number(call.operation === 'Scan');
      };
      const { status } = await admin.get(path);
      expect([path, status, cost.scans]).toEqual([path, 200, 0]);
      costs[path] = cost;
    }
    return costs;
  };
  expect(await costsAmong(9)).toEqual(await costsAmong(2));
});

it('finds the drafts and the people that release 0.2 stored', async () => {
  const world = await RELEASE_02.world();
  await reindex(world.table);
  const drafts = (await Array.fromAsync(world.configuration.connections())).filter(({ state }) => state === 'draft');
  const viewer = await operatorOf(world, 'viewer');
  expect(drafts.length).toBeGreaterThan(0);
  for (const { id } of drafts) expect((await viewer.get('/attention/draft')).body).toContain(`/customers/${id}"`);
  const [user] = (await world.records()).users;
  expect((await viewer.get(`/search?q=${user.Username}`)).body).toContain(user.Id);
  expect([(await viewer.get(pathOf(user.Id))).status, world.errors]).toEqual([200, []]);
});

it('offers to link an imported user only at a connection whose fences reach them', async () => {
  const world = await newWorld({ clients: [WEB], connections: [customer('north')] });
  const unlinked = (Id, Email) => ({ ...OWNER, Id, Email, Username: Email, ProfileId: PORTAL_PROFILE });
  await world.seed({ User: [unlinked('own', 'ada@north.example'), unlinked('foreign', 'ada@south.example')] });
  const support = await operatorOf(world, 'support');
  const isOffered = async (email) => {
    const who = { nameId: 'x', attributes: { 'Contact.Email': email, 'User.Email': email, 'User.Shoe': '1' } };
    const { loginId } = await world.signIn(who, { connection: 'north' });
    return (await support.get(`/logins/${loginId}`)).body.includes('value="relink"');
  };
  expect([await isOffered('ada@north.example'), await isOffered('ada@south.example')]).toEqual([true, false]);
});
