import { X509Certificate } from 'node:crypto';
import { decodeJwt, decodeProtectedHeader } from 'jose';
import { expect, it, onTestFinished } from 'vitest';
import { browserOf } from '../support/browser.ts';
import { newWorld } from '../support/index.ts';
import { authorize, parametersOf, redeem, WEB } from '../support/oidc.ts';
import { claimsOf, lastLogin, logInAt, oidcConnection, startProvider, storeSecret } from '../support/oidc-idp.ts';

/** The vendors' token shapes, as their documents describe them. Every call goes to a provider on loopback. */

const ENTRA = 'https://login.microsoftonline.com/0f6a3c1e-1111-2222-3333-444455556666/v2.0';
const GOOGLE = 'https://accounts.google.com';
const WITH_GROUPS = { groups: { attribute: 'groups' } };

async function arrange(issuer, connection) {
  const provider = await startProvider({ issuer });
  onTestFinished(provider.stop);
  const world = await newWorld({ connection: oidcConnection(provider, connection), clients: [WEB] });
  world.played.set(new URL(issuer).origin, provider.origin);
  if (!connection?.idp?.clientAuthentication) await storeSecret(world);
  return { world, provider };
}

async function groupsAfter(world, provider, claims, userinfo) {
  const reply = await logInAt(world, provider, claims, { userinfo, query: { scope: 'openid groups' } });
  const { code } = parametersOf(reply);
  return code ? decodeJwt((await redeem(world, code)).id_token).groups : (await lastLogin(world)).cause;
}

it('refuses settings that would admit other people, or that are incomplete', async () => {
  const world = await newWorld();
  const entra = (tenant) => ({ issuer: `https://LOGIN.microsoftonline.com/${tenant}/v2.0` });
  const wrong = [
    ...['common', 'organizations', 'consumers', '{tenantid}', '9188040D-6c67-4c5b-b112-36a304b66dad'].map((tenant) => [
      entra(tenant),
      "one company's tenant",
    ]),
    [{ issuer: ENTRA, scopes: ['email'] }, 'needs profile'],
    [{ issuer: GOOGLE }, 'needs hd'],
    [{ issuer: `${GOOGLE}./`, requireClaims: { email_verified: true } }, 'needs hd'],
    [{ issuer: 'http://idp.example' }, 'must be an https URL'],
    [{ issuer: 'https://idp.example/.well-known/openid-configuration' }, 'must end before'],
    [{ issuer: 'https://10.0.0.1' }, 'private or link-local'],
    [{ issuer: 'https://idp.example', entityId: 'x' }, 'not both'],
    [{ issuer: 'https://idp.example', clientSecret: 'x' }, 'clientSecret'],
    [{}, 'needs both'],
  ];
  for (const [idp, message] of wrong)
    await expect(
      world.configuration.put('connection', 'new', { org: 'acme', idp: { clientId: 'c', ...idp } }),
    ).rejects.toThrow(message);
});

it('knows a person at Entra ID by oid, and takes a group overage for unknown', async () => {
  const { world, provider } = await arrange(ENTRA, WITH_GROUPS);
  const ada = { sub: 'pairwise', oid: 'object-1', preferred_username: 'ada@example.com', name: 'Ada Lovelace' };
  expect(await groupsAfter(world, provider, { ...ada, groups: ['g1'] }, { family_name: 'King' })).toEqual(['g1']);
  expect(await groupsAfter(world, provider, { ...ada, sub: 'of a new registration' })).toEqual([]);
  expect((await world.records()).users).toMatchObject([
    { FederationIdentifier: 'object-1', Email: 'ada@example.com', LastName: 'King' },
  ]);
  for (const overage of [{ _claim_names: { groups: 'src1' } }, { hasgroups: true }])
    expect(await groupsAfter(world, provider, { ...ada, ...overage })).toMatch(/group overage/);
  await logInAt(world, provider, { ...ada, oid: undefined }, { userinfo: { oid: 'object-1' } });
  expect((await lastLogin(world)).error.token).toBe('MISSING_FEDERATION_ID');

  provider.secret = 'another';
  provider.errorDescription = 'AADSTS7000222: The provided client secret keys are expired.';
  expect((await logInAt(world, provider, ada)).error.token).toBe('IDP_SECRET_EXPIRED');
});

it("gives Entra ID a client assertion with the certificate's thumbprint, for its token endpoint", async () => {
  const { world, provider } = await arrange(ENTRA, { idp: { clientAuthentication: 'private_key_jwt' } });
  await logInAt(world, provider, claimsOf('ada', { oid: 'o' }));
  const assertion = provider.calls.find(({ name }) => name === 'token').form.get('client_assertion');
  const [{ certificate }] = (await world.keyStore.read()).saml;
  const { fingerprint } = new X509Certificate(Buffer.from(certificate, 'base64'));
  expect(decodeProtectedHeader(assertion).x5t).toBe(
    Buffer.from(fingerprint.replaceAll(':', ''), 'hex').toString('base64url'),
  );
  expect(decodeJwt(assertion).aud).toBe(`${ENTRA}/token`);
});

it("admits only the customer's own domains at Google, and takes another domain for another IdP", async () => {
  const { world, provider } = await arrange(GOOGLE, { idp: { requireClaims: { hd: ['example.com', 'example.org'] } } });
  for (const hd of [undefined, 'other.example']) {
    const reply = await logInAt(world, provider, claimsOf('eve', { hd }), { userinfo: { hd: 'example.com' } });
    expect(reply.error.token).toBe('MISSING_REQUIRED_CLAIM');
  }
  expect(parametersOf(await logInAt(world, provider, claimsOf('ada', { hd: 'example.org' }))).code).toBeDefined();
  const change = world.configuration.patch('connection', 'idp', { idp: { requireClaims: { hd: 'other.example' } } });
  await expect(change).rejects.toMatchObject({ code: 'idp_changed' });
});

it("reads Okta's thin ID token and PingOne's long lists from userinfo", async () => {
  const { world, provider } = await arrange('https://initech.okta.example', WITH_GROUPS);
  expect(await groupsAfter(world, provider, { sub: 'sub-ada' }, claimsOf('ada', { groups: ['Everyone'] }))).toEqual([
    'Everyone',
  ]);
  const cut = claimsOf('ada', { groups: '[SIZE_LIMIT_EXCEEDED]' });
  expect(await groupsAfter(world, provider, cut, { groups: ['a', 'b'] })).toEqual(['a', 'b']);
  expect(await groupsAfter(world, provider, cut)).toMatch(/groups are unknown/);
});

it("asks for Google's account chooser, and tells the application what max_age lacks there", async () => {
  const { world, provider } = await arrange(GOOGLE, { idp: { requireClaims: { hd: 'example.com' } } });
  const ada = claimsOf('ada', { hd: 'example.com' });
  const asked = parametersOf(await authorize(world, { prompt: 'select_account' }));
  expect([asked.prompt, asked.max_age]).toEqual(['select_account', undefined]);
  expect(parametersOf(await logInAt(world, provider, ada, { query: { prompt: 'select_account' } })).code).toBeDefined();
  for (const query of [{ prompt: 'login' }, { max_age: '600' }, { prompt: 'select_account', max_age: '600' }])
    expect(parametersOf(await logInAt(world, provider, ada, { query })).error_description).toContain('no auth_time');

  // A private account is refused, and the next try lets the person choose.
  const browser = browserOf(world);
  const refused = await browser.get(provider.answer((await browser.authorize()).location, claimsOf('ada')));
  expect(refused.link).toContain(WEB.initiateLoginUri);
  expect(parametersOf(await browser.authorize()).prompt).toBe('select_account');
});

it("never calls AD FS's userinfo", async () => {
  const { world, provider } = await arrange('https://fs.initech.example/adfs');
  provider.faults.userinfo = (response) => response.writeHead(401).end();
  expect(parametersOf(await logInAt(world, provider, claimsOf('ada'))).code).toBeDefined();
});
