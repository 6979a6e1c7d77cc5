import { beforeAll, expect, it } from 'vitest';
import { exportText, importText } from '../support/csv.ts';
import { newWorld } from '../support/index.ts';

/** Cells and rows that an import leaves out, so that the rest of a real export loads. */

let world;
beforeAll(async () => {
  world = await newWorld({
    org: { customFields: { Account: ['Ext__c'] }, externalIds: { Account: ['Ext__c'] } },
    connections: [{ id: 'by-username', federationId: { field: 'Username' } }],
  });
});

const load = (kind, rows, options) => importText(world.directory, kind, rows.replaceAll(' / ', '\n'), options);
const read = async (kind, reference) => (await world.directory.find(kind, reference))[0];
const parents = (...ids) => Promise.all(ids.map(async (id) => (await read('Account', id)).ParentId));

it('links a parent in a later row, and leaves out one that is missing or in a loop', async () => {
  const rows = 'Id,Name,Parent Account ID / a,A,b / b,B, / c,C,nowhere / d,D,e / e,E,d / f,F,d';
  expect((await load('Account', rows, { strict: true })).written).toBe(false);
  expect(await load('Account', rows)).toMatchObject({
    created: 6,
    warnings: [
      'Left out 3 cells of Parent Account ID, such as that of row 4: It is "nowhere", which names no account.',
    ],
  });
  expect(await parents('a', 'c', 'd', 'e', 'f')).toEqual(['b', undefined, undefined, undefined, 'd']);
  expect(await load('Account', rows, { dryRun: true })).toMatchObject({ unchanged: 6 });
  expect((await load('Account', 'Id,ParentId / b,a')).warnings).toEqual([expect.stringContaining('would make a loop')]);
});

it('links by an external ID once the parent is stored, and not into a loop', async () => {
  const rows = 'Id,Name,Ext__c,Parent.Ext__c / g,G,1, / h,H,2,1';
  expect((await load('Account', rows)).warnings).toEqual([expect.stringContaining('No account has the Ext__c "1"')]);
  expect(await load('Account', rows)).toMatchObject({ updated: 1, warnings: [] });
  expect(await load('Account', 'Id,Parent.Ext__c / g,2')).toMatchObject({ ok: true, unchanged: 1 });
  expect(await parents('g', 'h')).toEqual([undefined, 'g']);
});

it.each([
  `Id,Name,Site / i,I,${'x'.repeat(81)}`,
  'Id,Name,Type,Account Type / j,J,Partner,Other',
  'Id,Name,Type / k,K',
  'Name,Type,Site / Main,Any type,Main site',
  'Id,Name,Created Date,BillingLatitude / l,L,yesterday,north',
])('a column that release 0.3 skipped refuses nothing in %s', async (rows) => {
  expect(await load('Account', rows)).toMatchObject({ ok: true, created: 1 });
});

it('finds again the record that a row without a key made while its other columns were skipped', async () => {
  const rows = 'Name,Type / Keyless,Partner';
  await load('Account', rows, { map: { Type: '' } });
  expect(await load('Account', rows)).toMatchObject({ created: 0, updated: 1 });
  const others = `${rows} / Keyless,Customer / Keyless,Rival`;
  expect(await load('Account', others)).toMatchObject({ created: 2, unchanged: 1 });
  expect(await load('Account', others)).toMatchObject({ unchanged: 3 });
});

it('keeps the places of the columns that release 0.3 exported', async () => {
  expect(await exportText(world.directory, 'Account')).toContain(',ShippingCountry,OwnerId,Ext__c,Type,');
});

it('names --invalid-fields skip for an optional cell, and skips no other', async () => {
  const rows = 'Id;Name;Phone / m;M;3,22E+09';
  expect((await load('Account', rows)).problems[0].cause).toContain('--invalid-fields skip');
  const skip = { invalidFields: 'skip', strict: true };
  expect(await load('Account', rows, skip)).toMatchObject({
    created: 1,
    warnings: [expect.stringContaining('of Phone')],
  });
  expect(await read('Account', 'm')).toEqual({ Id: 'm', Name: 'M' });
  for (const column of ['AccountNumber', 'Ext__c', 'IsDeleted']) {
    const { problems } = await load('Account', `Name;${column} / N;3,22E+09`, { invalidFields: 'skip' });
    expect(problems).toEqual([{ row: 2, column, cause: expect.not.stringContaining('--invalid-fields') }]);
  }
});

const USER = 'Id,Username,Email,LastName,ProfileId,FederationIdentifier';

it("freezes a leaver, though the file also freezes one of Salesforce's own users", async () => {
  await load('User', `${USER} / leaver,l@example.com,l@example.com,L,Portal User,l`, { connection: 'idp' });
  expect(await load('User', 'UserId,IsFrozen / 0055g000000SyStAAK,true / leaver,true')).toMatchObject({
    updated: 1,
    skipped: 1,
    warnings: [expect.stringMatching(/^Skipped 1 row whose user does not exist.*row 2/)],
  });
  expect((await read('User', 'leaver')).IsFrozen).toBe(true);
});

it('says that a federation ID is not used where people are known by their username', async () => {
  const rows = `${USER} / una,u@example.com,u@example.com,U,Portal User,u1001`;
  expect(await load('User', rows, { connection: 'by-username', strict: true })).toMatchObject({
    created: 1,
    warnings: [expect.stringContaining('FederationIdentifier was not used')],
  });
});
