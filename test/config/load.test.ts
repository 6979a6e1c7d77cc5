import { join } from 'node:path';
import { expect, it } from 'vitest';
import { loadConfigurationFile } from '../../lib/config/file/load.ts';
import { jsonSchema } from '../../lib/config/file/schema.ts';
import { scratchFolder } from '../support/cli.ts';
import { idpKey } from '../support/index.ts';
import { idpMetadata, toPem } from '../support/saml.ts';

const { certificate } = idpKey;
const load = (text, files = {}) =>
  loadConfigurationFile(join(scratchFolder({ 'c.yaml': text, 'idp.pem': toPem(certificate), ...files }), 'c.yaml'));
const withConnection = (lines) => `orgs:
  - id: acme
    profiles: [{ id: 00e300000001234, name: Portal User }]
connections:
  - id: okta
    org: acme
${lines.map((line) => `    ${line}`).join('\n')}
`;
const IDP = 'idp: { entityId: x, certificates: [idp.pem] }';

it('reports every problem at once, each with its line and column', () => {
  const text = `${withConnection(['idp: { metadata: missing.xml }', 'enabeld: true', 'clockSkewSeconds: soon', 'attributes: { User.Shoe: a }', 'allow: { profiles: [Nope] }', 'client: ghost'])}  - { id: okta, org: nope, ${IDP} }
clients:
  - { id: web, connections: [nope], redirectUris: [https://a.example/] }
  - { id: app, connections: [okta], redirectUris: [http://a.example/] }
extra: 1
`;
  let message;
  try {
    load(text);
  } catch (error) {
    message = error.message;
  }
  expect([...message.matchAll(/c\.yaml:(\d+:\d+ \S+):/g)].map((match) => match[1]).sort()).toEqual(
    [
      '7:12 connections[0].idp.metadata',
      '8:5 connections[0].enabeld',
      '9:5 connections[0].clockSkewSeconds',
      '10:19 connections[0].attributes.User.Shoe',
      '11:25 connections[0].allow.profiles[0]',
      '12:5 connections[0].client',
      '13:7 connections[1].id',
      '13:17 connections[1].org',
      '15:30 clients[0].connections[0]',
      '16:52 clients[1].redirectUris[0]',
      '17:1 extra',
    ].sort(),
  );
});

it('keeps numbers as they are written', () => {
  const { orgs, connections } = load(
    withConnection([
      IDP,
      'allow: { accountNumbers: [007, 1e3] }',
      'defaults: { account.accountnumber: 007, Contact.DoNotCall: true }',
      'clockSkewSeconds: 5',
    ]),
  ).configuration;
  expect(orgs[0].profiles[0].id).toBe('00e300000001234AAA');
  expect(connections[0]).toMatchObject({
    allow: { accountNumbers: ['007', '1e3'] },
    defaults: { 'Account.AccountNumber': '007', 'Contact.DoNotCall': 'true' },
    clockSkewSeconds: 5,
  });
});

it('reads a number for every key that takes one', () => {
  const numbers = { sessionHours: 0.5, clockSkewSeconds: 0, maxAssertionAgeSeconds: 60 };
  const text = withConnection(Object.entries(numbers).map(([key, value]) => `${key}: ${value}`));
  const { orgs, connections } = load(text.replace('    profiles', '    historyDays: 7\n$&')).configuration;
  expect([orgs[0].historyDays, connections[0]]).toMatchObject([7, numbers]);
});

it.each([
  ['a byte-order mark and Windows line ends', (text) => `\ufeff${text.replaceAll('\n', '\r\n')}`],
  ['UTF-16', (text) => Buffer.from(`\ufeff${text}`, 'utf16le')],
])('reads a file with %s', (_, save) => {
  expect(load(save(withConnection([IDP])))).toEqual(load(withConnection([IDP])));
});

it.each([
  ['PEM with text around it', `Bag Attributes \xe9\r\n${toPem(certificate).replaceAll('\n', '\r\n')}`],
  ['DER', Buffer.from(certificate, 'base64')],
  ['bare base64', `${certificate}\n`],
  ['UTF-16 PEM', Buffer.from(`\ufeff${toPem(certificate)}`, 'utf16le')],
])('reads a certificate as %s', (_, content) => {
  expect(load(withConnection([IDP]), { 'idp.pem': content }).configuration.connections[0].idp.certificates).toEqual([
    certificate,
  ]);
});

it.each([
  [[IDP], { 'idp.pem': idpKey.privateKey }, /private key/],
  [[IDP], { 'idp.pem': 'hello' }, /not an X\.509 certificate/],
  [['idp: { metadata: m.xml }'], { 'm.xml': '<html></html>' }, /not SAML metadata/],
  [
    ['idp: { metadata: m.xml, entityId: b }'],
    { 'm.xml': idpMetadata({ entityId: 'a', certificates: [certificate] }) },
    /does not describe "b"/,
  ],
  [['idp: { metadata: "http://idp.example/m.xml" }'], {}, /HTTPS/],
  [['idp: { entityId: x }'], {}, /needs metadata/],
  [[IDP, 'errorUrl: "javascript:alert(1)"'], {}, /errorUrl/],
  [[IDP, 'org: again'], {}, /c\.yaml:8:5.*unique/],
])('refuses %j', (lines, files, message) => {
  expect(() => load(withConnection(lines), files)).toThrow(message);
});

it.each([
  ['orgs:\n  - id:\u00a0acme\n    profiles: []\n', 'column 8 has a no-break space, U+00A0'],
  ['orgs:\n\u00a0\u00a0- id: acme\n', 'column 1 has a no-break space'],
  ['orgs:\n  - id: acme\n  \tprofiles: []\n', 'column 3 has a tab'],
  ['orgs:\n  - id: acme\u200b\n', 'an invisible character, U+200B'],
])('names the character that cannot be seen in %j', (text, words) => {
  expect(() => load(text)).toThrow(words);
});

it('names a tab as the cause, where it indents YAML', () => {
  expect(() => load('orgs:\n\t- id: acme\n')).toThrow(/c\.yaml:2:1 This line is indented with a tab.*with spaces/);
});

const loadJson = (text) => loadConfigurationFile(join(scratchFolder({ 'c.json': text }), 'c.json'));

it.each([
  ['// ours\n{ "orgs": [] }', '1:1'],
  ['{\n  // ours\n  "orgs": []\n}', '2:3'],
  ['{ "orgs": [] // a "quoted" word\n}', '1:14'],
  ['{ "orgs": [], /* ours */ "clients": [] }', '1:15'],
])('names the comment in %j as its only problem', (text, place) => {
  expect(() => loadJson(text)).toThrow(new RegExp(`has a problem:\\s+\\S+c\\.json:${place} JSON has no comments`));
});

it('takes JSON that is indented with tabs, and has slashes in its strings', () => {
  const profiles = [{ id: 'a', name: 'Say " // or /* this' }];
  const { configuration } = loadJson(JSON.stringify({ orgs: [{ id: 'acme', profiles }] }, null, '\t'));
  expect(configuration.orgs[0].profiles).toMatchObject(profiles);
});

it('drops a sign-on URL that is not a web address', () => {
  const metadata = idpMetadata({ entityId: 'a', certificates: [certificate], ssoUrl: 'javascript:alert(1)' });
  expect(
    load(withConnection(['idp: { metadata: m.xml }']), { 'm.xml': metadata }).configuration.connections[0].idp.ssoUrls,
  ).toEqual({});
});

it('config.schema.json is up to date (refresh it with npm test -- -u)', async () => {
  await expect(`${JSON.stringify(jsonSchema(), null, 2)}\n`).toMatchFileSnapshot('../../config.schema.json');
});
