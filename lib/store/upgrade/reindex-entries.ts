import { inParallel } from '../../base/parallel.ts';
import { type Actor, ENTRY_KINDS, type EntryKind, type EntryName } from '../../model/entries.ts';
import { lacksMark } from '../attention.ts';
import { ITEMS } from '../catalogue.ts';
import { agree, type Copies, listPartition, mayLackIndexItems, readAllCopies } from '../config/entries.ts';
import { isIndexed, referrers } from '../config/entry-index.ts';
import { commitEntries, type EntryChange, type EntryOutcome } from '../config/write-entries.ts';
import type { ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { newItem, Transaction } from '../table/transaction.ts';
import { adoptCustomers, connectionsOfCustomers } from './adopt-customers.ts';

/**
 * Reindexing takes in the entries that release 0.1 wrote: before an upgrade, during a rollback, or with its own
 * command.
 */

const PART = 200;
const PARALLEL_PARTS = 4;
const EARLIER_RELEASE: Actor = { type: 'earlier-release' };

async function catchUp(table: Table, names: readonly EntryName[], copies: Copies[], actor?: Actor): Promise<void> {
  const isBehind = (own: Copies = {}): boolean => !agree(own) || mayLackIndexItems(own) || lacksMark(own);
  const behind = names.filter((_, index) => isBehind(copies[index]));
  await commitEntries(
    table,
    behind.map((name) => ({ ...name, decide: (current) => current })),
    actor,
  );
}

/** Whether the entries of release 0.1 have been indexed, and whether the customers of release 0.3 have been adopted. */
function progressOf(table: Table): Promise<boolean[]> {
  const reader = new Transaction(table);
  return Promise.all([isIndexed(reader), reader.get(ITEMS.customersAdopted.key({})).then(Boolean)]);
}

/**
 * Brings every entry and its index items up to date. Clients come last, because requests trust the index items as
 * soon as their client is indexed.
 */
export async function reindex(table: Table): Promise<void> {
  const [indexed, adopted] = await progressOf(table);
  for (const kind of ENTRY_KINDS) {
    const [listed, known] = await Promise.all([table.sortKeys(listPartition(kind)), referrers(table, 'kind', kind)]);
    const ofCustomers = kind === 'connection' ? await connectionsOfCustomers(table) : [];
    const names = [...new Set([...listed, ...known, ...ofCustomers])].map((id) => ({ kind, id }));
    const parts = Array.from({ length: Math.ceil(names.length / PART) }, (_, index) =>
      names.slice(index * PART, (index + 1) * PART),
    );
    await inParallel(parts, PARALLEL_PARTS, async (part) => {
      const copies = await readAllCopies(table, part);
      const ids = part.map(({ id }) => id);
      if (kind === 'connection') await adoptCustomers(table, ids, copies);
      await catchUp(table, part, copies, indexed ? EARLIER_RELEASE : undefined);
    });
  }
  if (!indexed) await table.overwrite(newItem(ITEMS.entriesIndexed.key({}), {}));
  if (!adopted) await table.overwrite(newItem(ITEMS.customersAdopted.key({}), {}));
}

export async function ensureIndexed(table: Table): Promise<void> {
  if ((await progressOf(table)).includes(false)) await reindex(table);
}

/** Reindexes the listed entries among `keys`, which come from the table's stream. */
export async function reindexChanged(table: Table, keys: readonly ItemKey[]): Promise<void> {
  const idsOf = (kind: EntryKind): string[] => keys.filter(({ pk }) => pk === listPartition(kind)).map(({ sk }) => sk);
  const names = ENTRY_KINDS.flatMap((kind) => [...new Set(idsOf(kind))].map((id) => ({ kind, id })));
  if (names.length > 0 && (await isIndexed(table)))
    await catchUp(table, names, await readAllCopies(table, names), EARLIER_RELEASE);
}

/**
 * Writes entries for an operation. It indexes the table first if needed, because the write relies on the index items.
 */
export async function writeEntries(
  table: Table,
  changes: readonly EntryChange[],
  actor: Actor,
): Promise<EntryOutcome[]> {
  await ensureIndexed(table);
  return commitEntries(table, changes, actor);
}
