import { beforeAll, describe, expect, it } from 'vitest';
import { dayAfter } from '../../lib/model/move.ts';
import { RELINK_CONDITIONS } from '../../lib/provisioning/relink.ts';
import { IDP, newWorld, OWNER, PORTAL_PROFILE } from '../support/index.ts';
import { WEB } from '../support/oidc.ts';
import { claimsOf, lastLogin, logInAt, oidcConnection, startProvider, storeSecret } from '../support/oidc-idp.ts';
import { CUSTOMER, scimClient, scimUser } from '../support/scim.ts';
import { isLive, newSession } from '../support/sessions.ts';

const inDays = (days) => dayAfter(new Date(), days);
const FENCE = { emailDomains: ['example.com'], accountNumbers: ['42'] };
const BEFORE = { ...CUSTOMER, allow: FENCE };
const MOVING = { ...BEFORE, relinkByEmailUntil: inDays(30) };
const NEW_IDP = { ...IDP, entityId: 'urn:new' };
const AT_NEW_IDP = { issuer: NEW_IDP.entityId };

const as = (nameId, name, more) => ({ nameId, attributes: { mail: `${name}@example.com`, sn: name, ...more } });
const idOf = (reply) => reply.user?.id;
const user = (Id, name, more) => ({
  Id,
  Username: `${name}@example.com`,
  Email: `${name}@example.com`,
  LastName: name,
  ProfileId: PORTAL_PROFILE,
  IsActive: true,
  ...more,
});

/** A customer whose people have signed in under the IDs 1001, 1002 and so on, and whose connection then changes. */
async function moved(connection, ...names) {
  const world = await newWorld({ connection: BEFORE });
  const ids = {};
  for (const [index, name] of names.entries()) ids[name] = idOf(await world.signIn(as(String(1001 + index), name)));
  const result = await world.configure({ connection });
  return {
    world,
    ids,
    warnings: result.warnings,
    done: async () => (await world.configuration.status('idp')).relink.done,
  };
}

describe('a login with an unknown federation ID', () => {
  it('takes over the user with its email, ends their sessions, and shows in both histories', async () => {
    const world = await newWorld({ connection: BEFORE, clients: [WEB] });
    const before = await newSession(world, { who: as('old', 'ann') });
    await world.configure({ connection: MOVING, clients: [WEB] });
    const after = await newSession(world, { who: as('new', 'ann') });

    expect(after.claims.sub).toBe(before.claims.sub);
    expect([await isLive(world, before), await isLive(world, after)]).toEqual([false, true]);
    const login = await lastLogin(world);
    expect(login.notes).toEqual(['The user was relinked by email.']);
    expect(login.changes).toEqual([{ field: 'User.FederationIdentifier', from: 'old', to: 'new' }]);
    expect((await world.configuration.audit({ user: after.claims.sub, org: 'acme' })).items).toMatchObject([
      { action: 'user.relinked', actor: { type: 'login', id: login.id } },
    ]);
    expect((await world.configuration.status('idp')).relink).toEqual({ until: inDays(30), done: 1 });
    expect((await world.directory.check()).problems).toEqual([]);
  });

  it('wins against all others that race for the user, or loses', async () => {
    const { world, ids, done } = await moved(MOVING, 'ann');
    const replies = await Promise.all(['a', 'b', 'c', 'd'].map((id) => world.signIn(as(id, 'ann'))));
    expect(replies.map(idOf).filter(Boolean)).toEqual([ids.ann]);
    expect(replies.map(({ error }) => error?.code).sort()).toEqual([12, 12, 12, undefined]);
    expect(await done()).toBe(1);
  });

  it.each([{ IsFrozen: true }, { IsActive: false }])(
    'leaves a user with %o out, and makes no second one',
    async (state) => {
      const { world, ids } = await moved(MOVING, 'ann');
      await world.seed({ User: { ...(await world.directory.find('User', ids.ann))[0], ...state } });
      const stored = await world.records();
      const reply = await world.signIn(as('new', 'ann', { 'User.IsActive': 'true', upn: 'other@example.com' }));
      expect(reply.error.token).toBe('USER_INACTIVE');
      expect(await world.records()).toEqual(stored);
    },
  );

  it('finds an imported user by the email of their contact', async () => {
    const { world } = await moved(MOVING, 'ann');
    const [{ Id: AccountId }] = (await world.records()).accounts;
    await world.seed({
      Contact: { Id: 'c', LastName: 'bob', Email: 'bob@example.com', AccountId },
      User: user('cognito-sub', 'robert', { ContactId: 'c' }),
    });
    expect(idOf(await world.signIn(as('new', 'bob')))).toBe('cognito-sub');
  });
});

it("takes a user from another IdP of the same customer, and never from another customer's", async () => {
  const world = await newWorld({ clients: [WEB] });
  const { configuration } = world;
  const connect = (id, emailDomains, more) =>
    configuration.patch('connection', id, { idp: IDP, allow: { emailDomains }, ...more });
  for (const id of ['north', 'south'])
    await configuration.putCustomer(id, {
      name: id,
      clients: ['web'],
      domains: [`${id}.example`],
      profile: 'Portal User',
    });
  const at = async (connection, nameId, mail) => {
    world.forget();
    await world.signIn({ nameId, attributes: { mail, sn: 'x' } }, { connection });
    return lastLogin(world, connection);
  };
  await connect('north', ['north.example']);
  const [ann, bob] = [await at('north', 'a', 'ann@north.example'), await at('north', 'b', 'bob@north.example')];
  await connect('north', ['former.example']);
  await configuration.addCustomerConnection(
    'north',
    { id: 'north-2', domains: ['north.example'] },
    { baseUrl: world.baseUrl },
  );
  await connect('north-2', ['north.example'], { relinkByEmailUntil: inDays(30) });
  expect(idOf(await at('north-2', 'a2', 'ann@north.example'))).toBe(idOf(ann));

  await configuration.removeCustomer('north');
  await connect('south', ['north.example'], { relinkByEmailUntil: inDays(30) });
  expect((await at('south', 'b2', 'bob@north.example')).notes[0]).toContain('outside the fence');
  expect([ann.outcome, bob.outcome]).toEqual(['success', 'success']);
});

describe('each condition', () => {
  let world;
  beforeAll(async () => {
    ({ world } = await moved(MOVING, 'ann', 'bob', 'cy'));
    await world.signIn(as('1002', 'bob'));
    await world.seed({
      Account: { Id: 'other', Name: 'Other', AccountNumber: '7' },
      Contact: { Id: 'outside', LastName: 'x', Email: 'outside@example.com', AccountId: 'other' },
      User: [
        user('outside', 'outside', { ContactId: 'outside' }),
        user('foreign', 'foreign', { IdentityScope: 'elsewhere', FederationIdentifier: 'f' }),
        user('staff', 'staff', { ProfileId: OWNER.ProfileId }),
        user('pushed', 'pushed', { ScimStatus: 'Managed' }),
      ],
    });
    await world.directory.update('User', 'cy@example.com', { Username: 'cyril@example.com' });
    await world.seed({ User: user('twin', 'cy') });
  });

  const ROWS = [
    ['has passed', as('x', 'ann'), 31],
    ['exactly one email', as('x', 'ann', { mail: ['ann@example.com', 'alias@example.com'] })],
    ['exactly one email', as('x', 'ann', { 'User.Email': 'ann@example.com', 'Contact.Email': 'bob@example.com' })],
    ['exactly one email', { nameId: 'ann@example.com', attributes: { sn: 'guessed' } }],
    ['outside allow.emailDomains', as('x', 'ann', { mail: 'ann@other.example' })],
    ['exactly one user', as('x', 'cy')],
    ['outside the fence', as('x', 'outside')],
    ["not this customer's", as('x', 'foreign')],
    ['internal profile', as('x', 'staff')],
    ["another connection's SCIM", as('x', 'pushed')],
    ['moves once', as('x', 'bob')],
  ];

  it.each(ROWS)('stops the relink, and the history says: %s', async (reason, who, days = 0) => {
    const stored = await world.records();
    world.offsetMs = days * 86_400_000;
    const reply = await world.signIn(who);
    expect([5, 12, 101]).toContain(reply.error.code);
    expect((await world.history(reply)).notes[0]).toContain(reason);
    expect(await world.records()).toEqual(stored);
  });

  it('has a test here, but for the unverified email of OpenID Connect below', () => {
    const untested = RELINK_CONDITIONS.filter(({ otherwise }) => !ROWS.some(([reason]) => otherwise.includes(reason)));
    expect(untested.map(({ otherwise }) => otherwise)).toEqual(['the IdP marks the email as unverified']);
  });
});

describe('each user moves once', () => {
  it('whatever happens to the setting, until the IdP changes', async () => {
    const { world, ids, done } = await moved(MOVING, 'ann', 'bob', 'cy', 'di');
    await world.signIn(as('ann-2', 'ann'));
    await world.directory.relink(ids.cy, { connection: 'idp', federationId: 'cy-2' });
    await world.configure({ connection: BEFORE });
    await world.signIn(as('1002', 'bob'));
    await world.signIn(as('ed-1', 'ed'));
    await world.configure({ connection: { ...MOVING, relinkByEmailUntil: inDays(60) } });
    for (const name of ['ann', 'bob', 'cy', 'ed']) expect((await world.signIn(as('x', name))).error.code).toBe(12);
    expect(idOf(await world.signIn(as('di-2', 'di')))).toBe(ids.di);
    expect(await done()).toBe(3);

    await world.configure({ connection: { ...MOVING, idp: NEW_IDP } });
    expect(await done()).toBe(0);
    expect(idOf(await world.signIn(as('ann-3', 'ann'), AT_NEW_IDP))).toBe(ids.ann);
  });
});

describe("after a change of IdP, a former federation ID counts only with the user's email", () => {
  const CHANGED = { ...MOVING, idp: NEW_IDP };

  it('so two people can swap IDs, and a third keep theirs', async () => {
    const { world, ids, warnings, done } = await moved(CHANGED, 'ann', 'bob', 'cy');
    expect(warnings.join()).toContain("whoever has a user's email there takes that user over");
    for (const [id, name] of [
      ['1001', 'bob'],
      ['1002', 'ann'],
      ['1003', 'cy'],
      ['1001', 'bob'],
    ])
      expect(idOf(await world.signIn(as(id, name), AT_NEW_IDP))).toBe(ids[name]);
    expect(idOf(await world.signIn(as('1003', 'cyril'), AT_NEW_IDP))).toBe(ids.cy);
    expect(await done()).toBe(3);
    expect((await world.directory.check()).problems).toEqual([]);
  });

  it.each([
    ['the date', (world) => Object.assign(world, { offsetMs: 31 * 86_400_000 })],
    ['the setting is removed', (world) => world.configure({ connection: { ...BEFORE, idp: NEW_IDP } })],
    [
      'the connection is removed and put back',
      async (world) => {
        await world.configuration.remove('connection', 'idp');
        await world.configure({ connection: { ...BEFORE, idp: NEW_IDP } });
      },
    ],
  ])('also after %s', async (_, later) => {
    const { world, ids } = await moved(CHANGED, 'ann', 'bob');
    await later(world);
    expect((await world.signIn(as('1001', 'newcomer'), AT_NEW_IDP)).user.action).toBe('created');
    expect(idOf(await world.signIn(as('1002', 'bob'), AT_NEW_IDP))).toBe(ids.bob);
    expect((await world.signIn(as('x', 'ann'), AT_NEW_IDP)).error.code).toBe(12);
  });

  it('also for a function that has the former IdP cached', async () => {
    const { world, ids } = await moved(BEFORE, 'ann', 'bob');
    await world.signIn(as('1002', 'bob'));
    await world.configuration.patch('connection', 'idp', { idp: NEW_IDP, relinkByEmailUntil: inDays(30) });
    await world.directory.relink(ids.bob, { connection: 'idp', federationId: '7' });
    await world.directory.relink(ids.ann, { connection: 'idp', federationId: '1002' });
    expect((await world.signIn(as('1002', 'bob'))).error.token).toBe('INVALID_ISSUER');
  });

  it('and after a change of the attribute that identifies people, also for those who have moved', async () => {
    const { world, ids } = await moved(MOVING, 'ann', 'bob');
    await world.signIn(as('1001', 'ann'));
    await world.configure({ connection: { ...MOVING, federationId: { attribute: 'number' } } });
    expect(idOf(await world.signIn(as('x', 'bob', { number: '1001' })))).toBe(ids.bob);
  });

  it('but not for people who arrive after a further change that keeps the IDs', async () => {
    const { world } = await moved(CHANGED, 'ann');
    await world.configure({ connection: { ...BEFORE, idp: { ...IDP, entityId: 'urn:third' } } });
    const { user: zoe } = await world.signIn(as('z', 'zoe'), { issuer: 'urn:third' });
    expect(idOf(await world.signIn(as('z', 'married'), { issuer: 'urn:third' }))).toBe(zoe.id);
  });

  it('in SCIM too', async () => {
    const { world, ids } = await moved({ ...CHANGED, scim: { federationId: 'externalId' } }, 'ann', 'bob');
    const scim = await scimClient(world);
    expect((await scim.post('Users', scimUser('newcomer', { externalId: '1001' }))).http).toBe(409);
    expect((await scim.post('Users', scimUser('bob', { externalId: '1002' }))).id).toBe(ids.bob);
    expect((await world.signIn(as('1002', 'ann'), AT_NEW_IDP)).error.token).toBe('MISMATCH_FEDERATION_ID');
  });

  it('so the API asks for no existingUsers', async () => {
    const { world } = await moved(BEFORE, 'ann');
    const change = (more) => world.configuration.patch('connection', 'idp', { idp: NEW_IDP, ...more });
    await expect(change({ relinkByEmailUntil: inDays(-1) })).rejects.toMatchObject({ code: 'idp_changed' });
    expect((await change({ relinkByEmailUntil: inDays(0) })).entry).not.toHaveProperty('move');
  });
});

describe('OpenID Connect', () => {
  it('relinks from SAML and to another client ID, but never by an unverified email', async ({ onTestFinished }) => {
    const provider = await startProvider();
    onTestFinished(provider.stop);
    const { world, ids } = await moved(BEFORE, 'ann');
    const connect = async (idp, more = { relinkByEmailUntil: inDays(30) }) => {
      const { warnings } = await world.configure({
        connection: oidcConnection(provider, { idp, allow: FENCE, ...more }),
        clients: [WEB],
      });
      await storeSecret(world);
      return warnings.join();
    };
    const logIn = (claims) => logInAt(world, provider, claimsOf('ann', claims)).then(() => lastLogin(world));

    await connect({});
    expect((await logIn({ email_verified: false })).notes[0]).toContain('unverified');
    expect(idOf(await logIn({}))).toBe(ids.ann);
    expect(await connect({ clientId: 'second' })).not.toContain('changes its clientId');
    expect(idOf(await logIn({ sub: 'pairwise' }))).toBe(ids.ann);
    expect(await connect({ clientId: 'third' }, {})).toContain('changes its clientId');
  });

  it("gives a removed connection's ID a new scope if only the issuer is the same", async () => {
    const at = (clientId) => ({ org: 'acme', idp: { issuer: 'https://shared.example', clientId } });
    const world = await newWorld();
    const comeAndGo = async (clientId) => {
      const { entry } = await world.configuration.put('connection', 'north', at(clientId));
      await world.seed({ User: user('u', 'ann', { IdentityScope: 'north', FederationIdentifier: 'ann' }) });
      await world.configuration.remove('connection', 'north');
      return entry.identityScope ?? 'north';
    };
    expect([await comeAndGo('first'), await comeAndGo('first')]).toEqual(['north', 'north']);
    expect(await comeAndGo('second')).toMatch(/^north-/);
  });
});

describe('the setting', () => {
  it('is refused where it would be unsafe, with its name', async () => {
    const world = await newWorld();
    for (const [connection, message] of [
      [{ ...MOVING, relinkByEmailUntil: inDays(181) }, 'at most 180 days ahead'],
      [{ ...MOVING, relinkByEmailUntil: '2027-02-30' }, 'a date like 2027-01-31'],
      [{ ...MOVING, allow: {} }, 'needs allow.emailDomains'],
      [{ ...MOVING, groups: { attribute: 'g' }, console: { admin: ['ops'] } }, 'cannot be used with console'],
    ])
      await expect(world.configure({ connection })).rejects.toThrow(new RegExp(`relinkByEmailUntil.*${message}`));
    await world.configure({ connection: { ...MOVING, relinkByEmailUntil: inDays(180) } });
  });

  it('does nothing with a date in the past, and no apply counts as a change', async () => {
    const { world, ids } = await moved({ ...MOVING, relinkByEmailUntil: '2020-01-31' }, 'ann');
    expect((await world.signIn(as('new', 'ann'))).error.code).toBe(12);
    expect(idOf(await world.signIn(as('1001', 'ann')))).toBe(ids.ann);
    await world.configure({ connection: MOVING });
    const items = await world.items();
    await world.configure({ connection: MOVING });
    expect(await world.items()).toEqual(items);
    expect(idOf(await world.signIn(as('new', 'ann')))).toBe(ids.ann);
  });
});

it('linking by externalId also covers the people who were pushed before', async () => {
  const world = await newWorld({ connection: BEFORE });
  const scim = await scimClient(world);
  const { id } = await scim.post('Users', scimUser('ann'));
  for (const name of ['bob', 'cy']) await scim.post('Users', scimUser(name, { externalId: 'shared' }));
  expect((await world.signIn(as('ext-ann', 'ann'))).error.code).toBe(12);

  await world.configure({ connection: { ...BEFORE, scim: { federationId: 'externalId', required: true } } });
  expect(idOf(await world.signIn(as('ext-ann', 'ann')))).toBe(id);
  expect((await world.signIn(as('shared', 'bob'))).error.token).toBe('USER_NOT_FOUND');
  await scim.put(`Users/${id}`, scimUser('ann', { active: false }));
  expect((await world.signIn(as('ext-ann', 'ann'))).error.token).toBe('USER_INACTIVE');
});
