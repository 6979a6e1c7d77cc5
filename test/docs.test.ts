import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { PROVISIONING_ERRORS } from '../lib/provisioning/errors.ts';
import { SAML_ERRORS } from '../lib/saml/findings.ts';
import { commandReference } from './manual/reference/commands.ts';
import { configurationReference } from './manual/reference/configuration.ts';
import { ROOT } from './support/cli.ts';

const read = (path) => readFileSync(join(ROOT, path), 'utf8');
const PAGES = [
  'README.md',
  ...readdirSync(join(ROOT, 'docs'))
    .filter((name) => name.endsWith('.md'))
    .map((name) => `docs/${name}`),
];
const anchorsIn = (path) =>
  [...read(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
    title
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-'),
  );

it.each([
  ['commands.md', commandReference],
  ['configuration-reference.md', configurationReference],
])('docs/%s says what the code defines (refresh it with npm test -- test/docs -u)', async (page, generate) => {
  await expect(generate()).toMatchFileSnapshot(`../docs/${page}`);
});

it('every link leads to a file and a heading, and the README links every page', () => {
  const broken = PAGES.flatMap((page) =>
    [...read(page).matchAll(/\]\(([^)#]*)#?([^)]*)\)/g)].flatMap(([link, file, anchor]) => {
      const target = file ? join(dirname(page), file) : page;
      return existsSync(join(ROOT, target)) && (!anchor || anchorsIn(target).includes(anchor))
        ? []
        : [`${page} ${link}`];
    }),
  );
  expect(broken).toEqual([]);
  expect(PAGES.slice(1).filter((page) => !read('README.md').includes(`(${page})`))).toEqual([]);
});

it('every error has a row in the reference of errors', () => {
  const page = read('docs/errors.md');
  const others = [...read('lib/login/refusals.ts').matchAll(/refusal\(\s*'(\w+)'/g)].map(([, token]) => token);
  const rows = [
    ...Object.entries(PROVISIONING_ERRORS).map(([token, [code]]) => `| ${code} | \`${token}\``),
    ...[...Object.keys(SAML_ERRORS), ...others].map((token) => `\`${token}\``),
  ];
  expect(rows.filter((row) => !page.includes(row))).toEqual([]);
});

it('every test that the threat model names exists', () => {
  const named = [...read('docs/threat-model.md').matchAll(/^Tests: (.*)\.$/gm)].flatMap(([, list]) =>
    list.replaceAll('`', '').split(', '),
  );
  expect(named.length).toBeGreaterThan(10);
  expect(named.filter((path) => !existsSync(join(ROOT, 'test', path)))).toEqual([]);
});

it('the application in the docs is the one that the tests run', () => {
  expect(read('docs/openid-connect.md')).toContain(read('docs/examples/app.mjs'));
});
