import { join } from 'node:path';
import { expect, it } from 'vitest';
import { parse } from 'yaml';
import { directoryOf } from '../../lib/admin/directory.ts';
import { fromSalesforce } from '../../lib/salesforce/from-salesforce.ts';
import { scratchFolder } from '../support/cli.ts';
import { importText } from '../support/csv.ts';
import { applyFile } from '../support/customers.ts';
import { newWorld } from '../support/index.ts';
import { COLLEGE_ENTITY_ID, COLLEGE_IDP, collegeSettings, copyCollege, SETTINGS_FILE } from '../support/salesforce.ts';

const MIRA = '0055g000000MiRaAAK';

async function convert(folder) {
  const { yaml, notes } = await fromSalesforce(folder, 'main');
  return { yaml, notes: notes.join('\n'), file: parse(yaml) };
}

it('lists staff profiles as internal, leaves out what belongs to Salesforce, and says what is lost', async () => {
  const { file, notes, yaml } = await convert(copyCollege({ decryptionCertificate: 'Campus_Key' }));
  expect(file.orgs).toEqual([
    {
      id: 'main',
      profiles: [
        { id: '00e5g000000AdMnAAK', name: 'System Administrator', internal: true },
        { id: '00e5g000000StUdAAK', name: 'Student' },
        { id: '00e5g000000TuToAAK', name: 'Tuteur invité' },
      ],
      roles: [{ id: '00E5g000000ReGsEAK', name: 'Registrar' }],
      permissionSets: [
        { id: '0PS5g000000LiBrGAK', name: 'Library_Access' },
        { id: '0PS5g000000GrAdGAK', name: 'Grade_Entry' },
      ],
    },
  ]);
  expect(file.connections).toMatchObject([
    { id: 'campus', spEntityId: COLLEGE_ENTITY_ID, idp: { entityId: COLLEGE_IDP }, provisioning: 'none' },
  ]);
  for (const text of [notes, yaml])
    for (const words of ['Apex handler', 'key that signed', 'key that decrypted', 'case-sensitive', '/apex/LoginError'])
      expect(text).toContain(words);
});

it.each([
  [{ samlJitHandlerId: undefined }, { provisioning: 'byProfile' }],
  [{ redirectBinding: false }, { requestBinding: 'post' }],
  [{ errorUrl: 'https://college.example/oops' }, { errorUrl: 'https://college.example/oops' }],
  [{ singleLogoutUrl: 'https://idp.example/out' }, { singleLogout: true, idp: { sloUrl: 'https://idp.example/out' } }],
  [
    { singleLogoutUrl: 'https://idp.example/out', singleLogoutBinding: 'PostBinding' },
    { idp: { metadataXml: expect.stringContaining('HTTP-POST" Location="https://idp.example/out"') } },
  ],
])('carries over %j', async (elements, connection) => {
  expect((await convert(copyCollege(elements))).file.connections[0]).toMatchObject(connection);
});

it.each([
  [{ identityMapping: 'FederationId' }, { nameId: 'u1001' }, 'mira@college.example.portal'],
  [{ identityMapping: 'Username' }, { nameId: 'Mira@College.example.portal' }, 'u1001'],
  [{ identityMapping: 'UserId' }, { nameId: MIRA.slice(0, 15) }, MIRA.slice(0, 15).toLowerCase()],
  [
    { identityMapping: 'UserId', identityLocation: 'Attribute', attributeName: 'uid' },
    { nameId: 'x', attributes: { uid: MIRA } },
    MIRA,
  ],
])('identifies people as Salesforce did with %j', async (elements, mira, wrongName) => {
  const world = await newWorld();
  const folder = copyCollege(elements);
  await applyFile(world, (await convert(folder)).file);
  const directory = await directoryOf(world.table, 'main');
  for (const kind of ['Account', 'Contact', 'User'])
    expect((await directory.importCsv(kind, join(folder, `${kind}.csv`), { connection: 'campus' })).problems).toEqual(
      [],
    );
  const sp = { ...world.sp('campus'), entityId: COLLEGE_ENTITY_ID };
  const signIn = (who) => world.signIn({ attributes: {}, ...who }, { connection: 'campus', sp, issuer: COLLEGE_IDP });
  expect((await signIn(mira)).user).toEqual({ id: MIRA, action: 'unchanged' });
  expect((await signIn({ nameId: wrongName })).status).toBe(403);
});

it("an import by username does not take over another IdP's user", async () => {
  const world = await newWorld({ connections: [{ id: 'other', federationId: { field: 'Username' } }] });
  const users = 'Username,Email,LastName,ProfileId,FederationIdentifier\na@example.com,a@example.com,A,Portal User,a';
  await importText(world.directory, 'User', users, { connection: 'idp' });
  const { problems } = await importText(world.directory, 'User', users, { connection: 'other' });
  expect(problems).toMatchObject([{ cause: expect.stringContaining('signs in through idp') }]);
});

it('reads source format without any export, and lets only one IdP share its users', async () => {
  const { file, notes } = await convert(
    scratchFolder({
      'A.samlssoconfig': collegeSettings(),
      'A.samlssoconfig-meta.xml': collegeSettings(),
      'B.samlssoconfig-meta.xml': collegeSettings(),
      'C.samlssoconfig-meta.xml': collegeSettings({ issuer: 'urn:another' }),
    }),
  );
  expect(file.connections.map(({ id, identityScope }) => [id, identityScope])).toEqual([
    ['a', 'a'],
    ['b', 'a'],
    ['c', undefined],
  ]);
  expect(notes).toContain('There is no Profile.csv');
});

it("keeps repeated names apart, and the org's own text as text", async () => {
  const roles = '\ufeffID;NAME\r\n00E000000000001;Sales\r\n00E000000000002;sales\r\n00E000000000003;"a: [b] # c"\r\n';
  const { file } = await convert(copyCollege({ errorUrl: '/x\nallowSha1: true' }, { 'UserRole.csv': roles }));
  expect(file.orgs[0].roles.map(({ name }) => name)).toEqual([
    'Sales (00E000000000001EAA)',
    'sales (00E000000000002EAA)',
    'a: [b] # c',
  ]);
  expect(file.connections[0].allowSha1).toBeUndefined();
});

it.each([
  [{ issuer: undefined }, {}, /Campus.samlssoconfig cannot be read. It has no issuer/],
  [{ validationCert: 'abc' }, {}, /Campus.samlssoconfig cannot be read. Its validationCert/],
  [{ identityMapping: 'Email' }, {}, /Campus.samlssoconfig .* identityMapping is "Email"/],
  [{ identityLocation: 'Attribute' }, {}, /Campus.samlssoconfig .* no attributeName/],
  [{}, { [SETTINGS_FILE]: '<SamlSsoConfig>' }, /Campus.samlssoconfig cannot be read/],
  [{}, { [SETTINGS_FILE]: '<Profile/>' }, /Campus.samlssoconfig .* root element is "Profile"/],
  [{}, { 'Campus.samlssoconfig-meta.xml': collegeSettings({ issuer: 'urn:x' }) }, /differ, and would both be/],
  [{}, { 'Profile.csv': 'Name\nStudent' }, /Profile.csv has no column Id/],
  [{}, { 'Profile.csv': 'Id,Name\n00E5g000000ReGs,Registrar' }, /Profile.csv, row 2: .* starts with 00e/],
  [{}, { 'UserRole.csv': 'Id,Name\n00E5g000000ReGs,A,B' }, /UserRole.csv, row 2: it has 3 cells/],
])('names the file and the cause: %#', async (elements, files, message) => {
  await expect(convert(copyCollege(elements, files))).rejects.toThrow(message);
});

it('notes each thing that it leaves out', async () => {
  const { file, notes } = await convert(
    copyCollege(
      { requestSignatureMethod: 'RSA-SHA1' },
      {
        'UserRole.csv': 'Id,Name,PortalType\n0MI000000000001,West,None\n00E000000000001,Sales,None',
        'PermissionSet.csv': 'Id,Name,PermissionSetGroupId\n0PS000000000001,Tutors,0PG000000000001',
        'Extra.permissionset-meta.xml': '<PermissionSet/>',
      },
    ),
  );
  expect(file.orgs[0].roles.map(({ name }) => name)).toEqual(['Sales']);
  for (const words of ['"West"', 'RSA-SHA1', 'Extra.permissionset', 'PermissionSetGroupComponent.csv'])
    expect(notes).toContain(words);
});

it("gives a permission set group's users the sets in it", async () => {
  const folder = copyCollege(
    {},
    {
      'PermissionSet.csv':
        'Id,Name,PermissionSetGroupId\n0PS000000000001,Tutors,0PG000000000001GAA\n0PS000000000002,Grades,',
      'PermissionSetGroupComponent.csv':
        'PermissionSetGroupId,PermissionSetId\n0PG000000000001,0PS000000000002\n0PG000000000001,0QM000000000001',
    },
  );
  const { file, notes } = await convert(folder);
  expect(notes).toContain('muting set');
  const world = await newWorld();
  await applyFile(world, file);
  const directory = await directoryOf(world.table, 'main');
  await importText(
    directory,
    'User',
    `Id,Username,Email,LastName,ProfileId\n${MIRA},m@example.com,m@example.com,M,Student`,
  );
  expect(await directory.setPermissionSets(MIRA, ['Tutors'])).toMatchObject({
    assigned: ['Tutors'],
    permissionSets: ['Grades', 'Tutors'],
  });

  file.orgs[0].permissionSets[1].includes = ['Tutors', 'Missing'];
  await expect(applyFile(world, file)).rejects.toThrow(/"Tutors" includes sets itself.*"Missing" is not among/s);
});

it('says when it assumed Windows-1252, and takes another encoding', async () => {
  const folder = copyCollege({}, { 'UserRole.csv': Buffer.from('Id,Name\n00E000000000001,Dvo\xf8\xe1k', 'latin1') });
  expect((await convert(folder)).notes).toContain('UserRole.csv is not UTF-8, and was read as Windows-1252');
  expect((await fromSalesforce(folder, 'main', 'windows-1250')).yaml).toContain('Dvořák');
});

it('says how to retrieve the settings if there are none', async () => {
  await expect(convert(scratchFolder())).rejects.toThrow(/sf project retrieve start/);
});
