import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { BrokerError } from '../../base/errors.ts';
import {
  type Actor,
  changedKeys,
  declaredOf,
  type EntryName,
  type EntryState,
  isConnection,
  nameOfEntry,
} from '../../model/entries.ts';
import { withMove } from '../../model/move.ts';
import { lacksMark, markOf } from '../attention.ts';
import { ITEMS } from '../catalogue.ts';
import {
  type ConnectionEpochPlan,
  homeOf,
  planConnectionEpoch,
  stageConnectionEpoch,
} from '../sessions/connection-epoch.ts';
import { LostRace } from '../table/faults.ts';
import type { ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically, Transaction } from '../table/transaction.ts';
import { stageChange } from './changes.ts';
import {
  type CustomerOfChange,
  connectionIn,
  customersOf,
  settleCustomer,
  withCustomer,
} from './customer-connections.ts';
import { CUSTOMER_ITEMS, proposedCustomers } from './customers.ts';
import {
  agree,
  type Copies,
  customerItemKey,
  entryKey,
  listedForm,
  listedKey,
  mayLackIndexItems,
  readCopies,
  stateIn,
  storedForm,
  usedForm,
} from './entries.ts';
import { differingKeys, type IndexPart, indexPartsOf, readForStaging, stageIndexPart } from './entry-index.ts';
import { stageSecretRemoval } from './idp-secrets.ts';

/** The one way in which an org, a connection or a client is written, with its index items and its event. */

type State = EntryState | undefined;

export interface EntryChange extends EntryName, CustomerOfChange {
  /** Gives the new state from the stored one. It runs again after a lost race, and may throw to refuse. */
  readonly decide: (current: State, transaction: Transaction) => State | Promise<State>;
}

export interface EntryOutcome extends EntryName {
  readonly before: State;
  readonly after: State;
}

export interface Planned<T> {
  readonly changes: readonly EntryChange[];
  readonly result: T;
}

/** What one entry adds to a commit. */
interface Plan extends EntryOutcome {
  /** The state that requests have been reading. It differs from `before` if release 0.1 wrote since. */
  readonly served: State;
  /** The `rev` of the listed copy after the commit. The entry stores it, so that a write by release 0.1 shows. */
  readonly listedRev: string | undefined;
  /** The value that tells a client from an earlier, removed one with the same ID. */
  readonly clientIncarnation: string | undefined;
  readonly knowsCustomers: true | undefined;
  readonly isChanged: boolean;
  /** An unchanged entry is still written if its two copies disagree, or if index items or its mark may be missing. */
  readonly needsWrite: boolean;
  /** Every index item that the entry has after the commit. */
  readonly parts: Map<string, IndexPart>;
  /** The index items to write or delete. */
  readonly indexKeys: ItemKey[];
  /** The connection session epoch to write. A new one ends all of the connection's sessions. */
  readonly connectionEpoch: ConnectionEpochPlan | undefined;
}

/** DynamoDB takes 400 KB an item, and 100 items and 4 MB a transaction. */
const LIMITS = { entryBytes: 350_000, stateBytes: 390_000, commitItems: 100, commitBytes: 3_000_000 };
/** A change writes six items of its own: the entry, its listed copy, the event and three for the audit trail. */
const OWN_ITEMS = 6;
/** The rest of a commit is kept for the connection session epoch, a customer, their account and a credential. */
const INDEX_ITEMS_PER_COMMIT = 55;
/** An operation's own changes get their audit entries last, and those take at most this many items. */
const LATE_AUDIT_ITEMS = 10;

const bytesOf = (value: unknown): number => Buffer.byteLength(JSON.stringify(value ?? null));

export function checkSize(name: EntryName, state: State): void {
  if (bytesOf(state?.value) <= LIMITS.entryBytes && bytesOf(state) <= LIMITS.stateBytes) return;
  const [field = ''] = Object.entries(state?.value ?? {}).sort(([, a], [, b]) => bytesOf(b) - bytesOf(a))[0] ?? [];
  throw new BrokerError(`The ${nameOfEntry(name)} is over ${LIMITS.entryBytes} bytes. Its largest key is ${field}.`, {
    code: 'too_large',
    problems: [{ field, message: 'is too large' }],
  });
}

export const newIncarnation = (): string => `${Date.now()}.${randomBytes(9).toString('base64url')}`;

/**
 * Gives a connection a new incarnation when it is first stored, and when it moves to another org or identity scope.
 * Its tokens and links name the incarnation, so they never reach other people than those they were made for.
 */
function withIncarnation(state: State, served: State): State {
  if (!isConnection(state?.value)) return state;
  const old = connectionIn(served);
  const kept = state.value.incarnation ?? old?.incarnation;
  const hasMoved = kept === old?.incarnation && homeOf(old) !== homeOf(state.value);
  const incarnation = kept === undefined || hasMoved ? newIncarnation() : kept;
  return { ...state, value: { ...state.value, incarnation } };
}

/** Reads both copies of an entry. Half of another commit looks like a write by release 0.1, so it counts as a race. */
async function readWholeCopies(transaction: Transaction, name: EntryName): Promise<Copies> {
  const copies = await readCopies(transaction, name);
  if (copies.item && !agree(copies) && (await transaction.isStale())) throw new LostRace('A commit was half seen.');
  return copies;
}

/** The index items that change. If the last write may not have finished its own, all are written again. */
function indexKeysToWrite(name: EntryName, { item, ofCustomer }: Copies, parts: Map<string, IndexPart>): ItemKey[] {
  const old = indexPartsOf(name, usedForm(item?.state, ofCustomer)?.value);
  return mayLackIndexItems({ item })
    ? differingKeys(new Map(), new Map([...parts, ...old]))
    : differingKeys(old, parts);
}

/** Does all the reading and deciding for one change. It stages nothing, because the change may not fit this commit. */
async function plan(transaction: Transaction, { kind, id, decide, ...ofCustomer }: EntryChange): Promise<Plan> {
  const name = { kind, id };
  const copies = await readWholeCopies(transaction, name);
  const served = usedForm(copies.item?.state, copies.ofCustomer);
  const before = stateIn(copies);

  const moved = withMove(await decide(before, transaction), before, new Date());
  const decided = await withCustomer(transaction, before, moved, ofCustomer);
  const isChanged = !isDeepStrictEqual(before, decided);
  const needsWrite = isChanged || !agree(copies) || mayLackIndexItems(copies) || lacksMark(copies);
  const after = needsWrite ? withIncarnation(decided, served) : decided;
  if (isChanged) checkSize(name, after);

  const parts = indexPartsOf(name, after?.value);
  const indexKeys = indexKeysToWrite(name, copies, parts);
  const [connectionEpoch] = await Promise.all([
    planConnectionEpoch(transaction, id, connectionIn(served), connectionIn(after)),
    readForStaging(transaction, indexKeys.slice(0, INDEX_ITEMS_PER_COMMIT)),
  ]);

  // An unmarked entry with an assigned scope may be a customer of release 0.3, so it stays unmarked until it is
  // adopted.
  const mayAwaitAdoption =
    before?.value && !copies.item?.knowsCustomers && after?.assignedScope && !connectionIn(after)?.customer;
  const isNewClient = kind === 'client' && !before?.value;
  const clientIncarnation = after?.value && (isNewClient ? transaction.rev : copies.item?.incarnation);
  const listedRev = isChanged ? after?.value && transaction.rev : copies.listed?.rev;
  return {
    ...name,
    before,
    after,
    served,
    listedRev,
    clientIncarnation,
    knowsCustomers: mayAwaitAdoption ? undefined : true,
    isChanged,
    needsWrite,
    parts,
    indexKeys,
    connectionEpoch,
  };
}

function stageEvent(transaction: Transaction, { kind, id, before, after }: EntryOutcome, actor: Actor): void {
  const old = before?.value;
  const next = after?.value;
  const stageAction = (action: 'created' | 'updated' | 'removed' | 'disabled' | 'enabled', keys?: string[]): void =>
    stageChange(transaction, { type: kind, action, id, actor, changedKeys: keys });
  if (!old || !next) {
    // A new connection that admits operators must stand out in the audit trail.
    if (old || next) stageAction(next ? 'created' : 'removed', connectionIn(after)?.console && ['console']);
  } else if (isConnection(old) && isConnection(next) && old.held !== next.held)
    stageAction(next.held ? 'disabled' : 'enabled');
  else {
    const keys = changedKeys(declaredOf(old), declaredOf(next));
    if (before?.owner !== after?.owner) keys.push('owner');
    if (connectionIn(before)?.customer !== connectionIn(after)?.customer) keys.push('customer');
    if (keys.length > 0) stageAction('updated', keys);
  }
}

function stageCustomerItem(transaction: Transaction, { id, after }: Plan): void {
  const { customer, fromCustomer, incarnation, held } = connectionIn(after) ?? {};
  if (customer) transaction.put(customerItemKey(id), { customer, fromCustomer, incarnation, held });
  else transaction.delete(customerItemKey(id));
}

/** Whether a change removes a connection or moves it to another identity scope, which ends its credentials. */
function endsIncarnation({ before, after, isChanged }: Plan): boolean {
  const [old, next] = [connectionIn(before) ?? before?.stack?.parked?.value, connectionIn(after)];
  return isChanged && old !== undefined && (!next || (old.incarnation ?? next.incarnation) !== next.incarnation);
}

/** A connection that stays loses its IdP's secret at once, since a later removal could hit a new one. */
function stageEnding(transaction: Transaction, { id, after }: Plan): void {
  transaction.overwrite(ITEMS.endedIndex.key({ id }), {});
  if (after?.value) stageSecretRemoval(transaction, id);
}

function stage(transaction: Transaction, planned: Plan, actor: Actor | undefined): void {
  const { isChanged, indexKeys, listedRev, knowsCustomers, clientIncarnation: incarnation } = planned;
  const after = planned.after && storedForm(planned.after);
  if (actor && isChanged) stageEvent(transaction, planned, actor);
  else if (actor) stageEvent(transaction, { ...planned, before: planned.served }, { type: 'earlier-release' });
  if (isChanged) {
    if (after?.value) transaction.put(listedKey(planned), { value: listedForm(after.value), owner: after.owner });
    else transaction.delete(listedKey(planned));
  }
  // The flag stays until `settle` has written the index items that do not fit, so a crash cannot lose them.
  const unsettled = indexKeys.length > INDEX_ITEMS_PER_COMMIT || undefined;
  const body = { state: after, listedRev, incarnation, unsettled, knowsCustomers, ...markOf(after) };
  if (after) transaction.put(entryKey(planned), body);
  else transaction.delete(entryKey(planned));
  if (planned.kind === 'connection') stageCustomerItem(transaction, planned);
  if (endsIncarnation(planned)) stageEnding(transaction, planned);
  if (planned.connectionEpoch) stageConnectionEpoch(transaction, planned.connectionEpoch);
  for (const key of indexKeys.slice(0, INDEX_ITEMS_PER_COMMIT))
    stageIndexPart(transaction, key, planned.id, planned.parts);
}

/** Writes the index items that did not fit, and starts again if the entry changed meanwhile. */
async function settle(table: Table, name: EntryName, keys: readonly ItemKey[]): Promise<void> {
  const { item, ofCustomer } = await readCopies(new Transaction(table), name);
  const parts = indexPartsOf(name, usedForm(item?.state, ofCustomer)?.value);
  for (let start = 0; start < keys.length; start += LIMITS.commitItems) {
    const some = keys.slice(start, start + LIMITS.commitItems);
    await atomically(table, async (transaction) => {
      await readForStaging(transaction, some);
      for (const key of some) stageIndexPart(transaction, key, name.id, parts);
    });
  }
  const isCurrent = await atomically(table, async (transaction) => {
    const now = await transaction.get(entryKey(name));
    if (now && now.rev === item?.rev) transaction.put(now, { ...now, unsettled: undefined });
    return now?.rev === item?.rev;
  });
  if (!isCurrent) await settle(table, name, keys);
}

/** How many of the first plans one commit holds, beside the items that it has already. It is at least one. */
function countFitting(plans: readonly Plan[], staged: number, actor: Actor | undefined): number {
  const customers = new Set<string>();
  let items = staged > 0 ? staged + LATE_AUDIT_ITEMS : 0;
  let bytes = 0;
  const overflow = plans.findIndex((planned, index) => {
    const { needsWrite, isChanged, indexKeys, before, after, connectionEpoch } = planned;
    if (needsWrite) {
      // A customer's connection also writes what it keeps of them, its scope's owner, and its audit entry in their
      // list.
      const ofCustomer = connectionIn(after)?.customer || connectionIn(before)?.customer ? 3 : 0;
      items += (actor || isChanged ? OWN_ITEMS : 1) + ofCustomer + indexKeys.length + (connectionEpoch ? 1 : 0);
      if (endsIncarnation(planned)) items += 2;
      bytes += 2 * bytesOf(after);
      for (const id of customersOf(planned)) customers.add(id);
    }
    return index > 0 && (items + customers.size * CUSTOMER_ITEMS > LIMITS.commitItems || bytes > LIMITS.commitBytes);
  });
  return overflow < 0 ? plans.length : overflow;
}

/** Stages as many of the first changes as one commit holds, with the customers whom they concern. */
async function commitSome(
  table: Table,
  transaction: Transaction,
  changes: readonly EntryChange[],
  actor?: Actor,
): Promise<Plan[]> {
  const proposed = proposedCustomers(transaction);
  const plans = await Promise.all(changes.map((change) => plan(transaction, change)));
  const taken = plans.slice(0, countFitting(plans, transaction.writes().length, actor));
  for (const planned of taken) if (planned.needsWrite) stage(transaction, planned, actor);
  const connections = taken.filter(({ kind }) => kind === 'connection');
  const customers = new Set([...proposed, ...connections.flatMap(customersOf)]);
  await Promise.all([...customers].map((id) => settleCustomer(table, transaction, id, connections, actor)));
  return taken;
}

async function outcomesOf(table: Table, plans: readonly Plan[]): Promise<EntryOutcome[]> {
  for (const { kind, id, indexKeys } of plans)
    if (indexKeys.length > INDEX_ITEMS_PER_COMMIT) await settle(table, { kind, id }, indexKeys);
  return plans.map(({ kind, id, before, after }) => ({ kind, id, before, after }));
}

/** Writes the changes in order, in one commit if they fit. Each entry may appear once. Events need an actor. */
export async function commitEntries(
  table: Table,
  changes: readonly EntryChange[],
  actor: Actor | undefined,
): Promise<EntryOutcome[]> {
  const outcomes: EntryOutcome[] = [];
  let batchSize = 25;
  while (outcomes.length < changes.length) {
    const next = changes.slice(outcomes.length, outcomes.length + batchSize);
    const plans = await atomically(table, (transaction) => commitSome(table, transaction, next, actor));
    // Plans that did not fit are wasted reads, so the batch follows the size of the last commit.
    batchSize = Math.min(plans.length === next.length ? batchSize * 2 : plans.length + 1, 200);
    outcomes.push(...(await outcomesOf(table, plans)));
  }
  return outcomes;
}

/**
 * Like `commitEntries`, for an operation that decides on its changes inside the first commit, and may stage more in it.
 * Changes that do not fit follow in further commits, so repeating the operation must give them again.
 */
export async function commitPlanned<T>(
  table: Table,
  planChanges: (transaction: Transaction) => Promise<Planned<T>>,
  actor: Actor | undefined,
): Promise<{ result: T; outcomes: EntryOutcome[] }> {
  const { changes, result, plans } = await atomically(table, async (transaction) => {
    const planned = await planChanges(transaction);
    return { ...planned, plans: await commitSome(table, transaction, planned.changes, actor) };
  });
  const first = await outcomesOf(table, plans);
  return { result, outcomes: [...first, ...(await commitEntries(table, changes.slice(plans.length), actor))] };
}
