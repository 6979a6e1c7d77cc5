import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { freePort } from '../../lib/local/database/dynamodb-local.ts';
import { EXAMPLES } from '../../lib/local/sample.ts';
import { at, cli, ROOT, scratchFolder, startDev } from '../support/cli.ts';
import { newWorld, ORG, OWNER } from '../support/index.ts';
import { startSimpleSamlPhp } from './simplesamlphp.ts';
import { openPage, startServer } from './support.ts';

const STREET = '1 Main Street\r\nSeñora\u2028Flat 2';

/** SimpleSAMLphp, the real `dev` command and Chromium, set up from each other's metadata. */
async function setUp({ connection, clients, idpSettings } = {}) {
  const world = await newWorld();
  const idp = await startSimpleSamlPhp({ ...EXAMPLES[1].attributes, 'Contact.MailingStreet': STREET });
  const cwd = scratchFolder();
  const connections = [{ id: 'ssp', org: 'acme', idp: { metadata: idp.metadataUrl }, ...connection }];
  writeFileSync(join(cwd, 'config.json'), JSON.stringify({ orgs: [ORG], connections, clients }));
  const { baseUrl } = await startDev([...at(world), '--config', 'config.json'], { cwd });
  const entityId = `${baseUrl}/saml/ssp/metadata`;
  const shareMetadata = async () => idp.trust(await (await fetch(entityId)).text(), idpSettings);
  await shareMetadata();

  const { page, problems } = await openPage();
  const posted = [];
  page.on(
    'request',
    (request) =>
      request.url().endsWith('/acs') && posted.push(atob(new URLSearchParams(request.postData()).get('SAMLResponse'))),
  );
  async function visit(url, destination = `${baseUrl}/saml/ssp/acs`) {
    await page.context().clearCookies();
    await page.goto(url, { waitUntil: 'commit' });
    await idp.logIn(page);
    await page.waitForURL((current) => current.href.startsWith(destination));
    expect(problems).toEqual([]);
    return page.innerText('body');
  }
  const run = (...args) => cli([...args, ...at(world)], { cwd });
  return {
    world,
    idp,
    page,
    posted,
    visit,
    run,
    shareMetadata,
    baseUrl,
    login: `${baseUrl}/saml/ssp/login`,
    unsolicited: idp.unsolicitedUrl(entityId),
  };
}

it("a login with example 2's attributes creates the three records, and the IdP can start the next", async () => {
  const { world, visit, posted, login, unsolicited } = await setUp();
  expect(await visit(login)).toContain('You are signed in');
  const { users, contacts, accounts } = await world.records();
  expect(accounts).toMatchObject([{ Name: 'TestCompany', AccountNumber: '9999', OwnerId: OWNER.Id }]);
  expect(contacts).toMatchObject([{ Email: 'testPortal2@test.com', AccountId: accounts[0].Id }]);
  expect(contacts[0].MailingStreet.replace('\r', '')).toBe(STREET.replace('\r', ''));
  expect(users).toMatchObject([
    { Username: 'testPortal2@test.com', FederationIdentifier: 'ssp-user', ContactId: contacts[0].Id },
  ]);
  expect(await visit(unsolicited)).toContain(`${users[0].Id} unchanged`);
  expect(posted.map((xml) => xml.includes('InResponseTo'))).toEqual([true, false]);
});

it.each(['redirect', 'post'])(
  'signed requests over the %s binding get encrypted responses, across a rotation of our keys',
  async (requestBinding) => {
    const { visit, posted, run, shareMetadata, login, unsolicited } = await setUp({
      connection: { signRequests: true, requireEncryption: true, requestBinding },
      idpSettings: {
        'validate.authnrequest': true,
        'assertion.encryption': true,
        'nameid.encryption': requestBinding === 'post',
      },
    });
    expect(await visit(login)).toContain('You are signed in');
    expect(await visit(unsolicited)).toContain('You are signed in');
    expect((await run('keys', 'rotate')).status).toBe(0);
    expect(await visit(login)).toContain('You are signed in');
    await shareMetadata();
    expect(await visit(unsolicited)).toContain('You are signed in');
    expect(posted.map((xml) => xml.includes('EncryptedAssertion') && !xml.includes('testPortal2'))).toEqual([
      true,
      true,
      true,
      true,
    ]);
  },
);

it('SimpleSAMLphp really checks our request signature', async () => {
  const { page, login } = await setUp({ idpSettings: { 'validate.authnrequest': true } });
  await page.goto(login);
  expect(await page.innerText('body')).toMatch(/no signature found/i);
});

it("logins go on across a rollover of the IdP's certificate", async () => {
  const { idp, visit, run, login } = await setUp();
  idp.useKeys('second');
  expect(await visit(login)).toContain('INVALID_ASSERTION');
  idp.useKeys('first', 'second');
  expect((await run('refresh')).stdout).toMatch(/ssp +updated/);
  expect(await visit(login)).toContain('You are signed in');
  idp.useKeys('second');
  expect(await visit(login)).toContain('You are signed in');
});

it.each(['public', 'confidential'])(
  "the docs' application, a %s openid-client, completes both kinds of login",
  async (kind) => {
    const PORT = await freePort();
    const app = `http://localhost:${PORT}`;
    const clients = [
      { id: 'web', connections: ['ssp'], redirectUris: [`${app}/callback`], initiateLoginUri: `${app}/login` },
    ];
    const { world, visit, posted, run, baseUrl, unsolicited } = await setUp({ connection: { client: 'web' }, clients });
    const CLIENT_SECRET = kind === 'public' ? undefined : (await run('client', 'secret', 'web')).stdout.trim();
    await startServer(
      process.execPath,
      [join(ROOT, 'docs/examples/app.mjs')],
      { ISSUER: baseUrl, PORT, CLIENT_SECRET },
      app,
    );

    const greet = async (url) => (await visit(url, `${app}/`)).split('\n')[0];
    const greeting = await greet(`${app}/login`);
    expect(greeting).toBe(`Hello testPortal2@test.com of ${(await world.records()).accounts[0].Id}`);
    expect(await greet(unsolicited)).toBe(greeting);
    expect(posted).toHaveLength(2);
    await world.directory.freeze('testPortal2@test.com');
    expect(await visit(`${app}/login`, `${baseUrl}/oauth/error`)).toMatch(
      /not active.*USER_INACTIVE.*Login ID\s+\w{32}/s,
    );
  },
);
