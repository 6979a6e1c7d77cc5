import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { columnsOf } from '../../lib/bulk/file/columns.ts';
import { RECORD_KINDS } from '../../lib/model/records.ts';
import { ROOT, scratchFolder } from '../support/cli.ts';

const TYPES = { boolean: 'boolean', integer: 'number', latitude: 'number', longitude: 'number' };

/** Fails to compile unless the type has exactly the stored fields, each within its stored type. */
function heldToTheTable(kind) {
  // An export has every stored field but `Subject`, which only the broker can give.
  const fields = [...columnsOf({ customFields: {} }, kind), ...(kind === 'User' ? [{ name: 'Subject' }] : [])];
  const members = fields.map(({ name, type }) => `${name}: ${TYPES[type] ?? 'string'}`).join('; ');
  return `export const stored${kind} = (record: Required<TypedRecord<'${kind}'>>): { ${members} } => record;
export const named${kind} = (name: keyof TypedRecord<'${kind}'>): '${fields.map(({ name }) => name).join("' | '")}' => name;`;
}

const PROGRAM = `import { openTypedDirectory, type TypedHandler, type TypedRecord, type User } from '${ROOT}/lib/index.ts';
import { testBroker } from '${ROOT}/lib/testing.ts';
${RECORD_KINDS.map(heldToTheTable).join('\n')}

const directory = await openTypedDirectory<{ User: 'Region__c' }>({ org: 'acme' });
const user = await directory.update('User', 'a', { Region__c: 'EU', IsActive: false, Title: null });
export const typed: [string | undefined, boolean, User] = [user.Region__c, user.IsActive, user];
export const employees: number | undefined = (await directory.find('Account', '42'))[0]?.NumberOfEmployees;
export const others: boolean = (await directory.check()).ok;
// @ts-expect-error
user.Emial;
// @ts-expect-error
(await directory.freeze('a')).Shoe__c;
// @ts-expect-error
await directory.update('Contact', 'a', { Region__c: 'EU' });
// @ts-expect-error
await directory.update('Account', 'a', { NumberOfEmployees: true });
// @ts-expect-error
await directory.update('User', 'a', { Id: 'b' });

const handler = {
  async createUser(login) {
    const account = await login.directory.findAccount('42');
    await login.standard.createUser({ Contact: { AccountId: account?.Id, Title: login.attributes.title } });
    // @ts-expect-error
    await login.standard.createUser({ User: { Departmnet: 'New' } });
    await login.directory.insertUser({ ...login.fields.User, Region__c: 'EU' });
  },
  updateUser: (login, stored) => login.standard.updateUser(stored, { User: { Title: stored.Region__c } }),
} satisfies TypedHandler<{ User: 'Region__c' }>;
await testBroker(handler, { org: {} });
`;

it('typed records have exactly the stored fields, and a misspelt or mistyped one does not compile', () => {
  const compilerOptions = { typeRoots: [join(ROOT, 'node_modules/@types')] };
  const include = ['program.mts', join(ROOT, 'lib/**/*.d.ts')];
  const cwd = scratchFolder({
    'program.mts': PROGRAM,
    'tsconfig.json': JSON.stringify({ extends: join(ROOT, 'tsconfig.json'), compilerOptions, include }),
  });
  const tsc = spawnSync(process.execPath, [join(ROOT, 'node_modules/typescript/bin/tsc'), '-p', cwd], {
    encoding: 'utf8',
  });
  expect([tsc.stdout, tsc.status]).toEqual(['', 0]);
});
