import { BrokerError } from '../../base/errors.ts';
import { counted } from '../../base/text.ts';
import { simplify } from './columns.ts';
import { detectEncoding } from './encoding.ts';
import { dataRows, findSheet } from './sheet.ts';

/** A row's trimmed cells by heading. A column that the file lacks is empty, and so is a `null`. */
export interface PlainRow<Heading extends string> {
  readonly number: number;
  readonly cells: Readonly<Record<Heading, string>>;
}

interface PlainTable<Heading extends string> {
  /** The wanted headings that the file has. */
  readonly headings: readonly Heading[];
  /** What the reader assumed about the file. */
  readonly warnings: readonly string[];
  readonly rows: readonly PlainRow<Heading>[];
}

/**
 * Reads the wanted columns of a query's result, which is not a file of records. Each list in `required` names headings
 * of which the file must have one.
 */
export async function readPlainTable<Heading extends string>(
  file: string,
  wanted: readonly Heading[],
  required: readonly (readonly NoInfer<Heading>[])[],
  encoding?: string,
): Promise<PlainTable<Heading>> {
  const known = new Set(wanted.map(simplify));
  const sheet = await findSheet(file, await detectEncoding(file, encoding), (cell) => known.has(simplify(cell)));
  const header = sheet?.header.cells.map(simplify) ?? [];
  const placeOf = (heading: Heading): number => header.indexOf(simplify(heading));
  const headings = wanted.filter((heading) => placeOf(heading) >= 0);
  const missing = required.find((choices) => !choices.some((heading) => headings.includes(heading)));
  if (missing || !sheet) throw new BrokerError(`${file} has no column ${(missing ?? wanted).join(' or ')}.`);

  const places = wanted.map((heading) => [heading, placeOf(heading)] as const);
  const rows: PlainRow<Heading>[] = [];
  for await (const { number, cells } of dataRows(sheet)) {
    const isShort = places.some(([, place]) => place >= cells.length);
    if (isShort || cells.slice(header.length).some((cell) => cell.trim() !== ''))
      throw new BrokerError(
        `${file}, row ${number}: it has ${counted(cells.length, 'cell')}, and the header has ${header.length}.`,
      );
    const entries = places.map(([heading, place]) => [
      heading,
      (cells[place] ?? '').trim().replace(/^(null|NULL)$/, ''),
    ]);
    rows.push({ number, cells: Object.fromEntries(entries) });
  }
  const isAssumed = sheet.encoding === 'windows-1252' && !encoding;
  const warning = `${file} is not UTF-8, and was read as Windows-1252. If its accents look wrong, pass --encoding.`;
  return { headings, rows, warnings: isAssumed ? [warning] : [] };
}
