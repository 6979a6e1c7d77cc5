import type { DirectoryRecord, RecordKind } from '../../model/records.ts';
import type { ChangeSet } from './change-set.ts';

/** The field by which a record names the one above it: an account's parent, and whom a contact reports to. */
export const HIERARCHY_FIELDS: Partial<Record<RecordKind, string>> = { Account: 'ParentId', Contact: 'ReportsToId' };

/** A commit takes 100 items, and each record above a changed link is one of them. */
const MAX_LEVELS = 50;

type Reader = (id: string) => Promise<DirectoryRecord | undefined>;

/**
 * Says why the record `id` cannot be put under the record `above`, as the end of a sentence that starts with the
 * field's name. A new record has no `id`.
 */
export async function hierarchyProblem(
  kind: RecordKind,
  id: string | undefined,
  above: string,
  read: Reader,
): Promise<string | undefined> {
  const passed = new Set<string>();
  for (let next: string | undefined = above; next !== undefined && !passed.has(next); ) {
    if (next === id) return 'would make a loop';
    if (passed.add(next).size > MAX_LEVELS) return `would put over ${MAX_LEVELS} levels above the record`;
    const record: DirectoryRecord | undefined = await read(next);
    if (!record && next === above) return `names no ${kind.toLowerCase()}`;
    next = record?.[HIERARCHY_FIELDS[kind] as string] as string | undefined;
  }
  return undefined;
}

/** Like `hierarchyProblem`, but a good link guards the records above it, so that two commits cannot close a loop. */
export async function guardHierarchy(
  changeSet: ChangeSet,
  kind: RecordKind,
  id: string | undefined,
  above: string,
): Promise<string | undefined> {
  const passed: string[] = [];
  const problem = await hierarchyProblem(kind, id, above, (next) => {
    passed.push(next);
    return changeSet.get(kind, next);
  });
  // Nothing leads to a new record, so it is in no loop.
  if (!problem && id !== undefined) for (const next of passed) await changeSet.guard(kind, next);
  return problem;
}
