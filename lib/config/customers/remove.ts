import { eraseHomes } from '../../admin/erase-homes.ts';
import { BrokerError, UnavailableError } from '../../base/errors.ts';
import { homeOfConnection, isSameHome, type StoredCustomer } from '../../model/customers.ts';
import { bornAt } from '../../model/entries.ts';
import { formerHomeOf } from '../../model/identity-scope.ts';
import { removed } from '../../model/ownership.ts';
import { connectionIn } from '../../store/config/customer-connections.ts';
import { closeGate } from '../../store/config/customer-gate.ts';
import { proposeCustomer, readCustomer, readRemovedCustomer } from '../../store/config/customers.ts';
import { readEntry } from '../../store/config/entries.ts';
import { connectionsOfScope, readValues } from '../../store/config/read-values.ts';
import { commitPlanned } from '../../store/config/write-entries.ts';
import type { Table } from '../../store/table/table.ts';
import { atomically } from '../../store/table/transaction.ts';
import { ensureIndexed } from '../../store/upgrade/reindex-entries.ts';
import { checkUnused } from '../checks/conflicts.ts';
import { type Editor, removeEntry, setHold } from '../edit-entry.ts';
import { revokeEnded } from '../ended-credentials.ts';
import { eachConnection, noSuchCustomer } from './commit.ts';

export interface RemoveOptions {
  /** Also erases the customer's people, and their history. */
  readonly erase?: boolean;
  /** Is told now and then how many people this call has erased so far. */
  readonly onProgress?: (erased: number) => void;
}

export interface RemovedCustomer {
  readonly id: string;
  /** How many people this call erased. */
  readonly erased: number;
}

/**
 * Whose people to erase: a stored customer's, or one connection's. Only those of `connections` may still reach them.
 */
type Subject = Pick<StoredCustomer, 'id' | 'homes' | 'connections'>;

/** Refuses to erase people who can also sign in through a connection that stays. */
async function checkOwnsPeople(table: Table, { id, homes, connections }: Subject): Promise<void> {
  const sharers = await Promise.all(
    homes.map(({ org, identityScope }) => connectionsOfScope(table, org, identityScope)),
  );
  const other = sharers.flat().find((connection) => !connections.includes(connection.id));
  if (!other) return;
  const message = `The people of ${id} also belong to the connection ${other.id}, so they cannot be erased with it.`;
  throw new BrokerError(message, { code: 'in_use' });
}

async function erasePeople(table: Table, subject: Subject, { onProgress }: RemoveOptions): Promise<number> {
  const ids = subject.homes.map(({ id }) => id).filter((id) => !subject.connections.includes(id));
  const until = new Map((await readValues(table, 'connection', ids)).map((one) => [one.id, bornAt(one)]));
  const homes = subject.homes.map((home) => ({ ...home, until: until.get(home.id) }));
  let erased = 0;
  const count = (more: number): void => {
    erased += more;
    onProgress?.(erased);
  };
  try {
    await eraseHomes(table, homes, count);
    return erased;
  } catch (cause) {
    if (!(cause instanceof UnavailableError || (cause instanceof BrokerError && cause.code === 'unfinished')))
      throw cause;
    const done = `Erasing the people of ${subject.id} is not finished, after ${erased} of them.`;
    throw new BrokerError(`${done} Repeat it, and it goes on from there.`, { code: 'unfinished', cause });
  }
}

/** Revokes the credentials of a removed customer's connections, and says whether that had not been finished. */
async function revokeLeftovers({ table, actor }: Editor, customer: StoredCustomer | undefined): Promise<boolean> {
  let wasUnfinished = false;
  for (const id of new Set(customer?.homes.map((home) => home.id)))
    if (await revokeEnded(table, id, actor)) wasUnfinished = true;
  return wasUnfinished;
}

/** The first commit of a removal. From then on nobody signs in, and nobody is added. */
async function beginRemoval({ table, actor }: Editor, id: string): Promise<StoredCustomer> {
  const { result } = await commitPlanned(
    table,
    async (transaction) => {
      const customer = await readCustomer(transaction, id);
      if (!customer) throw noSuchCustomer(id);
      if (customer.state !== 'removing') {
        proposeCustomer(transaction, { ...customer, state: 'removing' });
        closeGate(transaction, customer);
      }
      return { changes: eachConnection(customer), result: customer };
    },
    actor,
  );
  return result;
}

/**
 * The connections go last, and the customer with the last of them. Until then a repeat finds all the people who are
 * left.
 */
async function removeStored(editor: Editor, stored: StoredCustomer, options: RemoveOptions): Promise<number> {
  const { table, actor } = editor;
  await Promise.all(stored.connections.map((id) => checkUnused(table, { kind: 'connection', id })));
  if (options.erase) await checkOwnsPeople(table, stored);
  const customer = await beginRemoval(editor, stored.id);
  const erased = options.erase ? await erasePeople(table, customer, options) : 0;
  const changes = eachConnection(customer, (current) =>
    connectionIn(current)?.customer === customer.id ? removed(current, 'name') : current,
  );
  await commitPlanned(table, async () => ({ changes, result: undefined }), actor);
  await revokeLeftovers(editor, customer);
  return erased;
}

/** Erases the people of a customer who was removed earlier, or of a connection that was written by hand. */
async function eraseUnstored(editor: Editor, id: string, options: RemoveOptions): Promise<number> {
  const { table } = editor;
  const [state, former] = await Promise.all([readEntry(table, 'connection', id), readRemovedCustomer(table, id)]);
  const connection = state?.value;
  const place = formerHomeOf(state);
  const home = connection ? homeOfConnection(connection) : place && { ...place, id, since: 0 };
  const isFormer = former && !connection && (!home || former.homes.some((known) => isSameHome(known, home)));
  const alone = home && { id, homes: [home], connections: [id] };
  const subject = isFormer ? { ...former, connections: [] } : alone;
  if (!subject) throw noSuchCustomer(id);
  await Promise.all([checkUnused(table, { kind: 'connection', id }), checkOwnsPeople(table, subject)]);
  // A customer who went with their last connection still has an open gate.
  if (isFormer) await atomically(table, async (transaction) => closeGate(transaction, former));
  // The hold keeps new people out meanwhile, and keeps the ID from a newcomer until an unfinished run is repeated.
  if (connection) await setHold(editor, id, true);
  const erased = await erasePeople(table, subject, options);
  if (connection) await removeEntry(editor, 'connection', id, {}, { leavesRecords: true });
  return erased;
}

/** Removes a customer, which ends their sessions, links and tokens and frees their domains. Their account stays. */
export async function removeCustomer(editor: Editor, id: string, options: RemoveOptions): Promise<RemovedCustomer> {
  await ensureIndexed(editor.table);
  const customer = await readCustomer(editor.table, id);
  if (customer) return { id, erased: await removeStored(editor, customer, options) };
  const connection = (await readEntry(editor.table, 'connection', id))?.value;
  // The ID of another customer's connection is no way to remove a part of that customer.
  if (connection?.customer) throw noSuchCustomer(id);
  const wasUnfinished = await revokeLeftovers(editor, await readRemovedCustomer(editor.table, id));
  if (wasUnfinished && !connection && !options.erase) return { id, erased: 0 };
  if (options.erase) return { id, erased: await eraseUnstored(editor, id, options) };
  await removeEntry(editor, 'connection', id).catch((error) => {
    throw error.code === 'not_found' ? noSuchCustomer(id) : error;
  });
  return { id, erased: 0 };
}
