import { stringify } from 'csv-stringify/sync';
import type { DirectoryRecord, RecordKind, User } from '../model/records.ts';
import type { Org } from '../model/settings.ts';
import { assignedSets, withAssignedSets } from '../provisioning/permission-sets.ts';
import { writeCell } from './cells/cells.ts';
import { columnsOf, systemColumnsOf } from './file/columns.ts';

/** Where the list separator is a semicolon, a spreadsheet would split an unquoted cell at one. */
const line = (cells: string[]): string => stringify([cells], { quoted_match: /[;\t|\r\n]/ });

export async function* asCsv(
  org: Org,
  kind: RecordKind,
  records: AsyncIterable<DirectoryRecord>,
  systemFields = false,
): AsyncGenerator<string> {
  const columns = [...columnsOf(org, kind), ...(systemFields ? systemColumnsOf(kind) : [])];
  yield line(columns.map(({ name }) => name));
  for await (const stored of records) {
    // A permission set that the org no longer lists is left out, because an import would refuse it.
    const record = kind === 'User' ? withAssignedSets(stored as User, assignedSets(org, stored as User)) : stored;
    yield line(
      columns.map((column) =>
        record[column.name] === undefined ? '' : writeCell(column, String(record[column.name])),
      ),
    );
  }
}

export async function* asJson(records: AsyncIterable<DirectoryRecord>): AsyncGenerator<string> {
  let before = '[\n';
  for await (const { Id, ...fields } of records) {
    yield `${before}  ${JSON.stringify({ Id, ...fields })}`;
    before = ',\n';
  }
  yield before === ',\n' ? '\n]\n' : '[]\n';
}
