import { describe, expect, it } from 'vitest';
import example from '../../docs/examples/company-by-domain.ts';
import { testBroker } from '../../lib/testing.ts';
import { newWorld, ORG, OWNER, person } from '../support/index.ts';

const NOTHING = { users: [], contacts: [], accounts: [] };
const worldWith = (handler, connection) =>
  newWorld({
    connection: { provisioning: { handler: 'mine' }, ...connection },
    handlers: { mine: { updateUser() {}, ...handler } },
  });

describe('the example handler', () => {
  const accounts = [{ Id: '001000000000001AAA', Name: 'Example', AccountNumber: 'example.com' }];
  const ada = (groups) => ({ nameId: 'ada', attributes: { mail: 'ada@example.com', sn: 'Lovelace', groups } });

  it('can be unit-tested without a database', async () => {
    const broker = await testBroker(example, { org: ORG, accounts });
    expect(await broker.signIn(ada(['partners']))).toMatchObject({
      user: { ProfileId: '00eU0000000ZLQeIAO' },
      account: { Id: '001000000000001AAA' },
    });
    expect((await broker.signIn(ada([]))).user.ProfileId).toBe('00e30000000wAhXAAU');
    expect((await broker.signIn(ada(['suspended']))).error).toMatchObject({
      code: 41,
      details: expect.stringContaining('suspended'),
    });
    expect((await broker.signIn({ nameId: 'x', attributes: { mail: 'x@other.com' } })).error.details).toBe(
      'other.com is not a customer yet.',
    );
    expect(broker.records('User')).toHaveLength(1);
  });

  it('provisions through the ACS', async () => {
    const world = await worldWith(example);
    await world.seed({ Account: accounts });
    expect(await world.signIn(ada([]))).toMatchObject({
      user: { action: 'created' },
      account: { id: accounts[0].Id, action: 'unchanged' },
    });
  });
});

it('a handler gets every value and the verified assertion, and unknown fields are its own business', async () => {
  let seen;
  const world = await worldWith({
    createUser(login) {
      seen = login;
      return login.directory.insertUser({
        Username: 'a@b.co',
        Email: 'a@b.co',
        LastName: 'A',
        ProfileId: 'Administrator',
      });
    },
  });
  expect((await world.signIn({ nameId: 'ada', attributes: { 'User.Shoe': ['1', '', '2'] } })).status).toBe(200);
  expect(seen).toMatchObject({
    federationId: 'ada',
    connection: { id: 'idp' },
    attributes: { 'User.Shoe': ['1', '', '2'] },
    assertion: { issuer: 'urn:jit-broker:test-idp' },
  });
});

const thenAfterStaging = (more) => async (login) => more(login, await login.standard.createUser());

it.each([
  ['throws', 41, thenAfterStaging(() => Promise.reject(new Error('password hunter2')))],
  ['throws something that is no error', 41, () => Promise.reject(null)],
  ['never finishes', 41, thenAfterStaging(() => new Promise(() => {}))],
  ['inserts nobody', 41, () => {}],
  ['edits a record in place', 41, thenAfterStaging((_, user) => Object.assign(user, { ProfileId: 'x' }))],
  ['inserts a second user', 5, thenAfterStaging((login) => login.directory.insertUser(login.fields.User))],
  ['updates someone else', 5, thenAfterStaging((login) => login.directory.updateUser(OWNER.Id, { Title: 'x' }))],
  [
    'duplicates an email',
    26,
    thenAfterStaging(async (login) =>
      login.directory.insertContact({
        ...login.fields.Contact,
        AccountId: (await login.directory.findAccount('42')).Id,
      }),
    ),
  ],
  [
    'duplicates a number with two calls at once',
    22,
    (login) => Promise.all([1, 2].map(() => login.directory.insertAccount(login.fields.Account))),
  ],
  ['writes an unknown field', 9, (login) => login.standard.createUser({ User: { IdentityScope: 'other' } })],
  [
    'stages more than a transaction holds',
    41,
    thenAfterStaging((login) =>
      Promise.all(
        Array.from({ length: 50 }, (_, n) =>
          login.directory.insertAccount({ ...login.fields.Account, AccountNumber: `n${n}` }),
        ),
      ),
    ),
  ],
  ['is not a handler', 39, 'a string'],
])('a handler that %s gives error %i and writes nothing', async (_, code, createUser) => {
  const world = await worldWith({ createUser });
  const reply = await world.signIn(person('ada'));
  expect(reply).toMatchObject({ status: 403, error: { code } });
  expect(reply.body).not.toContain('hunter2');
  expect(await world.records()).toEqual(NOTHING);
});

it('a handler cannot lift the fences by editing its connection', async () => {
  const createUser = (login) => {
    login.connection.allow.emailDomains.push('example.com');
    return login.standard.createUser();
  };
  const world = await worldWith({ createUser }, { allow: { emailDomains: ['other.com'] } });
  expect((await world.signIn(person('ada'))).error.code).toBe(101);
});

it('a handler runs again after a lost race, and not at all for a replay', async () => {
  let runs = 0;
  const world = await worldWith({
    async createUser(login) {
      await login.standard.createUser();
      if (++runs === 1) await world.seed({ Account: { Id: 'winner', Name: 'Initech', AccountNumber: '42' } });
    },
    updateUser: () => runs++,
  });
  const xml = world.response(person('ada'));
  expect((await world.post(xml)).account).toEqual({ id: 'winner', action: 'unchanged' });
  expect((await world.post(xml)).error.token).toBe('REPLAY_ATTEMPTED');
  expect(runs).toBe(2);
});
