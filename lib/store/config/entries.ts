import { isDeepStrictEqual } from 'node:util';
import {
  declaredOf,
  type EntryKind,
  type EntryName,
  type EntryOf,
  type EntryState,
  isConnection,
  type Owner,
} from '../../model/entries.ts';
import { deployed, edited, removed } from '../../model/ownership.ts';
import { isId } from '../../model/settings.ts';
import { ITEMS } from '../catalogue.ts';
import { type Item, type ItemKey, nameOfItem } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import type { Transaction } from '../table/transaction.ts';

/**
 * Each org, connection and client is stored twice, in one commit. Requests read the entry, which has a partition of its
 * own. The listed copy is in the list of its kind, which is all that release 0.1 reads and writes.
 *
 * The entry holds the revision of the listed copy that it agrees with. If the listed copy has another revision, release
 * 0.1 wrote it last, and it wins.
 */

export interface ListedItem extends Item {
  readonly value: EntryOf[EntryKind];
  readonly owner: Owner;
}

export interface EntryItem extends Item {
  readonly state: EntryState;
  readonly listedRev?: string;
  /** A client's incarnation. It is kept outside `state`, because `state` holds only what a configuration declares. */
  readonly incarnation?: string;
  /** Set if the entry had too many index items for one commit, so that some may not be written yet. */
  readonly unsettled?: true;
}

export interface Copies {
  readonly listed?: ListedItem;
  readonly item?: EntryItem;
}

export interface StoredEntry<K extends EntryKind> extends EntryState<K> {
  readonly value: EntryOf[K];
}

export const listPartition = (kind: EntryKind): string => ITEMS[`${kind}Copy`].partition({});
export const listedKey = ({ kind, id }: EntryName): ItemKey => ITEMS[`${kind}Copy`].key({ id });
export const entryKey = ({ kind, id }: EntryName): ItemKey => ITEMS[`${kind}Entry`].key({ id });

export const agree = ({ listed, item }: Copies): boolean => listed?.rev === item?.listedRev;

/**
 * An entry in the form that release 0.1 can use. That release has no guard against private addresses, so it is not
 * given a metadata URL that needs one.
 */
export function listedForm(value: EntryOf[EntryKind]): EntryOf[EntryKind] {
  if (!isConnection(value)) return value;
  const { draft, held, declaredEnabled, incarnation, ...settings } = value;
  const { publicOnly, metadataUrl, ...idp } = value.idp;
  return publicOnly ? { ...settings, idp } : settings;
}

export function stateIn(copies: Copies): EntryState | undefined {
  const { listed, item } = copies;
  const state = item?.state;
  if (agree(copies)) return state;
  if (!listed) return removed(state, 'stack');
  if (!state) return { value: listed.value, owner: listed.owner };
  if (state.value && isDeepStrictEqual(listedForm(state.value), listed.value)) return state;
  const declared = declaredOf(listed.value);
  return listed.owner === 'stack' && (!state.value || state.owner === 'stack')
    ? deployed({ ...state, stack: state.stack && { ...state.stack, removed: undefined } }, declared, declared)
    : edited(state, declared, 'command');
}

export async function readCopies(transaction: Transaction, name: EntryName): Promise<Copies> {
  if (!isId(name.id)) return {};
  const [listed, item] = await Promise.all([transaction.get(listedKey(name)), transaction.get(entryKey(name))]);
  return { listed, item } as Copies;
}

function copiesAmong(items: readonly Item[], names: readonly EntryName[]): Copies[] {
  const found = new Map(items.map((item) => [nameOfItem(item), item]));
  const at = (key: ItemKey): Item | undefined => found.get(nameOfItem(key));
  return names.map((name) => ({ listed: at(listedKey(name)), item: at(entryKey(name)) }) as Copies);
}

/**
 * Reads both copies of each entry, in the order of `names`. Copies that differ are read again in one transaction, in
 * case the first read saw half of a commit.
 */
export async function readAllCopies(table: Table, names: readonly EntryName[]): Promise<Copies[]> {
  const all: Copies[] = [];
  for (let start = 0; start < names.length; start += 200) {
    const part = names.slice(start, start + 200);
    const keys = part.filter(({ id }) => isId(id)).flatMap((name) => [listedKey(name), entryKey(name)]);
    const distinct = [...new Map(keys.map((key) => [nameOfItem(key), key])).values()];
    const copies = copiesAmong(await table.getMany(distinct), part);
    const doubtful = copies.some((pair) => pair.item && !agree(pair));
    all.push(...(doubtful ? copiesAmong(await table.getTogether(distinct), part) : copies));
  }
  return all;
}

/** Reads entries for an operator. Requests use `servedEntry`, so that they do not all read the list's one partition. */
export async function readEntries(table: Table, names: readonly EntryName[]): Promise<(EntryState | undefined)[]> {
  return (await readAllCopies(table, names)).map(stateIn);
}

export async function readEntry<K extends EntryKind>(
  table: Table,
  kind: K,
  id: string,
): Promise<EntryState<K> | undefined> {
  return (await readEntries(table, [{ kind, id }]))[0] as EntryState<K> | undefined;
}

/**
 * Reads an entry for a request. That takes one read, and a second only if the entry is unknown or has not been indexed
 * yet.
 */
export async function servedEntry<K extends EntryKind>(
  reader: Pick<Transaction, 'get'>,
  kind: K,
  id: string,
): Promise<{ value: EntryOf[K]; indexed: boolean } | undefined> {
  if (!isId(id)) return undefined;
  const { state, incarnation } = ((await reader.get(entryKey({ kind, id }))) ?? {}) as Partial<EntryItem>;
  const own = state?.value && incarnation ? { ...state.value, incarnation } : state?.value;
  const value = own ?? ((await reader.get(listedKey({ kind, id }))) as ListedItem | undefined)?.value;
  return value && { value: value as EntryOf[K], indexed: own !== undefined };
}

/** Reads one page of entries in the order of their IDs. If there is another page, pass `next` as its `after`. */
export async function pageEntries<K extends EntryKind>(
  table: Table,
  kind: K,
  { after, limit }: { after?: string; limit: number },
): Promise<{ items: StoredEntry<K>[]; next?: string }> {
  const ids = await table.sortKeys(listPartition(kind), { after, limit: limit + 1 });
  const names = ids.slice(0, limit).map((id) => ({ kind, id }));
  const items = (await readEntries(table, names)).filter((state) => state?.value) as StoredEntry<K>[];
  return { items, next: ids.length > limit ? ids[limit - 1] : undefined };
}

export async function* listEntries<K extends EntryKind>(table: Table, kind: K): AsyncGenerator<StoredEntry<K>> {
  let after: string | undefined;
  do {
    const page = await pageEntries(table, kind, { after, limit: 200 });
    yield* page.items;
    after = page.next;
  } while (after);
}
