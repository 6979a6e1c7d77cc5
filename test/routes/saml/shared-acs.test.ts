import { beforeAll, expect, it } from 'vitest';
import { generateSigningKey } from '../../../lib/keys/generate.ts';
import { acsEvent } from '../../../lib/local/events.ts';
import { signedResponse } from '../../../lib/local/test-idp.ts';
import { reindex } from '../../../lib/store/upgrade/reindex-entries.ts';
import { IDP, idpKey, newWorld, person } from '../../support/index.ts';
import { authnRequestIn, authorize, parametersOf, WEB } from '../../support/oidc.ts';
import { employee, newAdmin } from '../../support/setup.ts';

const COGNITO = {
  spEntityId: 'urn:amazon:cognito:sp:eu-west-1_Example',
  acsUrl: 'https://broker.example/saml2/idpresponse',
};
const auth0 = (name) => ({
  spEntityId: `urn:auth0:tenant:${name}`,
  acsUrl: `https://broker.example/login/callback?connection=${name}`,
});
const at = (entityId, key = idpKey) => ({ ...IDP, entityId, certificates: [key.certificate] });

let world;
let warnings;
let strangerKey;
beforeAll(async () => {
  strangerKey = await generateSigningKey('stranger');
  world = await newWorld();
  const connections = [
    { id: 'north', ...COGNITO, idp: at('urn:north') },
    { id: 'a-squatter', ...COGNITO, idp: at('urn:north', strangerKey) },
    ...['twin-1', 'twin-2'].map((id) => ({ id, ...COGNITO, idp: at('urn:twins'), usedBy: ['web'] })),
    ...['east', 'west'].map((id) => ({ id, ...auth0(id), idp: at('urn:one-idp') })),
  ];
  ({ warnings } = await world.configure({ connections, clients: [WEB] }));
});

let people = 0;
function post(
  { spEntityId: entityId, acsUrl },
  issuer,
  { key = idpKey, to = acsUrl, who = person(`p${people++}`), ...more } = {},
) {
  return world.send(acsEvent(to, signedResponse(key, { sp: { entityId, acsUrl }, issuer, ...who, ...more })));
}
const lastConnection = () => world.reports.at(-1).connection;

it("finds the connection by the issuer's certificate, so that nobody can block or enter another's", async () => {
  expect([(await post(COGNITO, 'urn:north')).status, lastConnection()]).toEqual([200, 'north']);
  expect([(await post(COGNITO, 'urn:north', { key: strangerKey })).status, lastConnection()]).toEqual([
    200,
    'a-squatter',
  ]);
  expect((await post(COGNITO, 'urn:north', { key: await generateSigningKey('forger') })).status).toBe(404);
});

it("tells Auth0's connections apart by their address", async () => {
  for (const id of ['east', 'west'])
    expect([(await post(auth0(id), 'urn:one-idp')).status, lastConnection()]).toEqual([200, id]);
});

it('serves only the connections whose acsUrl has the path', async () => {
  const own = world.sp('idp');
  const inResponseTo = authnRequestIn(await authorize(world, { connection: 'idp' })).id;
  expect(
    (await post({ spEntityId: own.entityId, ...own }, IDP.entityId, { to: COGNITO.acsUrl, inResponseTo })).status,
  ).toBe(404);
  expect((await post(COGNITO, 'urn:north', { to: auth0('north').acsUrl })).status).toBe(404);
});

it('verifies as always', async () => {
  expect((await post({ ...auth0('east'), spEntityId: 'urn:other' }, 'urn:one-idp')).error.token).toBe(
    'INVALID_AUDIENCE',
  );
  expect((await world.send(acsEvent(COGNITO.acsUrl, '<junk'))).status).toBe(400);
});

it('refuses a response that two connections trust, and names them only to operators', async () => {
  expect(warnings.filter((text) => text.includes('share an ACS address'))).toEqual([
    expect.stringContaining('twin-1 and twin-2'),
    expect.stringContaining('twin-2 and twin-1'),
  ]);
  const reply = await post(COGNITO, 'urn:twins');
  expect(reply.status).toBe(403);
  expect(reply.body).not.toContain('twin');
  expect((await world.history(reply, 'twin-1')).cause).toContain('twin-1, twin-2');
});

it('finds the connection by the pending request first', async () => {
  const inResponseTo = authnRequestIn(await authorize(world, { connection: 'twin-2' })).id;
  expect(parametersOf(await post(COGNITO, 'urn:twins', { inResponseTo }))).toHaveProperty('code');
  expect(lastConnection()).toBe('twin-2');
});

it('indexes a connection that release 0.3 stored, at the next deploy', async () => {
  const items = (await world.items()).filter(({ pk }) => !pk.startsWith('ref#issuer#'));
  const earlier = await newWorld({ items: items.map(({ knowsCustomers, ...item }) => item) });
  const sp = { entityId: COGNITO.spEntityId, acsUrl: COGNITO.acsUrl };
  const signIn = () =>
    earlier.send(acsEvent(sp.acsUrl, signedResponse(idpKey, { sp, issuer: 'urn:north', ...person('early') })));
  expect((await signIn()).status).toBe(404);
  await reindex(earlier.table);
  expect((await signIn()).status).toBe(200);
});

it("takes a draft's test sign-in", async () => {
  const world2 = await newWorld({ clients: [WEB] });
  const admin = await newAdmin(world2, 'south', 'ready', COGNITO);
  const sp = { entityId: COGNITO.spEntityId, acsUrl: COGNITO.acsUrl };
  const xml = signedResponse(idpKey, { sp, inResponseTo: await admin.start(), ...employee('south') });
  await world2.send(acsEvent(COGNITO.acsUrl, xml));
  expect((await admin.get('test')).text).toContain('The test passed');
});
