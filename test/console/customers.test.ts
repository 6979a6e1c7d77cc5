import { beforeAll, expect, it } from 'vitest';
import { operatorOf } from '../support/console.ts';
import { applyFile, customer } from '../support/customers.ts';
import { newFaultyWorld, newWorld, OWNER, person } from '../support/index.ts';
import { WEB } from '../support/oidc.ts';
import { employee, openLink } from '../support/setup.ts';

const permissionSets = ['Editor', 'Billing'].map((name, index) => ({ id: `0PS00000000000${index}`, name }));

let [world, admin] = [];
beforeAll(async () => {
  world = await newWorld({ org: { permissionSets }, clients: [WEB, { ...WEB, id: 'mobile' }] });
  admin = await operatorOf(world);
});

const add = (id, more) =>
  admin.post('/add-customer', 'add-customer', {
    id,
    name: `${id} Ltd`,
    clients: 'web',
    profile: 'Portal User',
    domains: `${id}.example`,
    ...more,
  });
const linkIn = ({ text }, connection) => openLink(world, { connection, url: /https:\S+link=\S+/.exec(text)[0] });
const pathOf = async (email) => `/person?org=acme&id=${(await world.directory.find('User', email))[0].Id}`;

async function addTested(id) {
  const theirs = await linkIn(await add(id), id);
  await theirs.giveIdp();
  await theirs.test();
  return theirs;
}

async function addLive(id) {
  await (await addTested(id)).confirm();
  await world.signIn(employee(id), { connection: id });
}

it('adds and edits a customer, and takes domains as people type them', async () => {
  await add('edited', { domains: 'a.example; @b.example', externalId: 'tenant_1', permissionSets: 'Editor' });
  const stored = () => world.configuration.getCustomer('edited');
  expect(await stored()).toMatchObject({ domains: ['a.example', 'b.example'], permissionSets: ['Editor'] });
  expect((await admin.get('/customers/edited?edit=yes')).body).toMatch(
    /value="a.example, b.example".*value="tenant_1"/s,
  );
  const edit = (more) =>
    admin.post('/customers/edited', 'edit-customer', {
      name: 'Renamed',
      clients: 'mobile',
      permissionSets: 'Billing',
      ...more,
    });
  const refused = await edit({ domains: 'a.example, http://b' });
  expect([refused.status, refused.text]).toEqual([422, expect.stringContaining('"http://b" is not an email domain')]);
  expect(refused.body).toContain('value="Renamed"');
  expect((await edit({ domains: 'a.example', externalId: 'tenant_2' })).text).toContain('The customer is saved');
  expect(await stored()).toMatchObject({
    name: 'Renamed',
    externalId: 'tenant_2',
    domains: ['a.example'],
    clients: ['mobile'],
    permissionSets: ['Billing'],
  });
  expect((await admin.get('/search?q=tenant_2')).text).toContain('Renamed');
  await edit({ domains: 'a.example' });
  expect((await stored()).externalId).toBeUndefined();
});

it('an old form does not undo what a backend has stored since', async () => {
  await add('stale', { permissionSets: 'Editor' });
  const shown = /name="shown" value="([^"]+)"/
    .exec((await admin.get('/customers/stale?edit=yes')).body)[1]
    .replaceAll('&amp;', '&');
  await world.configuration.putCustomer('stale', { externalId: 'newer', permissionSets: [] });
  await admin.post('/customers/stale', 'edit-customer', {
    ...Object.fromEntries(new URLSearchParams(shown)),
    shown,
    name: 'Mended',
  });
  expect(await world.configuration.getCustomer('stale')).toMatchObject({
    name: 'Mended',
    externalId: 'newer',
    permissionSets: [],
  });
});

it('takes an account that exists only when told to', async () => {
  await world.seed({ Account: { Id: 'airline', Name: 'Delta Airlines', AccountNumber: 'DELTA', OwnerId: OWNER.Id } });
  await add('delta');
  expect((await world.configuration.getCustomer('delta')).accountId).not.toBe('airline');
  expect((await add('air', { accountNumber: 'delta' })).text).toContain('An account has the number "delta" already');
  await add('air', { accountNumber: 'delta', useAccount: 'yes' });
  expect((await world.configuration.getCustomer('air')).accountId).toBe('airline');
});

it('a repeated form makes nothing twice, and a message shows once', async () => {
  const [first, second] = await Promise.all([add('twice', { formId: 'a' }), add('twice', { formId: 'a' })]);
  expect([first.text, second.text].sort()).toEqual([
    expect.stringContaining('Send this link'),
    expect.stringMatching(/That was done already.*Make a set-up link/),
  ]);
  for (const _ of [1, 2]) await admin.post('/customers/twice', 'create-token', { formId: 'b', name: 'Okta' });
  const tokens = await world.configuration.scimTokens('twice');
  const page = await admin.get('/customers/twice');
  expect([tokens.length, page.text]).toEqual([
    1,
    expect.stringMatching(/SCIM token Okta \w{6} Made just now · no recent use/),
  ]);
  expect(page.text).not.toContain('That was done already');
  expect((await admin.post('/customers/twice', 'revoke-token', { id: tokens[0].id, confirmed: '' })).text).toContain(
    'Revoke the SCIM token Okta',
  );
  for (const _ of [1, 2])
    expect((await admin.post('/customers/twice', 'remove-customer', { formId: 'c' })).text).toContain(
      'The customer is removed',
    );
});

it('says how far an admin has come', async () => {
  await addTested('almost');
  for (const path of ['/attention/draft', '/customers/almost'])
    expect((await admin.get(path)).text).toContain('has passed the test, and has yet to go live');
});

it("suspends and resumes a customer with two IdPs, and a person's page says why they cannot sign in", async () => {
  await addLive('pair');
  await linkIn(await admin.post('/customers/pair', 'add-idp', { id: 'pair-eu', domains: 'eu.example' }), 'pair-eu');
  expect((await admin.post('/customers/pair-eu', 'suspend')).text).toMatch(
    /Identity providers pair .*Suspended pair-eu .*Suspended/,
  );
  await world.signIn(employee('pair'), { connection: 'pair' });
  const path = await pathOf('ada@pair.example');
  expect((await admin.get(path)).text).toMatch(/They cannot sign in The customer is suspended.*Recent failures/);
  await admin.post('/customers/pair', 'hold');
  await admin.post('/customers/pair', 'resume');
  expect((await admin.get(path)).text).toContain('They cannot sign in An operator has put the connection on hold.');

  await admin.post('/customers/pair', 'remove-idp');
  expect((await admin.get('/customers/pair')).text).toContain('pair-eu (shown below)');
  await admin.post('/customers/pair-eu', 'remove-customer', { erase: 'yes' });
  expect([await world.configuration.getCustomer('pair'), (await admin.get(path)).status]).toEqual([undefined, 404]);
  expect((await admin.get('/audit?connection=pair')).body).not.toMatch(/href="[^"]*(person\?|customers\/pair)/);
});

it('says when a file declares a connection, and why one is off', async () => {
  await applyFile(world, { connections: [customer('filed', { enabled: false })] });
  expect((await admin.get('/customers/filed')).text).toContain('configuration says enabled: false');
  const { text } = await admin.post('/customers/filed', 'remove-customer', { confirmed: '' });
  expect([text.includes('A configuration file declares filed'), text.includes('cannot be undone')]).toEqual([
    true,
    false,
  ]);
});

it('finds an address with its name, an ID in any case, and within a customer a name', async () => {
  await add('UpperCo', { name: 'Capitals' });
  await addLive('named');
  const found = async (path, query) => (await admin.get(`${path}?${new URLSearchParams(query)}`)).text;
  for (const q of ['upperco', 'UPP']) expect(await found('/search', { q })).toContain('Capitals');
  expect(await found('/search', { q: 'Ada L <ada@named.example>' })).toContain('People Ada Lovelace');
  expect(await found('/customers/named/people', { name: 'lovelace, ad' })).toContain('ada@named.example');
  expect(await found('/customers/named/people', { name: 'babbage' })).toContain('Nobody has this name');
});

it('after a relink, earlier logins keep to what they sent, and the trail names the person', async () => {
  const logins = [];
  for (let count = 0; count < 11; count++) logins.push(await world.signIn(person('jane')));
  const refused = await world.signIn({ ...person('jane'), nameId: 'new-id' });
  await world.directory.relink('jane@example.com', { connection: 'idp', federationId: 'new-id' });
  expect((await admin.get(`/logins/${logins[1].loginId}`)).text).not.toContain('new-id');
  const { text } = await admin.get(`/logins/${refused.loginId}`);
  expect([text.includes('has this federation ID now'), /relink/i.test(text)]).toEqual([true, false]);
  const [, rest] = /href="([^"]+)">More logins/.exec((await admin.get(await pathOf('jane@example.com'))).body);
  expect((await admin.request('GET', rest.replaceAll('&amp;', '&'))).body).toContain(logins[0].loginId);
  expect((await admin.get('/audit')).text).toContain('user.relinked jane (jane@example.com)');
  expect(world.errors).toEqual([]);
});

it('a removal that is cut short says so, and goes on at the press of a button', async () => {
  const { world, proxy } = await newFaultyWorld({ clients: [WEB] });
  await world.configuration.putCustomer('large', { name: 'Large', clients: ['web'], profile: 'Portal User' });
  const admin = await operatorOf(world);
  proxy.decide = ({ input }) => (JSON.stringify(input).includes('match#acme#users#large') ? 'error' : undefined);
  const cut = await admin.post('/customers/large', 'remove-customer', { erase: 'yes' });
  expect(cut.text).toContain('Large is being removed People erased so far: 0');
  proxy.decide = () => undefined;
  expect((await admin.get('/customers/large')).text).toMatch(/Being removed.*Finish the removal/);
  expect((await admin.press(cut, 'Go on removing')).text).toContain('The customer is removed');
});
