import type { FieldProblem } from '../../base/errors.ts';
import { inParallel } from '../../base/parallel.ts';
import { quote, sameText } from '../../base/text.ts';
import type { StoredCustomer } from '../../model/customers.ts';
import type { Connection } from '../../model/settings.ts';
import { connectionIn } from '../../store/config/customer-connections.ts';
import { customerWithNumber, readCustomer } from '../../store/config/customers.ts';
import { MAX_ROUTED_ACCOUNTS } from '../../store/config/entry-index.ts';
import { connectionsOfScope } from '../../store/config/read-values.ts';
import type { EntryOutcome } from '../../store/config/write-entries.ts';
import { sourceOf } from '../../store/records/directory.ts';
import { firstIndexed, recordIndex } from '../../store/records/record-index.ts';
import { readUserList } from '../../store/scim/user-list.ts';
import type { Table } from '../../store/table/table.ts';
import { Transaction } from '../../store/table/transaction.ts';
import { invalidEntry } from '../file/load-entry.ts';

/**
 * The rules for a connection that is part of a customer, whose tokens name that customer. The customer's first
 * connection has their ID. Operators could always edit that one freely, so the rules do not bind it.
 */

const WARNINGS_AT_ONCE = 200;

/** Connection ID → the customer that a change gives it, or null for none. */
export type WantedCustomers = ReadonlyMap<string, string | null>;

async function boundaryProblems(
  transaction: Transaction,
  customer: StoredCustomer,
  { org, allow, console: roles }: Connection,
  knownNumber: string | undefined,
): Promise<FieldProblem[]> {
  const account = await sourceOf(transaction, customer.org).record('Account', customer.accountId);
  const own = [account?.AccountNumber, knownNumber].filter((number) => typeof number === 'string');
  const [number = '', other] = allow.accountNumbers ?? [];
  const rules: [field: string, holds: boolean, message: string][] = [
    ['org', org === customer.org, `must be ${customer.org}`],
    ['allow.accountNumbers', !other && own.some((one) => sameText(one, number)), `must be only ${quote(own[0])}`],
    ['allow.emailDomains', allow.emailDomains !== undefined, 'is needed'],
    ['console', !roles, 'must be left out'],
  ];
  const reason = `, since the connection is part of the customer ${customer.id}`;
  return rules.flatMap(([field, holds, message]) => (holds ? [] : [{ field, message: message + reason }]));
}

async function scopeProblems(
  table: Table,
  next: Connection,
  id: string,
  wanted: WantedCustomers,
): Promise<FieldProblem[]> {
  const sharers = await connectionsOfScope(table, next.org, next.identityScope);
  const stranger = sharers.find((other) => other.id !== next.id && (wanted.get(other.id) ?? other.customer) !== id);
  const message = `is shared with the connection ${stranger?.id}, which is not part of the customer ${id}`;
  return stranger ? [{ field: 'identityScope', message }] : [];
}

/** The index by scope may still lack users of earlier releases, and SCIM's list lacks those whom it has deleted. */
async function hasUsers(table: Table, { org, identityScope }: Connection): Promise<boolean> {
  const indexed = await firstIndexed(table, recordIndex.identityScope(org, identityScope), { limit: 1 });
  return indexed.length > 0 || !(await readUserList(table, org, identityScope, '', 1).next()).done;
}

async function checkMayLeave(table: Table, outcome: EntryOutcome, old: Connection): Promise<void> {
  const isFirst = old.id === old.customer;
  if (!isFirst && !(await hasUsers(table, old))) return;
  const message = `cannot change from ${old.customer}, since the connection has ${isFirst ? "that customer's ID" : 'users'}`;
  throw invalidEntry(outcome, [{ field: 'customer', message }]);
}

export async function checkCustomerRules(
  table: Table,
  transaction: Transaction,
  outcome: EntryOutcome,
  wanted: WantedCustomers,
): Promise<void> {
  const [old, next] = [connectionIn(outcome.before), connectionIn(outcome.after)];
  if (!next) return;
  const id = wanted.has(next.id) ? wanted.get(next.id) : old?.customer;
  const stays = old?.customer !== undefined && old.customer === id;
  if (old?.customer && !stays) await checkMayLeave(table, outcome, old);
  if (id && next.provisioning === 'byProfile')
    throw invalidEntry(outcome, [
      { field: 'provisioning', message: 'cannot be byProfile, since a customer has no staff' },
    ]);
  if (!id || (stays && id === next.id)) return;
  const customer = await readCustomer(transaction, id);
  if (!customer) throw invalidEntry(outcome, [{ field: 'customer', message: `${quote(id)} is not a customer` }]);
  const problems = await boundaryProblems(
    transaction,
    customer,
    next,
    stays ? old.fromCustomer?.accountNumber : undefined,
  );
  if (!stays || old.identityScope !== next.identityScope)
    problems.push(...(await scopeProblems(table, next, id, wanted)));
  if (problems.length > 0) throw invalidEntry(outcome, problems);
}

/** Warns of each connection that newly reaches a customer's account without being theirs, which pauses their links. */
export async function sharedAccountWarnings(
  table: Table,
  outcomes: readonly EntryOutcome[],
  wanted: WantedCustomers,
): Promise<string[]> {
  const reader = new Transaction(table);
  const warningsOf = async ({ id, before, after }: EntryOutcome): Promise<string[]> => {
    const [old, next] = [connectionIn(before), connectionIn(after)];
    const numbers = next?.allow.accountNumbers?.slice(0, MAX_ROUTED_ACCOUNTS) ?? [];
    const added = numbers.filter((number) => !old?.allow.accountNumbers?.includes(number));
    const owners = await Promise.all(added.map((number) => next && customerWithNumber(reader, next.org, number)));
    return [...new Set(owners)]
      .filter((owner) => owner && owner !== (wanted.get(id) ?? old?.customer))
      .map(
        (owner) =>
          `Connection ${id} reaches the account of the customer ${owner}, so neither can use a set-up link. ` +
          `If it is another of their IdPs, give it "customer: ${owner}".`,
      );
  };
  return (await inParallel(outcomes, WARNINGS_AT_ONCE, warningsOf)).flat();
}
