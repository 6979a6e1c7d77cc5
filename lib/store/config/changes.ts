import { randomUUID } from 'node:crypto';
import { type Actor, isConnection } from '../../model/entries.ts';
import { formerHomeOf } from '../../model/identity-scope.ts';
import { stageAuditEntry } from '../audit/trail.ts';
import { ITEMS } from '../catalogue.ts';
import type { Item } from '../table/items.ts';
import type { Transaction } from '../table/transaction.ts';
import { type CustomerItem, customerItemKey, type EntryItem, entryKey, usedForm } from './entries.ts';

/** A change to configuration or to a credential. It holds names of keys, never their values. */
export interface ConfigurationChange {
  readonly type:
    | 'org'
    | 'connection'
    | 'client'
    | 'customer'
    | 'client-secret'
    | 'api-key'
    | 'scim-token'
    | 'setup-link'
    | 'console-link'
    | 'connection-secret'
    | 'audit'
    | 'keys';
  readonly action:
    | 'created'
    | 'updated'
    | 'removed'
    | 'disabled'
    | 'enabled'
    | 'suspended'
    | 'resumed'
    | 'revoked'
    | 'rotated'
    | 'retired'
    | 'used';
  readonly id: string;
  readonly actor: Actor;
  readonly changedKeys?: readonly string[];
  /** The connection that a changed SCIM token or set-up link belongs to. */
  readonly connection?: string;
  /** The customer who is concerned. `stageChange` works it out for a connection and for what belongs to one. */
  readonly customer?: string;
  /** A changed customer's org. */
  readonly org?: string;
}

export interface ChangeItem extends Item {
  readonly change: ConfigurationChange & { readonly changeId: string; readonly time: string };
}

/** The org and the customer that a connection has after this commit, or had when it was removed. */
async function placeOf(transaction: Transaction, id: string): Promise<{ org?: string; customer?: string }> {
  const keys = [entryKey({ kind: 'connection', id }), customerItemKey(id)];
  const stored = await Promise.all(keys.map((key) => transaction.get(key)));
  const [after, before] = [keys.map((key) => transaction.staged(key)), stored].map(([item, ofCustomer]) =>
    usedForm((item as EntryItem | undefined)?.state, ofCustomer as CustomerItem | undefined),
  );
  const connections = [after?.value, before?.value].filter(isConnection);
  return {
    org: (connections[0] ?? formerHomeOf(before))?.org,
    customer: connections.find((one) => one.customer)?.customer,
  };
}

/**
 * Adds a change's event and its audit entry to the change's own commit, so that none happens without the others. They
 * take up to 5 items. The event is an item of its own, because the stream record of a deleted entry could not say who
 * deleted it.
 */
export function stageChange(transaction: Transaction, change: ConfigurationChange): void {
  const changeId = randomUUID();
  const stageEvent = (customer: string | undefined): void =>
    transaction.put(ITEMS.change.key({ id: changeId }), {
      change: { ...change, customer, changeId, time: new Date().toISOString() },
      expiresAt: ITEMS.change.expiresAt(),
    });
  // The event is staged at once, because a new item is a reliable witness of the commit (see `atomically`).
  stageEvent(change.customer);
  transaction.beforeCommit(async () => {
    const connection = change.type === 'connection' ? change.id : change.connection;
    const { org, customer } = connection ? await placeOf(transaction, connection) : change;
    stageEvent(customer);
    await stageAuditEntry(transaction, {
      ...change,
      org: change.type === 'org' ? change.id : org,
      connection,
      customer,
    });
  });
}
