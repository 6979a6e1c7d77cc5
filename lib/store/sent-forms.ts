import { setTimeout as sleep } from 'node:timers/promises';
import { plain } from '../model/entries.ts';
import { ITEMS } from './catalogue.ts';
import { digest, type ItemBody, type ItemKey } from './table/items.ts';
import type { Table } from './table/table.ts';
import { atomically } from './table/transaction.ts';

/** Has forms take turns, and keeps what a repeat of one needs. */

/** After this long a request may have died, so its repeat goes ahead. Only work that is safe to repeat takes longer. */
const LEASE_MS = 10_000;
const POLL_MS = 100;

/** Waits until nobody holds the item. It gives the receipt that they left, or else takes the item. */
async function take(table: Table, key: ItemKey): Promise<unknown> {
  for (;;) {
    const found = await atomically(table, async (transaction) => {
      const item = await transaction.get(key);
      if (item?.receipt !== undefined || Number(item?.heldUntil) > Date.now()) return item;
      transaction.put(key, { heldUntil: Date.now() + LEASE_MS, expiresAt: ITEMS.sentForm.expiresAt() });
      return undefined;
    });
    if (!found || found.receipt !== undefined) return found?.receipt;
    await sleep(POLL_MS);
  }
}

/**
 * Runs `work` while no other request with this name does. If `receiptOf` keeps something of the result, later requests
 * with the name get that, and do not run their work. Work that throws leaves no receipt, so it can be repeated.
 */
export async function runAlone<T>(
  table: Table,
  name: readonly string[],
  work: () => Promise<T>,
  receiptOf: (result: T) => T | undefined = () => undefined,
): Promise<T> {
  const key = ITEMS.sentForm.key({ hash: digest(...name) });
  const earlier = await take(table, key);
  if (earlier !== undefined) return earlier as T;
  let left: ItemBody | undefined;
  try {
    const result = await work();
    const receipt = receiptOf(result);
    if (receipt !== undefined) left = { receipt: plain(receipt), expiresAt: ITEMS.sentForm.expiresAt() };
    return result;
  } finally {
    // The caller is owed the work's own result, which may be a secret. If this write fails, the lease runs out.
    await atomically(table, async (transaction) => {
      // A repeat that took over may have finished first.
      if ((await transaction.get(key))?.receipt !== undefined) return;
      if (left) transaction.put(key, left);
      else transaction.delete(key);
    }).catch(() => {});
  }
}
