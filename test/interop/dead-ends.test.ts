import { once } from 'node:events';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { freePort } from '../../lib/local/database/dynamodb-local.ts';
import { serve } from '../../lib/local/server.ts';
import { ROOT } from '../support/cli.ts';
import { IDP, newWorld, person } from '../support/index.ts';
import { authnRequestIn, authorizeQuery } from '../support/oidc.ts';
import { inspector, openPage, startServer } from './support.ts';

const as = (email) => person(email, { 'User.Username': email, 'User.Email': email, 'Contact.Email': email });

/** The docs' application and an IdP on `localhost`, and the broker on 127.0.0.1, so that the IdP's POST is cross-site. */
async function setUp({ connection, connections = [], email = 'ada@example.com' } = {}) {
  const [idpPort, PORT, apiPort] = [await freePort(), await freePort(), await freePort()];
  const API = `http://127.0.0.1:${apiPort}`;
  const [idpUrl, app] = [idpPort, PORT].map((port) => `http://localhost:${port}`);
  let world;
  const broker = await serve(0, async (baseUrl) => {
    const apis = [{ audience: 'https://orders.example.com', scopes: ['orders:read'] }];
    const client = { id: 'web', redirectUris: [`${app}/callback`], initiateLoginUri: `${app}/login`, apis };
    world = await newWorld({
      baseUrl,
      connection: { idp: { ...IDP, ssoUrl: `${idpUrl}/sso` }, ...connection },
      connections,
      clients: [{ ...client, connections: ['idp', ...connections.map(({ id }) => id)] }],
    });
    return world.handler;
  });
  onTestFinished(broker.stop);

  const idp = {
    /** What the next page does with the answer: `post` it or `hold` it. */
    next: 'post',
    form: (xml) =>
      `<form method="post" action="${world.sp().acsUrl}"><input type="hidden" name="SAMLResponse" value="${Buffer.from(xml).toString('base64')}"></form>`,
  };
  const server = createServer((request, response) => {
    const location = new URL(request.url, idpUrl);
    if (location.pathname === '/sso' && request.method === 'GET') {
      idp.bookmark = location.href;
      idp.answer = world.response(as(email), { inResponseTo: authnRequestIn({ location }).id });
    } else if (location.pathname !== '/planted') return response.writeHead(404).end();
    response.writeHead(200, { 'content-type': 'text/html' });
    response.end(idp.form(idp.answer) + (idp.next === 'post' ? '<script>document.forms[0].submit()</script>' : ''));
    idp.next = 'post';
  }).listen(idpPort, '127.0.0.1');
  await once(server, 'listening');
  onTestFinished(() => server.close().closeAllConnections());
  await startServer(
    process.execPath,
    [join(ROOT, 'docs/examples/app.mjs')],
    { ISSUER: broker.baseUrl, PORT, API },
    app,
  );

  const { page } = await openPage();
  const arrive = async (tab, start) => {
    await tab.waitForURL((url) => url.href.startsWith(start));
    return tab.innerText('body');
  };
  return {
    world,
    idp,
    idpUrl,
    API,
    app,
    page,
    go: (url, tab = page) => tab.goto(url, { waitUntil: 'commit' }),
    refused: (tab = page) => arrive(tab, world.sp().acsUrl),
    greeted: async (tab = page) => {
      await tab.waitForURL(`${app}/`);
      return tab.innerText('p');
    },
  };
}

it('a planted login fails, and still works in the browser that began it', async () => {
  const { world, idp, idpUrl, page, go, refused, greeted } = await setUp({
    connection: { idpInitiated: false, client: 'web' },
  });
  idp.next = 'hold';
  await page.goto(`${world.baseUrl}/saml/idp/login`);

  const victim = await page.context().browser().newPage();
  await go(`${idpUrl}/planted`, victim);
  expect(await refused(victim)).toContain('This sign-in needs a fresh start');
  expect(await victim.context().cookies()).toEqual([]);
  expect((await world.records()).users).toEqual([]);

  await go(`${idpUrl}/planted`);
  expect(await greeted()).toMatch(/^Hello ada@example.com/);
});

it.each([{}, { client: 'web' }, { idpInitiated: false }])(
  'with %j, a response posted twice and a bookmarked IdP page are each one click from the application',
  async (connection) => {
    const { idp, app, page, go, refused, greeted } = await setUp({ connection });
    idp.next = 'hold';
    await page.goto(`${app}/login`);
    const submit = (target) => page.evaluate((to) => Object.assign(document.forms[0], { target: to }).submit(), target);
    const [first] = await Promise.all([page.waitForEvent('popup'), submit('_blank')]);
    await greeted(first);
    await submit('_self');
    expect(await refused()).toMatch('already used');
    await page.getByRole('link', { name: 'Sign in again' }).click();
    expect(await greeted()).toMatch(/^Hello ada@example.com/);

    await page.context().clearCookies();
    await go(idp.bookmark);
    expect(await refused()).toContain('bookmark');
    await page.getByRole('link', { name: 'Sign in again' }).click();
    expect(await greeted()).toMatch(/^Hello ada@example.com/);
  },
);

it.each(['ada@xn--bcher-kva.example', 'jürgen@BÜCHER.example', 'ada@straße.example'])(
  '%s signs in from the work-email page',
  async (email) => {
    const { app, page, go, greeted } = await setUp({
      email: email.replace('xn--bcher-kva', 'bücher'),
      connection: { allow: { emailDomains: ['bücher.example', 'straße.example'] } },
      connections: [{ id: 'other', allow: { emailDomains: ['strasse.example'] } }],
    });
    await go(`${app}/login`);
    await page.getByLabel('Work email').fill(email);
    await page.getByRole('button', { name: 'Continue' }).click();
    await page.waitForURL((url) => url.pathname !== '/oauth/authorize');
    expect(page.url()).not.toContain('chrome-error');
    expect(await greeted()).toMatch(/^Hello /);
  },
);

it("a silent login over the POST binding gets out of the application's frame", async () => {
  const { world, app, page } = await setUp({ connection: { requestBinding: 'post' } });
  const source = `${world.baseUrl}/oauth/authorize?${authorizeQuery({ redirect_uri: `${app}/callback`, prompt: 'none' })}`;
  await page.goto(`${app}/callback`);
  const posted = page.waitForRequest((request) => request.url().endsWith('/sso'));
  await page.evaluate((src) => document.body.append(Object.assign(document.createElement('iframe'), { src })), source);
  expect((await posted).postData()).toContain('SAMLRequest=');
});

it("the docs' application survives a reload, calls the docs' API, signs out and explains a refusal", async () => {
  const { world, app, API, page, go, greeted } = await setUp();
  const env = { ISSUER: world.baseUrl, PORT: new URL(API).port };
  await startServer(process.execPath, [join(ROOT, 'docs/examples/api.mjs')], env, API);
  const unsigned = await fetch(`${API}/orders`);
  expect([unsigned.status, await unsigned.json()]).toEqual([401, { error: 'unauthorized' }]);

  await go(`${app}/login`);
  const greeting = await greeted();
  await page.reload();
  expect(await greeted()).toBe(greeting);
  await page.getByRole('link', { name: 'Orders' }).click();
  await page.getByText('"orders":[]').waitFor();
  await page.getByRole('button', { name: 'Sign out' }).click();
  await page.getByText('You are signed out').waitFor();
  await page.getByRole('link', { name: 'Back to the application' }).click();
  expect(await greeted()).toBe('You are not signed in.');

  await world.directory.freeze('ada@example.com');
  await page.getByRole('link', { name: 'Sign in' }).click();
  await inspector(page)('Your account is not active', 'error-uri');
});
