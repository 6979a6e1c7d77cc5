import { readFileSync } from 'node:fs';
import { stripTypeScriptTypes } from 'node:module';
import { join } from 'node:path';
import { decodeJwt } from 'jose';
import { beforeAll, expect, it } from 'vitest';
import { parse } from 'yaml';
import companyByDomain from '../../docs/examples/company-by-domain.ts';
import { openDirectory } from '../../lib/index.ts';
import { RECORD_KINDS } from '../../lib/model/records.ts';
import { fieldsOf } from '../../lib/provisioning/records/fields.ts';
import { testBroker } from '../../lib/testing.ts';
import { at, cli, ROOT, scratchFolder } from '../support/cli.ts';
import { newWorld } from '../support/index.ts';
import { APP, followLogouts, newApplication, newSession, refresh } from '../support/sessions.ts';
import { snippet } from './snippets.ts';

/** The guides follow Ada from her first login. These tests hold what they show to what the broker gives. */

const ADA = { nameId: 'ada', attributes: parse(snippet('yaml', 'Contact.LastName: Lovelace')) };
const { apis } = parse(snippet('yaml', '"orders:write"')).clients[0];
const client = { ...APP, connections: ['initech'], apis };
const connection = { id: 'initech' };

/** Blanks what differs from run to run: random IDs and times. */
const steady = (text) => text.replace(/\b00[135]\w{15}\b|\b[0-9a-f]{32}\b|\b\d{10}\b|\d{4}-\d\d-\d\dT[\d:.]+Z/g, '0');
const steadyClaims = ({ jti, nonce, ...claims }) => JSON.parse(steady(JSON.stringify(claims)));
const shownClaims = (words) => steadyClaims(JSON.parse(snippet('json', words)));
const outputIn = (words) => snippet('console', words).replace(/^\$ .*\n/, '');

/** Runs a block with `given` in place of its imports, and expects it to print what its last comment says. */
async function expectPrinted(words, given) {
  const code = snippet('ts', words);
  const printed = [];
  const scope = { ...given, console: { log: (...values) => printed.push(values.map(String).join(' ')) } };
  const body = stripTypeScriptTypes(code).replace(/^import .*$/gm, '');
  await new Function(...Object.keys(scope), `return (async () => {${body}})()`)(...Object.values(scope));
  expect(printed).toEqual([/\/\/ (.*)\n$/.exec(code)[1]]);
}

let world;
let firstLogin;
const session = (query) => newSession(world, { who: ADA, connection: 'initech', query });
beforeAll(async () => {
  world = await newWorld({ baseUrl: 'https://login.example.com', connection, clients: [client] });
  firstLogin = await world.signIn(ADA, { connection: 'initech' });
});

it("the history of Ada's first login starts as the provisioning guide shows", async () => {
  const { stdout } = await cli(['logins', firstLogin.loginId, ...at(world)]);
  expect(steady(stdout)).toContain(steady(outputIn('7: nothing was found')));
});

it('the ID token and the access token have the claims that the guides show', async () => {
  const { claims, access_token } = await session({ resource: apis[0].audience, scope: 'openid orders:read' });
  expect(steadyClaims(claims)).toEqual(shownClaims('"session_expiry"'));
  expect(steadyClaims(decodeJwt(access_token))).toEqual(shownClaims('"scope": "orders:read"'));
});

it('a refresh gets the answer that the sessions guide shows', async () => {
  const withoutTokens = (json) => JSON.parse(json.replace(/(_token":")[^"]+/g, '$1'));
  const { body } = await refresh(world, await session());
  expect(withoutTokens(body)).toEqual(withoutTokens(outputIn('grant_type=refresh_token')));
});

it('a logout token has the claims that the sessions guide shows', async () => {
  const app = await newApplication();
  await world.configure({ connection, clients: [{ ...client, backchannelLogoutUri: app.uri }] });
  await followLogouts(world);
  const ended = await session();
  await world.directory.endSession('ada@example.com', ended.sid);
  await app.told(ended);
  expect(steadyClaims(decodeJwt(app.tokens[0]))).toEqual(shownClaims('event/backchannel-logout'));
});

it("the library's example finds Ada's company", () =>
  expectPrinted('claims.account_id', {
    openDirectory: (options) => openDirectory({ ...options, endpoint: world.endpoint }),
    process: { env: { TABLE_NAME: world.tableName } },
    claims: { account_id: firstLogin.account.id },
  }));

it("the handler's test prints what it says", () =>
  expectPrinted('await testBroker(', { testBroker, handler: companyByDomain }));

it.each(RECORD_KINDS)('the reference lists every field of a %s, with its length', (kind) => {
  const page = readFileSync(join(ROOT, 'docs/fields.md'), 'utf8');
  const [introduction, ...sections] = page.split('\n## ');
  const rows = sections.find((section) => section.startsWith(`${kind}\n`)).split('\n');
  const isListed = ({ name, type, maxLength }) => {
    const addressPart = /(Street|City|PostalCode|(State|Country)(Code)?|itude|GeocodeAccuracy)$/.exec(name)?.[0];
    if (addressPart) return introduction.includes(type === 'text' ? `\`${addressPart}\` ${maxLength}` : addressPart);
    const row = rows.find((line) => line.startsWith('|') && line.includes(`\`${name}\``));
    if (!row || !/^(text|email)$/.test(type) || row.startsWith('| ID ')) return Boolean(row);
    return row.includes(`\`${name}\` ${maxLength}`) || row.startsWith(`| Text of ${maxLength} `);
  };
  expect(fieldsOf({ customFields: {} }, kind).filter((field) => !isListed(field))).toEqual([]);
});

it("the import guide's report is refused and then imported, with the output that it shows", async () => {
  const cwd = scratchFolder({ 'report.csv': snippet('csv', 'Harbor Tools') });
  const runs = snippet('console', 'report.csv').split('\n\n');
  expect(runs).toHaveLength(2);
  for (const run of runs) {
    const [command, ...shown] = run.trim().split('\n');
    const { stdout, stderr } = await cli([...command.split(' ').slice(2), ...at(world)], { cwd });
    expect(`${stdout}${stderr}`.trim().split('\n').sort()).toEqual(shown.sort());
  }
});
