import { expect, it } from 'vitest';
import students from '../../docs/examples/contact-by-student-number.ts';
import { writeIndexedExternalIds } from '../../lib/store/records/external-id-index.ts';
import { testBroker } from '../../lib/testing.ts';
import { importText } from '../support/csv.ts';
import { roundTrips } from '../support/fault-proxy.ts';
import { newFaultyWorld, newWorld, OWNER, person } from '../support/index.ts';

const FIELDS = { Contact: ['StudentId__c'], Account: ['ExtId__c'], User: ['Badge__c'] };
const DECLARED = { customFields: FIELDS, externalIds: FIELDS };
const PROFILES = [{ id: 'student', name: 'Student' }];
const school = (Id) => ({ Id, Name: Id, AccountNumber: Id, ExtId__c: `x-${Id}` });
const student = (Id, StudentId__c, AccountId = 'north') => ({
  Id,
  LastName: Id,
  Email: `${Id}@${AccountId}.example`,
  AccountId,
  StudentId__c,
});
const asStudent = (name, studentNumber, domain = 'north.example') => ({
  nameId: name,
  attributes: { studentNumber, mail: `${name}@${domain}`, sn: name },
});
const keyItems = async (world) => (await world.items()).filter(({ key }) => key?.type === 'externalId');
const causes = ({ problems }) => problems.map(({ row, column, cause }) => `${row} ${column}: ${cause}`);

it('the example handler finds a contact by student number, in any letter case, and only once', async () => {
  const broker = await testBroker(students, {
    org: { ...DECLARED, profiles: PROFILES },
    accounts: [school('north')],
    contacts: [student('mira', 'S-1')],
  });
  expect((await broker.signIn(asStudent('new-name', ' s-1'))).contact).toMatchObject({
    Id: 'mira',
    LastName: 'new-name',
  });
  expect((await broker.signIn(asStudent('eve', 'S-2'))).error.details).toMatch(/not enrolled/);
  expect((await broker.signIn(asStudent('eve', 'S-1'))).error.details).toBe('The contact already has a user.');
  expect(broker.records('User')).toHaveLength(1);
});

it.each([
  ['Contact', 'StudentId__c', 'S-9', 101],
  ['Account', 'ExtId__c', 'x-south', 101],
  ['User', 'Badge__c', 'B-9', 101],
  ['Contact', 'StudentId__c', 'twin', 27],
  ['Contact', 'Email', 'a@north.example', 8],
])(
  "findBy(%s, %s, %s) is error %i: it gives no other customer's record and no guess",
  async (kind, field, value, code) => {
    const handler = { createUser: ({ directory }) => directory.findBy(kind, field, value), updateUser() {} };
    const broker = await testBroker(handler, {
      org: { ...DECLARED, profiles: PROFILES },
      connection: { allow: { emailDomains: ['north.example'], accountNumbers: ['north'] } },
      accounts: [school('north'), school('south')],
      contacts: [student('sam', 'S-9', 'south'), student('a', 'twin'), student('b', 'twin')],
      users: [{ ...OWNER, Email: 'sam@north.example', IdentityScope: 'south', Badge__c: 'B-9' }],
    });
    const { error } = await broker.signIn({ nameId: 'ada' });
    expect(error.code).toBe(code);
    expect(error.details).not.toMatch(/sam|south/);
  },
);

it('a value belongs to one record, whoever writes it, and is free again after a change or an erasure', async () => {
  const world = await newWorld({ org: DECLARED });
  const withNumber = (name, number) => world.signIn(person(name, { 'Contact.StudentId__c': number }));
  await world.signIn(person('first'));
  const raced = await Promise.all(['ada', 'bob', 'cy'].map((name) => withNumber(name, 'S-1')));
  expect(raced.map(({ error }) => error?.code ?? 0).sort()).toEqual([0, 26, 26]);
  const winner = raced.find(({ user }) => user);

  const take = () => world.directory.update('Contact', 'first@example.com', { StudentId__c: 's-1' });
  await expect(take()).rejects.toThrow(`The contact ${winner.contact.id} already has the Contact.StudentId__c "s-1".`);
  await world.directory.erase(winner.user.id);
  expect(await keyItems(world)).toEqual([]);
  await take();
  await withNumber('first', 'S-2');
  expect((await withNumber('dee', 'S-1')).status).toBe(200);
  expect(await world.directory.check()).toMatchObject({ ok: true, duplicates: [] });
});

it('declaring one indexes the records and reports duplicates, and withdrawing it removes the keys', async () => {
  const connection = { provisioning: { handler: 'students' } };
  const org = { customFields: FIELDS, profiles: PROFILES };
  const world = await newWorld({ org, connection, handlers: { students } });
  const rows = Array.from({ length: 260 }, (_, n) => `c${n},L,north,S-${n}`);
  await world.seed({ Account: school('north'), Contact: [student('a', 'twin'), student('b', 'TWIN')] });
  await importText(world.directory, 'Contact', ['Id,LastName,AccountId,StudentId__c', ...rows].join('\n'));

  const { warnings } = await world.configure({ org: { ...org, ...DECLARED }, connection });
  expect(warnings).toEqual([
    expect.stringMatching(/duplicate external ID: a, b share the Contact.StudentId__c "twin"/i),
  ]);
  expect(await keyItems(world)).toHaveLength(262);
  expect((await world.signIn(asStudent('mira', 'S-259'))).contact.id).toBe('c259');
  expect((await world.signIn(asStudent('eve', 'twin'))).error.code).toBe(27);
  expect((await world.directory.check()).duplicates).toEqual([expect.stringContaining('Contact.StudentId__c "twin"')]);

  // An indexing that was cut short lets nobody be looked up, and the next one finishes it.
  await writeIndexedExternalIds(world.table, 'acme', []);
  expect((await world.signIn(asStudent('jonas', 'S-7'))).status).toBe(503);
  await expect(importText(world.directory, 'Contact', 'StudentId__c,LastName\nS-7,L')).rejects.toThrow(/reindex/);
  expect((await world.directory.reindex()).duplicates).toHaveLength(1);
  expect((await world.signIn(asStudent('jonas', 'S-7'))).contact.id).toBe('c7');

  await world.configure({ org, connection });
  expect(await keyItems(world)).toEqual([]);
});

it('an external ID must be a custom field', async () => {
  await expect(testBroker(students, { org: { externalIds: { Contact: ['StudentId__c'] } } })).rejects.toThrow(
    '"StudentId__c" must also be in customFields.Contact',
  );
});

it('the import matches rows and links records by external IDs', async () => {
  const { directory, records, seed } = await newWorld({ org: DECLARED });
  const load = (kind, text) => importText(directory, kind, text, { strict: true });
  await seed({ Contact: { Id: 'old', LastName: 'Old', Email: 'old@example.com' } });
  expect(await load('Account', 'ExtId__c,Name\nA,Music\nB,Art')).toMatchObject({ ok: true, created: 2, withoutKey: 0 });
  expect(await load('Account', 'ExtId__c,Name\na,Strings')).toMatchObject({ created: 0, updated: 1 });

  // Two students share a family's email, and a third gains a number by their email.
  const rows = '\n1,One,family@example.com,A\n2,Two,family@example.com,B\n3,Old,old@example.com,B';
  const contacts = (link) => load('Contact', `StudentId__c,LastName,Email,${link}${rows}`);
  expect(await contacts('Account.ExtId__c')).toMatchObject({ ok: true, created: 2, updated: 1 });
  for (const link of ['ACCOUNT:EXTID__C', 'Account:Account-ExtId__c'])
    expect(await contacts(link)).toMatchObject({ ok: true, unchanged: 3 });
  const user = 'Username,Email,LastName,ProfileId,Contact.StudentId__c\nu@example.com,u@example.com,U,Portal User,3';
  expect(await load('User', user)).toMatchObject({ ok: true, created: 1 });

  const stored = await records();
  const art = stored.accounts.find(({ Name }) => Name === 'Art');
  expect(stored.contacts.find(({ Id }) => Id === 'old')).toMatchObject({ StudentId__c: '3', AccountId: art.Id });
  expect(stored.users[0].ContactId).toBe('old');
  expect(causes(await load('Contact', 'StudentId__c,LastName,Account.ExtId__c\n7,L,Z\n8,L,A\n8,M,A'))).toEqual([
    '2 Account.ExtId__c: No account has the ExtId__c "Z". Import accounts first.',
    '4 StudentId__c: Row 3 has the same value.',
  ]);
  expect(causes(await load('Contact', 'Id,LastName,StudentId__c\nnew,L,3'))).toEqual([
    '2 StudentId__c: The contact old already has "3".',
  ]);
  expect((await directory.check()).ok).toBe(true);
});

it("an import does not hand over a record whose IdP took another customer's external ID first", async () => {
  const world = await newWorld({ org: DECLARED });
  await world.signIn(person('eve', { 'Account.ExtId__c': 'A', 'Contact.StudentId__c': '1', 'User.Badge__c': 'B' }));
  await world.seed({ Account: school('north') });
  for (const [kind, text] of [
    ['Account', 'ExtId__c,Name,AccountNumber\nA,South,south'],
    ['Contact', 'StudentId__c,LastName,AccountId\n1,Mira,north'],
    ['User', 'Badge__c,Username\nB,mira@north.example'],
  ])
    expect(causes(await importText(world.directory, kind, text))).toEqual([
      expect.stringMatching(/give the row that Id/),
    ]);
});

it("a fenced IdP cannot name an external ID, so another customer's rows are not imported into its account", async () => {
  const allow = { emailDomains: ['example.com'], accountNumbers: ['42'] };
  const world = await newWorld({ org: DECLARED, connection: { allow } });
  const eve = person('eve', { 'Account.ExtId__c': 'ERP-7', 'User.Badge__c': 'B' });
  const { account } = await world.signIn(eve);
  await importText(world.directory, 'Account', 'ExtId__c,Name\nERP-7,Globex');
  await importText(world.directory, 'Contact', 'Account.ExtId__c,Email,LastName\nERP-7,hank@globex.example,Hank');
  const { users, contacts } = await world.records();
  expect(contacts.map(({ LastName, AccountId }) => [LastName, AccountId === account.id]).sort()).toEqual([
    ['Hank', false],
    ['eve', true],
  ]);
  expect(users[0].Badge__c).toBeUndefined();

  await world.configure({ org: DECLARED, connection: { allow, attributes: { 'User.Badge__c': 'User.Badge__c' } } });
  await world.signIn(eve);
  expect((await world.records()).users[0].Badge__c).toBe('B');
});

it('a login in an org with plain custom fields reads and writes nothing for external IDs or permission sets', async () => {
  const { world, proxy } = await newFaultyWorld();
  const cost = async (who) => {
    proxy.calls.length = 0;
    expect((await world.signIn(who)).status).toBe(200);
    const reads = proxy.calls.flatMap(({ input }) => input.RequestItems?.[world.tableName].Keys ?? []);
    // The connection and the org are cached for seconds, and are read again whenever that runs out.
    const read = reads.filter(({ pk }) => !pk.S.startsWith('entry#')).length;
    expect(JSON.stringify(proxy.calls.map(({ input }) => input))).not.toMatch(/#external|PermissionSetIds/);
    return { trips: roundTrips(proxy.calls), read };
  };
  const costs = [];
  for (const region of ['EU', 'EU', 'US']) costs.push(await cost(person('ada', { 'User.Region__c': region })));
  // The figures are for a first login, an unchanged one, and one that changes a custom field.
  expect(costs).toEqual([
    { trips: 3, read: 7 },
    { trips: 3, read: 7 },
    { trips: 3, read: 7 },
  ]);
});
