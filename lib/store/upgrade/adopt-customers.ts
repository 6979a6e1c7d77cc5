import { inParallel } from '../../base/parallel.ts';
import { sameText } from '../../base/text.ts';
import { newCustomer } from '../../model/customers.ts';
import { bornAt } from '../../model/entries.ts';
import { connectionIn, freeAccountOf, settleCustomer } from '../config/customer-connections.ts';
import { pageCustomers, proposeCustomer, readCustomer } from '../config/customers.ts';
import { type Copies, readCopies, stateIn } from '../config/entries.ts';
import { commitPlanned, type EntryChange } from '../config/write-entries.ts';
import { sourceOf } from '../records/directory.ts';
import type { Table } from '../table/table.ts';
import { atomically, type Transaction } from '../table/transaction.ts';

/**
 * Release 0.3 stored no customers. This makes one of each connection that its `customer add` wrote, and takes in what
 * that release did to a customer's connection during a rollback.
 */

const COMMITS_AT_ONCE = 8;

/** `customer add` gave its connection an assigned scope, and one account number that is also the default. */
function isFromCustomerAdd(copies: Copies): boolean {
  const state = stateIn(copies);
  const connection = connectionIn(state);
  if (!connection || connection.customer || !state?.assignedScope || state.owner === 'stack') return false;
  const [number, other] = connection.allow.accountNumbers ?? [];
  return !other && !!number && sameText(number, connection.defaults['Account.AccountNumber'] ?? '');
}

/** Plans a connection's adoption. One whose account is missing, or is another customer's, stays as it is. */
async function adopt(transaction: Transaction, id: string): Promise<EntryChange[]> {
  const [copies, taken] = await Promise.all([
    readCopies(transaction, { kind: 'connection', id }),
    readCustomer(transaction, id),
  ]);
  const connection = connectionIn(stateIn(copies));
  if (!connection || taken || !isFromCustomerAdd(copies)) return [];
  const { org } = connection;
  const accountId = await freeAccountOf(transaction, connection);
  const account = accountId && (await sourceOf(transaction, org).record('Account', accountId));
  if (!account) return [];
  const own = { id, name: String(account.Name), org, accountId: account.Id };
  proposeCustomer(transaction, newCustomer(own, [], bornAt(connection)));
  return [{ kind: 'connection', id, customer: id, decide: (current) => current }];
}

/** `all` has the copies of the connections in `ids`. Only those that this release did not write last need any work. */
export async function adoptCustomers(table: Table, ids: readonly string[], all: readonly Copies[]): Promise<void> {
  const earlier = ids.map((id, index) => ({ id, ...all[index] })).filter(({ item }) => !item?.knowsCustomers);
  await inParallel(earlier, COMMITS_AT_ONCE, async ({ id, ...copies }) => {
    const customer = copies.ofCustomer?.customer;
    if (customer) await atomically(table, (transaction) => settleCustomer(table, transaction, customer, [], undefined));
    if (!isFromCustomerAdd(copies)) return;
    await commitPlanned(
      table,
      async (transaction) => ({ changes: await adopt(transaction, id), result: undefined }),
      undefined,
    );
  });
}

/** The connections that customers list. Release 0.3 may have removed some, and then no other list has them. */
export async function connectionsOfCustomers(table: Table): Promise<string[]> {
  const ids: string[] = [];
  let after: string | undefined;
  do {
    const page = await pageCustomers(table, { after, limit: 500 });
    ids.push(...page.items.flatMap(({ connections }) => connections));
    after = page.next;
  } while (after);
  return ids;
}
