import { execFile, spawn } from 'node:child_process';
import { cpSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { promisify } from 'node:util';
import { expect, it, onTestFinished } from 'vitest';
import { freePort } from '../../lib/local/database/dynamodb-local.ts';
import { ROOT, scratchFolder, startDev } from '../support/cli.ts';
import { IDP } from '../support/index.ts';
import { idpMetadata } from '../support/saml.ts';
import { browseWithIdp } from './browse.ts';
import { devArguments, fileOf, firstShellLines, snippet } from './snippets.ts';
import { Visitor } from './visitor.ts';

/** A newcomer's first steps, in order, in one folder. Only the ports differ from the manual's. */

const ran = [];

/** Matches the manual's block of output that has `words`. An ellipsis stands for an ID, and ports and times vary. */
function asShown(words) {
  const pattern = RegExp.escape(
    snippet('text', words)
      .trim()
      .replace(/\d{4}-[\d-]+T[\d:.]+Z|(?<=:)3000/g, '…'),
  );
  return new RegExp(pattern.replaceAll('…', '\\S+').replace(/(\\x20)+/g, ' +'));
}

/** What the steps use of a checkout. Its `npx` runs the command from source, and the CDK app as the CDK would. */
function newCheckout() {
  const cwd = scratchFolder();
  for (const folder of ['bin', 'infra']) mkdirSync(join(cwd, folder));
  for (const name of ['test', 'docs']) symlinkSync(join(ROOT, name), join(cwd, name));
  cpSync(join(ROOT, 'infra/broker.yaml'), join(cwd, 'infra/broker.yaml'));
  const { app, context } = JSON.parse(readFileSync(join(ROOT, 'cdk.json'), 'utf8'));
  const npx = `#!/bin/sh
tool=$1; shift
if [ "$tool" = jit-broker ]; then exec '${process.execPath}' '${ROOT}/lib/cli/main.ts' "$@"; fi
[ "$tool $1" = 'cdk synth' ] && CDK_OUTDIR=cdk.out CDK_CONTEXT_JSON='${JSON.stringify(context)}' exec '${process.execPath}' '${ROOT}/${app.split(' ')[1]}'`;
  writeFileSync(join(cwd, 'bin/npx'), npx, { mode: 0o755 });
  const env = {
    ...process.env,
    PATH: join(cwd, 'bin') + delimiter + process.env.PATH,
    JIT_BROKER_LINGER_SECONDS: '100',
  };
  const sh = (text) => {
    ran.push(text);
    return promisify(execFile)('bash', ['-ceo', 'pipefail', text], { cwd, env });
  };
  return { cwd, sh };
}

/** Runs `dev` beside the others. Ctrl-C would also end the database, so the next one starts before the last stops. */
function devRunner(cwd) {
  let running;
  return async (text) => {
    ran.push(text);
    const next = await startDev(text.includes('jit-broker dev ') ? devArguments(text) : [], { cwd });
    running?.child.kill('SIGINT');
    await running?.done;
    running = next;
    return next;
  };
}

/** Follows redirects with cookies, and answers at the IdP as `nameId`. Gives the last page. */
function browse(start, baseUrl, nameId, attributes) {
  const sp = { entityId: `${baseUrl}/saml/okta/metadata`, acsUrl: `${baseUrl}/saml/okta/acs` };
  const person = { nameId, attributes: { email: nameId, firstName: 'Ada', lastName: 'Lovelace', ...attributes } };
  return browseWithIdp(start, IDP.ssoUrl, { sp, ...person });
}

/** Signs in as the playground's person of that number, and gives the result page. */
async function playgroundLogin(baseUrl, person) {
  const chooser = await (await fetch(`${baseUrl}/test-idp?person=${person}`)).text();
  const form = {
    nameId: /name="nameId" value="([^"]*)"/.exec(chooser)[1],
    attributes: /<textarea[^>]*>([^<]*)/.exec(chooser)[1],
  };
  const posted = await (await fetch(`${baseUrl}/test-idp`, { method: 'POST', body: new URLSearchParams(form) })).text();
  const body = new URLSearchParams({ SAMLResponse: /name="SAMLResponse" value="([^"]*)"/.exec(posted)[1] });
  const reply = await (
    await fetch(`${baseUrl}/saml/test-idp/acs`, { method: 'POST', body, headers: { accept: 'application/json' } })
  ).json();
  return [reply.user, reply.contact, reply.account].map((record) => record?.action).join();
}

it("the README and the manual's first snippets work, one after the other", { timeout: 400_000 }, async () => {
  const { cwd, sh } = newCheckout();
  const dev = devRunner(cwd);
  const save = (text) => writeFileSync(join(cwd, fileOf(text)), text);

  const events = await sh(snippet('sh', 'test/events/config.yaml'));
  expect(events.stdout.match(/"statusCode": 200/g)).toHaveLength(4);
  expect(events.stdout).toContain('testPortal3@test.com');
  expect(events.stderr.match(/Starting DynamoDB Local/g)).toHaveLength(1);

  const playground = await dev('npm run dev');
  expect(playground.output.stdout).toMatch(asShown('listening on'));
  for (const [person, actions] of [
    [0, 'created,created,created'],
    [0, 'created,created,created'],
    [2, 'created,updated,unchanged'],
    [2, 'created,updated,unchanged'],
  ])
    expect(await playgroundLogin(playground.baseUrl, person)).toBe(actions);

  // Your first customer. The playground's data is still there, as it is for a reader who came from the README.
  const port = await freePort();
  const configuration = snippet('yaml', '# infra/broker.yaml').replaceAll(':4000', `:${port}`);
  const withConfig = snippet('sh', 'dev --config');
  save(configuration);
  const { baseUrl } = await dev(withConfig);

  const added = await sh(snippet('sh', 'customer add initech'));
  expect(added.stderr + added.stdout).toMatch(asShown('Added initech'));
  const admin = new Visitor();
  let page = await admin.open(added.stdout.trim());
  const [steps] = /## 3\..*?## 4\./s.exec(readFileSync(join(ROOT, 'docs/first-customer.md'), 'utf8'));
  const metadataUrl = baseUrl + /:3000(\S+)`/.exec(steps)[1];
  for (const [, label] of steps.matchAll(/\*\*(.*?)\*\*/g))
    page = await admin.choose(label, label === 'Save' ? metadataUrl : undefined);
  expect(page).toContain('Single sign-on is live');

  ran.push(snippet('sh', 'ISSUER='));
  const [, script] = /node (\S+)/.exec(ran.at(-1));
  const app = spawn(process.execPath, [script], { cwd, env: { ISSUER: baseUrl, PORT: port }, stdio: 'ignore' });
  onTestFinished(() => app.kill());
  const peter = new Visitor();
  const openApp = () => peter.open(`http://localhost:${port}/login`).catch(String);
  await expect.poll(openApp, { timeout: 30_000, interval: 300 }).toContain('Test identity provider');
  expect(await peter.choose('Sign in')).toMatch(asShown('Hello peter'));
  expect((await sh(snippet('sh', 'logins --connection initech'))).stdout).toMatch(
    asShown('peter@initech.example  success'),
  );

  expect((await sh(snippet('sh', 'user freeze'))).stdout).toMatch(asShown('is frozen'));
  await openApp();
  expect(await peter.choose('Sign in')).toMatch(/^403 .*Your account is not active.*USER_INACTIVE/);

  expect((await sh(snippet('sh', 'npx jit-broker smoke'))).stdout).toContain('The broker works.');
  const template = readFileSync(join(cwd, 'cdk.out/JitBroker.template.json'), 'utf8');
  expect(template).toContain(`localhost:${port}/callback`);
  expect(template).not.toContain('initech');

  // Identity providers: a connection whose IdP has not given its metadata yet.
  save(configuration + snippet('yaml', 'provisioning: user # keeps users only'));
  const waiting = await dev(withConfig);
  expect(waiting.output.stdout).toMatch(asShown('Connection okta.'));
  expect(waiting.output.stdout).not.toContain('test-idp');
  expect(waiting.output.stdout).toContain('The other connections are at');
  const home = await (await fetch(waiting.baseUrl)).text();
  for (const path of ['okta/acs', 'okta/metadata', 'okta/login', 'test-idp/acs'])
    expect(home).toContain(`${waiting.baseUrl}/saml/${path}`);
  expect(await (await fetch(`${waiting.baseUrl}/saml/okta/metadata`)).text()).toContain('AssertionConsumerService');
  expect(await browse(`${waiting.baseUrl}/saml/okta/login`)).toMatch(/^403 .*may not be set up yet/s);
  writeFileSync(/There is no (\S+) yet/.exec(waiting.output.stderr)[1], idpMetadata(IDP));
  const connected = (await dev(withConfig)).baseUrl;
  expect(await browse(`${connected}/saml/okta/login`, connected, 'ada@example.com')).toMatch(/^200 .*are signed in/s);

  save(snippet('ts', 'satisfies JitHandler'));
  const file = join(cwd, fileOf(configuration));
  writeFileSync(file, readFileSync(file, 'utf8').replace(/provisioning: .*/, snippet('yaml', 'handler: mine').trim()));
  const handled = (await dev(snippet('sh', '--handler mine'))).baseUrl;
  const signIn = (...who) => browse(`${handled}/saml/okta/login`, handled, ...who);
  for (const nameId of ['grace@example.com', 'grace@example.com', 'ada@example.com'])
    expect(await signIn(nameId)).toMatch(/^200/);
  expect(await signIn('eve@example.com', { groups: 'contractors' })).toMatch(/^403 .*Ask your manager/s);

  // The npm scripts are the ones that run this test, and `demo` has its own.
  const lines = firstShellLines().filter((line) => !line.startsWith('npm '));
  expect(lines.filter((line) => !ran.some((text) => text.includes(line)))).toEqual([]);
});

it('the examples of the configuration and customers pages print what they show', async () => {
  const { cwd, sh } = newCheckout();
  writeFileSync(join(cwd, 'broker.yaml'), snippet('yaml', 'id: initech-okta'));
  writeFileSync(join(cwd, 'okta.xml'), idpMetadata(IDP));
  expect((await sh(snippet('sh', 'apply broker.yaml'))).stdout).toMatch(asShown('Give the IdP of initech-okta'));

  const added = await sh(snippet('sh', '--name Initech --client web --external-id tenant_42\n'));
  expect(added.stdout).toContain('/setup/initech?link=');
  const shown = { ...JSON.parse(snippet('json', '"accountId": "001…"')), accountId: expect.stringMatching(/^001/) };
  expect(JSON.parse((await sh('npx jit-broker customer show initech --json')).stdout)).toMatchObject(shown);
  expect((await sh('npx jit-broker customer remove initech')).stdout).toContain('Removed initech');
});
