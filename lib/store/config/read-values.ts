import type { EntryKind, EntryOf, EntryState } from '../../model/entries.ts';
import type { Connection } from '../../model/settings.ts';
import type { Table } from '../table/table.ts';
import { readEntries } from './entries.ts';
import { idsOfScope } from './entry-index.ts';

/** Reads the entries with these IDs, each once. Those that are missing or fail `counts` are left out. */
export async function readValues<K extends EntryKind>(
  table: Table,
  kind: K,
  ids: Iterable<string>,
  counts: (state: EntryState) => boolean = () => true,
): Promise<EntryOf[K][]> {
  const names = [...new Set(ids)].map((id) => ({ kind, id }));
  const states = await readEntries(table, names);
  return states.flatMap((state) => (state?.value && counts(state) ? [state.value as EntryOf[K]] : []));
}

/** The connections that sign in the users of an identity scope. With a `limit`, it reads about that many. */
export async function connectionsOfScope(
  table: Table,
  org: string,
  scope: string,
  limit?: number,
): Promise<Connection[]> {
  const named = await readValues(table, 'connection', await idsOfScope(table, org, scope, limit));
  return named.filter((connection) => connection.org === org && connection.identityScope === scope);
}
