import {
  type Declared,
  ENTRY_KINDS,
  type EntryName,
  type EntryState,
  nameOfEntry,
  referencesOf,
} from '../model/entries.ts';
import { removed } from '../model/ownership.ts';
import { listEntries } from '../store/config/entries.ts';
import type { EntryOutcome } from '../store/config/write-entries.ts';
import type { Table } from '../store/table/table.ts';

type Pruner = 'stack' | 'command';

interface Removal extends EntryName {
  readonly decide: (current: EntryState | undefined) => EntryState | undefined;
}

const mayPrune = (by: Pruner, { kind }: EntryName, { owner }: EntryState): boolean =>
  by === 'stack' ? owner === 'stack' && kind !== 'org' : owner !== 'api';

const markDropped = (current: EntryState | undefined): EntryState | undefined =>
  current?.stack ? { ...current, stack: { ...current.stack, dropped: true } } : current;

/**
 * Plans the removal of the entries that a configuration does not list. An entry that may not be pruned stays, and so
 * does all that it refers to. `previous` has what the stack listed before this deploy.
 */
export async function planPrune(
  table: Table,
  by: Pruner,
  listed: readonly EntryOutcome[],
  previous: ReadonlyMap<string, Declared>,
): Promise<{ changes: Removal[]; warnings: string[] }> {
  const inFile = new Set(listed.map(nameOfEntry));
  const others = new Map<string, EntryName & { state: EntryState }>();
  for (const kind of ENTRY_KINDS) {
    for await (const state of listEntries(table, kind)) {
      const name = { kind, id: state.value.id };
      if (!inFile.has(nameOfEntry(name))) others.set(nameOfEntry(name), { ...name, state });
    }
  }

  const neededBy = new Map<string, string>();
  const staying = [
    ...listed.map((outcome) => ({ ...outcome, state: outcome.after })),
    ...[...others.values()].filter((other) => !mayPrune(by, other, other.state)),
  ];
  for (const entry of staying) {
    for (const name of entry.state?.value ? referencesOf(entry.state.value).map(nameOfEntry) : []) {
      const other = others.get(name);
      if (!other || neededBy.has(name) || !mayPrune(by, other, other.state)) continue;
      neededBy.set(name, nameOfEntry(entry));
      staying.push(other);
    }
  }

  const changes: Removal[] = [];
  const warnings: string[] = [];
  let fromApi = 0;
  for (const [name, { kind, id, state }] of others) {
    const remedy = `"jit-broker config remove ${name}" removes it.`;
    if (neededBy.has(name))
      warnings.push(`The ${name} is no longer listed, but stays, since the ${neededBy.get(name)} refers to it.`);
    else if (mayPrune(by, { kind, id }, state)) {
      const decide = (current: EntryState | undefined): EntryState | undefined =>
        current && mayPrune(by, { kind, id }, current) ? removed(current, by === 'stack' ? by : 'prune') : current;
      changes.unshift({ kind, id, decide });
    } else if (by === 'command') fromApi++;
    else if (kind !== 'org' && !state.stack?.resource && (state.stack ? !state.stack.dropped : previous.has(name))) {
      warnings.push(`The stack no longer lists the ${name}, but it stays, since an operator took it over. ${remedy}`);
      changes.unshift({ kind, id, decide: markDropped });
    }
  }
  if (fromApi > 0) {
    const those = fromApi === 1 ? '1 entry that the API made stays' : `${fromApi} entries that the API made stay`;
    warnings.push(`${those}. "jit-broker config remove KIND ID" removes one.`);
  }
  return { changes, warnings };
}
