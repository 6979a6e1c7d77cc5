import fc from 'fast-check';
import { expect, it } from 'vitest';
import { scratchFolder } from '../support/cli.ts';
import { runs } from '../support/mutations.ts';
import { understood } from './understood.ts';

const COLUMNS = ['Name', 'AccountNumber', 'BillingCity', 'AnnualRevenue', 'NumberOfEmployees'];
const AMOUNTS = COLUMNS.slice(3);

/** Words of no language, so that no list can know them. */
const word = fc.oneof(
  fc.stringMatching(/^[A-Z][a-z]{3,8}$/),
  fc.stringMatching(/^[А-Я][а-я]{3,8}$/),
  fc.stringMatching(/^[一-鿐]{2,3}$/),
);

const table = fc
  .record({
    columns: fc
      .shuffledSubarray(COLUMNS, { minLength: 3 })
      .filter((some) => COLUMNS.slice(0, 2).every((name) => some.includes(name))),
    key: fc.constantFrom(
      (n) => `${1000 + n}`,
      (n) => `${50_000 + n * n * 7}`,
      (n) => `K-${n}`,
    ),
    rows: fc.array(
      fc.record({
        Name: fc.oneof(word, fc.constantFrom('Total', 'Total Wine', '33 Records', 'Summe AG')),
        BillingCity: fc.constantFrom('Leeds', 'Bonn', 'Austin'),
        AnnualRevenue: fc.oneof(
          fc.constantFrom(100, 200, 300, 250_000),
          fc.integer({ min: 4, max: 9e7 }).map((n) => n / 4),
        ),
        NumberOfEmployees: fc.oneof(fc.constantFrom(10, 20, 30), fc.integer({ min: 1, max: 5000 })),
      }),
      { minLength: 2, maxLength: 9 },
    ),
  })
  .map(({ columns, key, rows }) => ({
    columns,
    rows: rows.map((row, n) =>
      Object.fromEntries(columns.map((name) => [name, name === 'AccountNumber' ? key(n) : row[name]])),
    ),
  }));

const sum = (rows, name) => rows.reduce((total, row) => total + Number(row[name] ?? 0), 0);
const totalOf = (rows, { label, inKey, counted }) => ({
  Name: counted ? `${label} (${rows.length})` : label,
  AccountNumber: { nothing: '', count: rows.length }[inKey],
  ...Object.fromEntries(AMOUNTS.map((name) => [name, sum(rows, name)])),
});
const groupsOf = (rows, size) =>
  Array.from({ length: Math.ceil(rows.length / size) }, (_, n) => rows.slice(n * size, (n + 1) * size));
const lone = (columns, text) => ({ [columns[0]]: text });
const hasAmounts = (columns) => AMOUNTS.some((name) => columns.includes(name));

/** Each gives the rows with something added that is no record. */
const DECORATIONS = {
  none: ({ rows }) => rows,
  'totals below': ({ rows }, choice) => [...rows, totalOf(rows, choice)],
  'totals set apart': ({ rows }, choice) => [...rows, {}, totalOf(rows, choice)],
  'totals above': ({ rows }, choice) => [totalOf(rows, choice), ...rows],
  subtotals: ({ rows }, choice) => [
    ...groupsOf(rows, choice.size).flatMap((group) => [...group, totalOf(group, { ...choice, inKey: 'nothing' })]),
    totalOf(rows, { ...choice, inKey: 'nothing' }),
  ],
  'group headings': ({ rows, columns }, { label, size }) =>
    groupsOf(rows, size).flatMap((group) => [lone(columns, `${label}:`), ...group]),
  'deleted rows': ({ rows }, { label }) => [{ ...rows[0], Name: label, IsDeleted: 1 }, ...rows],
};

const choices = fc.record({
  decoration: fc.constantFrom(...Object.keys(DECORATIONS)),
  label: word,
  inKey: fc.constantFrom('nothing', 'count'),
  counted: fc.boolean(),
  size: fc.integer({ min: 1, max: 4 }),
  footer: fc.option(fc.record({ apart: fc.boolean(), lines: fc.array(word, { minLength: 1, maxLength: 4 }) }), {
    freq: 2,
  }),
  title: fc.boolean(),
  locale: fc.constantFrom(undefined, 'en-US', 'de-DE', 'fr-FR', 'de-CH'),
  delimiter: fc.constantFrom(',', ';', '\t'),
  blank: fc.constantFrom('', '', 'NULL', '-'),
});

function written(clean, choice) {
  const { decoration, footer, title, locale, delimiter, blank } = choice;
  const columns = decoration === 'deleted rows' ? [...clean.columns, 'IsDeleted'] : clean.columns;
  const rows = [...DECORATIONS[decoration](clean, choice)];
  // Bare words right below the table are companies, so a footer there needs a date.
  if (footer?.apart) rows.push({}, ...footer.lines.map((line) => lone(columns, line)));
  else if (footer) rows.push(...[...footer.lines, `${choice.label} 18.12.2026`].map((line) => lone(columns, line)));
  const cell = (row, name) => {
    const value = row[name] ?? (Object.keys(row).length > 1 && name !== 'IsDeleted' ? blank : '');
    return `"${locale && AMOUNTS.includes(name) && typeof value === 'number' ? value.toLocaleString(locale) : value}"`;
  };
  const lines = [columns.join(delimiter), ...rows.map((row) => columns.map((name) => cell(row, name)).join(delimiter))];
  return [...(title ? [choice.label, ''] : []), ...lines].join('\r\n');
}

const numeric = (records) =>
  records.map((record) => ({
    ...record,
    ...('AnnualRevenue' in record && { AnnualRevenue: Number(record.AnnualRevenue) }),
  }));

it('a clean table loads, and with decorations it gives the same records, a refusal or a warning', async () => {
  const folder = scratchFolder();
  const outcomes = { same: 0, refused: 0, answered: 0 };
  await fc.assert(
    fc.asyncProperty(table, choices, async (clean, choice) => {
      // With nothing to add up, a row of totals is a name and no more.
      fc.pre(hasAmounts(clean.columns) || !/totals/.test(choice.decoration));
      const content = written(clean, choice);
      const { records, ...doubts } = await understood(folder, 'Account', content);
      const refused = [...doubts.refused, ...doubts.warned];
      if (choice.decoration === 'none' && !choice.footer && !choice.locale) expect(refused, content).toEqual([]);
      outcomes[refused.length > 0 ? 'refused' : 'same']++;
      if (refused.length === 0) return void expect(numeric(records), content).toEqual(clean.rows);

      // Nor may following the refusal's advice let anything else in.
      const answers = { skipRows: refused, decimal: /^(de-DE|fr)/.test(choice.locale) ? 'comma' : 'point' };
      const then = await understood(folder, 'Account', content, answers);
      outcomes.answered += then.records.length === clean.rows.length;
      expect(clean.rows, content).toEqual(expect.arrayContaining(numeric(then.records)));
    }),
    runs(400),
  );
  expect(Math.min(...Object.values(outcomes))).toBeGreaterThan(30);
});
