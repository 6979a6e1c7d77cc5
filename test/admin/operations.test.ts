import { describe, expect, it } from 'vitest';
import { openDirectory } from '../../lib/index.ts';
import { newWorld, OWNER, person } from '../support/index.ts';

const ADA = 'ada@example.com';

it('the library opens an org by table and endpoint, and says which orgs there are', async () => {
  const { endpoint, tableName, signIn } = await newWorld();
  const { user } = await signIn(person('ada'));
  expect(
    await (await openDirectory({ org: 'acme', endpoint, tableName })).find('User', user.id.slice(0, 15)),
  ).toMatchObject([{ Username: ADA }]);
  await expect(openDirectory({ org: 'nope', endpoint, tableName })).rejects.toThrow('There are: acme');
});

it('a freeze holds until it is lifted', async () => {
  const { directory, signIn } = await newWorld();
  await signIn(person('ada'));
  await directory.freeze('ADA@example.com');
  expect((await signIn(person('ada'))).error.code).toBe(102);
  await directory.unfreeze(ADA);
  expect((await signIn(person('ada'))).user.action).toBe('unchanged');
});

it("relink moves a user to a new identity, shuts out the old one, and never takes someone else's", async () => {
  const { directory, signIn } = await newWorld({ connections: [{ id: 'new' }] });
  const { user } = await signIn(person('ada'));
  await signIn(person('bob'));
  await expect(directory.relink(ADA, { connection: 'idp', federationId: 'bob' })).rejects.toThrow(/already has/);
  await directory.relink(ADA, { connection: 'idp', federationId: 'Ada' });
  expect((await signIn(person('ada'))).error.code).toBe(12);
  await directory.relink(ADA, { connection: 'new', federationId: 'a1' });
  expect((await signIn({ ...person('ada'), nameId: 'a1' }, { connection: 'new' })).user.id).toBe(user.id);
  expect((await directory.check()).problems).toEqual([]);
});

it('errors 27, 28 and 34 each have a remedy', async () => {
  const { directory, seed, signIn } = await newWorld();
  const twins = (more) => ['1', '2'].map((Id) => ({ Id, ...more }));
  await seed({
    Account: twins({ Name: 'Initech', AccountNumber: '42' }),
    Contact: [...twins({ LastName: 'x', Email: ADA }), { Id: '3', LastName: 'x', Email: 'next@example.com' }],
  });
  expect(await directory.check()).toMatchObject({ ok: true, duplicates: [expect.any(String), expect.any(String)] });
  expect((await signIn(person('ada'))).error.code).toBe(27);
  await expect(directory.removeContact(ADA)).rejects.toThrow('Name one by ID: 1, 2');
  await directory.removeContact('2');
  expect((await signIn(person('ada'))).error.code).toBe(28);
  await directory.update('Account', '2', { AccountNumber: '' });
  expect((await signIn(person('ada'))).account.id).toBe('1');
  const renamed = person('ada', { 'Contact.Email': 'next@example.com' });
  expect((await signIn(renamed)).error.code).toBe(34);
  await directory.update('Contact', '3', { Email: 'other@example.com' });
  expect((await signIn(renamed)).status).toBe(200);
  expect(await directory.check()).toMatchObject({ problems: [], duplicates: [] });
});

it("an operator's edit cannot break an invariant", async () => {
  const world = await newWorld();
  await world.signIn(person('ada'));
  const bob = await world.signIn(person('bob'));
  const before = await world.records();
  for (const [kind, fields, message] of [
    ['Contact', { Email: 'BOB@example.com' }, /already has/],
    ['Contact', { AccountId: 'nope' }, /no account/],
    ['Contact', { LastName: '' }, /cannot be empty/],
    ['User', { Username: 'bob@example.com' }, /already has/],
    ['User', { ContactId: bob.contact.id }, /already has/],
    ['User', { ProfileId: 'Administrator' }, /internal/],
    ['User', { FederationIdentifier: 'x' }, /relink/],
    ['User', { Shoe: '1' }, /not a field/],
  ]) {
    await expect(world.directory.update(kind, ADA, fields)).rejects.toThrow(message);
  }
  await expect(world.directory.removeContact(ADA)).rejects.toThrow(/has the user/);
  expect(await world.records()).toEqual(before);
});

describe('erase', () => {
  it('leaves no trace of the person in the table, spares others, and does not reopen a replay', async () => {
    const world = await newWorld({ connections: [{ id: 'old' }] });
    const grace = (more) => person('grace', { 'User.FirstName': 'Amazing', ...more });
    await world.signIn(grace({ 'Account.AccountNumber': undefined }));
    const xml = world.response(grace());
    const { user, contact } = await world.post(xml);
    await world.signIn(grace({ 'Contact.Email': 'hopper@example.com', 'User.Email': 'hopper@example.com' }));
    await world.signIn(grace({ 'User.Username': 'cobol@example.com' }));
    await world.signIn({ ...grace(), nameId: 'admiral' }, { connection: 'old' });
    await world.directory.relink(user.id, { connection: 'idp', federationId: 'navy' });
    const bob = await world.signIn(person('bob', { 'User.Manager': user.id }));
    await world.configure();

    expect(await world.directory.erase('grace@example.com')).toEqual({
      userId: user.id,
      contactId: contact.id,
      logins: 5,
    });
    expect(JSON.stringify(await world.items())).not.toMatch(/grace|amazing|hopper|cobol|admiral|navy/i);
    expect(await world.history(bob)).toMatchObject({ federationId: 'bob' });
    expect(await world.directory.check()).toMatchObject({
      problems: [],
      counts: { users: 2, contacts: 1, accounts: 1 },
    });
    expect((await world.post(xml)).error.token).toBe('REPLAY_ATTEMPTED');
    expect((await world.directory.erase(user.id)).logins).toBe(0);
    expect((await world.signIn(grace())).user.action).toBe('created');
  });
});

it('check finds broken links and unique keys', async () => {
  const world = await newWorld();
  const { user, contact } = await world.signIn(person('ada'));
  const items = await world.items();
  const change = (item, more) => world.table.overwrite({ ...item, ...more });
  const stored = items.find(({ id }) => id === contact.id);
  await change(stored, { record: { ...stored.record, Email: 'else@example.com', AccountId: 'gone' } });
  await change(
    items.find(({ key }) => key?.value === ADA && key.type === 'username'),
    { holders: [{ id: user.id }, { id: OWNER.Id }] },
  );
  expect((await world.directory.check()).problems.sort()).toEqual([
    `Contact ${contact.id}: AccountId "gone" names no account.`,
    `Contact ${contact.id}: the unique key email "else@example.com" does not list it.`,
    'Searches would miss 1 contact. Run "jit-broker reindex".',
    `The unique key email "${ADA}" lists Contact ${contact.id}, which has another value.`,
    `The unique key username "${ADA}" lists User ${OWNER.Id}, which has another value.`,
    `The users ${user.id}, ${OWNER.Id} share the username "${ADA}".`,
  ]);
});
