import { isDeepStrictEqual } from 'node:util';
import {
  declaredOf,
  type EntryKind,
  type EntryName,
  type EntryOf,
  type EntryState,
  inCustomer,
  isConnection,
  type Owner,
} from '../../model/entries.ts';
import { deployed, edited, removed, storedPins, usedPins } from '../../model/ownership.ts';
import { type Connection, isId } from '../../model/settings.ts';
import { sharedAcsIssuerOf } from '../../model/shared-acs.ts';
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
  /** An entry without this may hold a customer of release 0.3, which also drops it when it writes. */
  readonly knowsCustomers?: true;
}

/** A connection's customer. It counts only for the incarnation that it names. */
export interface CustomerItem extends Item, Pick<Connection, 'customer' | 'fromCustomer' | 'incarnation' | 'held'> {}

export interface Copies {
  readonly listed?: ListedItem;
  readonly item?: EntryItem;
  readonly ofCustomer?: CustomerItem;
}

export interface StoredEntry<K extends EntryKind> extends EntryState<K> {
  readonly value: EntryOf[K];
}

export const listPartition = (kind: EntryKind): string => ITEMS[`${kind}Copy`].partition({});
export const listedKey = ({ kind, id }: EntryName): ItemKey => ITEMS[`${kind}Copy`].key({ id });
export const entryKey = ({ kind, id }: EntryName): ItemKey => ITEMS[`${kind}Entry`].key({ id });

export const customerItemKey = (id: string): ItemKey => ITEMS.connectionCustomer.key({ id });

const keysOf = (name: EntryName): ItemKey[] => [
  listedKey(name),
  entryKey(name),
  ...(name.kind === 'connection' ? [customerItemKey(name.id)] : []),
];

/**
 * The state as it is stored, which release 0.3 can read and edit. That release knows no customers, so the connection of
 * one who is suspended is stored as held, and the operator's own hold is kept with the customer.
 */
export function storedForm(state: EntryState): EntryState {
  const { value, stack } = state;
  const held = isConnection(value) && (value.held || value.fromCustomer?.stopped !== undefined);
  return {
    ...state,
    ...(isConnection(value) && value.customer && { value: inCustomer(value, {}, held) }),
    ...(stack && { stack: storedPins(stack) }),
  };
}

/** The reverse of `storedForm`. */
export function usedForm(state: EntryState | undefined, ofCustomer: CustomerItem | undefined): EntryState | undefined {
  if (!state) return undefined;
  const { value, stack } = state;
  const used = stack ? { ...state, stack: usedPins(stack, value) } : state;
  if (!ofCustomer || !isConnection(value) || value.incarnation !== ofCustomer.incarnation) return used;
  const { held } = ofCustomer.fromCustomer?.stopped ? ofCustomer : value;
  return { ...used, value: inCustomer(value, ofCustomer, held === true) };
}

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

export const stateIn = (copies: Copies): EntryState | undefined => usedForm(latestOf(copies), copies.ofCustomer);

function latestOf(copies: Copies): EntryState | undefined {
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
  const [listed, item, ofCustomer] = await Promise.all(keysOf(name).map((key) => transaction.get(key)));
  return { listed, item, ofCustomer } as Copies;
}

function copiesAmong(items: readonly Item[], names: readonly EntryName[]): Copies[] {
  const found = new Map(items.map((item) => [nameOfItem(item), item]));
  const at = (key: ItemKey): Item | undefined => found.get(nameOfItem(key));
  return names.map((name) => {
    const [listed, item, ofCustomer] = keysOf(name).map(at);
    return { listed, item, ofCustomer } as Copies;
  });
}

/**
 * Reads both copies of each entry, in the order of `names`. Copies that differ are read again in one transaction, in
 * case the first read saw half of a commit.
 */
export async function readAllCopies(table: Table, names: readonly EntryName[]): Promise<Copies[]> {
  const all: Copies[] = [];
  for (let start = 0; start < names.length; start += 200) {
    const part = names.slice(start, start + 200);
    const keys = part.filter(({ id }) => isId(id)).flatMap(keysOf);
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

/** Reads an entry in one round trip. It misses one that release 0.1 wrote and that has not been indexed yet. */
export async function indexedEntry<K extends EntryKind>(
  reader: Pick<Transaction, 'get'>,
  kind: K,
  id: string,
): Promise<EntryOf[K] | undefined> {
  const [item, ofCustomer] = (await Promise.all([
    reader.get(entryKey({ kind, id })),
    kind === 'connection' ? reader.get(customerItemKey(id)) : undefined,
  ])) as [EntryItem?, CustomerItem?];
  const value = usedForm(item?.state, ofCustomer)?.value;
  return (value && item?.incarnation ? { ...value, incarnation: item.incarnation } : value) as EntryOf[K] | undefined;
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
  const own = await indexedEntry(reader, kind, id);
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

/** Whether an entry's last write may have left out index items. Release 0.3 wrote none for a shared ACS path. */
export function mayLackIndexItems({ item }: Copies): boolean {
  const value = item?.state.value;
  return item?.unsettled === true || (isConnection(value) && !item?.knowsCustomers && !!sharedAcsIssuerOf(value));
}
