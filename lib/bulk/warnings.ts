import { counted, quote } from '../base/text.ts';
import type { RecordKind } from '../model/records.ts';
import type { Org } from '../model/settings.ts';
import { NATURAL_KEYS } from '../provisioning/records/unique-keys.ts';
import { hasField } from './file/layout.ts';
import type { ImportOptions, RowProblem, SampleRow } from './file/options.ts';
import { hasKey } from './load/match-row.ts';
import type { RecordFile, ValuesRow } from './load/record-file.ts';
import type { ImportTarget } from './load/stage-row.ts';
import type { SkipReason } from './rules/single-rows.ts';

const SAMPLE_SIZE = 3;
const MAX_NAMED = 5;
const MAX_DOUBTS_SHOWN = 100;

/** Collects what the report says about the rows that were accepted. */
export class RowSummary {
  /** The sample ends with the last row, which is where a report has its surprises. */
  readonly sample: SampleRow[] = [];
  /** How many rows have nothing that records are matched by. */
  withoutKey = 0;
  /** The rows that would freeze or unfreeze a user who does not exist. */
  readonly unknownUsers: number[] = [];
  /** Heading → its first cell that was left out, and how many were. */
  readonly #leftOut = new Map<string | undefined, RowProblem & { count: number }>();
  readonly #org: Org;
  readonly #kind: RecordKind;
  #placeholders = 0;
  #firstPlaceholder: string | undefined;
  #skippedRoles = 0;

  constructor(org: Org, kind: RecordKind) {
    this.#org = org;
    this.#kind = kind;
  }

  add({ number, values, skippedRole, placeholders, leftOut }: ValuesRow): void {
    for (const problem of leftOut) {
      const first = this.#leftOut.get(problem.column) ?? { ...problem, count: 0 };
      this.#leftOut.set(problem.column, { ...first, count: first.count + 1 });
    }
    this.sample[Math.min(this.sample.length, SAMPLE_SIZE - 1)] = { row: number, values };
    if (!hasKey(this.#org, this.#kind, values)) this.withoutKey++;
    if (skippedRole) this.#skippedRoles++;
    this.#placeholders += placeholders.length;
    this.#firstPlaceholder ??= placeholders[0];
  }

  warnings(): string[] {
    return [
      this.#placeholders > 0 &&
        `Read ${counted(this.#placeholders, 'placeholder')} like ${quote(this.#firstPlaceholder)} as empty.`,
      this.#skippedRoles > 0 &&
        `The role of ${counted(this.#skippedRoles, 'portal user')} was skipped, since portal users have none.`,
      skippedRows(
        this.unknownUsers,
        'row',
        ' whose user does not exist. If you import them later, import this file again',
      ),
    ].filter((warning) => warning !== false);
  }

  leftOutWarnings(): string[] {
    return [...this.#leftOut.values()].map(
      ({ count, column, row, cause }) =>
        `Left out ${counted(count, 'cell')} of ${column}, such as that of row ${row}: ${cause}`,
    );
  }
}

function skippedRows(rows: readonly number[], noun: string, more = ''): string | false {
  const named = rows.slice(0, MAX_NAMED).join(', ') + (rows.length > MAX_NAMED ? ', …' : '');
  return (
    rows.length > 0 && `Skipped ${counted(rows.length, noun)}${more}: ${rows.length > 1 ? 'rows' : 'row'} ${named}.`
  );
}

export function fileWarnings(file: RecordFile, { encoding, strict }: ImportOptions): string[] {
  const { layout, survey } = file;
  const skipped = (reason: SkipReason): number[] =>
    [...survey.skipped].flatMap(([row, why]) => (why === reason ? row : [])).sort((a, b) => a - b);
  const unread = file.unknownColumns().slice(0, MAX_NAMED).map(quote);
  const assumesActive = layout.kind === 'User' && !hasField(layout, 'IsActive') && unread.length > 0;
  const assumesEncoding = layout.sheet.encoding === 'windows-1252' && !encoding;
  return [
    assumesActive &&
      `No column says who is active, so every new user is. If ${unread.join(' or ')} does, use --skip-where or --map.`,
    assumesEncoding &&
      'The file is not UTF-8, and was read as Windows-1252. If its accents look wrong, pass --encoding.',
    ...survey.footer.map(({ row, label }) => `Row ${row} was skipped as a footer: ${quote(label)}.`),
    skippedRows(skipped('deleted'), 'deleted row', ', without removing any stored record'),
    skippedRows(skipped('system'), 'Salesforce system user'),
    // Skipping rows is how a user answers --strict, so it cannot be an error there.
    !strict && skippedRows(skipped('asked'), 'row', ', as asked'),
  ].filter((warning) => warning !== false);
}

export function federationIdNotes({ layout }: RecordFile, { owner }: ImportTarget): string[] {
  const field = owner?.federationId.field;
  if (!field || !hasField(layout, 'FederationIdentifier') || hasField(layout, 'IdentityScope')) return [];
  return [
    `The column FederationIdentifier was not used, since the connection ${owner.id} knows people by their ${field}.`,
  ];
}

export function doubtWarnings(doubts: readonly RowProblem[]): string[] {
  const shown = doubts
    .slice(0, MAX_DOUBTS_SHOWN)
    .map(({ row, column, cause }) => `${column ? `Column ${column}` : `Row ${row}`}: ${cause}`);
  const more = doubts.length - shown.length;
  return more > 0 ? [...shown, `Not shown: ${counted(more, 'more row')} in doubt.`] : shown;
}

/** The result has these two as fields rather than among its `warnings`, so the command and `strict` word them here. */
export function fieldWarnings(
  kind: RecordKind,
  found: { readonly withoutKey?: number; readonly unknownColumns: readonly string[] },
  options: ImportOptions,
): string[] {
  const { withoutKey = 0, unknownColumns } = found;
  const { field } = NATURAL_KEYS[kind];
  return [
    withoutKey > 0 &&
      !options.withoutKey &&
      `No Id or ${field} is given for ${counted(withoutKey, 'row')}. Changed and imported again, each would become a second record. Name the key with --map HEADING=${field}, or confirm with --without-key.`,
    unknownColumns.length > 0 && `These columns are not known, and were skipped: ${unknownColumns.join(', ')}.`,
  ].filter((warning) => warning !== false);
}
