import { decodeJwt } from 'jose';
import { describe, expect, it } from 'vitest';
import { unsignedResponse } from '../../../lib/local/test-idp.ts';
import { roundTrips } from '../../support/fault-proxy.ts';
import { newFaultyWorld, newWorld, PORTAL_PROFILE, person } from '../../support/index.ts';
import { newCode, redeem, userinfo, WEB } from '../../support/oidc.ts';
import { encryptAssertion, signAssertion } from '../../support/saml.ts';

async function claimsOf(world, who, overrides) {
  const { id_token, access_token } = await redeem(world, await newCode(world, who, overrides));
  const claims = decodeJwt(id_token);
  expect(claims).toMatchObject(JSON.parse((await userinfo(world, access_token)).body));
  return claims;
}
const fenced = { allow: { emailDomains: ['example.com'] } };

it.each([
  ['inside the fence', fenced, ['idp', 'other'], true],
  ['unfenced, among several', {}, ['idp', 'other'], false],
  ['unfenced, on its own', {}, ['idp'], undefined],
])('email_verified %s', async (_, connection, connections, verified) => {
  const others = [{ id: 'other', enabled: false }];
  const world = await newWorld({ connection, connections: others, clients: [{ ...WEB, connections }] });
  expect((await claimsOf(world, person('ada'), { connection: 'idp' })).email_verified).toBe(verified);
});

it('a user whose username is outside the fence still signs in, and does not present it', async () => {
  const world = await newWorld({ clients: [WEB] });
  const who = person('ada', { 'User.Username': 'ceo@initech.example' });
  expect((await claimsOf(world, who)).preferred_username).toBe('ceo@initech.example');
  await world.configure({ connection: fenced, clients: [WEB] });
  expect((await claimsOf(world, who)).preferred_username).toBe('ada@example.com');
});

it("a client's claims come from the records, with their types", async () => {
  const claims = {
    company: 'account.name',
    size: 'Account.NumberOfEmployees',
    region: 'User.region__c',
    zip: 'User.Zip',
    role: 'Contact.Title',
    'https://app.example/active': 'User.IsActive',
  };
  const world = await newWorld({ clients: [{ ...WEB, claims }] });
  const found = await claimsOf(
    world,
    person('ada', { 'Account.NumberOfEmployees': '7', 'User.Region__c': 'EU', 'User.Zip': '1' }),
  );
  expect(found).toMatchObject({
    company: 'Initech',
    size: 7,
    region: 'EU',
    zip: '1',
    'https://app.example/active': true,
  });
  expect(found).not.toHaveProperty('role');
  for (const wrong of [{ sub: 'User.Email' }, { aud: 'User.Email' }, { Email: 'User.Title' }, { groups: 'User.Title' }])
    await expect(world.configure({ clients: [{ ...WEB, claims: wrong }] })).rejects.toThrow('cannot be replaced');
  await expect(world.configure({ clients: [{ ...WEB, claims: { a: 'User.Shoe' } }] })).rejects.toThrow('not a field');
});

describe('groups', () => {
  const options = {
    connection: { groups: { attribute: 'memberOf' } },
    clients: [{ ...WEB, claims: { company: 'Account.Name' } }],
  };
  const many = Array.from(
    { length: 1500 },
    (_, index) => `CN=Team ${1000 + index},OU=Groups,OU=Europe,DC=corp,DC=example`,
  );
  const member = (memberOf, more) => person('ada', { memberOf, ...more });

  it('1,500 reach the application, follow the IdP, and are erased with the person', async () => {
    const world = await newWorld(options);
    expect((await claimsOf(world, member(many.toReversed()))).groups).toEqual(many);
    expect((await claimsOf(world, member(undefined))).groups).toEqual([]);
    expect((await claimsOf(world, member(['Team b', ' Team a', 'Team b', '']))).groups).toEqual(['Team a', 'Team b']);
    await world.directory.erase('ada@example.com');
    expect(JSON.stringify(await world.items())).not.toMatch(/Team |groups#/);
  });

  it('cost no round trip, and no write unless they change', async () => {
    const { world, proxy } = await newFaultyWorld(options);
    await claimsOf(world, member(['a', 'b']));
    const measure = async (work) => {
      proxy.calls.length = 0;
      await work();
      return [roundTrips(proxy.calls), proxy.calls.flatMap((call) => call.items).length];
    };
    // Every login writes its history entry and one lookup. New groups add their item and the user.
    expect(await measure(() => world.signIn(member(['b', 'a'])))).toEqual([3, 2]);
    expect(await measure(() => world.signIn(member(['c'])))).toEqual([3, 4]);
    const code = await newCode(world, member(['c']));
    expect((await measure(() => redeem(world, code)))[0]).toBeLessThanOrEqual(4);
  });

  it('that change during an erasure are not left behind', async () => {
    const { world, proxy } = await newFaultyWorld({ connection: { ...options.connection } });
    const { user } = await world.signIn(member(undefined));
    await world.configure({ connection: { ...options.connection, provisioning: 'none' } });
    proxy.decide = async (call) => {
      if (call.operation === 'TransactWriteItems') await world.directory.erase(user.id);
    };
    expect((await world.signIn(member(['Secret']))).error.code).toBe(103);
    expect(JSON.stringify(await world.items())).not.toContain('Secret');
  });

  it.each([
    [240, false],
    [175, true],
  ])('1,500 of %i bytes each fit a response, encrypted: %s', async (bytes, encrypted) => {
    const world = await newWorld({ connection: options.connection });
    const markup = ' xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:type="xs:string"';
    const room = bytes - `<saml:AttributeValue${markup}></saml:AttributeValue>`.length;
    const names = many.map((_, index) => `Team ${index}`.padEnd(room, 'x'));
    const plain = unsignedResponse({ sp: world.sp(), ...member(names) });
    const xml = signAssertion(plain.replaceAll('<saml:AttributeValue>', `<saml:AttributeValue${markup}>`));
    const { certificate } = (await world.keyStore.read()).saml[0];
    const reply = await world.post(encrypted ? await encryptAssertion(xml, certificate) : xml);
    expect(await world.history(reply)).toMatchObject({ outcome: 'success', groupCount: 1500 });
  });

  it('over the limit are refused by name', async () => {
    const world = await newWorld({ connection: { groups: { attribute: 'memberOf', separator: ';' } } });
    const joined = Array.from({ length: 3000 }, (_, index) => String(index).padEnd(90, 'x')).join(';');
    expect((await world.signIn(member(joined))).error.details).toMatch(/3000 groups take over 256 KiB/);
  });

  const profileByGroup = { attribute: 'memberOf', rules: [{ group: 'buyers', profile: 'Portal User' }] };

  it('a separator splits them for the claim and for profileByGroup', async () => {
    const world = await newWorld({ connection: { profileByGroup, groups: { separator: ',' } }, clients: [WEB] });
    expect(await claimsOf(world, member('staff, Buyers'))).toMatchObject({
      groups: ['Buyers', 'staff'],
      profile_id: PORTAL_PROFILE,
    });
  });

  it.each([{ profileByGroup, defaults: { 'User.ProfileId': 'Portal User' } }, options.connection])(
    'that Entra ID withheld are not taken for none',
    async (connection) => {
      const world = await newWorld({ connection });
      const overage = { 'http://schemas.microsoft.com/claims/groups.link': 'https://graph.example/' };
      expect((await world.signIn(member(undefined, overage))).error).toMatchObject({
        code: 16,
        details: expect.stringMatching(/overage.*app roles/),
      });
      expect((await world.signIn(member('buyers', overage))).status).toBe(200);
    },
  );
});
