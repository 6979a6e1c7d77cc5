import { once } from 'node:events';
import { createServer } from 'node:http';
import { decodeJwt } from 'jose';
import Provider from 'oidc-provider';
import { expect, it, onTestFinished } from 'vitest';
import { serve } from '../../lib/local/server.ts';
import { newWorld } from '../support/index.ts';
import { authorizeQuery, redeem, WEB } from '../support/oidc.ts';
import { publishKey, SECRET } from '../support/oidc-idp.ts';
import { startSimpleSamlPhp } from './simplesamlphp.ts';
import { DESKTOP, inspector, openPage } from './support.ts';

async function listen(handle) {
  const server = createServer(handle).listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  return { server, port: server.address().port };
}

it('a customer moves from SimpleSAMLphp to oidc-provider through a set-up link, and Ada keeps her sub', async () => {
  const [op, app] = [await listen(), await listen((_, response) => response.end('the application'))];
  const [issuer, redirect_uri] = [`http://localhost:${op.port}`, `http://127.0.0.1:${app.port}/cb`];
  let world;
  const { baseUrl, stop } = await serve(0, async (url) => {
    world = await newWorld({ baseUrl: url, clients: [{ ...WEB, connections: [], redirectUris: [redirect_uri] }] });
    return world.handler;
  });
  onTestFinished(stop);
  await publishKey(world);
  const { configuration } = world;
  await configuration.putCustomer('initech', {
    name: 'Initech',
    clients: ['web'],
    domains: ['initech.example'],
    profile: 'Portal User',
  });
  const old = await startSimpleSamlPhp({ mail: 'ada@initech.example', givenName: 'Ada', sn: 'Lovelace' });
  await configuration.patch('connection', 'initech', { idp: { metadata: old.metadataUrl } });
  old.trust(await (await fetch(`${baseUrl}/saml/initech/metadata`)).text());
  const provider = new Provider(issuer, {
    clients: [{ client_id: 'broker', client_secret: SECRET, redirect_uris: [`${baseUrl}/oidc/initech/callback`] }],
    claims: { email: ['email', 'email_verified'], profile: ['given_name', 'family_name'] },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({
        sub,
        email: `${sub}@initech.example`,
        email_verified: true,
        given_name: sub,
        family_name: 'New',
      }),
    }),
  });
  op.server.on('request', provider.callback());

  const { page, problems } = await openPage({ viewport: DESKTOP });
  const see = inspector(page);
  const press = (name) => page.getByRole('button', { name }).first().click();
  const follow = (name) => page.getByRole('link', { name }).first().click();
  async function atProvider(name) {
    await page.fill('[name=login]', name);
    await page.fill('[name=password]', 'any');
    await press('Sign-in');
    await press('Continue');
    await page.waitForURL((url) => url.hostname !== 'localhost');
    await page.context().clearCookies({ domain: 'localhost' });
  }
  async function subAfter(signIn) {
    await page.goto(`${baseUrl}/oauth/authorize?${authorizeQuery({ redirect_uri })}`);
    await signIn();
    await page.waitForURL(`${redirect_uri}*`);
    const tokens = await redeem(world, new URL(page.url()).searchParams.get('code'), { redirect_uri });
    return decodeJwt(tokens.id_token).sub;
  }
  const before = await subAfter(() => old.logIn(page));

  await page.goto((await configuration.createSetupLink('initech', { baseUrl, existingUsers: 'relink' })).url);
  await page.goto(`${baseUrl}/setup/initech/provider`);
  await page.locator('summary', { hasText: 'OpenID Connect' }).click();
  await page.locator('button[value$="other-oidc"]').click();
  await follow('Continue');
  await page.getByLabel('Issuer').fill(issuer);
  await page.getByLabel('Client ID').fill('broker');
  await page.getByLabel('Client secret', { exact: true }).fill(SECRET);
  await press('Save');
  await page.goto(`${baseUrl}/setup/initech/test`);
  await press('Start the test');
  await atProvider('newcomer');
  await follow('Continue');
  await see('You have 1 user, and the test did not sign in as one of them', 'move-risky');

  await page.goto(`${baseUrl}/setup/initech/test`);
  await press('Test again');
  await atProvider('ada');
  await page.getByText('Choose what identifies a person').click();
  await see('The test passed', 'move-test');
  await follow('Continue');
  await see('the test signed in as one of them', 'move-live');
  await press('Go live');
  await page.getByText('Single sign-on is live').waitFor();

  expect(await subAfter(() => atProvider('ada'))).toBe(before);
  expect((await configuration.status('initech')).relink.done).toBe(1);
  expect([problems, world.errors]).toEqual([[], []]);
});
