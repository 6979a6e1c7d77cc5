import { spawn } from 'node:child_process';
import { mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished } from 'vitest';
import { parse, parseDocument } from 'yaml';
import { freePort } from '../../lib/local/database/dynamodb-local.ts';
import { cli, ROOT, scratchFolder, startDev } from '../support/cli.ts';
import { COLLEGE, COLLEGE_ENTITY_ID, COLLEGE_IDP, copyCollege } from '../support/salesforce.ts';
import { browseWithIdp } from './browse.ts';
import { devArguments, snippet } from './snippets.ts';

/** Follows the moving page with the made-up college. Only the ports and the IdP's certificate differ from the page's. */

const argumentsOf = (line) => line.replace('npx jit-broker ', '').trim().split(' ');

/** Opens the application, answers at the IdP as `who`, and gives the last page. */
function signIn(port, baseUrl, who) {
  const sp = { entityId: COLLEGE_ENTITY_ID, acsUrl: `${baseUrl}/saml/campus/acs` };
  return browseWithIdp(`http://localhost:${port}/login`, COLLEGE_IDP, { sp, issuer: COLLEGE_IDP, ...who });
}

it("the page's queries give the columns of the college's files, and its sample is one of them", () => {
  const queries = [...snippet('sh', 'sf data export').matchAll(/^q (\w+) '(.*?)'/gm)];
  expect(queries).toHaveLength(9);
  const file = (name) => readFileSync(join(COLLEGE, `${name}.csv`), 'utf8');
  for (const [, name, fields] of queries) expect(file(name).split('\n')[0]).toBe(`"${fields.replaceAll(', ', '","')}"`);
  expect(file('Profile')).toContain(snippet('csv', 'CspLitePortal'));
});

it('the college moves from its export to a login at an application', { timeout: 400_000 }, async () => {
  const cwd = scratchFolder();
  const port = await freePort();
  mkdirSync(join(cwd, 'infra'));
  symlinkSync(join(ROOT, 'docs'), join(cwd, 'docs'));
  copyCollege({}, {}, join(cwd, 'org'));
  const run = async (args) => {
    const result = await cli(args, { cwd });
    expect(result.status, result.stderr).toBe(0);
    return result;
  };

  const [command, file] = snippet('sh', 'from-salesforce org').trim().split(' > ');
  const converted = await run(argumentsOf(command));
  expect(converted.stderr).toContain('Apex handler');
  const document = parseDocument(converted.stdout + snippet('yaml', 'connections: [campus]').replaceAll('4000', port));
  for (const [list, words] of [
    ['orgs', 'externalIds: { Contact'],
    ['connections', 'handler: students'],
  ])
    for (const [key, value] of Object.entries(parse(snippet('yaml', words)))) document.setIn([list, 0, key], value);
  writeFileSync(join(cwd, file), String(document));

  const { baseUrl, output } = await startDev(devArguments(snippet('sh', '--handler students')), { cwd });
  const printed = [];
  for (const line of snippet('sh', 'org/Account.csv').trim().split('\n'))
    printed.push((await run(argumentsOf(line))).stdout.trim());
  expect(printed.map((line) => line.split(',')[0])).toEqual([
    'accounts: 1 created',
    'contacts: 3 created',
    'users: 3 created',
    'users: 0 created',
    'permission-set-assignments: 3 created',
    'Checked 3 users',
  ]);
  expect(output.stdout).toContain(`${baseUrl}/saml/campus/acs`);

  const env = { ISSUER: baseUrl, PORT: port };
  const app = spawn(process.execPath, ['docs/examples/app.mjs'], { cwd, env, stdio: 'ignore' });
  onTestFinished(() => app.kill());
  const as = (nameId, name, studentNumber) =>
    signIn(port, baseUrl, { nameId, attributes: { mail: `${name}@college.example`, sn: name, studentNumber } });
  // Mira was a user in Salesforce. Jonas was only a contact, under another email.
  await expect
    .poll(() => as('u1001', 'mira', 'S-1001').catch(String), { timeout: 60_000, interval: 300 })
    .toBe('200 Hello mira@college.example of 0015g000000MuScAAK');
  expect(await as('u1002', 'jonas', 'S-1002')).toBe('200 Hello jonas@college.example of 0015g000000MuScAAK');
  expect(await as('u1003', 'eve', 'S-9999')).toMatch(/^403 .*not enrolled/s);
  // Teo is active in User.csv, and frozen in UserLogin.csv.
  expect(await as('u2001', 'teo', 'S-2001')).toMatch(/^403 .*USER_INACTIVE/s);

  const sets = ['user', 'permission-sets', 'mira@college.example.portal', '--org', 'main'];
  expect((await run(sets)).stdout).toBe(
    'User 0055g000000MiRaAAK holds 1 permission set.\n  Library_Access  assigned\n',
  );
  expect((await run([...sets, '--json', '--set', 'Grade_Entry'])).json().assigned).toEqual(['Grade_Entry']);
  expect((await run(['reindex', '--org', 'main'])).stdout).toContain('looked up: Contact.StudentId__c.');
});
