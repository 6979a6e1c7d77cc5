import { quote } from '../../base/text.ts';
import type { Field } from '../../provisioning/records/fields.ts';
import { InvalidValue } from '../../provisioning/records/values.ts';

/** Reads numbers as spreadsheets and reports write them. */

/** The currencies' names come from the runtime's locale data, so `Mio` or `k` is not taken for one. */
let inLetters: ReadonlySet<string> | undefined;

const symbolOf = (currency: string): string =>
  new Intl.NumberFormat('en', { style: 'currency', currency, currencyDisplay: 'narrowSymbol' })
    .formatToParts(0)
    .find(({ type }) => type === 'currency')?.value ?? currency;

function isCurrency(unit: string): boolean {
  // Chinese, Japanese and Korean write the unit's name after an amount.
  if (/^(\p{Sc}|[円元원])$/u.test(unit)) return true;
  inLetters ??= new Set(Intl.supportedValuesOf('currency').flatMap((code) => [code, symbolOf(code)]));
  // One letter may as well be a multiple, as in `250 K`.
  return /^\p{L}{2,}\.?$/u.test(unit) && inLetters.has(unit.replace('.', ''));
}

/** The parts of `-$5`, `R$ 5`, `EUR 5` or `5 zł`. Undefined if the text names no currency. */
function moneyIn(text: string): { amount: string; currency: string } | undefined {
  const [, sign = '', prefix, rest] = /^([-−]?)(\p{Lu}{0,2}\$|\p{Sc}|\p{L}{2,4}\.?)\s*(.+)$/u.exec(text) ?? [];
  if (prefix && (prefix.endsWith('$') || isCurrency(prefix))) return { amount: sign + rest, currency: prefix };
  const [, amount = '', suffix] = /^([^\p{L}\p{Sc}]{1,40})(\p{Sc}|\p{L}{1,4}\.?)$/u.exec(text) ?? [];
  return suffix && isCurrency(suffix) ? { amount: amount.trimEnd(), currency: suffix } : undefined;
}

export const isNumeric = ({ type }: Field): boolean => type === 'decimal' || type === 'integer';

/** Data Loader writes large numbers as Java does, with every digit: 1.25E8. */
function expand(text: string): string | undefined {
  const [, sign, first, rest = '', exponent] = /^(-?)(\d)\.(\d+)E(\d\d?)$/.exec(text) ?? [];
  if (!first) return undefined;
  const digits = rest.padEnd(Number(exponent), '0');
  const fraction = digits.slice(Number(exponent));
  return `${sign}${first}${digits.slice(0, Number(exponent))}${fraction && `.${fraction}`}`;
}

export type DecimalMark = '.' | ',';

/** How a column writes its numbers. */
export interface Convention {
  readonly commaSeparated: boolean;
  /** The decimal mark that the user named, or the point of an export. */
  readonly decimal?: DecimalMark;
  /** The decimal mark that the column's other cells show. */
  readonly shown?: DecimalMark | 'both';
}

const ONE_SEPARATOR = /^-?[1-9]\d{0,2}([.,])\d{3}$/;
/** In India, the groups before the last have two digits. */
const WITH_POINT = /^-?([1-9](\d{0,2}(,\d{3})+|\d?(,\d\d)+,\d{3})(\.\d+)?|\d*\.\d+(E\d\d?)?)$/;
const WITH_COMMA = /^-?([1-9]\d{0,2}(\.\d{3})+(,\d+)?|\d+,\d+)$/;

const unbracketed = (text: string): string => text.replace(/^\((.+)\)$/, '-$1');
const amountIn = (cell: string): string | undefined => moneyIn(unbracketed(cell))?.amount;
export const currencyIn = (cell: string): string | undefined => moneyIn(unbracketed(cell))?.currency;

/** Accounting formats write a dash for zero, as in `€ -` and `250,-`. */
const bare = (cell: string): string =>
  unbracketed(amountIn(cell)?.replace(/^-$/, '0') ?? cell)
    .replace(/^−/, '-')
    .replace(/(?<=\d[.,])[-–]{1,2}$/, '00')
    .replace(/(?<=\d)[\s'’](?=\d{3}(\D|$))/g, '');

/** The decimal mark of a cell that can be read in one way only. */
export function markShownBy(cell: string): DecimalMark | undefined {
  const text = bare(cell.trim());
  if (ONE_SEPARATOR.test(text)) return undefined;
  return WITH_POINT.test(text) ? '.' : WITH_COMMA.test(text) ? ',' : undefined;
}

/** Whether the mark in `1.234` or `1,234` separates thousands. Undefined if nothing tells. */
function marksThousands(cell: string, mark: string, isWhole: boolean, convention: Convention): boolean | undefined {
  const { decimal, shown, commaSeparated } = convention;
  if (decimal) return mark !== decimal;
  if (shown === 'both') return undefined;
  // Money has no third decimal, and nobody pads to one.
  if (shown === mark) return isWhole || cell.endsWith('0') || amountIn(cell) ? undefined : false;
  return shown || (commaSeparated ? mark === ',' : isWhole) ? true : undefined;
}

/** Rewrites a spreadsheet's number in plain form. */
export function readNumber(cell: string, isWhole: boolean, convention: Convention): string {
  const text = bare(cell);
  const mark = ONE_SEPARATOR.exec(text)?.[1];
  let plain = expand(text) ?? text;
  if (mark) {
    const thousands = marksThousands(cell, mark, isWhole, convention);
    if (thousands === undefined) {
      throw new InvalidValue(
        `is ${quote(cell)}, which is ambiguous: "${mark}" may mark thousands or decimals. Pass --decimal point or comma`,
      );
    }
    plain = text.replace(mark, thousands ? '' : '.');
  } else if (WITH_POINT.test(text)) plain = plain.replaceAll(',', '');
  else if (WITH_COMMA.test(text)) plain = text.replaceAll('.', '').replace(',', '.');
  // Data Loader also ends every whole number in .0.
  return plain.replace(isWhole ? /\.0+$/ : /\.0$/, '');
}

/** Reads a cell well enough to compare it with a sum, before its column's decimal mark is known. NaN for text. */
export function roughNumber(cell: string): number {
  if (cell.length > 40 || !/\d/.test(cell)) return Number.NaN;
  const text = bare(cell);
  if (!/^[^\p{L}]*\d(E\d\d?)?[^\p{L}]*$/u.test(text)) return Number.NaN;
  const plain = readNumber(text, false, { commaSeparated: true, decimal: text.includes('.') ? ',' : '.' });
  return /^-?[\d.]+$/.test(plain) ? Number(plain) : Number.NaN;
}
