import { groupBy } from '../base/groups.ts';
import { counted, quote } from '../base/text.ts';
import type { User } from '../model/records.ts';
import type { Org, PermissionSet } from '../model/settings.ts';
import {
  assignedSets,
  findPermissionSet,
  notAPermissionSet,
  withAssignedSets,
} from '../provisioning/permission-sets.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { canonicalId } from '../provisioning/records/ids.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import { beginAuditedImport } from '../store/audit/record-changes.ts';
import { inDirectory } from '../store/records/directory.ts';
import type { Table } from '../store/table/table.ts';
import { readFlag } from './cells/cells.ts';
import type { ImportOptions, RowProblem } from './file/options.ts';
import { type PlainRow, readPlainTable } from './file/plain-table.ts';
import type { ImportResult } from './import.ts';
import { inChunks, MAX_PROBLEMS } from './load/pass.ts';
import { isSystemUser } from './rules/single-rows.ts';

/** Imports Salesforce's PermissionSetAssignment rows. Each adds one set to one user, and none removes any. */

export type AssignmentOptions = Pick<ImportOptions, 'dryRun' | 'strict' | 'encoding'>;

const USER_COLUMNS = ['AssigneeId', 'Assignee.Username'] as const;
const SET_COLUMNS = ['PermissionSetId', 'PermissionSet.Name'] as const;
const STATE_COLUMNS = [
  'Assignee.UserType',
  'PermissionSet.IsOwnedByProfile',
  'PermissionSet.HasActivationRequired',
  'IsActive',
  'IsDeleted',
  'IsRevoked',
  'ExpirationDate',
] as const;
const COLUMNS = [...USER_COLUMNS, ...SET_COLUMNS, ...STATE_COLUMNS];
type Row = PlainRow<(typeof COLUMNS)[number]>;

/** A commit takes 100 items, and a user may need two more, for the SCIM user list and their audit entry. */
const USERS_PER_COMMIT = 30;
const ROWS_PER_READ = 100;

interface Assignment {
  readonly row: number;
  readonly user: User;
  readonly set: PermissionSet;
}

/** Why a row grants nothing here, as the end of a sentence. */
function reasonToSkip({ cells }: Row): string | undefined {
  const assignee: Record<string, string> = {
    Id: cells.AssigneeId,
    Username: cells['Assignee.Username'],
    UserType: cells['Assignee.UserType'],
  };
  if (isSystemUser((name) => assignee[name] ?? '')) return "of Salesforce's own users, who are not imported";
  if (readFlag(cells['PermissionSet.IsOwnedByProfile'])) return 'whose permission set only stands for a profile';
  if (readFlag(cells['PermissionSet.HasActivationRequired']))
    return 'whose permission set needs activating, since an assignment here is always active';
  if (readFlag(cells.IsDeleted) || readFlag(cells.IsRevoked) || readFlag(cells.IsActive) === false)
    return 'no longer in force';
  return cells.ExpirationDate ? 'with an ExpirationDate, since an assignment here never expires' : undefined;
}

async function assigneeOf(changeSet: ChangeSet, { cells }: Row): Promise<User | undefined> {
  if (cells.AssigneeId) return changeSet.get('User', canonicalId(cells.AssigneeId));
  const [holder] = await changeSet.holders(uniqueKey.username(cells['Assignee.Username']));
  return changeSet.get('User', holder?.id);
}

async function checkRow(changeSet: ChangeSet, org: Org, row: Row): Promise<Assignment | RowProblem> {
  const { number, cells } = row;
  const setColumn = SET_COLUMNS.find((column) => cells[column]);
  const userColumn = USER_COLUMNS.find((column) => cells[column]);
  if (!setColumn || !userColumn) return { row: number, cause: 'It must name a user and a permission set.' };
  const set = findPermissionSet(org, cells[setColumn]);
  if (!set) return { row: number, column: setColumn, cause: `${notAPermissionSet(cells[setColumn])}.` };
  const user = await assigneeOf(changeSet, row);
  if (user) return { row: number, user, set };
  return { row: number, column: userColumn, cause: `No user is ${quote(cells[userColumn])}. Import users first.` };
}

/** Reads each user again in the commit, since logins go on meanwhile. One who was erased since the check is left out. */
async function writeAssignments(bulkTable: Table, org: Org, assignments: readonly Assignment[]): Promise<void> {
  const table = await beginAuditedImport(bulkTable, org.id, 'PermissionSetAssignment');
  const byUser = [...groupBy(assignments, ({ user }) => [user.Id])];
  await inChunks(byUser, USERS_PER_COMMIT, (chunk) =>
    inDirectory(table, org.id, async (changeSet) => {
      const users = await Promise.all(chunk.map(([id]) => changeSet.get('User', id)));
      for (const [index, [, own]] of chunk.entries()) {
        const user = users[index];
        const added = own.map(({ set }) => set);
        if (user) await changeSet.put('User', withAssignedSets(user, [...assignedSets(org, user), ...added]));
      }
      return [];
    }),
  );
}

/** Checks the whole file, and writes only if every row is good. */
export async function importAssignments(
  sharedTable: Table,
  org: Org,
  file: string,
  { dryRun, strict, encoding }: AssignmentOptions,
): Promise<ImportResult> {
  const table = sharedTable.inBulk();
  const { rows, warnings } = await readPlainTable(file, COLUMNS, [USER_COLUMNS, SET_COLUMNS], encoding);
  const skips = [...groupBy(rows, (row) => [reasonToSkip(row) ?? []].flat())].map(([reason, skipped]) => ({
    row: skipped[0]?.number ?? 1,
    cause: `Skipped ${counted(skipped.length, 'row')} ${reason}.`,
  }));
  const doubts = [...warnings.map((cause) => ({ row: 1, cause })), ...skips];
  const wanted = rows.filter((row) => !reasonToSkip(row));
  const checked = await inChunks(wanted, ROWS_PER_READ, (chunk) =>
    inDirectory(table, org.id, (changeSet) => Promise.all(chunk.map((row) => checkRow(changeSet, org, row)))),
  );
  const problems = [...checked.filter((result) => 'cause' in result), ...(strict ? doubts : [])];
  const assignments = checked.filter((result) => 'set' in result);
  const missing = assignments.filter(({ user, set }) => !assignedSets(org, user).includes(set));
  const created = new Set(missing.map(({ user, set }) => `${set.id} ${user.Id}`)).size;

  const written = !dryRun && problems.length === 0;
  if (written && missing.length > 0) await writeAssignments(table, org, missing);
  return {
    ok: problems.length === 0,
    written,
    created,
    updated: 0,
    unchanged: assignments.length - created,
    skipped: rows.length - wanted.length,
    problems: problems.sort((a, b) => a.row - b.row).slice(0, MAX_PROBLEMS),
    problemCount: problems.length,
    unknownColumns: [],
    warnings: strict ? [] : doubts.map(({ cause }) => cause),
  };
}
