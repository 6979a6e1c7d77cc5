/** Row numbers as a spreadsheet shows them, or every row that is refused or warned of as perhaps no record. */
export type RowChoice = readonly number[] | 'questioned';

export interface ImportOptions {
  /** The connection that owns the file's federation IDs. */
  readonly connection?: string;
  readonly dryRun?: boolean;
  /** Treats every warning as an error, so that nothing is written. */
  readonly strict?: boolean;
  /** Default: UTF-8, UTF-16 or Windows-1252, detected. */
  readonly encoding?: string;
  /** How to read dates like 03/04/1990, which are refused without it. */
  readonly dateOrder?: 'dmy' | 'mdy';
  /** How to read numbers like 1.234, where the rest of their column does not tell. */
  readonly decimal?: 'point' | 'comma';
  /** With `skip`, a cell that does not fit its optional field is left out, with a warning. Default: `error`. */
  readonly invalidFields?: 'error' | 'skip';
  /** Heading → field. An empty field leaves the column out, with no question. */
  readonly map?: Readonly<Record<string, string>>;
  readonly skipRows?: RowChoice;
  /** Rows that are records, whatever the rules say of them. */
  readonly keepRows?: RowChoice;
  /** Leaves out the rows that have one of these values under its heading. */
  readonly skipWhere?: readonly (readonly [heading: string, value: string])[];
  /** Confirms that rows may have nothing to match records by. */
  readonly withoutKey?: boolean;
  readonly onProgress?: (phase: 'checking' | 'writing', rows: number) => void;
  /** Called after the check, before anything is written. */
  readonly onSample?: (sample: readonly SampleRow[]) => void;
}

/** A row as it was understood, by stored field name. */
export interface SampleRow {
  readonly row: number;
  readonly values: Readonly<Record<string, string | number | boolean>>;
}

export interface RowProblem {
  /** As a spreadsheet numbers it. */
  readonly row: number;
  /** The file's heading, or the field's name if the file has no such column. */
  readonly column?: string;
  readonly cause: string;
}
