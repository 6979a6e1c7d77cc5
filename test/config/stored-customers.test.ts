import { describe, expect, it, vi } from 'vitest';
import { ownerOfScope } from '../../lib/store/config/customers.ts';
import { addLive, ORG_WITH_SETS, SETTINGS } from '../support/customer-records.ts';
import { apiOf, applyFile, changesIn, customer, deploy } from '../support/customers.ts';
import { roundTrips } from '../support/fault-proxy.ts';
import { IDP, newFaultyWorld, newWorld, ORG } from '../support/index.ts';
import { undeclared } from '../support/item-kinds.ts';
import { userinfo } from '../support/oidc.ts';
import { storeSecret } from '../support/oidc-idp.ts';
import { scimClient } from '../support/scim.ts';
import { APP, answerAtAcs, isLive, newSession, whichLive } from '../support/sessions.ts';
import { employee, openLink } from '../support/setup.ts';

const OPTIONS = { org: ORG_WITH_SETS, clients: [APP, { ...APP, id: 'mobile' }] };
const sessionAt = (world, connection, name) => newSession(world, { who: employee(connection, name), connection });
const refusalOf = ({ status, json }) => [status, json.errors?.[0]?.field];

describe('PUT', () => {
  it('creates in one commit, repeats with no write, and leaves omitted keys and proven domains alone', async () => {
    const { world, proxy } = await newFaultyWorld(OPTIONS);
    const api = await apiOf(world);
    const commitsOf = async (body) => {
      proxy.calls.length = 0;
      const { status, json } = await api('PUT', '/customers/initech', body);
      return [status, proxy.calls.filter(({ items }) => items.length > 0).length, json];
    };
    const body = { ...SETTINGS, externalId: 'tenant 42/é', domains: ['a.example'], permissionSets: ['editor'] };
    const [status, commits, { warnings, ...made }] = await commitsOf(body);
    expect([status, commits, made]).toEqual([
      201,
      1,
      {
        id: 'initech',
        name: 'Initech',
        externalId: 'tenant 42/é',
        org: 'acme',
        accountId: (await world.records()).accounts[0].Id,
        clients: ['web'],
        domains: ['a.example'],
        permissionSets: ['Editor'],
        connections: ['initech'],
        state: 'draft',
      },
    ]);
    for (const repeat of [body, made, {}]) expect(await commitsOf(repeat)).toMatchObject([200, 0, made]);

    const admin = await openLink(world, await world.configuration.createSetupLink('initech', world));
    for (const step of [admin.giveIdp, admin.prove, admin.test, admin.confirm]) await step();
    expect(await commitsOf({ name: 'Initrode', domains: ['b.example'], clients: ['mobile', 'web'] })).toMatchObject([
      200,
      1,
      {
        ...made,
        name: 'Initrode',
        domains: ['initech.example', 'b.example'],
        clients: ['mobile', 'web'],
        state: 'live',
      },
    ]);
    expect((await world.records()).accounts).toMatchObject([{ Name: 'Initrode' }]);
    expect((await sessionAt(world, 'initech')).claims.account_id).toBe(made.accountId);
    expect((await api('PUT', '/customers/initech', { externalId: null })).json.externalId).toBeUndefined();
    expect(undeclared(await world.items())).toEqual([]);
  });

  it('refuses bad input by the name of its field, and changes nothing', async () => {
    const world = await newWorld(OPTIONS);
    const api = await apiOf(world);
    const first = (await api('PUT', '/customers/first', { ...SETTINGS, externalId: '1', domains: ['a.example'] })).json;
    await api('PUT', '/customers/second', SETTINGS);
    const before = await world.items();
    for (const [id, more, expected] of [
      ['idp', {}, [409, 'id']],
      ['a%20b', {}, [422, 'id']],
      ['new', { id: 'other' }, [422, 'id']],
      ['new', { name: undefined }, [422, 'name']],
      ['new', { clients: undefined }, [422, 'clients']],
      ['new', { accountId: 'none' }, [422, 'accountId']],
      ['new', { accountId: first.accountId }, [409, 'accountId']],
      ['new', { org: 'none' }, [422, 'org']],
      ['second', { org: 'other' }, [409, 'org']],
      ['second', { accountId: first.accountId }, [409, 'accountId']],
      ...['new', 'second'].flatMap((id) => [
        [id, { externalId: '1' }, [409, 'externalId']],
        [id, { externalId: 'x'.repeat(256) }, [422, 'externalId']],
        [id, { name: 'x'.repeat(300) }, [422, 'name']],
        [id, { clients: ['none'] }, [422, 'clients']],
        [id, { profile: 'Administrator' }, [422, 'profile']],
        [id, { permissionSets: ['None'] }, [422, 'permissionSets']],
        [id, { domains: ['b.example;'] }, [422, 'domains[0]']],
        [id, { domains: ['gmail.com'] }, [422, 'domains']],
        [id, { domains: ['A.example'] }, [409, 'domains']],
        [id, { colour: 'red' }, [422, 'colour']],
      ]),
    ]) {
      const reply = await api('PUT', `/customers/${id}`, { ...SETTINGS, ...more });
      expect([id, more, refusalOf(reply)]).toEqual([id, more, expected]);
      expect(reply.json.detail).not.toContain('jit-broker');
    }
    expect(await world.items()).toEqual(before);
  });

  it('takes an account only when told to, while customer add warns of the one that it takes', async () => {
    const world = await newWorld(OPTIONS);
    const Account = ['DELTA', 'ECHO'].map((Id) => ({ Id, Name: `${Id} Airlines`, AccountNumber: Id }));
    await world.seed({
      Account: [...Account, { Id: 'bare', Name: 'Bare' }],
      Contact: { Id: 'c', LastName: 'C', AccountId: 'DELTA' },
    });
    const { configuration } = world;
    expect((await configuration.putCustomer('echo', SETTINGS)).customer.accountId).not.toBe('ECHO');
    const { accountId, warnings } = await configuration.addCustomer({ id: 'delta', ...SETTINGS }, world);
    expect([accountId, warnings.at(-1)]).toEqual([
      'DELTA',
      expect.stringMatching(/"DELTA Airlines".* its 1 contact\./),
    ]);
    await addLive(world, 'bare', { accountId: 'bare' });
    expect((await sessionAt(world, 'bare')).claims.account_id).toBe('bare');
  });

  it('gives an external ID or an account to only one of two customers who ask at once', async () => {
    const world = await newWorld(OPTIONS);
    await world.seed({ Account: { Id: 'one', Name: 'One', AccountNumber: '1' } });
    for (const [name, value] of Object.entries({ externalId: 'same', accountId: 'one' })) {
      const tries = ['a', 'b'].map((id) => world.configuration.putCustomer(name + id, { ...SETTINGS, [name]: value }));
      const outcomes = (await Promise.allSettled(tries)).map(({ reason }) => reason?.code ?? 'done');
      expect(outcomes.sort()).toEqual(['conflict', 'done']);
    }
  });
});

it('lists customers by state and external ID, and shows what an operator changes in a connection', async () => {
  const world = await newWorld(OPTIONS);
  const api = await apiOf(world);
  for (const id of ['a', 'b', 'c']) await addLive(world, id, { externalId: `t&${id}` });
  await api('PUT', '/customers/d', SETTINGS);
  await api('POST', '/customers/b/suspend');
  const idsOf = async (query) => (await api('GET', `/customers?${query}`)).json.items.map(({ id }) => id).join('');
  const queries = [
    '',
    'state=live',
    'state=draft',
    'state=suspended',
    'externalId=t%26c',
    'externalId=T%26c',
    'limit=2&cursor=a',
  ];
  expect(await Promise.all(queries.map(idsOf))).toEqual(['abcd', 'ac', 'd', 'b', 'c', '', 'bc']);
  expect(refusalOf(await api('GET', '/customers?state=gone'))).toEqual([422, 'state']);
  expect((await api('GET', '/customers/idp')).status).toBe(404);

  await api('PATCH', '/connections/a', { usedBy: ['web', 'mobile'], allow: { emailDomains: ['z.example'] } });
  expect((await api('GET', '/customers/a')).json).toMatchObject({ clients: ['web', 'mobile'], domains: ['z.example'] });
  expect((await api('PUT', '/connections/a', (await api('GET', '/connections/a')).json)).status).toBe(200);
  await world.seed({ Account: { Id: 'other', Name: 'Other', AccountNumber: '7' } });
  await api('PATCH', '/connections/a', { allow: { accountNumbers: ['7'] } });
  expect((await api('GET', '/customers/a')).json.accountId).toBe('other');
  await api('DELETE', '/connections/a');
  expect([await idsOf(''), await idsOf('externalId=t%26a')]).toEqual(['bcd', '']);
});

it("tokens name the customer whatever the IdP sends, unless a client has such a claim, in a login's 6 round trips", async () => {
  const { world, proxy } = await newFaultyWorld({
    clients: [APP, { ...APP, id: 'own', claims: { customer: 'User.LastName' } }],
  });
  await addLive(world, 'north', { externalId: 't1', clients: ['web', 'own'] });
  const who = employee('north', 'ada', { customer: 'south', customer_external_id: 't2' });
  const session = await newSession(world, { who, connection: 'north' });
  expect(session.claims).toMatchObject({ customer: 'north', customer_external_id: 't1' });
  expect((await newSession(world, { who, connection: 'north', client: 'own' })).claims.customer).toBe('Lovelace');
  proxy.calls.length = 0;
  await sessionAt(world, 'north', 'bob');
  expect(roundTrips(proxy.calls)).toBe(6);
  await (await apiOf(world))('PUT', '/customers/north', { externalId: 't3' });
  expect(await userinfo(world, session.access_token)).toMatchObject({ customer: 'north', customer_external_id: 't3' });
});

it('a customer holds its account by ID, through a new number and against its removal', async () => {
  const world = await newWorld(OPTIONS);
  const { accountId } = await addLive(world, 'north');
  await expect(world.directory.removeAccount(accountId)).rejects.toMatchObject({ code: 'in_use' });
  const earlier = await sessionAt(world, 'north');
  await world.directory.update('Account', accountId, { AccountNumber: 'N-1' });
  await world.seed({
    Account: { Id: 'rival', Name: 'Rival', AccountNumber: 'north' },
    Contact: { Id: 'c', LastName: 'Eve', Email: 'eve@north.example', AccountId: 'rival' },
  });
  expect(await isLive(world, earlier)).toBe(true);
  for (const name of ['ada', 'bob']) expect((await sessionAt(world, 'north', name)).claims.account_id).toBe(accountId);
  const who = employee('north', 'cy', { 'Account.AccountNumber': 'N-1' });
  for (const _ of [1, 2])
    expect((await newSession(world, { who, connection: 'north' })).claims.account_id).toBe(accountId);
  const { location } = await answerAtAcs(world, { who: employee('north', 'eve'), connection: 'north' });
  expect(location.searchParams.get('error_description')).toContain('NOT_ALLOWED_FOR_CONNECTION');

  const { warnings } = await world.configuration.put('connection', 'N-1', customer('N-1'));
  expect(warnings.join()).toContain('give it "customer: north"');
  await expect(world.configuration.createSetupLink('N-1', world)).rejects.toThrow('account of the customer north');
});

describe('several IdPs', () => {
  async function withTwo() {
    const world = await newWorld(OPTIONS);
    const api = await apiOf(world);
    const { accountId } = await addLive(world, 'north');
    const added = await api('POST', '/customers/north/connections', { id: 'sub', domains: ['sub.example'] });
    const admin = await openLink(world, { connection: 'sub', url: added.json.setupUrl });
    for (const step of [admin.giveIdp, admin.test, admin.confirm]) await step();
    return { world, api, accountId, added, admin };
  }

  it('share the account, have their own people, and are suspended, resumed and audited together', async () => {
    const { world, api, accountId, added, admin } = await withTwo();
    expect([added.status, (await api('POST', '/connections/north/setup-links')).status]).toEqual([201, 201]);
    expect(refusalOf(await api('POST', '/customers/north/connections', { id: 'sub' }))).toEqual([409, 'id']);
    const sessions = [await sessionAt(world, 'north'), await sessionAt(world, 'sub')];
    expect(sessions.map(({ claims }) => [claims.customer, claims.account_id])).toEqual(
      Array(2).fill(['north', accountId]),
    );
    expect(sessions[0].claims.sub).not.toBe(sessions[1].claims.sub);
    const scim = await scimClient(world, 'sub');

    await world.configuration.disable('north');
    for (const _ of [1, 2]) expect((await api('POST', '/customers/north/suspend')).json.state).toBe('suspended');
    await api('PATCH', '/connections/sub', { enabled: true, sessionHours: 2 });
    await world.configuration.enable('sub');
    expect(await whichLive(world, ...sessions)).toEqual([false, false]);
    expect([(await scim.get('Users')).http, (await admin.get('overview')).status]).toEqual([403, 403]);
    expect((await world.signIn(employee('sub'), { connection: 'sub' })).status).toBe(403);

    expect((await api('POST', '/customers/north/resume')).json).toMatchObject({
      state: 'live',
      connections: ['north', 'sub'],
    });
    expect((await world.configuration.status('north')).state).toBe('held');
    expect([await isLive(world, sessions[1]), (await scim.get('Users')).http]).toEqual([false, 200]);
    expect((await sessionAt(world, 'sub')).claims.sub).toBe(sessions[1].claims.sub);
    const events = (await changesIn(world)).filter(({ type }) => type === 'customer').map(({ action }) => action);
    expect(events.filter((action) => action !== 'updated')).toEqual(['created', 'suspended', 'resumed']);

    const other = await addLive(world, 'south');
    await world.directory.update('Account', other.accountId, { Name: 'South' });
    await world.directory.update('Account', accountId, { Name: 'North' });
    await world.directory.update('User', sessions[1].claims.sub, { Title: 'Boss' });
    await world.directory.update('Contact', sessions[0].claims.contact_id, { Title: 'Boss' });
    const { items } = (await api('GET', '/audit?customer=north&limit=200')).json;
    expect(items.slice(0, 4).map(({ action }) => action)).toEqual([
      'contact.updated',
      'user.updated',
      'account.updated',
      'customer.resumed',
    ]);
    expect(new Set(items.flatMap(({ connection }) => connection ?? []))).toEqual(new Set(['north', 'sub']));
    expect(items.map(({ action }) => action)).toEqual(expect.arrayContaining(['account.created', 'customer.created']));
  });

  it('a connection written by hand joins only inside the boundary, and stays while it has users', async () => {
    const { world, api } = await withTwo();
    await addLive(world, 'south');
    const allow = { emailDomains: ['own.example'], accountNumbers: ['north'], profiles: ['Portal User'] };
    const defaults = { 'User.ProfileId': 'Portal User', 'Account.AccountNumber': 'north', 'Account.Name': 'N' };
    const own = (more) => customer('own', { customer: 'north', commonClaims: true, allow, defaults, ...more });
    const scopeOf = async (id) => (await api('GET', `/connections/${id}`)).json.identityScope;
    for (const [more, field] of [
      [{ customer: 'none' }, 'customer'],
      [{ allow: { ...allow, accountNumbers: ['north', 'south'] } }, 'allow.accountNumbers'],
      [{ allow: { ...allow, accountNumbers: undefined } }, 'allow.accountNumbers'],
      [{ allow: { ...allow, emailDomains: undefined } }, 'allow.emailDomains'],
      [{ console: { admin: ['x'] }, groups: { attribute: 'g' } }, 'console'],
      [{ identityScope: await scopeOf('south') }, 'identityScope'],
    ])
      expect([more, refusalOf(await api('PUT', '/connections/own', own(more)))]).toEqual([more, [422, field]]);

    await applyFile(world, { connections: [own()] });
    expect((await api('PATCH', '/connections/own', { customer: null })).json.customer).toBeUndefined();
    await api('PATCH', '/connections/own', { customer: 'north' });
    expect((await api('POST', '/connections/north/setup-links')).status).toBe(201);
    expect((await sessionAt(world, 'own')).claims.customer).toBe('north');
    expect(refusalOf(await api('PATCH', '/connections/own', { customer: null }))).toEqual([422, 'customer']);
    expect(refusalOf(await api('PATCH', '/connections/own', { allow: { emailDomains: null } }))).toEqual([
      422,
      'allow.emailDomains',
    ]);
    await api('POST', '/customers/north/suspend');
    await applyFile(world, { connections: [own({ sessionHours: 3 })] });
    expect((await world.configuration.status('own')).state).toBe('disabled');
  });

  it("a backend's repeated PUT gives none of them another's clients or domains", async () => {
    const { api } = await withTwo();
    await api('PATCH', '/connections/north', { usedBy: ['web', 'mobile'] });
    await api('PUT', '/customers/north', (await api('GET', '/customers/north')).json);
    expect((await api('DELETE', '/customers/sub?erase=true')).status).toBe(404);
    await api('DELETE', '/connections/north');
    expect(refusalOf(await api('PUT', '/customers/north', { domains: ['north.example'] }))).toEqual([409, 'domains']);
    expect((await api('GET', '/connections/sub')).json).toMatchObject({
      usedBy: ['web'],
      allow: { emailDomains: ['sub.example'] },
    });
  });

  it('a suspension warns of a stranger in the same scope, whose people an erasure spares once it has them alone', async () => {
    const { world, api } = await withTwo();
    await sessionAt(world, 'sub');
    const { identityScope } = (await api('GET', '/connections/sub')).json;
    await api('PUT', '/connections/twin', customer('twin', { identityScope }));
    expect((await api('POST', '/customers/north/suspend')).json.warnings).toEqual([expect.stringContaining('twin')]);
    for (const id of ['sub', 'twin']) await api('DELETE', `/connections/${id}`);
    expect(await world.configuration.removeCustomer('north', { erase: true })).toEqual({ id: 'north', erased: 0 });
  });

  it('one that has moved to another customer is no longer erased with the first', async () => {
    const { world, api } = await withTwo();
    const { accountId } = await addLive(world, 'south');
    const moved = {
      customer: 'south',
      allow: { accountNumbers: ['south'] },
      defaults: { 'Account.AccountNumber': 'south' },
    };
    const { identityScope } = (await api('PATCH', '/connections/sub', moved)).json;
    expect((await sessionAt(world, 'sub')).claims).toMatchObject({ customer: 'south', account_id: accountId });
    expect(await world.configuration.removeCustomer('north', { erase: true })).toEqual({ id: 'north', erased: 0 });
    expect(await ownerOfScope(world.table, 'acme', identityScope)).toBe('south');
  });

  it('are changed in several commits where they do not fit one', async () => {
    const world = await newWorld(OPTIONS);
    const domains = Array.from({ length: 120 }, (_, index) => `d${index}.example`);
    await addLive(world, 'north', { domains, externalId: 'n' });
    const ids = Array.from({ length: 12 }, (_, index) => `own${index}`);
    const allowOf = (id) => ({ emailDomains: [`${id}.example`], accountNumbers: ['north'] });
    await applyFile(world, { connections: ids.map((id) => customer(id, { customer: 'north', allow: allowOf(id) })) });
    const { configuration } = world;
    const states = async () =>
      (await Array.fromAsync(configuration.connections())).filter(({ id }) => id !== 'idp').map(({ state }) => state);
    await configuration.suspendCustomer('north');
    expect(await states()).toEqual(Array(13).fill('disabled'));
    await configuration.putCustomer('north', { name: 'N', externalId: 'm', clients: ['mobile'] });
    expect(await configuration.resumeCustomer('north')).toMatchObject({
      clients: ['mobile'],
      connections: ['north', ...ids],
    });
    expect(await states()).toEqual(Array(13).fill('enabled'));
    await configuration.removeCustomer('north', { erase: true });
    expect([await states(), await configuration.getCustomer('north')]).toEqual([[], undefined]);
  });
});

describe('a deploy', () => {
  const stackWith = (...connections) => ({ orgs: [ORG], clients: [{ ...APP, connections: [] }], connections });
  const fenced = (...emailDomains) => customer('own', { allow: { emailDomains, accountNumbers: ['own'] } });

  it('leaves only the domain that an operator added', async () => {
    const world = await newWorld();
    await deploy(world, stackWith(fenced('a.example', 'b.example')));
    await world.configuration.patch('connection', 'own', {
      allow: { emailDomains: ['a.example', 'b.example', 'c.example'] },
    });
    await deploy(world, stackWith(fenced('b.example')));
    expect(await world.configuration.status('own')).toMatchObject({
      domains: ['b.example', 'c.example'],
      pinned: ['allow.emailDomains/c.example'],
    });
    // Release 0.3 would lose the fence over a pin that it cannot read.
    expect((await world.table.get({ pk: 'entry#connection#own', sk: 'entry' })).state.stack.pins).toEqual(['allow']);
  });

  it('brings back the tokens and links of a connection that it dropped, but only for the same connection', async () => {
    const world = await newWorld();
    const own = customer('own');
    await deploy(world, stackWith(own));
    const [scim, link] = [await scimClient(world, 'own'), await world.configuration.createSetupLink('own', world)];
    const works = async () => [(await scim.get('Users')).http, (await openLink(world, link)).entered.status];
    const tokens = async () => (await world.items()).filter(({ pk }) => pk.startsWith('scimToken#')).length;
    await deploy(world, stackWith());
    expect([await works(), await tokens()]).toEqual([[401, 403], 1]);
    await deploy(world, stackWith(own));
    expect(await works()).toEqual([200, 303]);
    await deploy(world, stackWith());
    await deploy(world, stackWith({ ...own, idp: { ...IDP, entityId: 'urn:other' } }));
    expect([await works(), await tokens()]).toEqual([[401, 403], 0]);
  });

  it("keeps a dropped connection's IdP secret for a day, and no longer", async () => {
    const world = await newWorld();
    const own = customer('own', { idp: { issuer: 'https://idp.example', clientId: 'broker' } });
    await deploy(world, stackWith(own));
    await storeSecret(world, { secret: 'issued' }, 'own');
    await deploy(world, stackWith());
    await deploy(world, stackWith(own));
    expect((await world.configuration.status('own')).hasSecret).toBe(true);
    await deploy(world, stackWith());
    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 86_400_001);
    await deploy(world, stackWith()).finally(() => clock.mockRestore());
    expect((await world.items()).filter(({ pk }) => /^(idpSecret#|ref#ended)/.test(pk))).toEqual([]);
  });
});
