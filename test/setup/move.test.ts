import { expect, it, onTestFinished } from 'vitest';
import { dayAfter } from '../../lib/model/move.ts';
import { deploy } from '../support/customers.ts';
import { IDP, newWorld, ORG } from '../support/index.ts';
import { WEB } from '../support/oidc.ts';
import { claimsOf, lastLogin, logInAt, oidcAdmin, publishKey, startProvider } from '../support/oidc-idp.ts';
import { scimClient, scimUser } from '../support/scim.ts';
import { draft, employee, newAdmin, openLink } from '../support/setup.ts';

const person = (nameId, name = 'ada') => ({ ...employee('north', name), nameId });
const other = (entityId) => ({ ...IDP, entityId });
const linkWith = async (world, existingUsers) =>
  openLink(world, await world.configuration.createSetupLink('north', { baseUrl: world.baseUrl, existingUsers }));

/** A live customer with two users, whose NameID is their email. */
async function liveCustomer() {
  const world = await newWorld({ clients: [WEB] });
  const admin = await newAdmin(world, 'north', 'live');
  const signIn = (who, more) => world.signIn(who, { connection: 'north', ...more });
  const ada = (await signIn(person('ada@north.example'))).user.id;
  await signIn(person('bob@north.example', 'bob'));
  return { world, admin, ada, signIn };
}

it('a link with relink changes the IdP once, says what that means, and sets a date that a deploy keeps', async () => {
  const world = await newWorld({ clients: [WEB] });
  const file = {
    orgs: [ORG],
    clients: [{ ...WEB, connections: [] }],
    connections: [{ id: 'north', ...draft('north') }],
  };
  await deploy(world, file);
  const first = await linkWith(world);
  for (const step of [first.giveIdp, first.prove, first.test, first.confirm]) await step();
  const signIn = (who, issuer) => world.signIn(who, { connection: 'north', issuer });
  const ada = (await signIn(person('1001'))).user.id;

  const admin = await linkWith(world, 'relink');
  await admin.giveIdp(other('urn:second'));
  await admin.test(person('1001', 'newcomer'), { issuer: 'urn:second' });
  expect((await admin.get('live')).text).toMatch(
    /You have 1 user, and the test did not sign in as one of them.*Go live anyway/,
  );
  await admin.test(person('2001'), { issuer: 'urn:second' });
  const { text } = await admin.get('live');
  expect(text).toMatch(/the test signed in as one of them.*recognised by their email/);
  expect(text).not.toContain('anyway');
  await admin.confirm();

  await deploy(world, file, file);
  const status = await world.configuration.status('north');
  expect([status.relink, status.pinned]).toEqual([{ until: dayAfter(new Date(), 30), done: 0 }, undefined]);
  expect((await admin.get('live')).text).toContain('Everything is live');
  expect((await signIn(person('2001'), 'urn:second')).user.id).toBe(ada);
  expect((await admin.giveIdp(other('urn:third'))).text).toContain('Ask support for a link');

  await world.configuration.patch('connection', 'north', { relinkByEmailUntil: null });
  await deploy(world, file, file);
  expect((await world.configuration.status('north')).relink).toBeUndefined();
});

it('with keep, the admin chooses the claim that identifies people at an OpenID Connect IdP', async () => {
  const provider = await startProvider();
  onTestFinished(provider.stop);
  const { world, ada } = await liveCustomer();
  await publishKey(world);
  const admin = await linkWith(world, 'keep');
  const oidc = oidcAdmin(world, admin, provider);
  const claims = claimsOf('ada', { email: 'ada@north.example' });
  await oidc.give();
  expect((await oidc.test(claims)).text).toContain('choose what identified them before');
  await oidc.test(claimsOf('cy', { email: 'cy@north.example' }));
  expect((await admin.get('live')).text).toContain('You have 2 users, and the test did not sign in as one of them');

  expect((await admin.post('test', 'identify', { identifier: 'never-sent' })).text).toContain('Pick one of');
  await admin.post('test', 'identify', { identifier: 'email' });
  expect((await oidc.test(claims)).text).toContain('The test passed');
  expect((await admin.get('live')).text).toContain('You have 2 users, and the test signed in as one of them');
  await admin.confirm();
  await logInAt(world, provider, claims, { query: { connection: 'north' } });
  expect((await lastLogin(world, 'north')).user.id).toBe(ada);
  expect((await world.configuration.status('north')).relink).toBeUndefined();
});

it("leaves the operator's identifier alone", async () => {
  const world = await newWorld({ clients: [WEB] });
  const admin = await newAdmin(world, 'north', 'tested', { federationId: { attribute: 'mail' } });
  expect((await admin.get('test')).text).not.toContain('Choose what identifies');
  expect((await admin.post('test', 'identify', { identifier: 'sn' })).text).toContain('cannot change that');
});

it('lets no plain link change the identifier of a live connection', async () => {
  const { admin } = await liveCustomer();
  expect((await admin.test(person('ada@north.example'))).text).not.toContain('Choose what identifies');
  expect((await admin.post('test', 'identify', { identifier: 'sn' })).text).toContain('cannot change that');
});

it('notices that pushed people sign in by their externalId, and the choice covers them all', async () => {
  const { world, admin, signIn } = await liveCustomer();
  const scim = await scimClient(world, 'north');
  const push = (name) =>
    scim.post(
      'Users',
      scimUser(name, { userName: `${name}@north.example`, emails: [{ value: `${name}@north.example` }] }),
    );
  const [cy, di] = [await push('cy'), await push('di')];
  const ADVICE = 'Match people by externalId';
  expect((await admin.get('scim')).text).not.toContain(ADVICE);
  expect((await signIn(person('ext-cy', 'cy'))).error.code).toBe(12);
  expect((await admin.get('scim')).text).toContain(ADVICE);
  expect((await admin.test(person('ext-cy', 'cy'))).text).toContain(ADVICE);

  await admin.post('test', 'linkByExternalId');
  expect((await admin.test(person('ext-cy', 'cy'))).text).toContain('The test passed');
  await admin.confirm();
  expect((await signIn(person('ext-cy', 'cy'))).user.id).toBe(cy.id);
  expect((await signIn(person('ext-di', 'di'))).user.id).toBe(di.id);
});
