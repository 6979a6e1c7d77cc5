import { invalidField } from '../base/errors.ts';
import type { AuditEntry, AuditPage, AuditQuery } from '../model/audit.ts';
import type { StoredCustomer } from '../model/customers.ts';
import { formerHomeOf } from '../model/identity-scope.ts';
import { isId } from '../model/settings.ts';
import { canonicalId } from '../provisioning/records/ids.ts';
import { auditList } from '../store/audit/lists.ts';
import { AUDIT_ID_PATTERN, listAuditEntries } from '../store/audit/trail.ts';
import { readCustomer, readRemovedCustomer } from '../store/config/customers.ts';
import { listPartition, readEntry } from '../store/config/entries.ts';
import { openChangeSet } from '../store/records/directory.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { ensureIndexed } from '../store/upgrade/reindex-entries.ts';
import { lookUp } from './references.ts';

/** Reads the audit trail. A filter may name what has been removed, so an unknown name gives no entries and no error. */

export const MAX_AUDIT_PAGE = 200;

async function listsOfConnection(table: Table, id: string): Promise<string[]> {
  const state = isId(id) ? await readEntry(table, 'connection', id) : undefined;
  const home = state?.value ?? formerHomeOf(state);
  return [auditList.connection(id), ...(home ? [auditList.scope(home.org, home.identityScope)] : [])];
}

async function customerNamed(table: Table, id: string): Promise<StoredCustomer | undefined> {
  await ensureIndexed(table);
  return (await readCustomer(table, id)) ?? readRemovedCustomer(table, id);
}

/** The lists of the connections are for what release 0.3 recorded, which named no customer. */
const listsOfCustomer = ({ id, org, accountId, connections, homes }: StoredCustomer): string[] => [
  auditList.customer(id),
  auditList.account(org, accountId),
  ...connections.map(auditList.connection),
  ...homes.map((home) => auditList.scope(home.org, home.identityScope)),
];

/** Without an org, a username is looked up in every org. */
async function listsOfUser(table: Table, reference: string, org: string | undefined): Promise<string[]> {
  const orgs = org === undefined ? await table.sortKeys(listPartition('org')) : [org].filter(isId);
  const transaction = new Transaction(table);
  const users = await Promise.all(orgs.map((id) => lookUp(openChangeSet(transaction, id), 'User', reference)));
  const ofUsers = users
    .flat()
    .flatMap(({ Id, ContactId }) => [
      auditList.record('User', Id),
      ...(ContactId ? [auditList.record('Contact', ContactId)] : []),
    ]);
  return ofUsers.length > 0 ? ofUsers : [auditList.record('User', canonicalId(reference))];
}

/** Gives each operator their present username. One who has been erased has none. */
function withOperatorNames(table: Table, entries: readonly AuditEntry[]): Promise<AuditEntry[]> {
  const transaction = new Transaction(table);
  const named = async (entry: AuditEntry): Promise<AuditEntry> => {
    const { type, org, id } = entry.actor;
    const user = type === 'operator' && org ? await openChangeSet(transaction, org).get('User', id) : undefined;
    return user ? { ...entry, actor: { ...entry.actor, name: user.Username } } : entry;
  };
  return Promise.all(entries.map(named));
}

function checkQuery(query: AuditQuery, limit: number): void {
  for (const filter of ['org', 'connection', 'customer', 'user'] as const)
    if (query[filter]?.trim() === '') throw invalidField(filter, 'must not be empty');
  if (query.since !== undefined && !(query.since instanceof Date && Number.isFinite(query.since.getTime())))
    throw invalidField('since', 'must be a date');
  if (query.cursor !== undefined && !AUDIT_ID_PATTERN.test(query.cursor))
    throw invalidField('cursor', 'must be the next of an earlier page');
  if (!Number.isInteger(limit) || limit < 1 || limit > MAX_AUDIT_PAGE)
    throw invalidField('limit', `must be a whole number from 1 to ${MAX_AUDIT_PAGE}`);
}

export async function readAudit(table: Table, query: AuditQuery = {}): Promise<AuditPage> {
  const { org, connection, user, cursor, limit = 50 } = query;
  checkQuery(query, limit);
  const customer = query.customer === undefined ? undefined : await customerNamed(table, query.customer);
  if (query.customer !== undefined && !customer) return { items: [] };
  // What is older than the customer is about somebody else who had their ID or their account.
  const since = new Date(Math.max(query.since?.getTime() ?? 0, customer?.since ?? 0));
  const narrowestFirst = await Promise.all([
    user === undefined ? undefined : listsOfUser(table, user.trim(), org),
    connection === undefined ? undefined : listsOfConnection(table, connection),
    customer && listsOfCustomer(customer),
    org === undefined ? undefined : [auditList.org(org)],
  ]);
  const filters = narrowestFirst.filter((lists) => lists !== undefined);
  const found = await listAuditEntries(table, filters, { since, before: cursor, limit: limit + 1 });
  const items = await withOperatorNames(table, found.slice(0, limit));
  return { items, next: found.length > limit ? items.at(-1)?.id : undefined };
}
