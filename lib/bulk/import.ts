import { BrokerError } from '../base/errors.ts';
import { counted, quote } from '../base/text.ts';
import type { RecordKind } from '../model/records.ts';
import type { Org } from '../model/settings.ts';
import { type Connection, isId } from '../model/settings.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { beginAuditedImport } from '../store/audit/record-changes.ts';
import { readSetting } from '../store/config/configuration.ts';
import { connectionsOfScope } from '../store/config/read-values.ts';
import { inDirectory } from '../store/records/directory.ts';
import type { Table } from '../store/table/table.ts';
import type { Transaction } from '../store/table/transaction.ts';
import { ensureIndexes } from '../store/upgrade/build-indexes.ts';
import type { ImportOptions, RowProblem, SampleRow } from './file/options.ts';
import { Links } from './load/links.ts';
import { Duplicates, RowError } from './load/match-row.ts';
import { Pass } from './load/pass.ts';
import { RecordFile, type ValuesRow } from './load/record-file.ts';
import { giveOwnSubjects, type ImportTarget, type StagedRow, stageRow } from './load/stage-row.ts';
import { doubtWarnings, federationIdNotes, fieldWarnings, fileWarnings, RowSummary } from './warnings.ts';

/**
 * Imports a CSV file of records. A row is asked these questions in turn, and the file beside each has its refusals.
 *
 * 1. Is it one of a report's totals or footers?                                     rules/report-rows.ts
 * 2. Is it deleted, a second header, or otherwise no record?                        rules/single-rows.ts
 * 3. Does it have the header's cells, and does each fit its field?                  load/record-file.ts
 * 4. Does it match several records, or repeat an earlier row's ID, email or number? load/match-row.ts
 * 5. Does it lack a required field, name an account or contact that does not
 *    exist, or take a stored record's username or other unique value?               load/stage-row.ts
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
 * The most items that one row adds to a commit, which takes 100. Each external ID may add two more.
 *
 * User: itself, its `sub`, its contact, five unique keys and the SCIM user list both old and new, and an audit entry.
 * Contact: itself, its old and new email, the email's other spelling, its account's removal lock and an audit entry.
 * Account: itself, and its old and new number.
 */
const ITEMS_PER_ROW: Record<RecordKind, number> = { User: 16, Contact: 6, Account: 3 };

const rowsPerCommit = ({ org, kind }: ImportTarget): number =>
  Math.floor(100 / (ITEMS_PER_ROW[kind] + 2 * (org.externalIds?.[kind]?.length ?? 0)));

const ROWS_PER_CHECK = 50;

const asResult = (error: unknown): RowError | Promise<never> =>
  error instanceof RowError ? error : Promise.reject(error);

type Results = (StagedRow | RowError)[];

/** Checks all rows at once, so that their reads share round trips. */
async function inspect(
  changeSet: ChangeSet,
  transaction: Transaction,
  target: ImportTarget,
  rows: ValuesRow[],
): Promise<Results> {
  await target.readScopes(rows);
  return Promise.all(
    rows.map(({ values }) => stageRow(changeSet, transaction, target, values, { readOnly: true }).catch(asResult)),
  );
}

async function stage(
  changeSet: ChangeSet,
  transaction: Transaction,
  target: ImportTarget,
  rows: ValuesRow[],
): Promise<Results> {
  await inspect(changeSet, transaction, target, rows);
  const results: Results = [];
  for (const { values } of rows) results.push(await stageRow(changeSet, transaction, target, values).catch(asResult));
  return results;
}

async function targetFor(table: Table, org: Org, kind: RecordKind, ownerId: string | undefined): Promise<ImportTarget> {
  const stored = ownerId !== undefined && isId(ownerId) ? await readSetting(table, 'connection', ownerId) : undefined;
  const owner = stored?.org === org.id ? stored : undefined;
  if (ownerId !== undefined && !owner) throw new BrokerError(`The org ${org.id} has no connection ${quote(ownerId)}.`);
  const connections: Connection[] = [];
  const reads = new Map<string, Promise<unknown>>();
  async function readScopes(rows: readonly ValuesRow[]): Promise<void> {
    const scopes = [owner?.identityScope, ...rows.map(({ values }) => values.IdentityScope)].filter(isId) as string[];
    const read = async (scope: string) => connections.push(...(await connectionsOfScope(table, org.id, scope)));
    for (const scope of scopes) if (!reads.has(scope)) reads.set(scope, read(scope));
    await Promise.all(scopes.map((scope) => reads.get(scope)));
  }
  return { org, kind, connections, owner, readScopes };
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
  const links = new Links(table, target);
  const pass = new Pass(file, 'checking');
  await pass.run(
    ROWS_PER_CHECK,
    (rows) => inDirectory(table, org.id, (changeSet, transaction) => inspect(changeSet, transaction, target, rows)),
    options.onProgress,
    (row, staged) => {
      if (staged.action === 'skipped') return void summary.unknownUsers.push(row.number);
      duplicates.add(row, staged.record);
      summary.add(row);
      links.add(row, staged);
    },
  );
  if (pass.problemCount === 0 && !pass.hasLeftOutCells) await links.checkHierarchy(pass);
  if (pass.hasLeftOutCells) return checkRows(table, target, file, options);
  const leftOut = options.invalidFields === 'skip' ? [] : summary.leftOutWarnings();
  const warnings = [
    ...fileWarnings(file, options),
    ...summary.warnings(),
    ...leftOut,
    ...(await links.missingUserWarnings()),
  ];
  return { pass, summary, warnings };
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
  const pass = new Pass(file, 'writing');
  let ownSubjects = 0;
  const commit = async (rows: ValuesRow[]): Promise<Results> => {
    const { results, given } = await inDirectory(
      table,
      target.org.id,
      async (changeSet, transaction) => ({
        results: await stage(changeSet, transaction, target, rows),
        given: await giveOwnSubjects(changeSet, transaction, target.org.id),
      }),
      { by: 'import' },
    );
    ownSubjects += given;
    return results;
  };
  await pass.run(rowsPerCommit(target), commit, options.onProgress);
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
  // These are no errors even with `strict`: the user asked for them, or the file is stored as it was meant.
  const notes = [
    ...(options.invalidFields === 'skip' ? summary.leftOutWarnings() : []),
    ...federationIdNotes(file, target),
  ];
  const { counts, problems, problemCount } =
    written && hasChanges ? await writeRows(table, target, file, options, notes) : check;
  return {
    ok: problemCount === 0,
    written,
    ...counts,
    skipped: file.survey.skipped.size + counts.skipped,
    ...found,
    sample: summary.sample,
    problems: problems.sort((a, b) => a.row - b.row),
    problemCount,
    warnings: options.strict ? notes : [...doubtWarnings(file.weakDoubts()), ...warnings, ...notes],
  };
}
