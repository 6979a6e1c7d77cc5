import { beforeAll, describe, expect, it } from 'vitest';
import { directoryOf } from '../../lib/admin/directory.ts';
import { fieldsOf } from '../../lib/provisioning/records/fields.ts';
import { testBroker } from '../../lib/testing.ts';
import { exportText, importText } from '../support/csv.ts';
import { newWorld, ORG, OWNER, PORTAL_PROFILE, person } from '../support/index.ts';
import { asserted, CUSTOMER, replace, scimClient, scimUser } from '../support/scim.ts';

const allow = { emailDomains: ['example.com'], accountNumbers: ['42', '43'] };
const STAFF = { 'User.ProfileId': 'Administrator' };
const LONG = 'x'.repeat(41);

let world;
beforeAll(async () => {
  const connections = [
    { id: 'fenced', allow },
    { id: 'ignoring', allow, unknownFields: 'ignore' },
    { id: 'skipping', allow, invalidFields: 'skip' },
    { id: 'no-grants', grantsFromIdp: false, defaults: { 'User.ProfileId': 'Portal User' } },
    { id: 'mapped', attributes: { 'User.Title': 'User.Suffix' } },
    { id: 'pushing', ...CUSTOMER, invalidFields: 'error' },
    { id: 'both', provisioning: 'byProfile', defaults: CUSTOMER.defaults },
    { id: 'both-fenced', provisioning: 'byProfile', allow },
    { id: 'both-listed', provisioning: 'byProfile', allow: { ...allow, profiles: ['Administrator'] } },
  ];
  world = await newWorld({ orgs: [{ ...ORG, id: 'copy' }], connections });
  await world.seed({
    Account: [
      { Id: 'ours', Name: 'Initech', AccountNumber: '42', OwnerId: OWNER.Id },
      { Id: 'holding', Name: 'Holding', AccountNumber: '43' },
      { Id: 'theirs', Name: 'Rival', AccountNumber: '66' },
    ],
    Contact: [
      { Id: 'boss', LastName: 'Boss', Email: 'boss@example.com', AccountId: 'ours' },
      { Id: 'rival', LastName: 'Rival', Email: 'rival@rival.example', AccountId: 'theirs' },
    ],
  });
});

const signIn = (connection, name, attributes) => world.signIn(person(name, attributes), { connection });
const read = async (kind, reference) => (await world.directory.find(kind, reference))[0];

it('a login sets every field that is no link, and an export gives them all back', async () => {
  const VALUES = { boolean: true, email: 'a@example.com', instant: '2026-01-31T09:30:00.000Z', text: 'ab' };
  const added = ['User', 'Contact', 'Account']
    .flatMap((kind) => fieldsOf(ORG, kind))
    .filter(({ wasUnknown, target }) => wasUnknown && !target)
    .map(({ kind, name, type }) => ({ kind, name, value: VALUES[type] ?? -51.507 }));
  const sent = Object.fromEntries(added.map(({ kind, name, value }) => [`${kind}.${name}`, String(value)]));
  const reply = await signIn('idp', 'all', { ...sent, 'Account.AccountNumber': 'all', 'Account.Parent': 'holding' });
  const copy = await directoryOf(world.table, 'copy');
  for (const kind of ['Account', 'Contact', 'User']) {
    const record = await read(kind, reply[kind.toLowerCase()].id);
    const own = added.filter((field) => field.kind === kind);
    expect(record).toMatchObject(Object.fromEntries(own.map(({ name, value }) => [name, value])));
    await importText(copy, kind, await exportText(world.directory, kind));
    expect((await copy.find(kind, record.Id))[0]).toMatchObject(record);
  }
});

describe('a parent or a superior', () => {
  it.each([
    [{ 'Contact.ReportsToId': 'nobody' }, 34],
    [{ 'Contact.ReportsToId': 'rival' }, 101],
    [{ 'Account.ParentId': 'theirs' }, 101],
    [{ 'Account.ParentId': 'ours' }, 33],
    [{ 'User.MiddleName': LONG }, 5],
    [{ 'Account.BillingLatitude': '91' }, 33],
  ])('like %j is error %i, but is skipped where unknown fields are ignored', async (attributes, code) => {
    for (const connection of ['fenced', 'ignoring']) await signIn(connection, connection);
    expect((await signIn('fenced', 'fenced', attributes)).error.code).toBe(code);
    const reply = await signIn('ignoring', 'ignoring', attributes);
    expect([reply.user, reply.contact, reply.account].map(({ action }) => action)).toEqual(Array(3).fill('unchanged'));
    expect((await world.history(reply, 'ignoring')).notes).toEqual([expect.stringContaining('was skipped')]);
  });

  it('is skipped like any invalid field, unless it is outside the fence', async () => {
    expect((await signIn('skipping', 'sk', { 'Account.ParentId': 'nowhere' })).account.action).toBe('unchanged');
    expect((await signIn('skipping', 'sk', { 'Account.ParentId': 'theirs' })).error.code).toBe(101);
  });

  it('is stored if it is inside the fence, unless the IdP may grant nothing', async () => {
    const links = { 'Contact.ReportsTo': 'boss', 'Contact.RecordTypeId': '012000000000001AAA' };
    const [linked, unlinked] = [await signIn('ignoring', 'al', links), await signIn('no-grants', 'bo', links)];
    expect(await read('Contact', linked.contact.id)).toMatchObject({ ReportsToId: 'boss' });
    expect(Object.keys(await read('Contact', unlinked.contact.id)).sort()).toEqual([
      'AccountId',
      'Email',
      'Id',
      'LastName',
    ]);
  });

  it('makes no loop, even when its links are made at once', async () => {
    await world.seed({
      Account: [
        { Id: 'a', Name: 'A' },
        { Id: 'b', Name: 'B', ParentId: 'c' },
        { Id: 'c', Name: 'C' },
        { Id: 'd', Name: 'D', ParentId: 'a' },
      ],
    });
    const links = Object.entries({ a: 'b', c: 'd' });
    const results = await Promise.allSettled(
      links.map(([id, ParentId]) => world.directory.update('Account', id, { ParentId })),
    );
    expect(results.flatMap(({ reason }) => reason?.message ?? [])).toEqual([
      expect.stringContaining('would make a loop'),
    ]);
  });

  it('may be removed, which is no problem for check', async () => {
    await world.seed({
      Account: [
        { Id: 'gone', Name: 'Gone' },
        { Id: 'child', Name: 'Child', ParentId: 'gone' },
      ],
    });
    await world.directory.removeAccount('gone');
    expect((await world.directory.check()).problems).toEqual([]);
  });
});

it('an attribute that a mapping reads, or that is for a contact whom the user lacks, refuses nobody', async () => {
  const { user } = await signIn('mapped', 'cy', { 'User.Suffix': LONG });
  expect(await read('User', user.id)).toMatchObject({ Title: LONG });
  const staff = { Id: 'di', Username: 'di@example.com', Email: 'di@example.com', LastName: 'Di', IsActive: true };
  await world.seed({ User: { ...staff, ProfileId: PORTAL_PROFILE, IdentityScope: 'idp', FederationIdentifier: 'di' } });
  expect((await world.signIn({ nameId: 'di', attributes: { 'Account.Type': 'Partner' } })).user.id).toBe('di');
});

describe('SCIM', () => {
  it('sets and clears a middle name, keeps logins from it, and is not refused over a bad one', async () => {
    const scim = await scimClient(world, 'pushing');
    const name = { familyName: 'Ek', middleName: 'Marie', honorificSuffix: LONG };
    const { id } = await scim.post('Users', scimUser('eva', { name }));
    await world.signIn(asserted('eva', { 'User.MiddleName': 'Other' }), { connection: 'pushing' });
    const user = await read('User', id);
    expect([user.MiddleName, user.Suffix, (await read('Contact', user.ContactId)).MiddleName]).toEqual([
      'Marie',
      undefined,
      'Marie',
    ]);
    // Release 0.3 would refuse every later push over a field that it finds listed and does not know.
    expect(user.ScimFields.split(' ')).not.toContain('User.MiddleName');
    await scim.patch(`Users/${id}`, { op: 'remove', path: 'name.middleName' });
    expect((await read('User', id)).MiddleName).toBeUndefined();
  });

  it('answers with one primary email, which is the one that the user has', async () => {
    const scim = await scimClient(world, 'pushing');
    const emails = (...names) => names.map((name) => ({ value: `${name}@example.com`, primary: true }));
    const primaries = (answer) => answer.emails.flatMap(({ value, primary }) => (primary ? value : []));
    const created = await scim.post('Users', scimUser('fay', { emails: emails('fay', 'fay2') }));
    const replaced = await scim.patch(`Users/${created.id}`, replace('emails', emails('fay3', 'fay')));
    expect([primaries(created), primaries(replaced)]).toEqual([['fay@example.com'], ['fay3@example.com']]);
    expect((await read('User', created.id)).Email).toBe('fay3@example.com');
  });
});

describe('provisioning: byProfile', () => {
  it('gives staff only a user, and nobody gains or loses a contact later', async () => {
    expect(await signIn('both', 'gus', STAFF)).toMatchObject({ user: { action: 'created' }, contact: null });
    expect(await signIn('both', 'gus')).toMatchObject({ user: { action: 'updated' }, contact: null });
    expect(await signIn('both', 'hal')).toMatchObject({ contact: { action: 'created' }, account: { id: 'ours' } });
    expect((await signIn('both', 'hal', STAFF)).error.code).toBe(31);
  });

  it('lets a fenced IdP give an internal profile only if the fence lists it', async () => {
    expect((await signIn('both-fenced', 'ida', STAFF)).error.code).toBe(101);
    expect((await signIn('both-fenced', 'ida')).contact.action).toBe('created');
    expect((await signIn('both-listed', 'jo', STAFF)).contact).toBeNull();
  });

  it('tells staff from portal users in SCIM too', async () => {
    const scim = await scimClient(world, 'both');
    const roles = [{ value: 'Sales' }];
    const staff = await scim.post('Users', scimUser('kim', { entitlements: [{ value: 'Administrator' }], roles }));
    const [kim, lea] = [
      await read('User', staff.id),
      await read('User', (await scim.post('Users', scimUser('lea'))).id),
    ];
    expect([kim.ContactId, kim.UserRoleId, lea.ContactId]).toEqual([undefined, expect.any(String), expect.any(String)]);
  });
});

describe('a handler', () => {
  const permissionSets = ['Read', 'Write', 'Admin'].map((name) => ({ id: name, name }));
  const user = (name, more) => ({
    ...OWNER,
    Id: name,
    Username: `${name}@example.com`,
    Email: `${name}@example.com`,
    FederationIdentifier: name,
    ...more,
  });
  async function run(updateUser) {
    const broker = await testBroker(
      { createUser() {}, updateUser: ({ directory }, { Id }) => updateUser(directory, Id) },
      {
        org: { ...ORG, permissionSets },
        connection: { allow: { emailDomains: ['example.com'], permissionSets: ['Read', 'Write'] } },
        users: [user('ada'), user('bob'), user('eve', { IdentityScope: 'other' })],
      },
    );
    return broker.signIn({ nameId: 'ada' });
  }

  it('can rename the person, within the fence and to a free name', async () => {
    const renamed = (name) => run((directory, id) => directory.renameUser(id, name));
    expect((await renamed('king@example.com')).user.Username).toBe('king@example.com');
    expect((await renamed('BOB@example.com')).error.code).toBe(12);
    expect((await renamed('ada@rival.example')).error.code).toBe(101);
    expect((await run((directory) => directory.renameUser('bob', 'b@example.com'))).error.code).toBe(5);
  });

  it("can find a user by username, but not another IdP's", async () => {
    const managed = (name) =>
      run(async (directory, id) => directory.updateUser(id, { ManagerId: (await directory.findUser(name))?.Id }));
    expect((await managed('Bob@example.com')).user.ManagerId).toBe('bob');
    expect((await managed('nobody@example.com')).user.ManagerId).toBeUndefined();
    expect((await managed('eve@example.com')).error.code).toBe(101);
  });

  it('can list the permission sets that it may grant', async () => {
    const result = await run(async (directory, id) =>
      directory.setPermissionSets(id, await directory.listPermissionSets()),
    );
    expect(result.permissionSets).toEqual(['Read', 'Write']);
  });
});
