import { isDeepStrictEqual } from 'node:util';
import { BrokerError } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { ENTRY_KINDS, type EntryKind, type EntryOf, type EntryState, type Owner } from '../../model/entries.ts';
import { type Connection, type IdentityProvider, isId } from '../../model/settings.ts';
import { ITEMS } from '../catalogue.ts';
import type { ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { newItem } from '../table/transaction.ts';
import { agree, listEntries, listPartition, readAllCopies, readEntry, type StoredEntry } from './entries.ts';
import { commitEntries } from './write-entries.ts';

/** A client's secret is stored apart from the client, so that applying a configuration never touches it. */
export interface ClientSecret {
  readonly id: string;
  readonly sha256: string;
  /** The hashes of the latest secrets that an operator has replaced, which no deploy may bring back. */
  readonly replaced?: readonly string[];
  /** The secrets before it that still work, each until an instant in epoch milliseconds. */
  readonly previous?: readonly { readonly sha256: string; readonly until: number }[];
}

export interface Settings extends EntryOf {
  clientSecret: ClientSecret;
  /** Where the broker was last served, so that commands can work out its URLs. */
  deployment: { readonly id: 'current'; readonly baseUrl: string };
}

export type SettingKind = keyof Settings;

const isEntryKind = (kind: SettingKind): kind is EntryKind => ENTRY_KINDS.some((known) => known === kind);

export const settingKey = (kind: Exclude<SettingKind, EntryKind>, id: string): ItemKey => ITEMS[kind].key({ id });

/** Reads a setting for an operator, without a cache. A request reads entries through its `Broker` instead. */
export async function readSetting<K extends SettingKind>(
  table: Table,
  kind: K,
  id: string,
): Promise<Settings[K] | undefined> {
  if (!isId(id)) return undefined;
  const found = isEntryKind(kind)
    ? await readEntry(table, kind, id)
    : await table.get(ITEMS[kind as Exclude<SettingKind, EntryKind>].key({ id }));
  return found?.value as Settings[K] | undefined;
}

export async function listSettings<K extends EntryKind>(table: Table, kind: K): Promise<StoredEntry<K>[]> {
  const entries: StoredEntry<K>[] = [];
  for await (const entry of listEntries(table, kind)) entries.push(entry);
  return entries;
}

export function noSuchEntry(kind: SettingKind, id: string, hint = ''): BrokerError {
  return new BrokerError(`There is no ${kind} ${quote(id)}.${hint}`, { code: 'not_found' });
}

/** Reads a setting that must exist. If it does not, the error lists some IDs that do. */
export async function requireSetting<K extends EntryKind>(table: Table, kind: K, id: string): Promise<Settings[K]> {
  const value = await readSetting(table, kind, id);
  if (value) return value;
  const known = await table.sortKeys(listPartition(kind), { limit: 20 });
  throw noSuchEntry(
    kind,
    id,
    known.length > 0 ? ` There are: ${known.join(', ')}.` : ' Run "jit-broker apply FILE" first.',
  );
}

export async function writeSetting<K extends Exclude<SettingKind, EntryKind>>(
  table: Table,
  kind: K,
  value: Settings[K],
  owner: Owner,
): Promise<void> {
  await table.overwrite(newItem(settingKey(kind, value.id), { value, owner }));
}

/**
 * Replaces a connection's IdP, and says whether it did. It does nothing if the connection was removed or given another
 * IdP meanwhile.
 */
export async function replaceIdp(
  table: Table,
  id: string,
  from: IdentityProvider,
  to: IdentityProvider,
): Promise<boolean> {
  // The refresh function may not write index items. So if an entry's index items are out of date, it waits for its
  // next run.
  const [copies = {}] = await readAllCopies(table, [{ kind: 'connection', id }]);
  if (copies.item && (!agree(copies) || copies.item.unsettled)) return false;
  const idpIn = (state: EntryState | undefined): IdentityProvider | undefined =>
    (state?.value as Connection | undefined)?.idp;
  const idp = from.publicOnly ? { ...to, publicOnly: from.publicOnly } : to;
  const decide = (current: EntryState | undefined): EntryState | undefined =>
    current && isDeepStrictEqual(idpIn(current), from)
      ? { ...current, value: { ...(current.value as Connection), idp } }
      : current;
  const [outcome] = await commitEntries(table, [{ kind: 'connection', id, decide }], { type: 'refresh' });
  return !isDeepStrictEqual(idpIn(outcome?.before), idpIn(outcome?.after));
}
