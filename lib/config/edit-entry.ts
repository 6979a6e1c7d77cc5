import { isDeepStrictEqual } from 'node:util';
import { BrokerError } from '../base/errors.ts';
import type { FetchPolicy } from '../base/guarded-fetch.ts';
import {
  type Actor,
  declaredOf,
  type EntryKind,
  type EntryName,
  type EntryOf,
  type EntryState,
  isConnection,
  nameOfEntry,
} from '../model/entries.ts';
import { removed, withHold } from '../model/ownership.ts';
import type { Configuration, Connection, IdentityProvider } from '../model/settings.ts';
import { isId } from '../model/settings.ts';
import { noSuchEntry, readSetting } from '../store/config/configuration.ts';
import { readEntry } from '../store/config/entries.ts';
import type { EntryOutcome } from '../store/config/write-entries.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { ensureIndexed, writeEntries } from '../store/upgrade/reindex-entries.ts';
import { applyEntries } from './apply.ts';
import { checkDomains, checkReferences, checkUnused } from './checks/conflicts.ts';
import { checkUsersStay, mayLeavePeople, movesByEmail } from './checks/used-scopes.ts';
import { removeClientSecret } from './credentials.ts';
import { revokeEnded } from './ended-credentials.ts';
import { etagOf, fileForm } from './file/file-form.ts';
import { invalidEntry, loadEntry, referredTo } from './file/load-entry.ts';
import { isMapping, patchedEntry } from './file/merge-patch.ts';
import type { ConfigurationEntries } from './file/schema.ts';

/** Changes to one entry at a time, for the API, the library and the command. */

export interface Editor extends Pick<FetchPolicy, 'allowLoopbackHttp'> {
  readonly table: Table;
  readonly actor: Actor;
  /** Runs before a customer takes an account that exists already, or changes their external ID. It throws to refuse. */
  readonly beforeReassigning?: (field: 'accountId' | 'accountNumber' | 'externalId') => void;
}

export interface Precondition {
  /** The If-Match header: entity tags of which the entry must have one, or `*`. */
  readonly ifMatch?: string;
  /** The If-None-Match header. With `*`, the entry must be new. */
  readonly ifNoneMatch?: string;
}

export interface SaveOptions extends Precondition {
  /** Says that a connection's new IdP knows its users by the same federation IDs. */
  readonly existingUsers?: 'keep';
}

export interface SavedEntry<K extends EntryKind> {
  readonly entry: ConfigurationEntries[K];
  readonly etag: string;
  readonly created: boolean;
  readonly warnings: readonly string[];
}

/** What the broker's own operations can add to a save. */
interface SaveExtras {
  /** The stored entry that the input was made from. */
  readonly base?: EntryOf[EntryKind];
  /** The IdP to store as it is, without fetching its metadata. */
  readonly idp?: IdentityProvider;
  /** Stages more in the entry's own commit. */
  readonly stage?: (transaction: Transaction) => Promise<void>;
}

class ChangedMeanwhile extends Error {}

/** What an edit starts from. A first connection's entry names no customer, so its adoption changes nothing here. */
const editedPart = (value: EntryOf[EntryKind]): unknown => [
  declaredOf(value),
  isConnection(value) && value.customer !== value.id ? value.customer : undefined,
];

function checkPrecondition(
  name: EntryName,
  current: EntryState | undefined,
  { ifMatch, ifNoneMatch }: Precondition,
): void {
  const etag = current?.value && etagOf(fileForm(current.value));
  // A CDN that compresses an answer marks its tag as weak.
  const has = (tags: string): boolean =>
    tags.split(',').some((tag) => etag && ['*', etag].includes(tag.trim().replace(/^W\//, '')));
  if (ifMatch !== undefined && !has(ifMatch))
    throw new BrokerError(`The ${nameOfEntry(name)} has changed since it was read.`, { code: 'stale' });
  if (ifNoneMatch !== undefined && has(ifNoneMatch))
    throw new BrokerError(`The ${nameOfEntry(name)} exists already.`, { code: 'stale' });
}

/**
 * Runs `check` after a commit, and undoes the commit if it finds a conflict. A commit has no version guard on the
 * entries that it refers to, since all customers would contend for those. So two conflicting changes can both commit,
 * but each checks afterwards, and at least one of them sees the other.
 */
export async function checkOrUndo(
  { table, actor }: Editor,
  outcome: EntryOutcome,
  check: () => Promise<void>,
): Promise<void> {
  try {
    await check();
  } catch (error) {
    if (!(error instanceof BrokerError && ['conflict', 'in_use', 'domain_taken'].includes(error.code))) throw error;
    const { kind, id, before, after } = outcome;
    const decide = (now: EntryState | undefined): EntryState | undefined =>
      isDeepStrictEqual(now, after) ? before : now;
    const customer = isConnection(before?.value) ? (before.value.customer ?? null) : undefined;
    await writeEntries(table, [{ kind, id, decide, customer }], actor);
    throw error;
  }
}

/** Checks a stored entry for what its commit could not guard against. */
export function checkCommitted(editor: Editor, outcome: EntryOutcome): Promise<void> {
  const { table } = editor;
  return checkOrUndo(editor, outcome, async () => {
    await Promise.all([checkReferences(table, outcome), checkDomains(table, new Transaction(table), outcome, true)]);
  });
}

/** Checks and stores one entry. It throws `ChangedMeanwhile` if the `base` of a patch is no longer stored. */
async function save<K extends EntryKind>(
  editor: Editor,
  name: EntryName & { kind: K },
  input: unknown,
  options: SaveOptions,
  { base, idp, stage }: SaveExtras = {},
): Promise<SavedEntry<K>> {
  const { table, actor, allowLoopbackHttp } = editor;
  if (options.existingUsers !== undefined && options.existingUsers !== 'keep')
    throw invalidEntry(name, [{ field: 'existingUsers', message: 'must be keep' }]);
  const loaded = await loadEntry(name, input, (file) => referredTo(table, file));
  const connections = loaded.configuration.connections.map((connection) => ({ ...connection, ...(idp && { idp }) }));
  const configuration: Configuration = { ...loaded.configuration, connections };
  const { outcomes, warnings } = await applyEntries(table, configuration, {
    owner: 'api',
    actor,
    allowLoopbackHttp,
    publicOnly: true,
    exact: base !== undefined,
    keepsUsers: options.existingUsers === 'keep',
    async guard(outcome, transaction) {
      const { before } = outcome;
      checkPrecondition(name, before, options);
      if (base && !(before?.value && isDeepStrictEqual(editedPart(before.value), editedPart(base))))
        throw new ChangedMeanwhile();
      await checkDomains(table, transaction, outcome);
      if (!options.existingUsers && !movesByEmail(outcome)) await checkUsersStay(table, outcome);
      await stage?.(transaction);
    },
  });
  const [outcome] = outcomes as [EntryOutcome];
  await checkCommitted(editor, outcome);
  const entry = fileForm(outcome.after?.value as EntryOf[K]);
  return { entry, etag: etagOf(entry), created: !outcome.before?.value, warnings: [...loaded.warnings, ...warnings] };
}

export function putEntry<K extends EntryKind>(
  editor: Editor,
  kind: K,
  id: string,
  input: unknown,
  options: SaveOptions = {},
): Promise<SavedEntry<K>> {
  return save(editor, { kind, id }, input, options);
}

export async function patchEntry<K extends EntryKind>(
  editor: Editor,
  kind: K,
  id: string,
  patch: unknown,
  options: SaveOptions = {},
): Promise<SavedEntry<K>> {
  if (!isMapping(patch))
    throw invalidEntry({ kind, id }, [{ field: '', message: 'must be a mapping of keys to values' }]);
  const backoff = editor.table.backoff();
  for (;;) {
    const base = (await readEntry(editor.table, kind, id))?.value;
    if (!base) throw noSuchEntry(kind, id);
    const keepsIdp = kind === 'connection' && patch.idp === undefined;
    const input = patchedEntry(fileForm(base), keepsIdp ? { ...patch, idp: null } : patch);
    const idp = keepsIdp && isConnection(base) && !base.draft ? base.idp : undefined;
    try {
      return await save(editor, { kind, id }, input, options, { base, idp });
    } catch (error) {
      if (!(error instanceof ChangedMeanwhile)) throw error;
      await backoff.afterRace();
    }
  }
}

/** Stores a connection as it passed a test sign-in, without fetching its metadata again, if `base` is unchanged. */
export async function saveTested(
  editor: Editor,
  base: Connection,
  tested: Connection,
  options: SaveOptions,
  stage?: SaveExtras['stage'],
): Promise<void> {
  const name = { kind: 'connection', id: base.id } as const;
  const { idp: _, ...input } = fileForm<'connection'>({ ...tested, customer: base.customer });
  try {
    await save(editor, name, input, options, { base, idp: tested.idp, stage });
  } catch (error) {
    if (!(error instanceof ChangedMeanwhile)) throw error;
    throw new BrokerError(`The ${nameOfEntry(name)} has changed since it was read.`, { code: 'stale' });
  }
}

/** Removes the credentials of an entry that is gone, and says whether there were any. */
async function removeLeftovers({ table, actor }: Editor, kind: EntryKind, id: string): Promise<boolean> {
  if (kind === 'connection') return revokeEnded(table, id, actor);
  if (kind === 'org' || !(await readSetting(table, 'clientSecret', id))) return false;
  await removeClientSecret(table, id, actor);
  return true;
}

/**
 * Removes an entry, unless another refers to it. Users, contacts and accounts stay. `leavesRecords` has a connection's
 * ID remembered as used, although its people have been erased. If it is cut short, a repeat removes what is left.
 */
export async function removeEntry(
  editor: Editor,
  kind: EntryKind,
  id: string,
  options: Precondition = {},
  { leavesRecords = false } = {},
): Promise<void> {
  const { table, actor } = editor;
  await ensureIndexed(table);
  if (!(await readEntry(table, kind, id))?.value && isId(id) && (await removeLeftovers(editor, kind, id))) return;
  const decide = async (current: EntryState | undefined): Promise<EntryState | undefined> => {
    if (!current?.value) throw noSuchEntry(kind, id);
    checkPrecondition({ kind, id }, current, options);
    await checkUnused(table, { kind, id });
    const wasUsed = isConnection(current.value) && (leavesRecords || (await mayLeavePeople(table, current.value)));
    return removed(current, 'name', wasUsed);
  };
  const [outcome] = (await writeEntries(table, [{ kind, id, decide }], actor)) as [EntryOutcome];
  await checkOrUndo(editor, outcome, () => checkUnused(table, { kind, id }));
  await removeLeftovers(editor, kind, id);
}

/** Sets or lifts an operator's hold on a connection. No `apply`, deploy or API write lifts it. */
export async function setHold({ table, actor }: Editor, id: string, held: boolean): Promise<EntryState<'connection'>> {
  const decide = (current: EntryState | undefined): EntryState | undefined => {
    if (!current?.value) throw noSuchEntry('connection', id);
    return withHold(current, held);
  };
  const [outcome] = await writeEntries(table, [{ kind: 'connection', id, decide }], actor);
  return outcome?.after as EntryState<'connection'>;
}
