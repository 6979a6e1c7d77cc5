import { once } from 'node:events';
import { createServer } from 'node:http';
import { createServer as createSecureServer } from 'node:https';
import { decodeJwt } from 'jose';
import Provider from 'oidc-provider';
import { expect, it, onTestFinished } from 'vitest';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { answerRequest } from '../../lib/local/server.ts';
import { IDP, newWorld, person } from '../support/index.ts';
import { authorizeQuery, redeem } from '../support/oidc.ts';
import { oidcConnection, SECRET, storeSecret } from '../support/oidc-idp.ts';
import { toPem } from '../support/saml.ts';
import { startSimpleSamlPhp, WITHOUT_LOGOUT } from './simplesamlphp.ts';
import { inspector, openPage } from './support.ts';

async function listen(server) {
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return server.address().port;
}

/** A broker over HTTPS, with a second customer so that it asks for the email. The IdP is on another site. */
async function setUp(connection) {
  const { privateKey, certificate } = await generateSigningKey('127.0.0.1');
  const server = createSecureServer({ key: privateKey, cert: toPem(certificate) });
  const baseUrl = `https://127.0.0.1:${await listen(server)}`;
  const site = `http://localhost:${await listen(createServer((_, response) => response.end('the application')))}`;
  const settings = (more) => ({
    connection: { allow: { emailDomains: ['example.com'] }, usedBy: ['web'], ...connection, ...more },
    connections: [{ id: 'other', idp: IDP, usedBy: ['web'], allow: { emailDomains: ['other.example'] } }],
    clients: [{ id: 'web', redirectUris: [`${site}/cb`], postLogoutRedirectUris: [`${site}/bye`] }],
  });
  const world = await newWorld({ baseUrl, ...settings() });
  server.on('request', (request, response) => answerRequest(request, response, baseUrl, world.handler));
  const { page, problems } = await openPage({ ignoreHTTPSErrors: true });
  const press = (name) => page.getByRole('button', { name }).click();
  let idToken;
  return {
    world,
    page,
    problems,
    site,
    press,
    change: (more) => world.configure(settings(more)),
    open: () => page.goto(`${baseUrl}/oauth/authorize?${authorizeQuery({ redirect_uri: `${site}/cb` })}`),
    async type(email) {
      await page.getByLabel('Work email').fill(email);
      await press('Continue');
    },
    async signedIn() {
      await page.waitForURL(`${site}/cb*`);
      const code = new URL(page.url()).searchParams.get('code');
      idToken = (await redeem(world, code, { redirect_uri: `${site}/cb` })).id_token;
      return decodeJwt(idToken).email;
    },
    signOut: () =>
      page.goto(`${baseUrl}/oauth/logout?id_token_hint=${idToken}&post_logout_redirect_uri=${site}/bye`, {
        waitUntil: 'commit',
      }),
  };
}

it('SimpleSAMLphp asks the next visitor, and a logout that it does not finish gives the warning', async () => {
  const idp = await startSimpleSamlPhp(person('one').attributes, undefined, { two: person('two').attributes });
  const { world, page, problems, site, change, open, type, signedIn, signOut } = await setUp({
    idp: { metadata: idp.metadataUrl },
    idpInitiated: false,
  });
  const trust = async (settings) => idp.trust((await world.request('GET', '/saml/idp/metadata')).body, settings);
  await trust();
  const see = inspector(page);

  await open();
  await type('one');
  await see('not an email address', 'not-an-email');
  await type('one@example.com');
  await page.locator('#username').waitFor();
  await page.goBack();
  await type('one@example.com');
  await idp.logIn(page);
  expect(await signedIn()).toBe('one@example.com');
  await signOut();
  await page.waitForURL(`${site}/bye`);
  const names = (await page.context().cookies(world.baseUrl)).map(({ name }) => name);
  expect(names).toContain('__Host-jit-departures');
  expect(names.filter((name) => !name.startsWith('__Host-'))).toEqual([]);

  // Whoever comes back as themselves is not asked.
  await open();
  await type('one@example.com');
  expect(await signedIn()).toBe('one@example.com');
  await signOut();

  // The password form appears although the IdP has a session. Its first answer is for the person who left.
  await open();
  await type('two@example.com');
  await idp.logIn(page);
  await see('Is this your account?', 'previous-person');
  await page.getByRole('link', { name: 'Use another account' }).click();
  await change({ singleLogout: true });
  await trust();
  await idp.logIn(page, 'two');
  expect(await signedIn()).toBe('two@example.com');

  await page.goto(idp.unsolicitedUrl(WITHOUT_LOGOUT), { waitUntil: 'commit' });
  await page.waitForURL(/nowhere|frontpage/);
  await signOut();
  await see('On a shared computer', 'failed-logout');
  await page.getByRole('link', { name: 'Back to the application' }).click();
  await page.waitForURL(`${site}/bye`);
  expect([problems, world.errors]).toEqual([[], []]);
});

it('oidc-provider asks the next visitor after a logout that was declined there, or that it was down for', async () => {
  const server = createServer();
  const issuer = `http://localhost:${await listen(server)}`;
  const { world, page, site, press, open, type, signedIn, signOut } = await setUp(
    oidcConnection({ issuer }, { singleLogout: true }),
  );
  await storeSecret(world);
  const ours = `${world.baseUrl}/oidc/idp`;
  const client = { redirect_uris: [`${ours}/callback`], post_logout_redirect_uris: [`${ours}/logged-out`] };
  const serve = new Provider(issuer, {
    clients: [{ client_id: 'broker', client_secret: SECRET, ...client }],
    claims: { email: ['email'], profile: ['family_name'] },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: `${sub}@example.com`, family_name: sub }),
    }),
  }).callback();
  let isDown = false;
  server.on('request', (request, response) => (isDown ? response.writeHead(503).end() : serve(request, response)));
  const start = (name) => open().then(() => type(`${name}@example.com`));
  async function signIn(name) {
    await page.fill('[name=login]', name);
    await page.fill('[name=password]', 'any');
    await press('Sign-in');
    await press('Continue');
    expect(await signedIn()).toBe(`${name}@example.com`);
  }

  await start('one');
  await signIn('one');
  await signOut();
  await press('No, stay signed in');
  await page.waitForURL(`${site}/bye`);
  await start('two');
  await signIn('two');

  isDown = true;
  world.forget();
  await signOut();
  await page.getByText('On a shared computer').waitFor();
  await start('three');
  await inspector(page)('is not answering', 'idp-down');
  isDown = false;
  await page.getByRole('link', { name: 'Sign in again' }).click();
  await signIn('three');
  expect(world.errors).toEqual([]);
});
