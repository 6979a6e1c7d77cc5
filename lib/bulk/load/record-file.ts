import { counted, quote } from '../../base/text.ts';
import type { FieldValue, RecordKind } from '../../model/records.ts';
import type { Org } from '../../model/settings.ts';
import type { Field } from '../../provisioning/records/fields.ts';
import { InvalidValue, parseValue } from '../../provisioning/records/values.ts';
import { type Dialect, isPlaceholder, readCell } from '../cells/cells.ts';
import { isMarker, isOptional, type LinkColumn } from '../file/columns.ts';
import { isExportedRow, type Layout, readLayout, wasAlwaysRead } from '../file/layout.ts';
import type { ImportOptions, RowProblem } from '../file/options.ts';
import type { Row } from '../file/sheet.ts';
import { type Survey, surveyFile } from '../rules/survey.ts';

/** A row's checked values by stored field name. Empty cells are left out. */
export type Values = Readonly<Record<string, FieldValue>>;

export interface ValuesRow {
  readonly number: number;
  readonly values: Values;
  /** A portal user's role, unknown to the org, was left out. */
  readonly skippedRole: boolean;
  /** Cells like NULL, which were read as empty. */
  readonly placeholders: readonly string[];
  /** The cells that do not fit, and were left out. */
  readonly leftOut: readonly RowProblem[];
}

const SKIP_INVALID = 'To leave such cells out, pass --invalid-fields skip.';

const remedyFor = (row: number): string =>
  `Pass --skip-rows ${row} to leave it out, or --keep-rows ${row} if it is a record.`;

/** A CSV file that has been looked over as a whole, and can now be read row by row. */
export class RecordFile {
  readonly layout: Layout;
  readonly survey: Survey;
  readonly #org: Org;
  readonly #dialects: readonly Dialect[];
  readonly #skipsInvalid: boolean;
  /** `ROW FIELD` → why the check of the directory had that cell left out. */
  readonly #leftOut = new Map<string, string>();

  private constructor(org: Org, layout: Layout, survey: Survey, { dateOrder, decimal, invalidFields }: ImportOptions) {
    this.#skipsInvalid = invalidFields === 'skip';
    this.layout = layout;
    this.survey = survey;
    this.#org = org;
    this.#dialects = layout.columns.map((_, column) => ({
      commaSeparated: layout.sheet.delimiter === ',',
      dateOrder,
      decimal: decimal === 'comma' ? ',' : decimal === 'point' ? '.' : undefined,
      shown: survey.decimalMarks[column],
    }));
  }

  static async open(file: string, org: Org, kind: RecordKind, options: ImportOptions): Promise<RecordFile> {
    const layout = await readLayout(file, org, kind, options);
    return new RecordFile(org, layout, await surveyFile(layout, options), options);
  }

  unknownColumns(): string[] {
    const { columns, isExport } = this.layout;
    // What an export adds to the fields is the broker's to set, such as `Version`.
    const isOwn = (heading: string): boolean => isExport && !heading.endsWith('__c');
    return columns
      .filter(({ heading, field, answered }) => !field && !answered && heading !== '' && !isOwn(heading))
      .map(({ heading }) => heading);
  }

  headingOf(name: string): string {
    return this.layout.columns.find(({ field }) => field?.name === name)?.heading ?? name;
  }

  /** Leaves a refused cell out of later readings of its row, if its field `wasUnknown`. It says whether it did. */
  leaveOut(row: number, name: string | undefined, cause: string): boolean {
    const fills = (field: Field | LinkColumn): boolean =>
      field.name === name || ('link' in field && field.link.reference === name);
    const key = this.layout.columns
      .flatMap(({ field }) => (field?.wasUnknown && fills(field) ? `${row} ${field.name}` : []))
      .find((candidate) => !this.#leftOut.has(candidate));
    if (key) this.#leftOut.set(key, cause);
    return key !== undefined;
  }

  /** The weak doubts about rows and columns, which are warnings. */
  weakDoubts(): RowProblem[] {
    const rows = [...this.survey.questioned]
      .filter(([, { strong }]) => !strong)
      .map(([row, { cause }]) => ({ row, cause: `${cause} ${remedyFor(row)}` }));
    return [...this.#columnDoubts(false), ...rows.sort((a, b) => a.row - b.row)];
  }

  refusedColumns(): RowProblem[] {
    return this.#columnDoubts(true);
  }

  #columnDoubts(wanted: boolean): RowProblem[] {
    return this.survey.columnDoubts.flatMap(({ strong, ...problem }) => (strong === wanted ? problem : []));
  }

  #refusalOf({ number, cells }: Row): string | undefined {
    const { columns } = this.layout;
    const doubt = this.survey.questioned.get(number);
    if (doubt?.strong) {
      const shown = quote(cells.filter((cell) => cell.trim() !== '').join(' | '));
      return `${doubt.cause} It has ${shown}. ${remedyFor(number)}`;
    }
    const isShort = cells.length <= columns.findLastIndex(wasAlwaysRead) && !this.survey.kept.has(number);
    if (!isShort && cells.slice(columns.length).every((cell) => cell.trim() === '')) return undefined;
    const hint = isShort
      ? `If it is whole, pass --keep-rows ${number}.`
      : 'Put quotation marks around a value that holds the delimiter.';
    return `It has ${counted(cells.length, 'cell')}, and the header has ${columns.length}. ${hint}`;
  }

  /**
   * Gives a row's values. A row that is skipped has none, nor has one whose problems were reported. `readCell` refuses
   * what a spreadsheet has damaged or left ambiguous, and `parseValue` what the field cannot hold.
   */
  read(row: Row, report: (problem: RowProblem) => void): ValuesRow | undefined {
    const { number, cells } = row;
    if (this.survey.skipped.has(number)) return undefined;
    const cause = this.#refusalOf(row);
    if (cause) return void report({ row: number, cause });

    const isExported = isExportedRow(this.layout, cells);
    const values: Record<string, FieldValue> = {};
    const placeholders: string[] = [];
    const invalid = new Map<Field, string>();
    for (const [index, { field }] of this.layout.columns.entries()) {
      if (!field) continue;
      const cell = cells[index] ?? '';
      const dialect = this.#dialects[index] as Dialect;
      if (!isExported && isPlaceholder(field, cell.trim())) {
        placeholders.push(cell.trim());
        continue;
      }
      const refusal = field.wasUnknown && this.#leftOut.get(`${number} ${field.name}`);
      if (refusal) {
        invalid.set(field, refusal);
        continue;
      }
      try {
        const text = readCell(field, cell, isExported ? { ...dialect, decimal: '.' } : dialect);
        const value = text === '' ? undefined : parseValue(this.#org, field, text);
        if (value !== undefined && !isMarker(field)) values[field.name] = value;
      } catch (error) {
        if (!(error instanceof InvalidValue)) throw error;
        invalid.set(field, `It ${error.message}.`);
      }
    }
    // Salesforce makes roles for each account's portal users. They have none here, so the org does not list them.
    const hasContact = Object.keys(values).some((name) => name === 'ContactId' || name.startsWith('Contact.'));
    const role = [...invalid.keys()].find(({ name }) => name === 'UserRoleId');
    const skippedRole = hasContact && role !== undefined && invalid.delete(role);
    const leftOut: RowProblem[] = [];
    for (const [field, cause] of invalid) {
      const problem = { row: number, column: this.headingOf(field.name), cause };
      const maySkip = isOptional(this.#org, field);
      if (field.wasUnknown || (maySkip && this.#skipsInvalid)) leftOut.push(problem);
      else report(maySkip ? { ...problem, cause: `${cause} ${SKIP_INVALID}` } : problem);
    }
    return invalid.size > leftOut.length ? undefined : { number, values, skippedRole, placeholders, leftOut };
  }
}
