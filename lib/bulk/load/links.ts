import { counted, quote } from '../../base/text.ts';
import type { DirectoryRecord } from '../../model/records.ts';
import type { ChangeSet } from '../../provisioning/records/change-set.ts';
import { fieldsOf } from '../../provisioning/records/fields.ts';
import { HIERARCHY_FIELDS, hierarchyProblem } from '../../provisioning/records/hierarchy.ts';
import { inDirectory } from '../../store/records/directory.ts';
import type { Table } from '../../store/table/table.ts';
import { RowError } from './match-row.ts';
import { inChunks, type Pass } from './pass.ts';
import type { ValuesRow } from './record-file.ts';
import type { ImportTarget, StagedRow } from './stage-row.ts';

/** Collects the links that may name the record of a later row, and checks them once all rows have been read. */
export class Links {
  readonly #table: Table;
  readonly #target: ImportTarget;
  readonly #userFields: readonly string[];
  readonly #namedUsers = new Set<string>();
  /** The ID of each row's record → the ID of the record above it. */
  readonly #above = new Map<string, string | undefined>();
  readonly #changed: { row: number; id: string; above: string }[] = [];

  constructor(table: Table, target: ImportTarget) {
    this.#table = table;
    this.#target = target;
    this.#userFields = fieldsOf(target.org, target.kind).flatMap(({ name, target }) => (target === 'User' ? name : []));
  }

  add({ number: row, values }: ValuesRow, { record, stored }: StagedRow): void {
    for (const name of this.#userFields) if (values[name]) this.#namedUsers.add(String(values[name]));
    const field = HIERARCHY_FIELDS[this.#target.kind] ?? '';
    const above = record[field] as string | undefined;
    this.#above.set(record.Id, above);
    if (above && above !== stored?.[field]) this.#changed.push({ row, id: record.Id, above });
  }

  /** Owners and managers may be imported later, so one that is missing is only a warning. */
  async missingUserWarnings(): Promise<string[]> {
    const ids = [...this.#namedUsers].filter((id) => this.#target.kind !== 'User' || !this.#above.has(id));
    const exist = await this.#readEach(ids, async (changeSet, id) => !!(await changeSet.get('User', id)));
    const missing = ids.filter((_, index) => !exist[index]);
    if (missing.length === 0) return [];
    const examples = missing.slice(0, 3).map(quote).join(', ');
    return [`No user exists yet for ${counted(missing.length, 'owner or manager ID')}, such as ${examples}.`];
  }

  /** Refuses each changed parent or superior that names no record, or would make a loop once the file is stored. */
  async checkHierarchy(pass: Pass): Promise<void> {
    const { kind } = this.#target;
    const field = HIERARCHY_FIELDS[kind] ?? '';
    const problems = await this.#readEach(this.#changed, (changeSet, { id, above }) => {
      const read = async (Id: string): Promise<DirectoryRecord | undefined> =>
        this.#above.has(Id) ? { Id, [field]: this.#above.get(Id) } : changeSet.get(kind, Id);
      return hierarchyProblem(kind, id, above, read);
    });
    for (const [index, { row, above }] of this.#changed.entries())
      if (problems[index]) pass.refuse(row, new RowError(field, `It is ${quote(above)}, which ${problems[index]}.`));
  }

  #readEach<T, R>(items: readonly T[], read: (changeSet: ChangeSet, item: T) => Promise<R>): Promise<R[]> {
    return inChunks(items, 100, (chunk) =>
      inDirectory(this.#table, this.#target.org.id, (changeSet) =>
        Promise.all(chunk.map((item) => read(changeSet, item))),
      ),
    );
  }
}
