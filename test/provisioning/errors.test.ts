import { beforeAll, expect, it } from 'vitest';
import { unsignedResponse } from '../../lib/local/test-idp.ts';
import { newWorld, OWNER, PORTAL_PROFILE, person } from '../support/index.ts';
import { edit, signAssertion } from '../support/saml.ts';

const user = (name, more) => ({
  Id: `user-${name}`,
  Username: `${name}@example.com`,
  Email: `${name}@example.com`,
  LastName: name,
  ProfileId: PORTAL_PROFILE,
  IsActive: true,
  IdentityScope: 'idp',
  FederationIdentifier: name,
  ...more,
});
const contact = (name, Id = `contact-${name}`, AccountId = 'initech') => ({
  Id,
  LastName: name,
  Email: `${name}@example.com`,
  AccountId,
});

let world;
let before;
beforeAll(async () => {
  const connections = [
    { id: 'none', provisioning: 'none', identityScope: 'idp' },
    { id: 'folding', federationId: { ignoreCase: true }, identityScope: 'idp' },
    { id: 'by-attribute', federationId: { attribute: 'uid' } },
    { id: 'custom', provisioning: { handler: 'constructor' } },
  ];
  world = await newWorld({ connections });
  await world.seed({
    Account: [
      { Id: 'initech', Name: 'Initech', AccountNumber: '42', OwnerId: OWNER.Id },
      { Id: 'numberless', Name: 'Numberless' },
      { Id: 'twin-1', Name: 'Twin', AccountNumber: '7' },
      { Id: 'twin-2', Name: 'Twin', AccountNumber: '7' },
    ],
    Contact: [
      contact('ada'),
      contact('lead'),
      contact('twin', 'twin-1'),
      contact('twin', 'twin-2'),
      contact('nomad', undefined, 'numberless'),
    ],
    User: [
      user('ada', { ContactId: 'contact-ada' }),
      user('staff'),
      user('STAFF', { Username: 'staff2@example.com' }),
      user('gone', { IsActive: false }),
      user('frozen', { IsFrozen: true }),
    ],
  });
  before = await world.records();
});

const NEW_COMPANY = { 'Account.AccountNumber': '100' };

it.each([
  [1, 'an empty NameID', { ...person('new'), nameId: ' ' }],
  [1, 'no value in the federation ID attribute', person('new'), 'by-attribute'],
  [1, 'two values in the federation ID attribute', person('new', { uid: ['a', 'b'] }), 'by-attribute'],
  [2, 'another User.FederationIdentifier', person('ada', { 'User.FederationIdentifier': 'Ada' })],
  [2, 'two users once case is ignored', person('staff'), 'folding'],
  [5, 'no username', person('new', { ...NEW_COMPANY, 'User.Username': undefined })],
  [5, 'an empty last name', person('new', { 'User.LastName': '' })],
  [5, 'no profile', person('new', { 'User.ProfileId': undefined })],
  [5, 'a username that is no email', person('new', { 'User.Username': 'new' })],
  [5, 'an over-long value', person('ada', { 'User.FirstName': 'x'.repeat(41) })],
  [5, 'an over-long federation ID', { ...person('new'), nameId: 'x'.repeat(513) }],
  [5, 'two different values', person('ada', { 'User.Title': ['a', 'b'] })],
  [5, 'two spellings with different values', person('ada', { 'User.Zip': '1', 'user.postalcode': '2' })],
  [5, 'a bad boolean', person('ada', { 'User.IsActive': 'yes' })],
  [5, 'a bad time zone', person('ada', { 'User.TimeZoneSidKey': 'Mars/Olympus' })],
  [5, 'a role for a portal user', person('new', { 'User.Role': 'Sales' })],
  [5, 'an unknown manager', person('new', { 'User.Manager': 'nobody' })],
  [5, 'a contact that has a user', person('new', { 'Contact.Email': 'ada@example.com' })],
  [8, 'an undeclared custom field', person('new', { 'Contact.Region__c': 'x' })],
  [9, 'an unknown field', person('ada', { 'User.Shoe': '42' })],
  [9, 'a field that only the broker sets', person('ada', { 'User.IsFrozen': 'false' })],
  [12, 'a taken username, before the taken contact', { ...person('ada'), nameId: 'ADA' }],
  [13, 'another ProvisionVersion', person('ada', { ProvisionVersion: '2.0' })],
  [14, 'a changed username', person('ada', { 'User.Username': 'other@example.com' })],
  [16, 'an unknown profile', person('new', { ...NEW_COMPANY, 'User.ProfileId': 'Nope' })],
  [17, 'an unknown role', person('new', { 'User.Role': 'Nope' })],
  [18, 'an unknown account ID', person('new', { 'User.AccountId': 'nope' })],
  [19, 'no account name', person('new', { 'Account.Name': undefined })],
  [20, 'no account number and no name', person('new', { 'Account.Name': undefined, 'Account.AccountNumber': '' })],
  [22, 'a bad number', person('new', { ...NEW_COMPANY, 'Account.NumberOfEmployees': '1.5' })],
  [23, 'an unknown contact ID', person('new', { 'User.Contact': 'nope' })],
  [24, 'no contact email and no name', person('new', { 'Contact.Email': undefined, 'Contact.LastName': undefined })],
  [25, 'no contact name', person('lead', { 'Contact.LastName': undefined })],
  [26, 'a date that does not exist', person('new', { ...NEW_COMPANY, 'Contact.Birthdate': '1990-02-30' })],
  [26, 'two contact emails', person('new', { 'Contact.Email': ['a@example.com', 'b@example.com'] })],
  [27, 'duplicate contacts', person('twin')],
  [28, 'duplicate accounts', person('new', { 'Account.AccountNumber': '7' })],
  [30, 'no owner', person('new', { ...NEW_COMPANY, 'Account.Owner': undefined })],
  [30, 'an unknown owner', person('new', { ...NEW_COMPANY, 'Account.Owner': 'nobody' })],
  [30, 'an inactive owner', person('ada', { 'Account.Owner': 'user-gone' })],
  [31, 'an internal profile', person('ada', { 'User.ProfileId': 'administrator' })],
  [32, 'another account number', person('ada', { 'Account.AccountNumber': '042' })],
  [32, 'another account ID', person('lead', { 'Contact.Account': 'twin-1' })],
  [32, "a numberless account and someone else's number", person('nomad')],
  [33, 'a revenue of 19 digits', person('ada', { 'Account.AnnualRevenue': '1'.repeat(19) })],
  [34, "another contact's email", person('ada', { 'Contact.Email': 'LEAD@example.com' })],
  [34, 'an over-long contact value', person('lead', { 'Contact.Title': 'x'.repeat(129) })],
  [36, 'another contact ID', person('ada', { 'User.Contact': 'contact-lead' })],
  [36, 'contact attributes for a user without one', person('staff')],
  [37, 'an unknown portal role', person('ada', { 'User.PortalRole': 'Boss' })],
  [39, 'a handler that is not deployed', person('new'), 'custom'],
  [102, 'a frozen user, whatever is sent', person('frozen', { 'User.IsActive': 'true', 'User.Shoe': '1' })],
  [102, 'an inactive user in mode none', person('gone', { 'User.IsActive': 'true' }), 'none'],
  [103, 'an unknown person in mode none', person('new'), 'none'],
])('error %i for %s, with nothing written', async (code, _, who, connection = 'idp') => {
  const reply = await world.signIn(who, { connection });
  expect(reply).toMatchObject({ status: 403, error: { code } });
  expect(await world.records()).toEqual(before);
  expect(await world.history(reply, connection)).toMatchObject({ outcome: 'refused', error: { code } });
});

it('error 1 for a transient NameID advises federationId.attribute, which then works', async () => {
  const transient = (connection) =>
    signAssertion(
      edit(
        unsignedResponse({ sp: world.sp(connection), ...person('new', { uid: 'u1', 'User.ProfileId': 'Nope' }) }),
        ':persistent',
        ':transient',
      ),
    );
  expect((await world.post(transient('idp'))).error).toMatchObject({
    code: 1,
    details: expect.stringContaining('federationId.attribute'),
  });
  const entry = await world.history(await world.post(transient('by-attribute'), 'by-attribute'), 'by-attribute');
  expect(entry).toMatchObject({ federationId: 'u1', error: { code: 16 } });
});

it("the details name the field, and only the history names other people's records and the remedy", async () => {
  expect((await world.signIn(person('ada', { 'User.FirstName': 'x'.repeat(41) }))).error.details).toMatch(
    /User\.FirstName.*40/,
  );
  const reply = await world.signIn({ ...person('ada'), nameId: 'impostor' });
  expect(reply.body).not.toContain('user-ada');
  expect((await world.history(reply)).cause).toContain('user relink user-ada --org acme --connection idp');
});
