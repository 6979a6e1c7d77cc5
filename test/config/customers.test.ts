import { expect, it } from 'vitest';
import { configurationOf } from '../../lib/config/manage.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { Table } from '../../lib/store/table/table.ts';
import { apiOf, applyFile, customer, routeOf } from '../support/customers.ts';
import { newFaultyWorld, newWorld, ORG } from '../support/index.ts';
import { WEB } from '../support/oidc.ts';
import { scimClient, scimUser } from '../support/scim.ts';
import { isLive, newSession } from '../support/sessions.ts';
import { employee, openLink } from '../support/setup.ts';

const input = (id, more) => ({ id, name: 'Initech', clients: ['web'], profile: 'Portal User', ...more });
const add = (world, id, more) => world.configuration.addCustomer(input(id, more), { baseUrl: world.baseUrl });

async function addLive(world, id, more) {
  const added = await add(world, id, { domains: [`${id}.example`], ...more });
  const admin = await openLink(world, { connection: id, url: added.setupUrl });
  await admin.giveIdp();
  await admin.test();
  await admin.confirm();
  return { ...added, admin };
}

it('one request makes the account, a safe draft and a link, and the tile then leads to the application', async () => {
  const world = await newWorld({ clients: [WEB], org: { profiles: [ORG.profiles[0], ORG.profiles[2]] } });
  const api = await apiOf(world);
  const { status, json } = await api('POST', '/customers', { id: 'initech', name: 'Initech', clients: ['web'] });
  expect([status, json.warnings[0]]).toEqual([
    201,
    expect.stringMatching(/^Connection idp shares org acme with initech/),
  ]);
  const account = { Id: json.accountId, Name: 'Initech', AccountNumber: 'initech' };
  expect((await world.records()).accounts).toEqual([account]);
  expect((await (await scimClient(world, 'initech')).post('Users', scimUser('hire'))).http).toBe(400);

  const admin = await openLink(world, { connection: 'initech', url: json.setupUrl });
  for (const step of [admin.giveIdp, admin.prove, admin.test, admin.confirm]) await step();
  const greedy = employee('initech', 'ada', { 'Account.Name': 'Mine', 'User.Role': 'Sales' });
  const { location } = await world.signIn(greedy, { connection: 'initech' });
  expect(location.origin + location.pathname).toBe(WEB.initiateLoginUri);
  const { users, contacts, accounts } = await world.records();
  expect([users[0].UserRoleId, contacts[0].AccountId, accounts]).toEqual([undefined, account.Id, [account]]);
});

it('a refused customer names the cause and leaves nothing behind', async () => {
  const world = await newWorld({ clients: [WEB] });
  await world.seed({ Account: ['a', 'b'].map((Id) => ({ Id, Name: Id, AccountNumber: 'twice' })) });
  await add(world, 'first', { domains: ['first.example'] });
  const api = await apiOf(world);
  const before = await world.items();
  for (const [more, status, field] of [
    [{ id: 'first' }, 409, 'id'],
    [{ id: 'a/b' }, 422, 'id'],
    [{ name: ' ' }, 422, 'name'],
    [{ name: 'x'.repeat(300) }, 422, 'name'],
    [{ clients: [] }, 422, 'clients'],
    [{ clients: ['none'] }, 422, 'clients'],
    [{ org: 'none' }, 422, 'org'],
    [{ profile: undefined }, 422, 'profile'],
    [{ profile: 'Administrator' }, 422, 'profile'],
    [{ domains: ['@a.example'] }, 422, 'domains[0]'],
    [{ domains: ['First.example'] }, 409, 'allow.emailDomains[0]'],
    [{ domains: ['gmail.com'] }, 422, 'allow.emailDomains'],
    [{ accountNumber: 'FIRST' }, 422, 'allow.accountNumbers'],
    [{ accountNumber: 'twice' }, 409, undefined],
  ]) {
    const { json } = await api('POST', '/customers', input('second', more));
    expect([more, json.status, json.errors[0]?.field]).toEqual([more, status, field]);
  }
  expect(await world.items()).toEqual(before);
});

it('an account that has the number is used as it is, and two requests at once never share an ID or an account', async () => {
  const world = await newWorld({ clients: [WEB] });
  const account = { Id: 'imported', Name: 'Initech LLC', AccountNumber: '42' };
  await world.seed({ Account: account });
  expect((await add(world, 'initech', { accountNumber: '42' })).accountId).toBe('imported');
  expect((await world.records()).accounts).toEqual([account]);
  const successes = async (...tries) => (await Promise.allSettled(tries)).filter(({ value }) => value).length;
  expect(await successes(add(world, 'same'), add(world, 'same'))).toBe(1);
  expect(await successes(...['a', 'b'].map((id) => add(world, id, { accountNumber: 'one' })))).toBeLessThan(2);
});

it('removal ends sessions, links and tokens and frees the domain, and the ID brings nothing back', async () => {
  const world = await newWorld({ clients: [WEB] });
  const first = await addLive(world, 'north');
  const session = await newSession(world, { who: employee('north'), connection: 'north' });
  const scim = await scimClient(world, 'north');
  expect((await (await apiOf(world))('DELETE', '/customers/north')).status).toBe(204);
  expect([
    await isLive(world, session),
    (await scim.get('Users')).http,
    (await first.admin.get('test')).status,
  ]).toEqual([false, 401, 403]);
  expect((await world.records()).users).toHaveLength(1);

  const second = await add(world, 'north', { domains: ['north.example'] });
  expect(second.accountId).not.toBe(first.accountId);
  expect((await (await scimClient(world, 'north')).get('Users')).totalResults).toBe(0);
  expect(await world.directory.logins('north')).toEqual([]);
  expect((await (await apiOf(world))('GET', '/connections/north/logins')).json.items).toEqual([]);
});

it('the ID of a removed draft does not lead to the account into which that draft pushed people', async () => {
  const world = await newWorld({ clients: [WEB] });
  const former = await add(world, 'north', { domains: ['example.com'] });
  expect((await (await scimClient(world, 'north')).post('Users', scimUser('ada'))).http).toBe(201);
  await world.configuration.removeCustomer('north');
  expect((await add(world, 'north')).accountId).not.toBe(former.accountId);
});

it('erasing takes all of their people and no others, now or after the removal', async () => {
  const world = await newWorld({ clients: [WEB] });
  for (const id of ['north', 'south']) {
    await addLive(world, id);
    await world.signIn(employee(id), { connection: id });
  }
  const scim = await scimClient(world, 'north');
  const email = 'left@north.example';
  await scim.remove(
    `Users/${(await scim.post('Users', scimUser('left', { userName: email, emails: [{ value: email }] }))).id}`,
  );

  const { identityScope } = (await world.configuration.get('connection', 'north')).entry;
  await world.configuration.put('connection', 'twin', customer('twin', { identityScope }));
  await expect(world.configuration.removeCustomer('north', { erase: true })).rejects.toMatchObject({ code: 'in_use' });
  await world.configuration.removeCustomer('twin');
  expect((await (await apiOf(world))('DELETE', '/customers/north?erase=true')).status).toBe(204);
  expect(JSON.stringify(await world.items())).not.toMatch(/(ada|left)@north/);
  expect((await world.records()).users.map(({ Email }) => Email)).toEqual(['ada@south.example']);

  await world.configuration.removeCustomer('south');
  expect(await world.configuration.removeCustomer('south', { erase: true })).toEqual({ id: 'south', erased: 1 });
  await expect(world.configuration.removeCustomer('never', { erase: true })).rejects.toMatchObject({
    code: 'not_found',
  });
});

it('adding and finding a customer take as many round trips and items among many as among few', async () => {
  const { world, proxy } = await newFaultyWorld({ clients: [WEB] });
  const configuration = configurationOf(Table.open(locateTable(proxy.endpoint, world.tableName)), {
    actor: { type: 'library' },
  });
  const costOf = async (work) => {
    let items = 0;
    proxy.calls.length = 0;
    proxy.decide =
      () =>
      ({ ScannedCount, Responses = [] }) => {
        items += ScannedCount ?? Object.values(Responses).flat().length;
      };
    world.forget();
    await work();
    return { calls: proxy.calls.length, items };
  };
  const costAmong = async (from, to) => {
    const ids = Array.from({ length: to - from }, (_, index) => `c${from + index}`);
    await applyFile(world, { connections: ids.map((id) => customer(id)) });
    for (const id of ids) await world.seed({ Account: { Id: id, Name: id, AccountNumber: id } });
    const added = input(`new${to}`, { domains: [`new${to}.example`] });
    return {
      add: await costOf(() => configuration.addCustomer(added, { baseUrl: world.baseUrl })),
      put: await costOf(() => configuration.putCustomer(`new${to}`, { externalId: `t${to}`, name: 'Other' })),
      list: await costOf(() => configuration.listCustomers({ externalId: `t${to}` })),
      find: await costOf(async () => expect(await routeOf(world, `ada@c${to - 1}.example`)).toBe(`c${to - 1}`)),
    };
  };
  const [few, many] = [await costAmong(0, 15), await costAmong(15, 120)];
  for (const name of ['add', 'put', 'list', 'find']) {
    expect(few[name].items).toBeGreaterThan(0);
    expect(many[name]).toEqual(few[name]);
  }
});
