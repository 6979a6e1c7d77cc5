import type { SessionRecordIds } from '../../model/sessions.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, type ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { newItem, type Transaction } from '../table/transaction.ts';

/**
 * When a connection last refused a person because they had lost their access. Their earlier sessions on it are invalid.
 * The user's epoch cannot serve here, since one connection's refusal must not end their sessions on another.
 */

type Person = Pick<SessionRecordIds, 'org' | 'userId' | 'connection'>;

const keyOf = ({ org, userId, connection }: Person): ItemKey =>
  ITEMS.lostAccess.key({ hash: digest(org, userId, connection) });

export async function saveLostAccess(table: Table, person: Person, now: Date): Promise<void> {
  const expiresAt = ITEMS.lostAccess.expiresAt(Math.max(now.getTime(), Date.now()));
  await table.overwrite(newItem(keyOf(person), { at: now.getTime(), expiresAt }));
}

/** Gives the time in epoch milliseconds, or 0 if there was no such refusal. */
export async function lostAccessAt(transaction: Transaction, person: Person): Promise<number> {
  return Number((await transaction.get(keyOf(person)))?.at ?? 0);
}
