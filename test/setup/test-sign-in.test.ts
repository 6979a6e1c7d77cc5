import { beforeAll, expect, it } from 'vitest';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { signedResponse } from '../../lib/local/test-idp.ts';
import { IDP, newWorld, OWNER, PORTAL_PROFILE } from '../support/index.ts';
import { WEB } from '../support/oidc.ts';
import { edit, encryptAssertion } from '../support/saml.ts';
import { scimCaller, scimUser } from '../support/scim.ts';
import { employee, newAdmin } from '../support/setup.ts';

let [world, rivalUser] = [];
const handlers = {
  titled: { createUser: (login) => login.standard.createUser({ User: { Title: 'By the handler' } }), updateUser() {} },
};
const signIn = (id, who = employee(id)) => world.signIn(who, { connection: id });
const userOf = async (email) => (await world.directory.find('User', email))[0];

beforeAll(async () => {
  world = await newWorld({ clients: [WEB], handlers });
  await newAdmin(world, 'rival', 'live');
  await signIn('rival', employee('rival', 'bob', { sn: 'Secretname' }));
  rivalUser = await userOf('bob@rival.example');
});

it('a test previews the records, with the handler, and writes none', async () => {
  const admin = await newAdmin(world, 'first', 'ready', { provisioning: { handler: 'titled' } });
  const [records, reports] = [await world.records(), world.reports.length];
  const reply = await admin.answer(
    world.response(employee('first', 'ada', { note: '<img src=x>' }), {
      connection: 'first',
      inResponseTo: await admin.start(),
    }),
  );
  expect([reply.headers.location, reply.headers['set-cookie']]).toEqual([
    `${world.baseUrl}/setup/first/test`,
    undefined,
  ]);
  const { text, body } = await admin.get('test');
  expect(text).toMatch(
    /test passed.*Their sign-in Would be created.*ada@first.example.*Portal User.*By the handler.*Their details Would be created.*Your company Would be created.*first Inc.*16 of 16/,
  );
  for (const hidden of ['<img src=x>', OWNER.Id]) expect(body).not.toContain(hidden);
  expect([await world.records(), await world.directory.logins('first'), world.reports.length]).toEqual([
    records,
    [],
    reports,
  ]);
  expect((await signIn('first')).error.token).toBe('CONNECTION_DISABLED');
});

it("a test's assertion never becomes a login, and a login's never passes a test", async () => {
  const admin = await newAdmin(world, 'spent', 'live');
  // Only the unsigned envelope names the request, so whoever has the response can take that out.
  const response = () => world.response(employee('spent'), { connection: 'spent' });
  const answering = (xml, id) => edit(xml, ' Destination=', ` InResponseTo="${id}" Destination=`);
  const [tested, late, real] = [response(), response(), response()];
  const id = await admin.start();
  await admin.answer(answering(tested, id));
  expect((await admin.answer(answering(late, id))).status).toBe(400);
  expect((await admin.get('test')).text).toContain('The test passed');
  for (const xml of [tested, late]) expect((await world.post(xml, 'spent')).error.token).toBe('REPLAY_ATTEMPTED');
  expect(await userOf('ada@spent.example')).toBeUndefined();

  expect((await world.post(real, 'spent')).status).toBe(200);
  await admin.answer(answering(real, await admin.start()));
  expect((await admin.get('test')).text).toContain('had been used before');
  await admin.answer(response(), { RelayState: await admin.start() });
  expect((await admin.get('test')).text).toContain('answers no sign-in in progress');
});

it('a test that fails a check says which, shows no attribute, and cannot go live', async () => {
  const admin = await newAdmin(world, 'failing', 'ready');
  const [sp, who] = [world.sp('failing'), employee('failing')];
  for (const [more, said] of [
    [{ sp: { ...sp, entityId: 'urn:wrong' } }, /meant for another service.*urn:wrong/],
    [{ sp: { ...sp, acsUrl: 'https://wrong.example/' } }, /addressed elsewhere/],
    [{ issuer: 'urn:wrong' }, /another entity ID/],
    [{ now: new Date(Date.now() - 3_600_000) }, /out of date/],
  ]) {
    const { text } = await admin.test(who, more);
    expect([text, text.includes('Lovelace')]).toEqual([expect.stringMatching(said), false]);
  }
  await admin.answer(
    signedResponse(await generateSigningKey('other'), { sp, ...who, inResponseTo: await admin.start() }),
  );
  expect((await admin.get('test')).text).toContain('signature does not verify');
  expect((await admin.confirm()).status).toBe(422);
  const inResponseTo = await admin.start();
  world.offsetMs = 16 * 60_000;
  const late = await admin.answer(world.response(who, { connection: 'failing', inResponseTo }));
  world.offsetMs = 0;
  expect([late.status, (await admin.confirm()).status]).toEqual([400, 422]);
});

it("a test does not decrypt another customer's assertion for the admin", async () => {
  const admin = await newAdmin(world, 'oracle', 'ready');
  const { certificate } = (await world.keyStore.read()).saml[0];
  const shown = async (xml) => {
    await admin.answer(await encryptAssertion(xml, certificate), { RelayState: await admin.start() });
    return (await admin.get('test')).text;
  };
  const theirs = world
    .response(employee('rival', 'bob', { sn: 'Secretname' }), { connection: 'rival' })
    .replace(/ Destination="[^"]+"/, '');
  expect(await shown(theirs)).not.toMatch(/Secretname|rival|passed Nothing/);
  expect(await shown(edit(theirs, 'Secretname', 'Changed'))).toBe(await shown(edit(theirs, '<saml:Subject>', '<<')));
});

it('a preview shows nothing outside the fences', async () => {
  const admin = await newAdmin(world, 'nosy', 'ready');
  const { AccountId } = (await world.directory.find('Contact', rivalUser.ContactId))[0];
  for (const more of [
    { mail: 'bob@rival.example' },
    { 'User.Contact': rivalUser.ContactId },
    { 'Contact.Account': AccountId },
    { 'Account.AccountNumber': 'rival' },
    { 'User.ProfileId': 'Partner User' },
  ]) {
    const { text } = await admin.test(employee('nosy', 'bob', more));
    expect(text).toContain('outside what this connection may sign in');
    expect(text).not.toMatch(new RegExp(`Secretname|rival Inc|Found|${rivalUser.Id}`));
  }
});

it("the admin's IdP cannot grant by naming a field, in an assertion or a push", async () => {
  const admin = await newAdmin(world, 'greedy', 'live');
  const grants = {
    'User.PortalRole': 'Executive',
    'User.Manager': rivalUser.Id,
    'Account.Owner': rivalUser.Id,
    'User.Region__c': 'All',
  };
  await signIn('greedy', employee('greedy', 'ada', { ...grants, 'User.Title': 'Boss' }));
  const { PortalRole, ManagerId, Region__c, Title } = await userOf('ada@greedy.example');
  expect([PortalRole, ManagerId, Region__c, Title]).toEqual(['Worker', undefined, undefined, 'Boss']);
  expect((await world.directory.find('Account', 'greedy'))[0].OwnerId).toBe(OWNER.Id);

  const token = /jbscim_[\w.-]+/.exec((await admin.post('scim', 'create')).text)[0];
  const scim = scimCaller(world.handler, `${world.baseUrl}/scim/v2/greedy`, token);
  const userName = 'eve@greedy.example';
  await scim.post('Users', {
    ...scimUser('eve'),
    userName,
    emails: [{ value: userName }],
    roles: [{ value: 'Executive' }],
  });
  expect(await userOf(userName)).toMatchObject({ PortalRole: 'Worker' });
  const { text } = await admin.get('scim');
  expect([text, text.includes(token)]).toEqual([expect.stringContaining('User created'), false]);

  await world.configuration.patch('connection', 'greedy', { provisioning: 'user', allow: { profiles: null } });
  world.forget();
  await signIn('greedy', employee('greedy', 'max', { 'User.ProfileId': 'Administrator', 'User.Role': 'Sales' }));
  const { ProfileId, UserRoleId } = await userOf('max@greedy.example');
  expect([ProfileId, UserRoleId]).toEqual([PORTAL_PROFILE, undefined]);
});

it("a SCIM token comes only once live, and the operator's tokens are not the admin's", async () => {
  const admin = await newAdmin(world, 'tokens', 'tested');
  expect([(await admin.post('scim', 'create')).status, await world.configuration.scimTokens('tokens')]).toEqual([
    404,
    [],
  ]);
  await admin.confirm();
  for (const connection of ['tokens', 'rival']) {
    const { id } = await world.configuration.createScimToken(connection);
    expect((await admin.post('scim', 'revoke', { id })).status).toBe(422);
  }
  const statuses = [];
  while (statuses.length < 6) statuses.push((await admin.post('scim', 'create')).status);
  expect(statuses).toEqual([200, 200, 200, 200, 200, 422]);
  const { id } = (await world.configuration.scimTokens('tokens')).at(-1);
  await admin.post('scim', 'revoke', { id });
  expect(await world.configuration.scimTokens('tokens')).toHaveLength(5);
});

it("failures come with remedies, and without their causes or an earlier connection's", async () => {
  await world.configuration.put('connection', 'history', { org: 'acme', idp: IDP });
  const earlier = await signIn('history');
  await world.configuration.remove('connection', 'history');
  const admin = await newAdmin(world, 'history', 'live');
  await world.directory.update('User', rivalUser.Id, { Username: 'taken@history.example' });
  const taken = await signIn('history', employee('history', 'taken'));
  expect((await world.history(taken, 'history')).cause).toContain('Secretname');
  await world.signIn(employee('history'), { connection: 'history', issuer: 'urn:wrong' });
  const { text } = await admin.get('overview');
  expect(text).toMatch(
    new RegExp(`Valid Until.*another entity ID.*relink the person.*taken@history.example.*${taken.loginId}`),
  );
  expect(text).not.toMatch(new RegExp(`Secretname|rival|${rivalUser.Id}|${earlier.loginId}`));
  expect(world.errors).toEqual([]);
});

it('a stored result is bounded, and expires', async () => {
  const admin = await newAdmin(world, 'large', 'ready');
  const many = Object.fromEntries(
    Array.from({ length: 150 }, (_, index) => [`a${index}`, Array(4).fill('é'.repeat(150))]),
  );
  expect((await admin.test(employee('large', 'ada', many))).text).toContain('The test passed');
  const item = (await world.items()).find(({ trial }) => trial?.connection.id === 'large');
  expect(Buffer.byteLength(JSON.stringify(item))).toBeLessThan(50_000);
  expect(item.expiresAt - Date.now() / 1000).toBeLessThan(3602);
});
