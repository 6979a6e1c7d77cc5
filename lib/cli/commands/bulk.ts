import { once } from 'node:events';
import { Argument, type Command, InvalidArgumentError, Option } from 'commander';
import { BrokerError } from '../../base/errors.ts';
import { counted, shorten } from '../../base/text.ts';
import { asJson } from '../../bulk/export.ts';
import type { ImportOptions, RowChoice, SampleRow } from '../../bulk/file/options.ts';
import type { ImportResult } from '../../bulk/import.ts';
import { fieldWarnings } from '../../bulk/warnings.ts';
import type { RecordKind } from '../../model/records.ts';
import { pairs } from '../arguments.ts';
import { failUnless, printable, report, warn } from '../output.ts';
import { inOrg, type OrgOptions, openOrg } from '../target.ts';

const KINDS = { accounts: 'Account', contacts: 'Contact', users: 'User' } as const satisfies Record<string, RecordKind>;
type Plural = keyof typeof KINDS;

const ASSIGNMENTS = 'permission-set-assignments';
/** The options that only a file of records takes. They are refused for assignments, so that none is silently ignored. */
const RECORD_OPTIONS = [
  'connection',
  'dateOrder',
  'decimal',
  'invalidFields',
  'map',
  'skipRows',
  'keepRows',
  'skipWhere',
  'withoutKey',
] as const;

const PROGRESS_EVERY_MS = 2000;

function progress(): ImportOptions['onProgress'] {
  let last = Date.now();
  return (phase, rows) => {
    if (Date.now() - last < PROGRESS_EVERY_MS) return;
    last = Date.now();
    console.error(`${phase}: ${rows} rows`);
  };
}

const MAX_ROW = 2_000_000;

function rowChoice(text: string, earlier: RowChoice = []): RowChoice {
  if (text === 'questioned' && earlier.length === 0) return text;
  const rows = text.split(',').flatMap((part) => {
    const [first = 0, last = first] = /^\s*\d+(-\d+)?\s*$/.test(part) ? part.split('-').map(Number) : [];
    if (first < 1 || last < first || last > MAX_ROW || earlier === 'questioned')
      throw new InvalidArgumentError('Give row numbers like 4,7-9, or else the word "questioned".');
    return Array.from({ length: last - first + 1 }, (_, index) => first + index);
  });
  return [...(earlier as readonly number[]), ...rows];
}

function mapping(text: string, earlier: Record<string, string> = {}): Record<string, string> {
  const equals = text.lastIndexOf('=');
  if (equals < 0) throw new InvalidArgumentError('Give HEADING=FIELD, or HEADING= to ignore a column.');
  return { ...earlier, [text.slice(0, equals)]: text.slice(equals + 1).trim() };
}

function sampleLine({ row, values }: SampleRow): string {
  const shown = (value: unknown): string => JSON.stringify(typeof value === 'string' ? shorten(value, 60) : value);
  const fields = Object.entries(values).map(([name, value]) => `${name}=${shown(value)}`);
  return printable(`row ${row} reads as: ${fields.join(' ')}`);
}

function summary(
  plural: Plural | typeof ASSIGNMENTS,
  { ok, written, created, updated, unchanged, skipped, problemCount, problems }: ImportResult,
): string {
  const counts = `${plural}: ${created} created, ${updated} updated, ${unchanged} unchanged${skipped ? `, ${skipped} skipped` : ''}.`;
  if (ok) return written ? counts : `${counts} Dry run: nothing was written.`;
  const found = `${counted(problemCount, 'problem')}${problems.length < problemCount ? `, of which ${problems.length} are shown` : ''}.`;
  return written
    ? `${counts} The directory changed meanwhile, and rows were left out for ${found}`
    : `${found} Nothing was written. Correct the file${plural === ASSIGNMENTS ? '' : ', or answer with the options of "import --help", such as --skip-rows'}.`;
}

async function importAssignments(file: string, options: OrgOptions & ImportOptions): Promise<ImportResult> {
  if (RECORD_OPTIONS.some((name) => options[name] !== undefined))
    throw new BrokerError(`Of the import's options, ${ASSIGNMENTS} takes only --dry-run, --strict and --encoding.`);
  return (await openOrg(options)).importAssignments(file, options);
}

async function importRecords(plural: Plural, file: string, options: OrgOptions & ImportOptions): Promise<ImportResult> {
  // In a dry run the sample is the result.
  const show = options.dryRun && !options.json ? console.log : console.error;
  const onSample = (sample: readonly SampleRow[]): void => {
    for (const row of sample) show(sampleLine(row));
  };
  const result = await (await openOrg(options)).importCsv(KINDS[plural], file, {
    ...options,
    onProgress: progress(),
    onSample,
  });
  if (!options.strict) warn(...fieldWarnings(KINDS[plural], result, options));
  return result;
}

async function runImport(
  plural: Plural | typeof ASSIGNMENTS,
  file: string,
  options: OrgOptions & ImportOptions,
): Promise<void> {
  const result = await (plural === ASSIGNMENTS
    ? importAssignments(file, options)
    : importRecords(plural, file, options));
  warn(...result.warnings);
  for (const { row, column, cause } of result.problems)
    console.error(printable(`error: ${file}, row ${row}${column ? `, column ${column}` : ''}: ${cause}`));
  report(options, result, () => [summary(plural, result)]);
  failUnless(result.ok);
}

async function runExport(
  plural: Plural,
  options: OrgOptions & { bom?: boolean; systemFields?: boolean },
): Promise<void> {
  const directory = await openOrg(options);
  if (options.bom) process.stdout.write('\ufeff');
  const kind = KINDS[plural];
  for await (const text of options.json ? asJson(directory.list(kind, options)) : directory.exportCsv(kind, options)) {
    if (!process.stdout.write(text)) await once(process.stdout, 'drain');
  }
}

export function addBulkCommands(program: Command): void {
  const kind = (...more: string[]): Argument =>
    new Argument('<kind>', 'the kind of record').choices([...Object.keys(KINDS), ...more]);
  inOrg(program.command('import').addArgument(kind(ASSIGNMENTS)))
    .description('load a CSV file; load accounts, then contacts, then users, then their permission sets')
    .argument('<file>', 'CSV from Data Loader, a report, a spreadsheet or "export"')
    .option('--connection <id>', 'the connection that owns the federation IDs')
    .option('--dry-run', 'check the file, and write nothing')
    .option('--strict', 'treat every warning as an error')
    .option('--encoding <name>', 'for a file that is not UTF-8, UTF-16 or Windows-1252')
    .addOption(new Option('--date-order <order>', 'how to read dates like 03/04/1990').choices(['dmy', 'mdy']))
    .addOption(new Option('--decimal <mark>', 'how to read numbers like 1.234').choices(['point', 'comma']))
    .addOption(
      new Option('--invalid-fields <action>', 'with skip, leave out an optional cell that does not fit').choices([
        'error',
        'skip',
      ]),
    )
    .option('--map <HEADING=FIELD>', 'read a column as a field; with no field, ignore it (repeatable)', mapping)
    .option('--skip-rows <rows>', 'leave out rows, like 4,7-9, or all that are "questioned"', rowChoice)
    .option('--keep-rows <rows>', 'take rows as records although they are questioned', rowChoice)
    .option('--skip-where <HEADING=VALUE>', 'leave out the rows that have this value (repeatable)', pairs)
    .option('--without-key', 'confirm that rows may have no ID and no value to match records by')
    .action(runImport);
  inOrg(program.command('export').addArgument(kind()))
    .description('print every record as CSV')
    .addOption(new Option('--bom', 'start with a byte-order mark, which Excel needs for accents').conflicts('json'))
    .option('--system-fields', "add each record's version, when and how it was created, and its last change and login")
    .action(runExport);
}
