import { BrokerError } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { type CustomerState, type StoredCustomer, shownCustomer } from '../../model/customers.ts';
import { type Actor, changedKeys } from '../../model/entries.ts';
import { isId } from '../../model/settings.ts';
import { uniqueKey } from '../../provisioning/records/unique-keys.ts';
import { ITEMS } from '../catalogue.ts';
import { sourceOf } from '../records/directory.ts';
import { digest, epochSeconds, type ItemKey, nameOfItem } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { Transaction } from '../table/transaction.ts';
import { type ConfigurationChange, stageChange } from './changes.ts';

/**
 * The stored customer, with its unique keys and index items. `write-entries.ts` keeps it in step with its connections.
 */

type Reader = Pick<Transaction, 'get'>;

const customerKey = (id: string): ItemKey => ITEMS.customer.key({ id });
const externalIdKey = (externalId: string): ItemKey => ITEMS.customerKey.key({ hash: digest(externalId) });
const accountKey = (org: string, accountId: string): ItemKey => ITEMS.customerKey.key({ hash: digest(org, accountId) });

export async function readCustomer(reader: Reader, id: string): Promise<StoredCustomer | undefined> {
  return isId(id) ? ((await reader.get(customerKey(id)))?.customer as StoredCustomer | undefined) : undefined;
}

/** The customer as this commit would leave them. */
export async function stagedCustomer(transaction: Transaction, id: string): Promise<StoredCustomer | undefined> {
  await readCustomer(transaction, id);
  return transaction.staged(customerKey(id))?.customer as StoredCustomer | undefined;
}

/** The last customer who had this ID and was removed. */
export async function readRemovedCustomer(reader: Reader, id: string): Promise<StoredCustomer | undefined> {
  if (!isId(id)) return undefined;
  return (await reader.get(ITEMS.removedCustomer.key({ id })))?.customer as StoredCustomer | undefined;
}

export const customerWithExternalId = async (reader: Reader, externalId: string): Promise<string | undefined> =>
  (await reader.get(externalIdKey(externalId)))?.id as string | undefined;

export const customerWithAccount = async (reader: Reader, org: string, id: string): Promise<string | undefined> =>
  (await reader.get(accountKey(org, id)))?.id as string | undefined;

/** The customer whose account has this number now. */
export async function customerWithNumber(
  reader: Transaction,
  org: string,
  number: string,
): Promise<string | undefined> {
  const [account] = await sourceOf(reader, org).holders(uniqueKey.accountNumber(number));
  return account && customerWithAccount(reader, org, account.id);
}

const ownerKey = (org: string, type: 'scope' | 'account', id: string): ItemKey =>
  ITEMS.ownerIndex.key({ hash: digest(org, type, id) });

async function ownerAt(reader: Reader, key: ItemKey): Promise<string | undefined> {
  const item = await reader.get(key);
  return item && Number(item.expiresAt ?? Number.POSITIVE_INFINITY) > epochSeconds(Date.now())
    ? String(item.id)
    : undefined;
}

/**
 * The customer whose people are in an identity scope, and the one who has an account, until a day after their removal.
 */
export const ownerOfScope = (reader: Reader, org: string, scope: string): Promise<string | undefined> =>
  ownerAt(reader, ownerKey(org, 'scope', scope));
export const ownerOfAccount = (reader: Reader, org: string, id: string): Promise<string | undefined> =>
  ownerAt(reader, ownerKey(org, 'account', id));

/** Reads one page of customers in the order of their IDs. If there is another page, pass `next` as its `after`. */
export async function pageCustomers(
  table: Table,
  { state, after, limit }: { state?: CustomerState; after?: string; limit: number },
): Promise<{ items: StoredCustomer[]; next?: string }> {
  const list = ITEMS.customerIndex.partition({ state: state ?? 'all' });
  const ids = await table.sortKeys(list, { after, limit: limit + 1 });
  const reader = new Transaction(table);
  const found = await Promise.all(ids.slice(0, limit).map((id) => readCustomer(reader, id)));
  const items = found.filter((customer) => customer !== undefined).filter((one) => !state || one.state === state);
  return { items, next: ids.length > limit ? ids[limit - 1] : undefined };
}

/** Stages an operation's own change to a customer, whom it must have read. Their connections must be in the commit. */
export function proposeCustomer(transaction: Transaction, customer: StoredCustomer): void {
  transaction.put(customerKey(customer.id), { customer });
}

export const proposedCustomers = (transaction: Transaction): string[] =>
  transaction
    .writes()
    .flatMap(({ key, item }) => (item && ITEMS.customer.has(key) ? [(item.customer as StoredCustomer).id] : []));

async function stageUniqueKey(
  transaction: Transaction,
  field: 'externalId' | 'accountId',
  before: StoredCustomer | undefined,
  after: StoredCustomer | undefined,
): Promise<void> {
  const keyOf = (customer: StoredCustomer | undefined): ItemKey | undefined => {
    const value = customer?.[field];
    if (value === undefined || !customer) return undefined;
    return field === 'externalId' ? externalIdKey(value) : accountKey(customer.org, value);
  };
  const [from, to] = [keyOf(before), keyOf(after)];
  if ((from && nameOfItem(from)) === (to && nameOfItem(to))) return;
  if (from) transaction.overwrite(from, undefined);
  if (!to || !after) return;
  await transaction.get(to);
  const holder = transaction.staged(to)?.id;
  if (holder) {
    const message = `${quote(after[field])} belongs to the customer ${holder}`;
    throw new BrokerError(`The ${field} ${message}.`, { code: 'conflict', problems: [{ field, message }] });
  }
  transaction.put(to, { id: after.id });
}

function stageIndexItems(transaction: Transaction, id: string, before?: CustomerState, after?: CustomerState): void {
  if (before === after) return;
  const keyOf = (state: string): ItemKey => ITEMS.customerIndex.key({ state, id });
  if (before) transaction.overwrite(keyOf(before), undefined);
  if (after) transaction.overwrite(keyOf(after), {});
  if (!before || !after) transaction.overwrite(keyOf('all'), after && {});
}

async function stageOwnerItems(
  transaction: Transaction,
  id: string,
  before?: StoredCustomer,
  after?: StoredCustomer,
): Promise<void> {
  const [had, has] = [before, after].map((customer) => {
    const scopes = customer?.homes.map(({ org, identityScope }) => ownerKey(org, 'scope', identityScope)) ?? [];
    const keys = customer ? [...scopes, ownerKey(customer.org, 'account', customer.accountId)] : [];
    return new Map(keys.map((key) => [key.pk, key]));
  }) as [Map<string, ItemKey>, Map<string, ItemKey>];
  const dropped = [...had].filter(([name]) => !has.has(name)).map(([, key]) => key);
  const owners = await Promise.all(dropped.map((key) => ownerAt(transaction, key)));
  for (const [index, key] of dropped.entries()) {
    if (owners[index] !== id) continue;
    transaction.stageIndexItem(key, after ? undefined : { id, expiresAt: ITEMS.ownerIndex.expiresAt() });
  }
  for (const [name, key] of has) if (!had.has(name)) transaction.overwrite(key, { id });
}

type Change = Pick<ConfigurationChange, 'action' | 'changedKeys'>;

function changeBetween(before: StoredCustomer | undefined, after: StoredCustomer | undefined): Change | undefined {
  if (!before || !after) return { action: after ? 'created' : 'removed' };
  const keys = changedKeys(shownCustomer(before), shownCustomer(after));
  if (keys.includes('state') && after.state === 'suspended') return { action: 'suspended' };
  if (before.state === 'suspended' && ['draft', 'live'].includes(after.state)) return { action: 'resumed' };
  return keys.length > 0 ? { action: 'updated', changedKeys: keys } : undefined;
}

/** The most items that `stageCustomer` writes, with the event and the audit entry. */
export const CUSTOMER_ITEMS = 15;

/** Stages a customer, or without `after` their removal. The caller must have read them. An event needs an actor. */
export async function stageCustomer(
  transaction: Transaction,
  id: string,
  after: StoredCustomer | undefined,
  actor: Actor | undefined,
): Promise<void> {
  const before = await readCustomer(transaction, id);
  await Promise.all([
    stageUniqueKey(transaction, 'externalId', before, after),
    stageUniqueKey(transaction, 'accountId', before, after),
  ]);
  stageIndexItems(transaction, id, before?.state, after?.state);
  await stageOwnerItems(transaction, id, before, after);
  if (after) proposeCustomer(transaction, after);
  else {
    transaction.delete(customerKey(id));
    transaction.overwrite(ITEMS.removedCustomer.key({ id }), { customer: before });
  }
  const change = changeBetween(before, after);
  const org = (after ?? before)?.org;
  if (actor && change) stageChange(transaction, { type: 'customer', id, customer: id, org, actor, ...change });
}
