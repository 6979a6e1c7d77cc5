import { describe, expect, it } from 'vitest';
import { scratchFolder } from '../support/cli.ts';
import { understood } from './understood.ts';

/**
 * Rows are parted by ` / `. A row that starts with `?` must be refused, and one with `~` skipped. Any other must be
 * stored, with a warning if it starts with `!`.
 */
async function judged(kind, text, options) {
  const rows = text.split(' / ');
  const content = rows.map((row) => row.replace(/^[?!~]/, '')).join('\n');
  const marked = (mark) => rows.flatMap((row, index) => (row.startsWith(mark) ? index + 1 : []));
  const { records, refused, warned } = await understood(scratchFolder(), kind, content, options);
  expect({ refused, warned }).toEqual({ refused: marked('?'), warned: marked('!') });
  expect(records).toHaveLength(rows.slice(1).filter((row) => /^[^?~]/.test(row) && /[^,;]/.test(row)).length);
  return records;
}

const THREE = 'Name,AccountNumber,AnnualRevenue / Acme,1000,100 / Initech,1001,200';
const FULL =
  'Name,AccountNumber,BillingCity,AnnualRevenue,Employees / Acme,1000,Leeds,100,10 / Initech,1001,Bonn,200,20';

it.each([
  `${THREE} / ?合計,,300`,
  `${THREE} / ?Toplam,,"$300.00"`,
  `${THREE} / ?Total,,950`,
  `${THREE} / ?Total,2,300`,
  `${THREE} / ?Total,2001,300`,
  `${THREE} / ?Summa,,300 / Globex,1002,50 / Hooli,1003,70 / ?Summa,,120 / ?Totalt,,420`,
  `${THREE} / C,1002,450 / ?Summa,,751`,
  `${FULL} / ?Gesamt,,,300,15`,
  'AccountNumber,Name,AnnualRevenue / ACME,Acme,100 / INIT,Initech,250 / ?Summe,2,350',
  'Name,AccountNumber,AnnualRevenue / ?Gesamt,,300 / Acme,1000,100 / Initech,1001,200',
  'Name,AccountNumber,AnnualRevenue / ?Nord,,300 / A,1000,100 / B,1001,200 / ?Süd,,120 / C,1002,50 / D,1003,70',
  'Name,AccountNumber,Umsatz / Acme,A-1,100 / Initech,A-2,200 / ?Summe,,300',
  'Name,AccountNumber,AnnualRevenue / A,1,1000001 / B,2,2000001 / C,3,3000001 / ?Summe,,6000004',
  'Name;AccountNumber;Przychód / A;1000;100 zł / B;1001;200 zł / ?Razem;;300 zł',
  'Industry,Name,AccountNumber,AnnualRevenue / Energy,A,1000,100 / ,B,1001,200 / ?Subtotal,Sum,,300 / Retail,C,1002,50',
])('totals are refused in %s', (text) => judged('Account', text));

it.each([
  `${THREE} / !合計,2社,300`,
  'Type,Name,AccountNumber / Customer,A,1000 / ,B,1001 / !Subtotal,Count,2 / Partner,C,1002 / !Subtotal,Count,1',
  'Name,AccountNumber / A,1 / !Total,2 / C,3 / D,4',
  `${THREE} / !Итого,2,300`,
  'Name,AccountNumber,AnnualRevenue / A,K-1,100 / B,K-2,200 / !Summe,2,300',
  `${FULL} / !Total général,2,2,300,30`,
  `${FULL} / !Globex,,Paris,300,30`,
  'Name,AccountNumber,AnnualRevenue / Acme,1000,100 / !Suma,,100',
  'Name,Employees / A,20 / B,30 / !C,50 / D,12',
])('a row that may be a total or a company gets a warning in %s', (text) => judged('Account', text));

it.each([
  'Name,AccountNumber,NumberOfEmployees / A,10,20 / B,30,30 / C,40,50',
  `${THREE} / Globex,1002,300`,
  'Name,AccountNumber,NumberOfEmployees,YearStarted / A,1001,10,1990 / B,1002,20,2001 / C,,30,2010',
  `${THREE} / Total,1002,300`,
  'Id,Name,AnnualRevenue / a1,A,100 / a2,B,200 / 2,Grand Total,300 / a4,Note:,',
  'Name,AccountNumber / A,000 / B,MARLOW / C,1002',
  'Name,AccountNumber,Partner / A,1000,1 / B,1001,0 / C,,1',
  'Name,Type / A,Partner / B,Customer',
  `${THREE} / No Number Ltd,,70`,
  `${THREE} / Total 4,1002,`,
  `${THREE} / No Number Ltd,,950`,
  `${FULL} / No Number Ltd,,Paris,9750,400`,
  `${FULL} / No Number Ltd,,,9750,4`,
  `${FULL} / Globex,,Paris,300,7`,
  `${FULL} / Solo Ltd,,,, / Globex,1002,Paris,5,5`,
  'Name,AccountNumber,AnnualRevenue / A,1,100 / B,2,200 / C,3,300',
  'Name,AccountNumber,AnnualRevenue / C,3,300 / B,2,200 / A,1,100',
  'Name,AccountNumber,AnnualRevenue / A,100,10 / B,200,20 / C,300,30',
  'Name,AccountNumber,AnnualRevenue / Holding,7000,300 / A,1000,100 / B,1001,200',
  'Name,AccountNumber,AnnualRevenue / No Number Ltd,,70 / A,1000,100 / B,1001,200',
  'Name,AccountNumber,AnnualRevenue / Acme,ACME,100 / Initech,INI,200 / Globex,GLX,300',
  'Name,AccountNumber / A,3 / B,1 / C,2',
  'Name,AccountNumber / Acme,1000 / No Number Ltd,',
  'Name,AccountNumber / Acme,1000 / Globex,GLOBEX / Hooli,hooli.example',
  'Name,AccountNumber / Acme,1000 / 7-Eleven, / Initech,1001',
  'Name,AccountNumber,Phone / A,1000,1 / ,, / B,1001,2 / ,, / C,,3 / D,1003,4',
  'Name,AccountNumber / Acme,1000 / 3M, / Bank of the West,',
  'Name,AccountNumber,Phone / A,1000,1 / B,1001,2 / C,,3',
  'Name,AccountNumber,Remarks / A,1000,checked / B,1001,checked',
  'Name,Employees / A,5 / B,5 / C,5',
  'Name,Employees / A,5 / B,5 / ~Grand Total,10',
  'Name / Acme /  / Globex',
  'Name,AccountNumber / A,40 / B,33 / C,2 / D,17',
  'Name,AccountNumber / A,1000 / B,1',
  'Name,AccountNumber / A,1号 / B,2号 / C,3号',
  'Name,AccountNumber,AnnualRevenue / A,CAD100,100 / B,CAD200,200 / C,CAD300,300',
  'Last Activity,Account Name,Account Number / 1/2/2026,A,1000 / ,B,1001',
  'Name,AccountNumber,都道府県 / A,1000,千葉県 / B,1001,愛知県',
  `${THREE} / Studio 54,54,70`,
  'Name,AccountNumber,AnnualRevenue / Shop 11,11,100 / Shop 17,17,200 / Shop 40,40,300',
])('every company loads from %s', (text) => judged('Account', text));

it.each([
  `${THREE} / ,, / ~Mijn accounts,, / ~Copyright (c) 2000-2026 salesforce.com,, / ~Voorbeeld BV,,`,
  `${THREE} /  / ~My accounts / ~Confidential Information - Do Not Distribute / ~Acme`,
  `${THREE} /  / ~Meine Accounts / ~Generiert von: Admin 18.12.2026 / ~Beispiel AG`,
  `${THREE} / ~(2 records),,`,
  `${THREE} / ~Total 2,,300`,
  'Id,Name,AnnualRevenue / a1,A,100 / a2,B,200 / ~Grand Totals (2 records),,300 /  / ~Report / ~© 2026 / ~Acme',
  `${THREE} /  / ?Mes comptes / ?Informations confidentielles`,
  `${THREE} / ,, / ?Erstellt von:,Admin,`,
  `${THREE} / ,, / !Globex,,`,
  `${THREE} / !Vertraulich,,`,
  `${THREE} / !Seite 1 von 2: Kunden,, / Globex,1002,5`,
  `${THREE} / !(en blanco),(en blanco),40 / Globex,1002,5`,
  'Name,AccountNumber / Acme,1000 / !Mis cuentas, / !Generado por: Admin,',
  'Name,AccountNumber / Acme,1000 / ?Account Name,Account Number / Initech,1001',
  'Name / Acme / Globex / !Stand: 18.12.2026',
  'Name,AccountNumber / !Acme,k.A. / !Initech,0 / !Globex,18.12.2026',
  'Name,AccountNumber,Phone / ?Acme,1000,#WERT!',
  'Name,AccountNumber / !MÃ¼ller,1000 / SÃO PAULO,1001',
  'Id,Name,IsPersonAccount / !a,Ada Lovelace,1 / ?b,,1',
])('footers, headings and placeholders are skipped, refused or warned of in %s', (text) => judged('Account', text));

it.each([
  'LastName,Email / A,a@example.com / B,b@example.com / !Erstellt von:,admin@example.com',
  'LastName,Email,MasterRecordId / A,a@example.com,000000000000000AAA / ~B,b@example.com,0035g00000AbCdE',
])('a footer or a merged duplicate is noticed among contacts in %s', (text) => judged('Contact', text));

it.each(['Id,AnnualRevenue\na1,100\na2,200\n\na3,300', 'AccountNumber,AnnualRevenue\n1000,100\n1001,200\n\n1002,300'])(
  'an update of figures alone has no total or footer in %j',
  async (content) => {
    const { problems, warned } = await understood(scratchFolder(), 'Account', content);
    // Each row lacks the Name that a new account needs, and has no other problem.
    expect({ problems, warned }).toEqual({ problems: [{ row: 2 }, { row: 3 }, { row: 5 }], warned: [] });
  },
);

it('each answer is taken, and makes no new question', async () => {
  const text = `${THREE} / ROW,,300 / Globex,1002,5`;
  await judged('Account', text.replace('ROW', '~Summe'), { skipRows: [4] });
  await judged('Account', text.replace('ROW', '~Summe'), { skipRows: 'questioned' });
  await judged('Account', text, { keepRows: [4] });
  await judged('Account', `${THREE} / ~Vertraulich,,`, { skipRows: 'questioned' });
  await judged('Account', `${THREE} / Globex,,`, { keepRows: 'questioned' });
  await judged('Account', text.replace('ROW', '~Summe'), { skipWhere: [['name', 'SUMME']] });
  await judged('Account', 'Firma,Nr / Acme,1', { map: { Firma: 'Name', Nr: 'Account Number' } });
  await judged('Account', 'Name,Account No / Acme,1', { withoutKey: true });
  for (const [options, message] of [
    [{ map: { Nam: 'Phone' } }, /no column is called "Nam"/],
    [{ map: { Name: 'Nam' } }, /no account field/],
    [{ skipRows: [2], keepRows: [2] }, /Row 2 cannot be both/],
  ])
    expect((await understood(scratchFolder(), 'Account', 'Name\nA', options)).problems[0].cause).toMatch(message);
});

describe('a column that is not read', () => {
  const users = (heading, values) =>
    [
      `${heading},Username,Email,LastName,Profile`,
      ...values.map((value, n) => `${value},u${n}@example.com,u${n}@example.com,U,Portal User`),
    ].join(' / ');
  const contacts = (heading, values) =>
    [`${heading},LastName,Email`, ...values.map((value, n) => `${value},C,c${n}@example.com`)].join(' / ');

  it.each([
    ['Statut', ['Inactif']],
    ['State', ['Disabled']],
    ['HR', ['Here', 'Terminated']],
    ['UserStatus', ['DEPROVISIONED']],
    ['Benutzerstatus', ['Ausgeschieden']],
    ['accountEnabled', ['True', 'False']],
    ['Aktiv', ['ja', '']],
    ['Active', ['1', '']],
    ['Locked', ['no', 'yes']],
    ['Deactivated On', ['2026-01-01', '']],
  ])('is refused if it is like %s: %s', (heading, values) => judged('User', `?${users(heading, values)}`));

  it.each([
    ['Office', ['Leeds', 'York', 'Leeds', 'York', 'Leeds', 'York']],
    ['Newsletter', ['Yes', 'No']],
    ['Status', ['Active', 'Active']],
    ['Locked', ['no', '']],
    ['MFA', ['Enabled', 'Disabled']],
    ['Marital Status', ['Single', 'Married']],
    ['IsActive,Status', ['1,Inactive', '0,Active']],
  ])('is not refused if it is like %s: %s', (heading, values) => judged('User', users(heading, values)));

  it('is no status in a contacts file', () => judged('Contact', contacts('Status', ['Active', 'Inactive'])));

  it('is warned of if it mixes currencies', async () => {
    const rows = 'Name,AccountNumber,AnnualRevenue / Acme,1000,USD 100 / Initech,1001,JPY 250';
    await judged('Account', `!${rows}`);
    const read = await judged('Account', rows, { map: { AnnualRevenue: 'AnnualRevenue' } });
    expect(read.map(({ AnnualRevenue }) => AnnualRevenue)).toEqual(['100', '250']);
  });

  it('is never advised to be read the wrong way round', async () => {
    const content = users('Gesperrt', ['ja', 'nein']).replaceAll(' / ', '\n');
    expect((await understood(scratchFolder(), 'User', content)).problems[0].cause).toContain(
      'If yes means active, pass --map Gesperrt=IsActive. Or leave rows out with --skip-where Gesperrt=ja,',
    );
  });

  it('can be read as the status, used to skip rows, or ignored', async () => {
    const read = await judged('User', users('Statut', ['Actif', 'Inactif']), { map: { Statut: 'IsActive' } });
    expect(read.map(({ IsActive }) => IsActive)).toEqual([true, false]);
    await judged('Contact', contacts('Poistettu', ['0', '~1']), { map: { Poistettu: 'IsDeleted' } });
    await judged('User', users('Stan', ['Aktywny', '~Nieaktywny']), { skipWhere: [['Stan', 'nieaktywny']] });
    await judged('User', users('Stan', ['Aktywny']), { map: { Stan: '' } });
  });

  it('is refused if it is headed like the account number that the file lacks', () =>
    judged('Account', '?Name,Account No. / Acme,1000'));
});

it("deleted rows and Salesforce's own users are skipped, and people who use Chatter are not", async () => {
  await judged('Account', 'Name,AccountNumber,Deleted / ~A,1,WAHR / B,2,FALSCH');
  const user = (name, type) => `${name},a@example.com,U,Portal User,${type}`;
  const rows = [
    `~${user('integration@00d5g000004abcdeaa.com', 'Standard')}`,
    user('guest@acme.example', 'Guest'),
    `~${user('site@acme.my.site.com', 'Guest')}`,
    `~${user('help@00d5g000004abcdeaa.org.force.com', '')}`,
    `!${user('help@acme.my.salesforce-sites.com', '')}`,
    user('ada@example.com', 'CsnOnly'),
  ];
  await judged('User', ['Username,Email,LastName,Profile,User Type', ...rows].join(' / '));
  await judged(
    'User',
    `Id,Username,Email,LastName,Profile,UserType / ~0055g00000AbCdE,${user('site@acme.example', 'Guest')}`,
  );
});

it.each([
  [',', ['250.000', '1.250,50'], ['250000', '1250.50']],
  [',', ['1,234', '12,5'], ['1.234', '12.5']],
  [',', ['1,234', '7'], ['1234', '7']],
  [';', ['250,000', '1,250.50'], ['250000', '1250.50']],
  [';', ['1.234', '1.000.000'], ['1234', '1000000']],
  [',', ['1.234', '99.5'], ['1.234', '99.5']],
  [',', ['250.000 €', '7'], ['7']],
  [',', ['250.000', '99.5'], ['99.5']],
  [';', ['1.234', '1,5', '2.5'], ['1.5', '2.5']],
])('with "%s" between cells, the column %j gives %j, and the rest is refused', async (delimiter, cells, expected) => {
  const rows = [['Id', 'Name', 'AnnualRevenue'], ...cells.map((cell, n) => [`a${n}`, 'A', `"${cell}"`])];
  const content = rows.map((row) => row.join(delimiter)).join('\n');
  const { records, refused } = await understood(scratchFolder(), 'Account', content);
  expect([records.map(({ AnnualRevenue }) => AnnualRevenue), refused.length]).toEqual([
    expected,
    cells.length - expected.length,
  ]);
  expect((await understood(scratchFolder(), 'Account', content, { decimal: 'comma' })).refused).toEqual([]);
});

it.each([
  ...['USD 1,250.50', 'R$ 1.250,50', '1 250,50 zł', "CHF 1'250.50", '1.250,50 kr.'].map((cell) => [cell, 1250.5]),
  ['250.000,- €', 250_000],
  ['12,50,000', 1_250_000],
  ['500円', 500],
  ['($5.50)', -5.5],
  ['€ -', 0],
  ...['5 Mio', '250 K', '5 M€', '$5M', '500万円', 'TEUR 500', 'EUR 250.000'].map((cell) => [cell, undefined]),
])('the amount %s is %s', async (cell, expected) => {
  const { records, refused } = await understood(scratchFolder(), 'Account', `Id;Name;AnnualRevenue\na;A;${cell}`);
  expect(records.map(({ AnnualRevenue }) => Number(AnnualRevenue))).toEqual(expected === undefined ? [] : [expected]);
  expect(refused).toEqual(expected === undefined ? [2] : []);
});

describe('a file in one byte a letter', () => {
  function read(name, encoding) {
    const letters = [...new TextDecoder(encoding).decode(Uint8Array.from({ length: 256 }, (_, byte) => byte))];
    const bytes = Buffer.from([...`LastName\n${name}`].map((letter) => letters.indexOf(letter)));
    return understood(scratchFolder(), 'Contact', bytes);
  }

  it.each(
    Object.entries({
      macintosh: 'Müller Schäfer André Sánchez François Hélène Søren',
      'windows-1250': 'Wałęsa Dąbrowski',
      'windows-1251': 'Иванов',
    }).flatMap(([encoding, names]) => names.split(' ').map((name) => [name, encoding])),
  )('is refused for %s in %s', async (name, encoding) => {
    expect(await read(name, encoding)).toMatchObject({
      refused: [2],
      problems: [{ cause: expect.stringContaining('--encoding') }],
    });
  });

  it.each(
    `Müller Strauß MÜLLER Hélène François Crème Muñoz García João Simões Conceição Søren Åberg Kjær O’Brien d’Arc Dell’Acqua
     McDonald’s Cœur Škoda Tomáš Niccolò Forlì Nº Mª Acme® “Best” Citroën Société Bièvre Èze Nestlé’s Jørgensen Nuñez`.split(
      /\s+/,
    ),
  )('is read as Windows-1252 for %s', async (name) => {
    expect((await read(name, 'windows-1252')).records).toEqual([{ LastName: name }]);
  });
});
