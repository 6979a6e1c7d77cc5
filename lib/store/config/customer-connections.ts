import { isDeepStrictEqual } from 'node:util';
import { BrokerError, invalidField } from '../../base/errors.ts';
import { quote, sameText } from '../../base/text.ts';
import { withRolesOfCustomer } from '../../model/admin-part.ts';
import {
  type Home,
  homeOfConnection,
  isSameHome,
  type StoredCustomer,
  stoppedIn,
  withConnections,
} from '../../model/customers.ts';
import { type Actor, type EntryState, inCustomer, isConnection, plain } from '../../model/entries.ts';
import type { Connection } from '../../model/settings.ts';
import { uniqueKey } from '../../provisioning/records/unique-keys.ts';
import { sourceOf, stagedRecord } from '../records/directory.ts';
import type { Table } from '../table/table.ts';
import type { Transaction } from '../table/transaction.ts';
import { customerWithAccount, proposeCustomer, stageCustomer, stagedCustomer } from './customers.ts';
import { readCopies, stateIn } from './entries.ts';
import { connectionsOfScope } from './read-values.ts';

/**
 * Keeps a customer and their connections in step, inside every commit that writes a connection. The connection takes
 * `fromCustomer` from the customer, and the customer takes its clients, domains and state from the connections.
 */

type State = EntryState | undefined;

export interface CustomerOfChange {
  /** The customer whom a connection is to belong to, or null for none. Default: the one that it has. */
  readonly customer?: string | null;
  /** If the connection belongs to this customer, it takes what it keeps of them afresh. */
  readonly refreshes?: string;
}

export const connectionIn = (state: State): Connection | undefined =>
  isConnection(state?.value) ? state.value : undefined;

/** What a customer shows of a connection, or depends on. */
const sharedPart = (connection: Connection | undefined): unknown =>
  connection && [connection.org, connection.identityScope, connection.usedBy, connection.allow, connection.draft];

export function beingRemoved(id: string): BrokerError {
  const message = `The customer ${id} is being removed. Repeat the removal to finish it.`;
  return new BrokerError(message, { code: 'conflict', problems: [{ field: 'state', message: 'is removing' }] });
}

/** The entry of a connection's `allow.accountNumbers` that stands for its customer's account, if one does. */
async function ownNumber(
  transaction: Transaction,
  { org, allow }: Connection,
  customer: StoredCustomer,
  known: string | undefined,
): Promise<string | undefined> {
  const listed = (number: string | undefined): string | undefined =>
    number && allow.accountNumbers?.find((one) => sameText(one, number));
  if (org !== customer.org) return undefined;
  if (listed(known)) return listed(known);
  const account = await stagedRecord(transaction, org, 'Account', customer.accountId);
  return listed(account?.AccountNumber as string | undefined);
}

/** The account that a connection reaches alone, if no customer has it. */
export async function freeAccountOf(transaction: Transaction, { org, allow }: Connection): Promise<string | undefined> {
  const [number, second] = allow.accountNumbers ?? [];
  const [holder, other] =
    number && !second ? await sourceOf(transaction, org).holders(uniqueKey.accountNumber(number)) : [];
  return holder && !other && !(await customerWithAccount(transaction, org, holder.id)) ? holder.id : undefined;
}

/**
 * Gives a connection's new state its customer. That customer is read only if the change names or concerns them, so the
 * function that refreshes metadata needs no access to customers.
 */
export async function withCustomer(
  transaction: Transaction,
  before: State,
  decided: State,
  { customer: wanted, refreshes }: CustomerOfChange,
): Promise<State> {
  const [old, next] = [connectionIn(before), connectionIn(decided)];
  const id = wanted === undefined ? old?.customer : wanted;
  if (!next || !decided) return decided;
  if (!id)
    return old?.customer || next.customer ? withRolesOfCustomer({ ...decided, value: inCustomer(next, {}) }) : decided;
  if (!wanted && refreshes !== id && old && isDeepStrictEqual(sharedPart(old), sharedPart(next)))
    return { ...decided, value: inCustomer(next, old) };

  let customer = await stagedCustomer(transaction, id);
  if (!customer) throw invalidField('customer', `${quote(id)} does not exist`);
  const joins = old?.customer !== id;
  if (joins && customer.state === 'removing') throw beingRemoved(id);
  let accountNumber = await ownNumber(
    transaction,
    next,
    customer,
    joins ? undefined : old?.fromCustomer?.accountNumber,
  );
  // An operator who points a customer's only connection at another account moves the customer to it.
  const other = !accountNumber && customer.connections.join() === next.id && (await freeAccountOf(transaction, next));
  if (other) {
    customer = { ...customer, org: next.org, accountId: other };
    accountNumber = next.allow.accountNumbers?.[0];
    proposeCustomer(transaction, customer);
  }
  const { externalId, accountId, permissionSets, since } = customer;
  const stopped = stoppedIn(customer);
  const fromCustomer = plain({ externalId, accountId, accountNumber, permissionSets, since, stopped });
  return withRolesOfCustomer({ ...decided, value: inCustomer(next, { customer: id, fromCustomer }) });
}

export interface ConnectionChange {
  readonly id: string;
  readonly before: State;
  readonly after: State;
}

/** The customers whom the change of a connection concerns. */
export function customersOf({ before, after }: ConnectionChange): string[] {
  const [old, next] = [connectionIn(before), connectionIn(after)];
  const partOf = (one: Connection | undefined): unknown => [sharedPart(one), one?.customer, one?.fromCustomer];
  if (isDeepStrictEqual(partOf(old), partOf(next))) return [];
  return [...new Set([old?.customer, next?.customer])].filter((id) => id !== undefined);
}

/**
 * The homes that are no longer the customer's: that of a connection which leaves them, and one that a connection gives
 * up while a stranger goes on using its scope. Erasing the customer must not reach the people there.
 */
async function lostHomes(table: Table, id: string, changes: readonly ConnectionChange[]): Promise<Home[]> {
  const lostIn = async ({ before, after }: ConnectionChange): Promise<Home[]> => {
    const [old, next] = [connectionIn(before), connectionIn(after)];
    if (old?.customer !== id) return [];
    const home = homeOfConnection(old);
    if (next && next.customer !== id) return [home];
    if (next && isSameHome(home, homeOfConnection(next))) return [];
    const sharers = await connectionsOfScope(table, home.org, home.identityScope);
    return sharers.some(({ customer }) => customer !== id) ? [home] : [];
  };
  return (await Promise.all(changes.map(lostIn))).flat();
}

/**
 * Stages a customer as their connections leave them, and removes a customer whose last connection has gone. The
 * customer is written even if unchanged, so that two commits for different connections of theirs cannot cross.
 */
export async function settleCustomer(
  table: Table,
  transaction: Transaction,
  id: string,
  changes: readonly ConnectionChange[],
  actor: Actor | undefined,
): Promise<void> {
  const customer = await stagedCustomer(transaction, id);
  if (!customer) return;
  const changed = new Map(changes.map((change) => [change.id, change.after]));
  const stateOf = async (one: string): Promise<State> =>
    changed.has(one) ? changed.get(one) : stateIn(await readCopies(transaction, { kind: 'connection', id: one }));
  const states = await Promise.all([...new Set([...customer.connections, ...changed.keys()])].map(stateOf));
  const own = states.flatMap((state) => connectionIn(state) ?? []).filter((one) => one.customer === id);
  const lost = await lostHomes(table, id, changes);
  const homes = customer.homes.filter((home) => !lost.some((other) => isSameHome(home, other)));
  await stageCustomer(
    transaction,
    id,
    own.length > 0 ? withConnections({ ...customer, homes }, own) : undefined,
    actor,
  );
}
