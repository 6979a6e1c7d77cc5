import { type Customer, shownCustomer } from '../../model/customers.ts';
import { customerWithExternalId, pageCustomers, readCustomer } from '../../store/config/customers.ts';
import type { Table } from '../../store/table/table.ts';
import { ensureIndexed } from '../../store/upgrade/reindex-entries.ts';
import { parsed } from '../file/problems.ts';
import { type CustomerQuery, customerQuerySchema } from './input.ts';

export async function getCustomer(table: Table, id: string): Promise<Customer | undefined> {
  await ensureIndexed(table);
  const customer = await readCustomer(table, id);
  return customer && shownCustomer(customer);
}

export async function listCustomers(table: Table, query: CustomerQuery): Promise<{ items: Customer[]; next?: string }> {
  const { externalId, state, cursor, limit = 100 } = parsed(customerQuerySchema, query);
  await ensureIndexed(table);
  if (externalId === undefined) {
    const { items, next } = await pageCustomers(table, { state, after: cursor, limit });
    return { items: items.map(shownCustomer), next };
  }
  const customer = await readCustomer(table, (await customerWithExternalId(table, externalId)) ?? '');
  const matches = customer?.externalId === externalId && (!state || customer.state === state);
  return { items: matches ? [shownCustomer(customer)] : [] };
}
