import { createPrivateKey } from 'node:crypto';
import { decodeJwt, SignJWT } from 'jose';
import { expect, it, onTestFinished } from 'vitest';
import { consoleBrowser } from '../support/console.ts';
import { apiCaller } from '../support/customers.ts';
import { parametersOf, redeem, userinfo } from '../support/oidc.ts';
import { claimsOf, comeBack, startProvider } from '../support/oidc-idp.ts';
import { replace, scimCaller } from '../support/scim.ts';
import { refresh } from '../support/sessions.ts';
import { openLink } from '../support/setup.ts';
import { RELEASE_03 } from './recording.ts';

const { facts, items, ring } = RELEASE_03;
const { customers, sessions, underWay } = facts;
const byId = (records) => Object.fromEntries(records.map((record) => [record.Id ?? record.id, record]));
const signed = ({ header, payload }) =>
  new SignJWT(payload).setProtectedHeader(header).sign(createPrivateKey(ring.tokens[0].privateKey));
const claimsAfter = async (world, reply) => decodeJwt((await redeem(world, parametersOf(reply).code)).id_token);

it('the recording has the kinds of item that this release added', () => {
  const added = ['console#', 'idpSecret#', 'change#audit#', 'match#~user#', 'match#~subject#', 'login#of#'];
  expect(added.filter((prefix) => !items.some(({ pk }) => pk.startsWith(prefix)))).toEqual([]);
});

it('records, connections, history and the audit trail are read as the release read them', async () => {
  const { directory, configuration } = await RELEASE_03.world();
  for (const [plural, kind] of Object.entries({ users: 'User', contacts: 'Contact', accounts: 'Account' }))
    expect(byId(await Array.fromAsync(directory.list(kind)))).toEqual(byId(facts.exported[plural]));
  expect(await directory.check()).toMatchObject({ ok: true });
  expect((await configuration.list('connection')).items).toMatchObject(facts.connections);
  expect(await Array.fromAsync(configuration.connections())).toMatchObject(facts.states);
  expect(byId(await directory.logins('initech'))).toMatchObject(byId(facts.history));
  expect(await directory.pushes('initech')).toMatchObject(facts.pushes);
  expect(byId((await configuration.audit({ limit: 200 })).items)).toMatchObject(byId(facts.audit));
});

it('live sessions go on with the same claims, and ended ones stay ended', async () => {
  const world = await RELEASE_03.world();
  expect(await userinfo(world, await signed(sessions.ada.accessToken))).toMatchObject({ permission_sets: ['Editor'] });
  const lasting = ({ payload: { iat, exp, jti, nonce, ...claims } }) => claims;
  for (const session of [sessions.ina, sessions.olga])
    expect(decodeJwt((await refresh(world, session)).id_token)).toMatchObject(lasting(session.idToken));
  expect(decodeJwt((await refresh(world, sessions.ida)).access_token)).toMatchObject(lasting(sessions.ida.accessToken));
  for (const ended of [sessions.frozen, customers.hooli.session])
    expect((await refresh(world, ended)).error).toBe('invalid_grant');
});

it("logins that were under way at the upgrade finish, and the IdP's secret opens", async () => {
  const world = await RELEASE_03.world();
  expect(decodeJwt((await redeem(world, underWay.code)).id_token).email).toBe('cleo@example.com');
  expect((await claimsAfter(world, await world.post(underWay.answer, 'initech'))).sub).toBe(facts.scim.ids.ivo);

  // The provider's tokens must be dated by the recording's clock.
  const provider = await startProvider({ issuer: facts.oidc.issuer });
  onTestFinished(provider.stop);
  provider.secret = facts.oidc.secret;
  world.played.set(facts.oidc.issuer, provider.origin);
  const iat = Math.floor(world.now() / 1000);
  const back = provider.answer(underWay.oidc.location, claimsOf('olga', { iat, exp: iat + 60 }));
  const { sub } = await claimsAfter(world, await comeBack(world, back, underWay.oidc.cookie));
  expect(sub).toBe(sessions.olga.idToken.payload.sub);
});

it("a customer's SCIM token reaches the same people and groups", async () => {
  const world = await RELEASE_03.world();
  const scim = scimCaller((event) => world.handler(event), `${world.baseUrl}/scim/v2/initech`, facts.scim.token);
  // Ida first signed in after the list was recorded.
  const isRecorded = ({ userName }) => userName !== 'ida@initech.example';
  expect((await scim.get('Users')).Resources.filter(isRecorded)).toEqual(facts.scim.users);
  expect((await scim.get('Groups')).Resources).toEqual(facts.scim.groups);
  await scim.patch(`Users/${facts.scim.ids.ina}`, replace('active', false));
  expect((await refresh(world, sessions.ina)).error).toBe('invalid_grant');
});

it('API keys, the client secret and console passes keep their rights', async () => {
  const world = await RELEASE_03.world();
  const patch = async (key) => (await apiCaller(world, key)('PATCH', '/connections/idp', { sessionHours: 2 })).status;
  expect([await patch(facts.apiKey), await patch(facts.readOnlyKey), await patch('wrong')]).toEqual([200, 403, 401]);
  const errorWith = async (client_secret) =>
    (await redeem(world, 'none', { client_id: 'backend', client_secret })).error;
  expect([await errorWith(facts.clientSecret), await errorWith('wrong')]).toEqual(['invalid_grant', 'invalid_client']);

  for (const [role, cookies] of Object.entries(facts.console.cookies)) {
    const browser = consoleBrowser(world);
    for (const [name, value] of cookies) browser.jar.set(name, value);
    expect(await browser.role()).toBe(role);
  }
  const browser = consoleBrowser(world);
  await browser.press(await browser.request('GET', facts.console.unusedLink.url), 'Open the console');
  expect(await browser.role()).toBe('viewer');
});

it('a customer who had tested can go live, and a removed one can still be erased', async () => {
  const world = await RELEASE_03.world();
  await (await openLink(world, customers.umbrella.link)).confirm();
  expect(await world.configuration.status('umbrella')).toMatchObject({
    state: 'enabled',
    domains: ['umbrella.example'],
  });

  expect(await world.configuration.removeCustomer('hooli', { erase: true })).toMatchObject({ erased: 1 });
  expect(JSON.stringify(await world.items())).not.toContain('hal@hooli.example');
});
