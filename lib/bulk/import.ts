import { BrokerError } from '../base/errors.ts';
import { counted, quote } from '../base/text.ts';
import type { RecordKind } from '../model/records.ts';
import type { Org } from '../model/settings.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { fieldsOf } from '../provisioning/records/fields.ts';
import { beginAuditedImport } from '../store/audit/record-changes.ts';
import { listSettings } from '../store/config/configuration.ts';
import { inDirectory } from '../store/records/directory.ts';
import type { Table } from '../store/table/table.ts';
import { ensureIndexes } from '../store/upgrade/build-indexes.ts';
import type { ImportOptions, RowProblem, SampleRow } from './file/options.ts';
import { Duplicates, RowError } from './load/match-row.ts';
import { inChunks, Pass } from './load/pass.ts';
import { RecordFile, type ValuesRow } from './load/record-file.ts';
import { giveOwnSubjects, type ImportTarget, type StagedRow, stageRow } from './load/stage-row.ts';
import { doubtWarnings, fieldWarnings, fileWarnings, RowSummary } from './warnings.ts';

/**
 * Imports a CSV file of records. A row is asked these questions in turn, and the file beside each has its refusals.
 *
 * 1. Is it one of a report's totals or footers?                    rules/report-rows.ts
 * 2. Is it deleted, a second header, or otherwise no record?       rules/single-rows.ts
 * 3. Does it have the header's cells, and does each fit its field? load/record-file.ts
 * 4. Is it one record, which no other row is?                      load/match-row.ts
 * 5. Is that record complete, with true links and free keys?       load/stage-row.ts
 *
 * A problem in the header's row is about a whole column, and comes from rules/whole-columns.ts.
 */

export type { ImportOptions };

export interface ImportResult {
  readonly ok: boolean;
  /** False after a dry run, or when the check found problems. The counts then say what would have happened. */
  readonly written: boolean;
  readonly created: number;
  readonly updated: number;
  readonly unchanged: number;
  /** Deleted rows, Salesforce's own users, footers, and rows that the options leave out. */
  readonly skipped?: number;
  /** Rows with nothing to match on. Changed and imported again, each would be a second record. */
  readonly withoutKey?: number;
  /** The first rows and the last, as they were understood. */
  readonly sample?: readonly SampleRow[];
  /** The first 100 problems. */
  readonly problems: readonly RowProblem[];
  readonly problemCount: number;
  readonly unknownColumns: readonly string[];
  readonly warnings: readonly string[];
}

/**
 * A commit takes 100 items. A user may need 16 (itself, its `sub`, its contact, five keys and the SCIM user list twice, and its audit
 * entry) and an account 3. A contact needs three more, for its account's removal lock, its email's other spelling and
 * its audit entry. An external ID may need two.
 */
const ITEMS_PER_ROW: Record<RecordKind, number> = { User: 16, Contact: 6, Account: 3 };

const rowsPerCommit = ({ org, kind }: ImportTarget): number =>
  Math.floor(100 / (ITEMS_PER_ROW[kind] + 2 * (org.externalIds?.[kind]?.length ?? 0)));

const ROWS_PER_CHECK = 50;

const asResult = (error: unknown): RowError | Promise<never> =>
  error instanceof RowError ? error : Promise.reject(error);

/** Checks all rows at once, so that their reads share round trips. */
function inspect(changeSet: ChangeSet, target: ImportTarget, rows: ValuesRow[]): Promise<(StagedRow | RowError)[]> {
  return Promise.all(rows.map(({ values }) => stageRow(changeSet, target, values, { readOnly: true }).catch(asResult)));
}

async function stage(changeSet: ChangeSet, target: ImportTarget, rows: ValuesRow[]): Promise<(StagedRow | RowError)[]> {
  await inspect(changeSet, target, rows);
  const results: (StagedRow | RowError)[] = [];
  for (const { values } of rows) results.push(await stageRow(changeSet, target, values).catch(asResult));
  return results;
}

async function targetFor(table: Table, org: Org, kind: RecordKind, ownerId: string | undefined): Promise<ImportTarget> {
  const connections = (await listSettings(table, 'connection'))
    .map(({ value }) => value)
    .filter((value) => value.org === org.id);
  const owner = connections.find(({ id }) => id === ownerId);
  if (ownerId !== undefined && !owner) throw new BrokerError(`The org ${org.id} has no connection ${quote(ownerId)}.`);
  return { org, kind, connections, owner };
}

/** Owners and managers may be imported later, so one that is missing is only a warning. */
async function missingUserWarnings(table: Table, org: Org, ids: readonly string[]): Promise<string[]> {
  const exist = await inChunks(ids, 100, (chunk) =>
    inDirectory(table, org.id, (changeSet) =>
      Promise.all(chunk.map(async (id) => !!(await changeSet.get('User', id)))),
    ),
  );
  const missing = ids.filter((_, index) => !exist[index]);
  if (missing.length === 0) return [];
  const examples = missing.slice(0, 3).map(quote).join(', ');
  return [`No user exists yet for ${counted(missing.length, 'owner or manager ID')}, such as ${examples}.`];
}

/** Checks every row against the directory and the other rows, and writes nothing. */
async function checkRows(
  table: Table,
  target: ImportTarget,
  file: RecordFile,
  options: ImportOptions,
): Promise<{ pass: Pass; summary: RowSummary; warnings: string[] }> {
  const { org, kind } = target;
  const duplicates = new Duplicates(target);
  const summary = new RowSummary(org, kind);
  const userFields = fieldsOf(org, kind).filter((field) => field.target === 'User');
  const namedUsers = new Set<string>();
  const pass = new Pass(file);
  await pass.run(
    ROWS_PER_CHECK,
    (rows) => inDirectory(table, org.id, (changeSet) => inspect(changeSet, target, rows)),
    (rows) => options.onProgress?.('checking', rows),
    (row, { record }) => {
      duplicates.add(row, record);
      summary.add(row);
      for (const { name } of userFields) if (row.values[name]) namedUsers.add(String(row.values[name]));
    },
  );
  const notInFile = [...namedUsers].filter((id) => kind !== 'User' || !duplicates.has(id));
  const missingUsers = await missingUserWarnings(table, org, notInFile);
  return { pass, summary, warnings: [...fileWarnings(file, options), ...summary.warnings(), ...missingUsers] };
}

async function writeRows(
  bulkTable: Table,
  target: ImportTarget,
  file: RecordFile,
  options: ImportOptions,
  warnings: string[],
): Promise<Pass> {
  if (target.kind === 'User') await ensureIndexes(bulkTable);
  const table = await beginAuditedImport(bulkTable, target.org.id, target.kind);
  const pass = new Pass(file);
  let ownSubjects = 0;
  const commit = async (rows: ValuesRow[]): Promise<(StagedRow | RowError)[]> => {
    const { results, given } = await inDirectory(
      table,
      target.org.id,
      async (changeSet, transaction) => ({
        results: await stage(changeSet, target, rows),
        given: await giveOwnSubjects(changeSet, transaction, target.org.id),
      }),
      { by: 'import' },
    );
    ownSubjects += given;
    return results;
  };
  await pass.run(rowsPerCommit(target), commit, (rows) => options.onProgress?.('writing', rows));
  if (ownSubjects > 0)
    warnings.push(
      `Another org already has the Id of ${counted(ownSubjects, 'user')}, whose tokens have their Subject field as sub.`,
    );
  return pass;
}

/**
 * Reads the file three times: to apply the rules, to check every row, and, if all are good, to write them in small commits.
 * Each commit checks its rows again, since logins go on meanwhile.
 */
export async function importFile(
  sharedTable: Table,
  org: Org,
  kind: RecordKind,
  path: string,
  options: ImportOptions,
): Promise<ImportResult> {
  const table = sharedTable.inBulk();
  const target = await targetFor(table, org, kind, options.connection);
  const file = await RecordFile.open(path, org, kind, options);
  const { pass: check, summary, warnings } = await checkRows(table, target, file, options);
  options.onSample?.(summary.sample);

  const found = { withoutKey: summary.withoutKey, unknownColumns: file.unknownColumns() };
  if (options.strict) {
    const row = file.layout.sheet.header.number;
    for (const cause of [...fieldWarnings(kind, found, options), ...warnings]) check.report({ row, cause });
    for (const doubt of file.weakDoubts()) check.report(doubt);
  }

  const written = !options.dryRun && check.problemCount === 0;
  const hasChanges = check.counts.created + check.counts.updated > 0;
  const afterWriting: string[] = [];
  const { counts, problems, problemCount } =
    written && hasChanges ? await writeRows(table, target, file, options, afterWriting) : check;
  return {
    ok: problemCount === 0,
    written,
    ...counts,
    skipped: file.survey.skipped.size,
    ...found,
    sample: summary.sample,
    problems: problems.sort((a, b) => a.row - b.row),
    problemCount,
    warnings: options.strict ? afterWriting : [...doubtWarnings(file.weakDoubts()), ...warnings, ...afterWriting],
  };
}
