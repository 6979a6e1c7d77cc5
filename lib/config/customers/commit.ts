import { BrokerError } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { type Customer, type StoredCustomer, shownCustomer } from '../../model/customers.ts';
import { beingRemoved } from '../../store/config/customer-connections.ts';
import { readCustomer } from '../../store/config/customers.ts';
import { commitPlanned, type EntryChange, type Planned } from '../../store/config/write-entries.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import { ensureIndexed } from '../../store/upgrade/reindex-entries.ts';
import { checkCommitted, type Editor } from '../edit-entry.ts';
import { changeWarnings } from '../warnings/change-warnings.ts';

/** What the operations that change a customer share. */

export const noSuchCustomer = (id: string): BrokerError =>
  new BrokerError(`There is no customer ${quote(id)}.`, { code: 'not_found' });

/** Reads a customer who can still be changed. */
export async function changeableCustomer(transaction: Transaction, id: string): Promise<StoredCustomer> {
  const customer = await readCustomer(transaction, id);
  if (!customer) throw noSuchCustomer(id);
  if (customer.state === 'removing') throw beingRemoved(id);
  return customer;
}

/** A change for each of a customer's connections, by which it takes what it keeps of the customer afresh. */
export const eachConnection = (
  { id: customer, connections }: StoredCustomer,
  decide: EntryChange['decide'] = (current) => current,
): EntryChange[] => connections.map((id) => ({ kind: 'connection', id, decide, refreshes: customer }));

/** Commits a plan, and gives its result with the customer as they are afterwards. */
export async function commitCustomer<T>(
  editor: Editor,
  id: string,
  plan: (transaction: Transaction) => Promise<Planned<T>>,
): Promise<{ result: T; customer: Customer; warnings: string[] }> {
  const { table, actor } = editor;
  await ensureIndexed(table);
  const { result, outcomes } = await commitPlanned(table, plan, actor);
  await Promise.all(outcomes.map((outcome) => checkCommitted(editor, outcome)));
  const [customer, { warnings }] = await Promise.all([readCustomer(table, id), changeWarnings(table, outcomes)]);
  if (!customer) throw noSuchCustomer(id);
  return { result, customer: shownCustomer(customer), warnings };
}

/** Blames the input's `domains` for what is wrong with a connection's `allow.emailDomains`. */
export function blamingDomains(error: unknown): never {
  if (!(error instanceof BrokerError) || error.problems.length === 0) throw error;
  const rename = (text: string): string => text.replace(/allow\.emailDomains(\[\d+\])?/g, 'domains');
  const problems = error.problems.map(({ field, message }) => ({ field: rename(field), message }));
  throw new BrokerError(rename(error.message), { code: error.code, problems });
}
