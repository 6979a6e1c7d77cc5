import { globSync, readFileSync } from 'node:fs';
import { posix } from 'node:path';
import { expect, it } from 'vitest';
import { ROOT } from './support/cli.ts';

/** The floors from the ground up, as docs/architecture.md draws them. A subfolder is on its parent's floor. */
const FLOORS = [
  ['lib/base'],
  ['lib/model'],
  ['lib/http', 'lib/keys', 'lib/oidc-idp', 'lib/provisioning', 'lib/saml', 'lib/scim', 'lib/xml'],
  ['lib/store'],
  ['lib/runtime'],
  [
    'lib/admin',
    'lib/bulk',
    'lib/config',
    'lib/console',
    'lib/events',
    'lib/login',
    'lib/salesforce',
    'lib/scim-sync',
    'lib/sessions',
    'lib/setup',
  ],
  ['lib/routes'],
  ['functions', 'infra', 'lib/aws', 'lib/cli', 'lib/local', 'lib/index.ts', 'lib/testing.ts'],
];

/** Packages that only one folder may import. */
const CONFINED = [
  [/^(samlify|xml-crypto|xpath|@xmldom\/xmldom)(\/|$)/, 'lib/saml/samlify'],
  [/^@aws-sdk\/[\w-]*dynamodb/, 'lib/store'],
  [/^@middy\//, 'lib/http'],
];

/**
 * Routes and commands call operations, and take only types from the store. The exceptions are what opens or makes a
 * table, and `smoke`, which looks behind the broker's answers and cleans up even when the broker does not work.
 */
const CALLERS = ['lib/routes', 'lib/cli'];
const MAY_USE_STORE = ['lib/cli/target.ts', 'lib/cli/commands/local.ts', 'lib/cli/smoke'];

const isWithin = (path, place) => path === place || path.startsWith(`${place}/`);
const floorOf = (path) => FLOORS.findIndex((places) => places.some((place) => isWithin(path, place)));
const isOperation = (path) => floorOf(path) === floorOf('lib/login');
const isCaller = (path) =>
  CALLERS.some((place) => isWithin(path, place)) && !MAY_USE_STORE.some((place) => isWithin(path, place));

/** Type imports, re-exports and imports on demand count too. */
function importsIn(sources) {
  return Object.entries(sources).flatMap(([file, text]) =>
    [
      ...text.matchAll(/(?:^(?:import|export)\b[^;'"]*?\bfrom |^import |\b(?:import|require)\(\s*)['"]([^'"]+)['"]/gm),
    ].map(([statement, name]) => ({
      file,
      isType: /^(import|export) type /.test(statement),
      name,
      target: name.startsWith('.') ? posix.join(posix.dirname(file), name) : undefined,
    })),
  );
}

/** The part of the broker that a file belongs to. Subfolders only sort a part by subject, so they may use each other. */
function partOf(file) {
  const folders = posix.dirname(file).split('/');
  return folders.slice(0, folders[1] === 'routes' ? 3 : 2).join('/');
}

function ringsIn(imports) {
  const uses = new Map();
  for (const { file, target } of imports) {
    const [from, to] = [file, target ?? file].map(partOf);
    if (from !== to) uses.set(from, (uses.get(from) ?? new Set()).add(to));
  }
  const rings = [];
  const seen = new Set();
  const visit = (folder, path) => {
    if (path.includes(folder)) return rings.push(`ring: ${[...path.slice(path.indexOf(folder)), folder].join(' → ')}`);
    if (seen.has(folder)) return;
    seen.add(folder);
    for (const next of uses.get(folder) ?? []) visit(next, [...path, folder]);
  };
  for (const folder of uses.keys()) visit(folder, []);
  return rings;
}

function violations(sources) {
  const imports = importsIn(sources);
  return [
    ...Object.keys(sources).map((file) => floorOf(file) < 0 && `${file} is on no floor`),
    ...imports.flatMap(({ file, name, target, isType }) => [
      target && !isType && isCaller(file) && isWithin(target, 'lib/store') && `${file} uses ${target}`,
      target && floorOf(target) > floorOf(file) && `${file} goes up to ${target}`,
      target && isOperation(file) && isWithin(target, 'lib/http') && `${file} knows HTTP`,
      ...CONFINED.map(([pattern, home]) => pattern.test(name) && !isWithin(file, home) && `${file} imports ${name}`),
    ]),
    ...ringsIn(imports),
  ].filter(Boolean);
}

it('every import goes down or sideways, no folders form a ring, and confined packages stay at home', () => {
  const files = globSync('{lib,functions,infra}/**/*.ts', { cwd: ROOT }).map((file) => file.replaceAll('\\', '/'));
  expect(files.length).toBeGreaterThan(100);
  expect(violations(Object.fromEntries(files.map((file) => [file, readFileSync(`${ROOT}/${file}`, 'utf8')])))).toEqual(
    [],
  );
});

it.each([
  [{ 'lib/store/a.ts': "import type {\n  B,\n} from '../login/b.ts';" }, 'lib/store/a.ts goes up to lib/login/b.ts'],
  [{ 'lib/base/a.ts': "const b = await import('../model/b.ts');" }, 'lib/base/a.ts goes up to lib/model/b.ts'],
  [{ 'lib/login/a.ts': "export * from '../http/b.ts';" }, 'lib/login/a.ts knows HTTP'],
  [{ 'lib/saml/a.ts': "import 'samlify/build/index.js';" }, 'lib/saml/a.ts imports samlify/build/index.js'],
  [{ 'lib/aws/a.ts': "import { a } from '@aws-sdk/util-dynamodb';" }, 'lib/aws/a.ts imports @aws-sdk/util-dynamodb'],
  [{ 'lib/routes/api/a.ts': "import { b } from '../../store/b.ts';" }, 'lib/routes/api/a.ts uses lib/store/b.ts'],
  [{ 'lib/loose.ts': '' }, 'lib/loose.ts is on no floor'],
  [
    {
      'lib/admin/a.ts': "import '../bulk/b.ts';",
      'lib/bulk/b.ts': "import '../config/c.ts';",
      'lib/config/c.ts': "import '../admin/a.ts';",
    },
    'ring: lib/admin → lib/bulk → lib/config → lib/admin',
  ],
])('wrong import %# is found', (sources, violation) => {
  expect(violations(sources)).toEqual([violation]);
});
