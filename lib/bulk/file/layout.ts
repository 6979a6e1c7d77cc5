import { BrokerError } from '../../base/errors.ts';
import { quote, sameText } from '../../base/text.ts';
import type { RecordKind } from '../../model/records.ts';
import type { Org } from '../../model/settings.ts';
import { type Field, REQUIRED_FIELDS } from '../../provisioning/records/fields.ts';
import { NATURAL_KEYS } from '../../provisioning/records/unique-keys.ts';
import { columnFinder, columnsOf, systemColumnsOf } from './columns.ts';
import { detectEncoding } from './encoding.ts';
import type { ImportOptions } from './options.ts';
import { findSheet, type Sheet } from './sheet.ts';

export interface Column {
  readonly heading: string;
  readonly field: Field | undefined;
  /** The user has named the column in --map or --skip-where, so no rule questions it. */
  readonly answered: boolean;
  readonly skippedValues: readonly string[];
}

/** A CSV file whose headings have been matched to fields. */
export interface Layout {
  readonly kind: RecordKind;
  readonly sheet: Sheet;
  readonly columns: readonly Column[];
  /** The file has the header that `export` writes, so its cells mean what they say. */
  readonly isExport: boolean;
}

/** Every export has more columns than this, and nobody lists so many in an export's order by chance. */
const EXPORTED_COLUMNS = 20;

function isExport({ delimiter, header }: Sheet, org: Org, kind: RecordKind): boolean {
  const names = [...columnsOf(org, kind), ...systemColumnsOf(kind)].map(({ name }) => name);
  const places = header.cells.filter((name) => !name.endsWith('__c')).map((name) => names.indexOf(name));
  const inOrder = places.every((place, index) => place > (places[index - 1] ?? -1));
  return delimiter === ',' && places[0] === 0 && places.length >= EXPORTED_COLUMNS && inOrder;
}

export async function readLayout(file: string, org: Org, kind: RecordKind, options: ImportOptions): Promise<Layout> {
  const known = columnFinder(org, kind);
  const mapped = Object.entries(options.map ?? {});
  const skipWhere = options.skipWhere ?? [];
  for (const [heading, name] of mapped) {
    if (name && !known(name))
      throw new BrokerError(`${quote(heading)} is mapped to ${quote(name)}, which is no ${kind.toLowerCase()} field.`);
  }
  const columnOf = (cell: string): Column => {
    const heading = cell.trim();
    const name = mapped.find(([given]) => sameText(given, heading))?.[1];
    const skippedValues = skipWhere.filter(([given]) => sameText(given, heading)).map(([, value]) => value);
    const answered = name !== undefined || skippedValues.length > 0;
    return { heading, field: name === '' ? undefined : known(name ?? heading), answered, skippedValues };
  };

  const encoding = await detectEncoding(file, options.encoding);
  const sheet = await findSheet(file, encoding, (heading) => columnOf(heading).field !== undefined);
  if (!sheet) {
    const examples = columnsOf(org, kind)
      .slice(0, 3)
      .map(({ name }) => name);
    throw new BrokerError(
      `${file} has no header row with ${kind.toLowerCase()} fields, such as ${examples.join(', ')}. If row 1 has other headings, name their fields with --map HEADING=FIELD.`,
    );
  }
  const columns = sheet.header.cells.map(columnOf).map((column, index, all) => {
    const isRepeat = column.field?.wasUnknown && all.findIndex(({ field }) => field === column.field) < index;
    return isRepeat ? { ...column, field: undefined } : column;
  });
  const place = `${file}, row ${sheet.header.number}`;
  for (const [given] of [...mapped, ...skipWhere]) {
    if (!columns.some(({ heading }) => sameText(given, heading)))
      throw new BrokerError(`${place}: no column is called ${quote(given)}.`);
  }
  for (const column of columns) {
    const first = columns.find(({ field }) => field === column.field);
    if (column.field && first !== column)
      throw new BrokerError(
        `${place}: ${quote(first?.heading)} and ${quote(column.heading)} are both ${column.field.name}. Remove one, or leave it out with --map HEADING=.`,
      );
  }
  return { kind, sheet, columns, isExport: isExport(sheet, org, kind) };
}

/** Whether release 0.3 read the column. Rules treat the others as unread, so that a file which loaded then still loads. */
export const wasAlwaysRead = ({ field }: Column): boolean => field !== undefined && !field.wasUnknown;

/** The trimmed cell of a field, which is empty if the file has no such column. */
export function cellOf({ columns }: Layout, cells: readonly string[], name: string): string {
  return cells[columns.findIndex(({ field }) => field?.name === name)]?.trim() ?? '';
}

/** The row's account number, email or username, or else one of its external IDs. */
export function keyOf(layout: Layout, cells: readonly string[]): string {
  const externalId = cells.find((cell, index) => layout.columns[index]?.field?.isExternalId && cell.trim() !== '');
  return cellOf(layout, cells, NATURAL_KEYS[layout.kind].field) || (externalId?.trim() ?? '');
}

export const hasField = ({ columns }: Layout, name: string): boolean =>
  columns.some(({ field }) => field?.name === name);

/** Whether `export` wrote the row, rather than someone who added it to the file. */
export function isExportedRow(layout: Layout, cells: readonly string[]): boolean {
  return layout.isExport && ['Id', ...REQUIRED_FIELDS[layout.kind]].every((name) => cellOf(layout, cells, name) !== '');
}
