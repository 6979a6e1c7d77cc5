import { BrokerError } from '../../base/errors.ts';
import type { Convention } from '../cells/numbers.ts';
import { isExportedRow, type Layout } from '../file/layout.ts';
import type { ImportOptions, RowChoice, RowProblem } from '../file/options.ts';
import { dataRows } from '../file/sheet.ts';
import {
  type Doubt,
  figureColumns,
  findFooter,
  findNotes,
  findTotals,
  type Outline,
  outlineOf,
} from './report-rows.ts';
import { doubtAbout, reasonToSkip, type SkipReason } from './single-rows.ts';
import { ColumnSurvey } from './whole-columns.ts';

/** What the rules in docs/import-export.md say about a file. Rows are known by their numbers. */
export interface Survey {
  readonly skipped: ReadonlyMap<number, SkipReason>;
  readonly footer: readonly Outline[];
  /** The rows in doubt that the user has neither skipped nor kept. */
  readonly questioned: ReadonlyMap<number, Doubt>;
  /** The rows that the user has called records. */
  readonly kept: ReadonlySet<number>;
  readonly columnDoubts: readonly (Doubt & RowProblem)[];
  /** The decimal mark that each column shows. */
  readonly decimalMarks: readonly Convention['shown'][];
}

const listed = (choice: RowChoice | undefined): Set<number> => new Set(choice === 'questioned' ? [] : choice);

function refuseContradiction({ skipRows, keepRows }: ImportOptions): void {
  if (skipRows === 'questioned' && keepRows === 'questioned')
    throw new BrokerError('The questioned rows cannot be both skipped and kept.');
  const kept = listed(keepRows);
  const both = [...listed(skipRows)].find((row) => kept.has(row));
  if (both !== undefined) throw new BrokerError(`Row ${both} cannot be both skipped and kept.`);
}

/** Reads the whole file once, without the database. */
export async function surveyFile(layout: Layout, options: ImportOptions): Promise<Survey> {
  refuseContradiction(options);
  const toSkip = listed(options.skipRows);
  const kept = listed(options.keepRows);
  const skipped = new Map<number, SkipReason>();
  const doubts = new Map<number, Doubt>();
  const columns = layout.columns.map((column) => new ColumnSurvey(layout, column, options.withoutKey === true));
  const summed = figureColumns(layout);
  const outlines: Outline[] = [];

  for await (const row of dataRows(layout.sheet)) {
    const { number, cells } = row;
    // Skipped rows get an outline too, since a report's totals count them.
    const outline = outlineOf(layout, summed, row);
    outlines.push(outline);
    const reason = toSkip.has(number) ? 'asked' : kept.has(number) ? undefined : reasonToSkip(layout, cells);
    if (reason) {
      skipped.set(number, reason);
      continue;
    }
    const doubt = isExportedRow(layout, cells) ? undefined : doubtAbout(layout, cells);
    if (doubt) doubts.set(number, doubt);
    // A footer's line says nothing about the column that it happens to stand in.
    if (outline.filled > 1) for (const [index, column] of columns.entries()) column.add(cells[index] ?? '');
  }

  const isUndecided = (row: number): boolean => !skipped.has(row) && !kept.has(row);
  const footer = findFooter(outlines).filter(({ row }) => isUndecided(row));
  for (const { row } of footer) skipped.set(row, 'footer');
  for (const [row, doubt] of [...findNotes(outlines), ...findTotals(outlines)])
    if (doubt.strong || !doubts.get(row)?.strong) doubts.set(row, doubt);
  for (const row of [...doubts.keys()].filter(isUndecided)) {
    if (options.skipRows === 'questioned') skipped.set(row, 'asked');
    if (options.keepRows === 'questioned') kept.add(row);
  }

  const columnDoubts = columns.flatMap((survey) => {
    const doubt = layout.isExport ? undefined : survey.doubt();
    return doubt ? { ...doubt, row: layout.sheet.header.number, column: survey.column.heading } : [];
  });
  const questioned = new Map([...doubts].filter(([row]) => isUndecided(row)));
  const decimalMarks = columns.map(({ decimalMark }) => decimalMark);
  return { skipped, footer, questioned, kept, columnDoubts, decimalMarks };
}
