import { inParallel } from '../../base/parallel.ts';
import { quote } from '../../base/text.ts';
import { RECORD_KINDS, type RecordKind } from '../../model/records.ts';
import type { Org } from '../../model/settings.ts';
import { externalIdPaths } from '../../provisioning/records/external-ids.ts';
import {
  type ExternalIdKey,
  externalIdKeysOf,
  type Holder,
  MAX_DUPLICATES,
  nameOfKey,
} from '../../provisioning/records/unique-keys.ts';
import { ITEMS } from '../catalogue.ts';
import type { Table } from '../table/table.ts';
import { atomically, newItem, Transaction } from '../table/transaction.ts';
import { listExternalIdKeys, listRecords, sourceOf, stageUniqueKey } from './directory.ts';

/**
 * Brings the unique keys of an org's external IDs into step with its records, beside live logins. It first adds the
 * keys that are missing, and then drops those that no record has. That order also drops a key that it added for a
 * record which changed meanwhile, so no record has to be locked.
 */

/** Each key can list 250 records, and a commit takes 100 items and 4 MB. */
const KEYS_PER_COMMIT = 50;
const COMMITS_AT_ONCE = 4;

export interface ExternalIdIndex {
  /** The external IDs that can now be looked up, like `Contact.StudentId__c`. */
  readonly fields: readonly string[];
  /** One sentence for each value that several records share. A search for such a value is refused. */
  readonly duplicates: readonly string[];
}

async function inCommits<T>(items: AsyncIterable<T>, commit: (batch: T[]) => Promise<void>): Promise<void> {
  let batches: T[][] = [[]];
  for await (const item of items) {
    if (batches.at(-1)?.length === KEYS_PER_COMMIT) batches.push([]);
    batches.at(-1)?.push(item);
    if (batches.length <= COMMITS_AT_ONCE) continue;
    await inParallel(batches.slice(0, -1), COMMITS_AT_ONCE, commit);
    batches = batches.slice(-1);
  }
  await inParallel(batches, COMMITS_AT_ONCE, commit);
}

async function* keysOfRecords(table: Table, org: Org, kind: RecordKind): AsyncGenerator<[ExternalIdKey, string]> {
  if (!org.externalIds?.[kind]?.length) return;
  for await (const record of listRecords(table, org.id, kind))
    for (const key of externalIdKeysOf(kind, record, org.externalIds)) yield [key, record.Id];
}

/** Adds records to their keys. A key lists at most `MAX_DUPLICATES`, and the function gives those that had no room. */
function addKeys(table: Table, org: Org, batch: readonly [ExternalIdKey, string][]): Promise<ExternalIdKey[]> {
  return atomically(table, async (transaction) => {
    const source = sourceOf(transaction, org.id);
    const stored = await Promise.all(batch.map(([key]) => source.holders(key)));
    const staged = new Map<string, readonly Holder[]>();
    const full: ExternalIdKey[] = [];
    for (const [index, [key, id]] of batch.entries()) {
      const holders = staged.get(nameOfKey(key)) ?? stored[index] ?? [];
      if (holders.some((holder) => holder.id === id)) continue;
      if (holders.length >= MAX_DUPLICATES) full.push(key);
      else {
        staged.set(nameOfKey(key), [...holders, { id }]);
        stageUniqueKey(transaction, org.id, { key, holders: [...holders, { id }] });
      }
    }
    return full;
  });
}

/** Drops from each key the records that do not have its value, and describes the keys that still list several. */
export function sweepKeys(table: Table, org: Org, keys: readonly ExternalIdKey[]): Promise<string[]> {
  return atomically(table, async (transaction) => {
    const source = sourceOf(transaction, org.id);
    const sweep = async (key: ExternalIdKey): Promise<string[]> => {
      const listed = await source.holders(key);
      const records = await Promise.all(listed.map(({ id }) => source.record(key.kind, id)));
      const holding = records
        .filter((record) => record !== undefined)
        .filter((record) =>
          externalIdKeysOf(key.kind, record, org.externalIds).map(nameOfKey).includes(nameOfKey(key)),
        );
      const holders = holding.map(({ Id }) => ({ id: Id }));
      if (holders.length < listed.length) stageUniqueKey(transaction, org.id, { key, holders });
      if (holders.length < 2) return [];
      const ids = holders.map(({ id }) => id).sort();
      return [`${ids.join(', ')} share the ${key.kind}.${key.field} ${quote(String(holding[0]?.[key.field]))}.`];
    };
    return (await Promise.all(keys.map(sweep))).flat();
  });
}

export const readIndexedExternalIds = (table: Table, org: string): Promise<readonly string[]> =>
  sourceOf(new Transaction(table), org).indexedExternalIds();

export async function writeIndexedExternalIds(table: Table, org: string, fields: readonly string[]): Promise<void> {
  await table.overwrite(newItem(ITEMS.indexedExternalIds.key({ org }), { fields }));
}

/** Indexes the org's external IDs, and then marks them as ready for searches. It is safe to repeat. */
export async function indexExternalIds(sharedTable: Table, org: Org): Promise<ExternalIdIndex> {
  const table = sharedTable.inBulk();
  const overfull = new Set<string>();
  for (const kind of RECORD_KINDS) {
    await inCommits(keysOfRecords(table, org, kind), async (batch) => {
      for (const { field } of await addKeys(table, org, batch)) overfull.add(`${kind}.${field}`);
    });
  }
  const duplicates: string[] = [];
  await inCommits(listExternalIdKeys(table, org.id), async (items) => {
    const keys = items.map(({ key }) => key as ExternalIdKey);
    duplicates.push(...(await sweepKeys(table, org, keys)));
  });
  const fields = externalIdPaths(org.externalIds).filter((path) => !overfull.has(path));
  await writeIndexedExternalIds(table, org.id, fields);
  const unusable = [...overfull].map(
    (path) => `Over ${MAX_DUPLICATES} records share a value of ${path}, so it cannot be looked up. Clear that value.`,
  );
  return { fields, duplicates: [...unusable, ...duplicates.sort()] };
}
