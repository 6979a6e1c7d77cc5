import { describe, expect, it } from 'vitest';
import { EXAMPLES } from '../../lib/local/sample.ts';
import { newWorld, OWNER, PORTAL_PROFILE } from '../support/index.ts';

const ACCOUNT = { Id: '00130000011Qx7iAAC', Name: 'Old company', AccountNumber: '9999', OwnerId: OWNER.Id };
const PROFILES = [PORTAL_PROFILE, '00eU0000000ZLQeIAO', PORTAL_PROFILE];

describe.each([1, 2, 3])('reference example %i', (number) => {
  const example = EXAMPLES[number - 1];
  const Email = `testPortal${number}@test.com`;
  const LastName = `PortalUser${number === 1 ? '' : number}`;
  const contact = { Id: '003000000000001AAA', LastName: 'Old', Email, AccountId: ACCOUNT.Id };
  const identity = {
    Username: Email,
    Email,
    FederationIdentifier: example.nameId,
    IdentityScope: 'idp',
    IsActive: true,
  };
  const user = {
    Id: '005000000000001AAA',
    ...identity,
    LastName: 'Old',
    ProfileId: PORTAL_PROFILE,
    ContactId: contact.Id,
  };
  const sent = { ...identity, LastName, ProfileId: PROFILES[number - 1], PortalRole: 'Worker' };
  const inserted = { ...sent, Alias: 'portalus', CommunityNickname: `testPortal${number}` };
  const accountAfterUpdate = number === 2 ? { ...ACCOUNT, Name: 'TestCompany' } : ACCOUNT;
  const accountAction = number === 2 ? 'updated' : 'unchanged';

  async function run(records) {
    const world = await newWorld();
    await world.seed(records);
    const reply = await world.signIn(example);
    expect((await world.directory.check()).problems).toEqual([]);
    return {
      reply,
      actions: [reply.user?.action, reply.contact?.action, reply.account?.action],
      stored: await world.records(),
    };
  }

  it('updates a user who is there', async () => {
    const { actions, stored } = await run({ Account: ACCOUNT, Contact: contact, User: user });
    expect(actions).toEqual(['updated', 'updated', accountAction]);
    expect(stored).toEqual({
      users: [{ ...user, ...sent }],
      contacts: [{ ...contact, LastName }],
      accounts: [accountAfterUpdate],
    });
  });

  it('gives a user to a contact who is there', async () => {
    const { reply, actions, stored } = await run({ Account: ACCOUNT, Contact: contact });
    expect(actions).toEqual(['created', 'updated', accountAction]);
    expect(stored).toEqual({
      users: [{ Id: reply.user.id, ...inserted, ContactId: contact.Id }],
      contacts: [{ ...contact, LastName }],
      accounts: [accountAfterUpdate],
    });
  });

  it(
    number === 3
      ? 'is error 20 with only an account'
      : 'adds a contact and a user to an account, and leaves it as it is',
    async () => {
      const { reply, actions, stored } = await run({ Account: ACCOUNT });
      if (number === 3) {
        expect(reply).toMatchObject({ status: 403, error: { code: 20 } });
        expect(stored).toEqual({ users: [], contacts: [], accounts: [ACCOUNT] });
        return;
      }
      expect(actions).toEqual(['created', 'created', 'unchanged']);
      expect(stored).toEqual({
        users: [{ Id: reply.user.id, ...inserted, ContactId: reply.contact.id }],
        contacts: [{ Id: reply.contact.id, LastName, Email, AccountId: ACCOUNT.Id }],
        accounts: [ACCOUNT],
      });
    },
  );

  it(number === 2 ? 'inserts all three records' : 'is refused with nothing there', async () => {
    const { reply, actions, stored } = await run({});
    if (number !== 2) {
      expect(reply).toMatchObject({ status: 403, error: { code: number === 1 ? 18 : 20 } });
      expect(stored).toEqual({ users: [], contacts: [], accounts: [] });
      return;
    }
    expect(actions).toEqual(['created', 'created', 'created']);
    expect([reply.user.id, reply.contact.id, reply.account.id].join()).toMatch(/^005\w{15},003\w{15},001\w{15}$/);
    expect(stored).toEqual({
      users: [{ Id: reply.user.id, ...inserted, ContactId: reply.contact.id }],
      contacts: [{ Id: reply.contact.id, LastName, Email, AccountId: reply.account.id }],
      accounts: [{ Id: reply.account.id, Name: 'TestCompany', AccountNumber: '9999', OwnerId: OWNER.Id }],
    });
  });
});
