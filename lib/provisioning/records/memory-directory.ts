import type { DirectoryRecord, RecordKind, RecordOf } from '../../model/records.ts';
import type { ExternalIds } from '../../model/settings.ts';
import type { ChangeSet, DirectorySource } from './change-set.ts';
import { externalIdPaths } from './external-ids.ts';
import { type Holder, nameOfKey, type UniqueKey } from './unique-keys.ts';

/** One org's directory without a database. */
export class MemoryDirectory implements DirectorySource {
  readonly #records: Record<RecordKind, Map<string, DirectoryRecord>> = {
    User: new Map(),
    Contact: new Map(),
    Account: new Map(),
  };
  readonly #keys = new Map<string, readonly Holder[]>();
  readonly #externalIds: ExternalIds;

  constructor(externalIds: ExternalIds = {}) {
    this.#externalIds = externalIds;
  }

  async externalIds(): Promise<ExternalIds> {
    return this.#externalIds;
  }

  async indexedExternalIds(): Promise<readonly string[]> {
    return externalIdPaths(this.#externalIds);
  }

  async record(kind: RecordKind, id: string): Promise<DirectoryRecord | undefined> {
    return this.#records[kind].get(id);
  }

  async holders(key: UniqueKey): Promise<readonly Holder[]> {
    return this.#keys.get(nameOfKey(key)) ?? [];
  }

  all<K extends RecordKind>(kind: K): RecordOf[K][] {
    return [...this.#records[kind].values()] as RecordOf[K][];
  }

  setRecord(kind: RecordKind, id: string, record: DirectoryRecord | undefined): void {
    if (record) this.#records[kind].set(id, record);
    else this.#records[kind].delete(id);
  }

  setHolders(key: UniqueKey, holders: readonly Holder[]): void {
    this.#keys.set(nameOfKey(key), holders);
  }

  commit(changeSet: ChangeSet): void {
    const { records, keys } = changeSet.writes();
    for (const { kind, id, after } of records) this.setRecord(kind, id, after);
    for (const { key, holders } of keys) this.setHolders(key, holders);
  }
}
