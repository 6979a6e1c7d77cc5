import { isPlaceholder } from '../cells/cells.ts';
import { isNumeric, roughNumber } from '../cells/numbers.ts';
import { type Column, cellOf, isExportedRow, keyOf, type Layout, wasAlwaysRead } from '../file/layout.ts';
import type { Row } from '../file/sheet.ts';

/** Finds the rows that a report adds to its records: its footer, its notes and its totals. */

/** What the rules for totals and footers need to know of a row. It is small, since every row's outline is kept. */
export interface Outline {
  readonly row: number;
  readonly afterGap: boolean;
  /** The row has fewer cells than the header. */
  readonly isShort: boolean;
  /** A row with an Id is a record, whatever else it holds. */
  readonly hasId: boolean;
  /** The row has an Id, or the account number, email or username that it is matched by. */
  readonly hasKey: boolean;
  /** The number in a key such as `1001` or `2 rows`, or NaN. */
  readonly keyNumber: number;
  /** How many cells are filled, and how many of those hold text rather than a number. */
  readonly filled: number;
  readonly texts: number;
  /** The first text of the row. */
  readonly label: string;
  /** The number in each of the `figureColumns`, or 0. */
  readonly figures: readonly number[];
}

/** A row that may be no record. A strong doubt refuses the file, and a weak one is a warning. */
export interface Doubt {
  readonly strong: boolean;
  readonly cause: string;
}

export const strong = (cause: string): Doubt => ({ strong: true, cause });
export const weak = (cause: string): Doubt => ({ strong: false, cause });

/** A code has a digit or an `@`, and no space or colon. */
const CODE = /^(?=.*[\d@])[^\s:]+$/;
const MAX_FIGURE_COLUMNS = 10;

/** The columns that a report could add up: the numeric fields, and then those that are not read. */
export function figureColumns({ columns }: Layout): number[] {
  const numeric = columns.flatMap(({ field }, index) => (field && isNumeric(field) ? index : []));
  const unread = columns.flatMap((column, index) => (wasAlwaysRead(column) ? [] : index));
  return [...numeric, ...unread].slice(0, MAX_FIGURE_COLUMNS);
}

/** In a column that is not read, a single digit is more likely a flag or a code than an amount. */
function figureIn(column: Column | undefined, cell: string): number {
  const figure = roughNumber(cell) || 0;
  return (column && wasAlwaysRead(column)) || Math.abs(figure) >= 10 ? figure : 0;
}

export function outlineOf(layout: Layout, summed: readonly number[], row: Row): Outline {
  const cells = layout.columns.map(({ field }, index) => {
    const text = row.cells[index]?.trim() ?? '';
    return isPlaceholder(field, text) ? '' : text;
  });
  const filled = cells.filter((cell) => cell !== '');
  const texts = filled.filter((cell) => Number.isNaN(roughNumber(cell)));
  // A report writes its labels in the first column, which may be a key's. So a key is a code, or has a text beside it.
  const isKey = (cell: string): boolean =>
    CODE.test(cell) ? filled.length > 1 : cell !== '' && texts.length > (texts.includes(cell) ? 1 : 0);
  const hasId = isKey(cellOf(layout, cells, 'Id')) || isExportedRow(layout, row.cells);
  const key = keyOf(layout, cells);
  return {
    row: row.number,
    afterGap: row.afterGap === true,
    isShort: row.cells.length < cells.length,
    hasId,
    hasKey: hasId || isKey(key),
    keyNumber: Number(/^(\d+)\D*$/.exec(key)?.[1]),
    filled: filled.length,
    texts: texts.length,
    label: hasId ? '' : (texts[0] ?? '').slice(0, 200),
    figures: summed.map((column) => figureIn(layout.columns[column], cells[column] ?? '')),
  };
}

/** A company with only a name looks like a line of a footer, so few lines are sure enough to skip. */
const REPORT_LINE =
  /^(copyright:? *(\(c\)|©|\d{4})|©|confidential( information)? *[-–:.,]|confidential information$|((report )?generated|exported) (by|on|at)\b|end of report\b)/i;
/** A bare "Total" is not here, since it is also a company. */
const GRAND_TOTAL = /^(grand totals?$|(grand )?totals?(:| \(\d| \d+ (records?|rows?)$))/i;
const ROW_COUNT = /^(?:total |\(?(?=\d+ (?:records?|rows?)\b))(\d+)(?: records?| rows?|$)/i;
/** A date, a colon or a copyright sign is rare in a name, so it is a sign of a note in any language. */
const NOTE = /\d[./-]\d\d?[./-]\d|\d:\d\d|:(\s|$)|[：©]/;

const MAX_FOOTER_ROWS = 50;

/** Whether a row could belong to a footer: it has no key and at most one text, or its text ends in a colon. */
const mayBeFooter = ({ hasId, hasKey, texts, label }: Outline): boolean =>
  (!hasKey && texts <= 1) || (!hasId && /[:：]$/.test(label));
const isNote = (row: Outline): boolean => mayBeFooter(row) && row.filled <= 2 && NOTE.test(row.label);
const isOneCell = ({ hasKey, filled }: Outline): boolean => !hasKey && filled === 1;

/** The run of rows at the end of the file of which each could belong to a footer. */
function tailOf(rows: readonly Outline[]): Outline[] {
  return rows.slice(rows.findLastIndex((row) => !mayBeFooter(row)) + 1).slice(-MAX_FOOTER_ROWS);
}

/** The lines that a report writes about itself. */
function reportLines(tail: readonly Outline[]): Outline[] {
  const isReportLine = (row: Outline): boolean =>
    isOneCell(row) && (REPORT_LINE.test(row.label) || (row.afterGap && /^confidential$/i.test(row.label)));
  const first = tail.findIndex(isReportLine);
  // Salesforce puts the report's name above its own lines, and the org's name below them.
  const start = !tail[first]?.afterGap && tail[first - 1]?.afterGap ? first - 1 : first;
  const isBlock = tail[start]?.afterGap || tail.filter(isReportLine).length > 1;
  if (first >= 0) return isBlock ? tail.slice(start).filter(isOneCell) : tail.filter(isReportLine);

  // In another language, the footer shows by its date, and by lacking the delimiters that a record would have.
  const last = tail.slice(
    Math.max(
      0,
      tail.findLastIndex(({ afterGap }) => afterGap),
    ),
  );
  return last[0]?.afterGap && last.every((row) => row.isShort && isOneCell(row)) && last.some(isNote) ? last : [];
}

/** The rows that are certainly a footer: a report's own lines, and the grand total above them. */
export function findFooter(rows: readonly Outline[]): Outline[] {
  const tail = tailOf(rows);
  const block = reportLines(tail);
  const rest = tail.filter((row) => !block.includes(row));
  const isCount = (row: Outline): boolean => Number(ROW_COUNT.exec(row.label)?.[1]) === rows.indexOf(row);
  const lastOther = rest.findLastIndex((row) => row.texts !== 1 || !(GRAND_TOTAL.test(row.label) || isCount(row)));
  return [...rest.slice(lastOther + 1), ...block];
}

/** Finds the rows that may be a heading or a footer but are not sure enough to skip, by row number. */
export function findNotes(rows: readonly Outline[]): Map<number, Doubt> {
  const doubts = new Map<number, Doubt>();
  const mark = (some: readonly Outline[], doubt: Doubt): void => {
    for (const { row } of some) doubts.set(row, doubt);
  };
  mark(rows.filter(isNote), weak('It may be a heading or a footer: it has no key, and a date or a colon in its text.'));

  const tail = tailOf(rows);
  const above = rows.slice(0, rows.length - tail.length);
  const standsOut = tail.every(isOneCell) && above.every(({ hasKey, filled }) => hasKey && filled > 2);
  if (above.length > 0 && (standsOut || tail.some(isNote)))
    mark(tail.filter(isOneCell), weak('It may be a footer: it ends the file, and has a name and nothing else.'));

  // An empty row means nothing in a file that has one after most rows.
  const isSpaced = above.filter(({ afterGap }) => afterGap).length > above.length / 2;
  const gap = tail.findIndex(({ afterGap }) => afterGap);
  if (gap < 0 || isSpaced) return doubts;
  const apart = tail.slice(gap);
  if (apart.some((row) => row.isShort || isNote(row)))
    mark(apart, strong('It looks like a footer: it follows an empty row at the end of the file, and has no key.'));
  else if (above.length > 0) mark(apart, weak('It may be a footer: it follows an empty row, and has no key.'));
  return doubts;
}

/** Excel calls a group's subtotal "Acme Total". */
const GROUP_TOTAL = / total$/i;
const TOTAL_ALONE = /^(grand |sub-?)?totals?($|:| \(\d| \d+$)/i;

const IS_TOTAL = strong('It looks like a row of totals: it has no key of its own, and adds up other rows or says so.');
const MAY_BE_TOTAL = weak('It may be a row of totals: its figures are the sum or the count of other rows.');

/** The running totals of some rows. Totals are found by their arithmetic, so the report's language does not matter. */
class Totals {
  rows = 0;
  keyedRows = 0;
  keySum = 0;
  readonly #sums: number[] = [];
  readonly #terms: number[] = [];

  add({ figures, hasKey, keyNumber }: Outline): void {
    this.rows++;
    if (hasKey) this.keyedRows++;
    this.keySum += keyNumber || 0;
    for (const [column, figure] of figures.entries()) {
      this.#sums[column] = (this.#sums[column] ?? 0) + figure;
      this.#terms[column] = (this.#terms[column] ?? 0) + (figure === 0 ? 0 : 1);
    }
  }

  /** Whether the row has a sum, and every other figure in it is a sum, a count or a mean. */
  areSummedBy({ figures }: Outline): boolean {
    // A report adds up before it rounds what it shows, so a large sum may be off by half a unit for each row.
    const isSum = (figure: number, column: number): boolean =>
      Math.abs(figure - (this.#sums[column] ?? 0)) <= Math.min(this.rows / 2, Math.abs(figure) / 500);
    const fits = (figure: number, column: number): boolean =>
      figure === 0 || figure === this.rows || isSum(figure, column) || isSum(figure * this.rows, column);
    return figures.some((figure, column) => figure !== 0 && isSum(figure, column)) && figures.every(fits);
  }

  /** Whether more than one of these rows has a figure where the row has one. Otherwise it merely repeats a figure. */
  haveSeveralFiguresFor({ figures }: Outline): boolean {
    return figures.some((figure, column) => figure !== 0 && (this.#terms[column] ?? 0) > 1);
  }
}

/** A row with a key is a record, unless that key is a report's figure too, as the 2 in `2,Grand Total,300` is. */
function judgeKeyed(row: Outline, others: Totals): Doubt | undefined {
  const isCount = others.rows > 0 && row.keyNumber === others.rows;
  const saysTotal = TOTAL_ALONE.test(row.label);
  const addsUp = others.areSummedBy(row);
  if (saysTotal && addsUp && (isCount || row.keyNumber === others.keySum)) return IS_TOTAL;
  return isCount && (saysTotal || addsUp) ? MAY_BE_TOTAL : undefined;
}

/** Firms add up by chance, so a row that does not say Total needs three more signs for a refusal, and two for a warning. */
function judgeKeyless(row: Outline, others: Totals): Doubt | undefined {
  const hasOneText = row.texts <= 1;
  if (TOTAL_ALONE.test(row.label))
    return (hasOneText && row.filled > 1) || others.areSummedBy(row) ? IS_TOTAL : undefined;
  if (!others.areSummedBy(row)) return undefined;
  const haveKeys = others.keyedRows > others.rows / 2;
  const signs = [hasOneText, haveKeys, others.haveSeveralFiguresFor(row)].filter(Boolean).length;
  if (signs === 3 || (hasOneText && GROUP_TOTAL.test(row.label))) return IS_TOTAL;
  return signs === 2 ? MAY_BE_TOTAL : undefined;
}

function judge(row: Outline, others: Totals): Doubt | undefined {
  // A report's total has at most two labels, as in "Subtotal, Sum".
  if (row.hasId || row.texts > 2) return undefined;
  return (row.hasKey ? judgeKeyed : judgeKeyless)(row, others);
}

/** Compares each row with the records before it: those since the last total, and all of them. */
function scan(rows: readonly Outline[], minRows: number): Map<number, Doubt> {
  const doubts = new Map<number, Doubt>();
  const all = new Totals();
  let group = new Totals();
  let isAfterTotal = false;
  for (const row of rows) {
    const found = [group, all].map((others) => (others.rows >= minRows ? judge(row, others) : undefined));
    const doubt = found.includes(IS_TOTAL) ? IS_TOTAL : found.find(Boolean);
    if (doubt) doubts.set(row.row, doubt);
    else {
      // A group may have several totals, such as its sum and its count, so the next one starts with a record.
      if (isAfterTotal) group = new Totals();
      group.add(row);
      all.add(row);
    }
    isAfterTotal = doubt !== undefined;
  }
  return doubts;
}

/** Gives the doubts by row number. Totals stand below their rows in a report, and above them in a pivot table. */
export function findTotals(rows: readonly Outline[]): Map<number, Doubt> {
  const below = scan(rows, 0);
  // Read upwards, a footer's lines would come first and spoil every count.
  const rest = rows.filter(({ row, filled }) => filled > 1 && !below.has(row));
  const above = scan(rest.reverse(), 2);
  return new Map([...below, ...above]);
}
