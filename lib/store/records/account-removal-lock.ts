import { randomInt } from 'node:crypto';
import { ITEMS } from '../catalogue.ts';
import { digest, type ItemKey } from '../table/items.ts';
import type { Transaction } from '../table/transaction.ts';

/**
 * The account removal lock keeps an account's removal apart from the commits that give it a contact. Those commits
 * cannot all lock the account itself, since colleagues would collide on it. So the lock has many slots. A commit that
 * links a contact writes one slot, and a removal closes them all:
 *
 *     a new link   read account ─────────────────── put contact, put one slot if it is not closed
 *     a removal    read account and slots ── find no contact ── remove account, close every slot if it is as read
 *
 * Whichever commits second fails its condition, and plans again.
 */

/** The lock has as many slots as fit into one commit together with the account and its unique key. */
const SLOTS = 96;

export const removalLockPartition = (org: string, accountId: string): string =>
  ITEMS.removalLock.partition({ org, hash: digest(accountId) });
const slotKey = (org: string, accountId: string, slot: number): ItemKey =>
  ITEMS.removalLock.key({ org, hash: digest(accountId), slot });
const allSlots = (org: string, accountId: string): ItemKey[] =>
  Array.from({ length: SLOTS }, (_, slot) => slotKey(org, accountId, slot));

/**
 * A process uses the slots in turn, so that its own commits, such as an import's, do not conflict. Two processes pick
 * the same slot one time in 96.
 */
let turn = randomInt(SLOTS);

/**
 * Writes one slot, so that the commit fails if the account has been removed since it was read at `version`. An account
 * that is imported again has a later version than its removal, and so can gain contacts again.
 */
export function checkRemovalLock(transaction: Transaction, org: string, accountId: string, version: number): void {
  turn = (turn + 1) % SLOTS;
  transaction.putWithVersionGuard(slotKey(org, accountId, turn), { expiresAt: ITEMS.removalLock.expiresAt() }, version);
}

export async function readRemovalLock(transaction: Transaction, org: string, accountId: string): Promise<void> {
  await Promise.all(allSlots(org, accountId).map((key) => transaction.get(key)));
}

/** Closes every slot to commits that read the account before `version`. The slots must have been read first. */
export function takeRemovalLock(transaction: Transaction, org: string, accountId: string, version: number): void {
  for (const key of allSlots(org, accountId))
    transaction.put(key, { fence: version, expiresAt: ITEMS.removalLock.expiresAt() });
}
