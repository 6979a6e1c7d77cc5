import { randomUUID } from 'node:crypto';
import { type Actor, isConnection } from '../../model/entries.ts';
import { formerHomeOf } from '../../model/identity-scope.ts';
import { stageAuditEntry } from '../audit/trail.ts';
import { ITEMS } from '../catalogue.ts';
import type { Item } from '../table/items.ts';
import type { Transaction } from '../table/transaction.ts';
import { type EntryItem, entryKey } from './entries.ts';

/** A change to configuration or to a credential. It holds names of keys, never their values. */
export interface ConfigurationChange {
  readonly type:
    | 'org'
    | 'connection'
    | 'client'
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
    | 'revoked'
    | 'rotated'
    | 'retired'
    | 'used';
  readonly id: string;
  readonly actor: Actor;
  readonly changedKeys?: readonly string[];
  /** The connection that a changed SCIM token or set-up link belongs to. */
  readonly connection?: string;
}

export interface ChangeItem extends Item {
  readonly change: ConfigurationChange & { readonly changeId: string; readonly time: string };
}

/** The org that a connection has after this commit, or had when it was removed. */
async function orgOf(transaction: Transaction, connection: string): Promise<string | undefined> {
  const key = entryKey({ kind: 'connection', id: connection });
  const stored = await transaction.get(key);
  const [after, before] = [transaction.staged(key), stored].map((item) => (item as EntryItem | undefined)?.state);
  return ([after?.value, before?.value].find(isConnection) ?? formerHomeOf(before))?.org;
}

async function stageInTrail(transaction: Transaction, change: ConfigurationChange): Promise<void> {
  const connection = change.type === 'connection' ? change.id : change.connection;
  const org = change.type === 'org' ? change.id : connection && (await orgOf(transaction, connection));
  await stageAuditEntry(transaction, { ...change, org, connection });
}

/**
 * Adds a change's event and its audit entry to the change's own commit, so that none happens without the others. They
 * take up to 4 items. The event is an item of its own, because the stream record of a deleted entry could not say who
 * deleted it.
 */
export function stageChange(transaction: Transaction, change: ConfigurationChange): void {
  const changeId = randomUUID();
  transaction.put(ITEMS.change.key({ id: changeId }), {
    change: { ...change, changeId, time: new Date().toISOString() },
    expiresAt: ITEMS.change.expiresAt(),
  });
  transaction.beforeCommit(() => stageInTrail(transaction, change));
}
