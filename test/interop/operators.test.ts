import { once } from 'node:events';
import { createServer } from 'node:http';
import Provider from 'oidc-provider';
import { expect, it, onTestFinished } from 'vitest';
import { serve } from '../../lib/local/server.ts';
import { STAFF } from '../support/console.ts';
import { newWorld } from '../support/index.ts';
import { publishKey, SECRET } from '../support/oidc-idp.ts';
import { startSimpleSamlPhp } from './simplesamlphp.ts';
import { openPage } from './support.ts';

/** Serves a broker whose operators sign in at `idp`, and opens a page of the console that has to be come back to. */
async function consoleWith(idp) {
  let world;
  const broker = await serve(0, async (baseUrl) => {
    world = await newWorld({ baseUrl, connections: [{ ...STAFF, idp }] });
    return world.handler;
  });
  onTestFinished(broker.stop);
  const { page, problems } = await openPage();
  const url = `${broker.baseUrl}/console/customers/idp`;
  const start = async () => {
    await page.context().clearCookies();
    await page.goto(url);
    await page.getByRole('link', { name: 'Sign in' }).click();
  };
  return { world, page, problems, url, start };
}

it('operators sign in to the console through SimpleSAMLphp, with the role that their groups give', async () => {
  const member = (name, groups) => ({ mail: `${name}@staff.example`, givenName: name, sn: 'Staff', groups });
  const idp = await startSimpleSamlPhp(member('Ada', ['Everyone', 'Platform']), undefined, {
    bob: member('Bob', ['Sales']),
  });
  const { world, page, problems, url, start } = await consoleWith({ metadata: idp.metadataUrl });
  idp.trust(await (await fetch(`${world.baseUrl}/saml/staff/metadata`)).text());
  await start();
  await idp.logIn(page);
  await page.getByText('Signed in as Ada Staff, with the role admin').waitFor();
  expect(page.url()).toBe(url);
  for (const _ of ['asks', 'confirms']) await page.getByRole('button', { name: 'Put on hold' }).click();
  await page.getByText('The connection is on hold').waitFor();
  expect((await world.configuration.audit()).items[0].actor).toMatchObject({
    type: 'operator',
    name: 'Ada@staff.example',
  });

  await start();
  await idp.logIn(page, 'bob');
  await page.getByText('None of your groups gives a role').waitFor();
  expect(problems).toEqual([]);
});

it('an operator signs in to the console through oidc-provider, and is out when they are frozen', async () => {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  const issuer = `http://localhost:${server.address().port}`;
  const { world, page, url, start } = await consoleWith({ issuer, clientId: 'broker' });
  await publishKey(world);
  await world.configuration.setConnectionSecret('staff', { secret: SECRET });
  const provider = new Provider(issuer, {
    clients: [{ client_id: 'broker', client_secret: SECRET, redirect_uris: [`${world.baseUrl}/oidc/staff/callback`] }],
    claims: { email: ['email', 'email_verified'], profile: ['family_name', 'groups'] },
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({
        sub,
        email: `${sub}@staff.example`,
        email_verified: true,
        family_name: 'Staff',
        groups: ['Help desk'],
      }),
    }),
  });
  server.on('request', provider.callback());
  await start();
  await page.fill('[name=login]', 'sam');
  await page.fill('[name=password]', 'any');
  for (const name of ['Sign-in', 'Continue']) await page.getByRole('button', { name }).click();
  await page.getByText('with the role support').waitFor();
  expect([page.url(), await page.getByRole('button', { name: 'Put on hold' }).count()]).toEqual([url, 0]);
  await world.directory.freeze('sam@staff.example');
  expect((await page.reload()).status()).toBe(401);
});
