import { randomInt } from 'node:crypto';
import type { ConnectionSettings } from '../../model/settings.ts';
import type { ChangeSet } from '../../provisioning/records/change-set.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, type ItemKey } from '../table/items.ts';
import type { Transaction } from '../table/transaction.ts';

/**
 * The gate keeps a customer's removal apart from the commits that would store somebody's name for that customer, even
 * from those that are under way. Such a commit writes one of the gate's slots, if that is open. The removal's first
 * commit closes them all. So whoever passed the gate is stored before the erasure begins to look.
 */

/** With fewer slots, people who first sign in at once would collide. More would not fit the removal's commit. */
const SLOTS = 48;
const [OPEN, CLOSED] = [0, 1];

/** A process uses the slots in turn, so that its own commits do not conflict. */
let turn = randomInt(SLOTS);

const slotKey = (customer: string, since: number, slot: number): ItemKey =>
  ITEMS.customerGate.key({ hash: digest(customer, String(since)), slot });

export type Gated = Pick<ConnectionSettings, 'customer' | 'fromCustomer'>;

/** Whether the connection's customer is being removed, or has been. A connection that has no customer has no gate. */
export async function isGateClosed(
  reader: Pick<Transaction, 'get'>,
  { customer, fromCustomer }: Gated,
): Promise<boolean> {
  if (!customer || !fromCustomer) return false;
  if (fromCustomer.stopped === 'removing') return true;
  return (await reader.get(slotKey(customer, fromCustomer.since, randomInt(SLOTS))))?.fence === CLOSED;
}

/** Makes the commit fail if the gate is closed. Its next try must then find out that it is, and give up. */
export function passGate(transaction: Transaction, { customer, fromCustomer }: Gated): void {
  if (!customer || !fromCustomer) return;
  turn = (turn + 1) % SLOTS;
  const expiresAt = ITEMS.customerGate.expiresAt();
  transaction.putWithVersionGuard(slotKey(customer, fromCustomer.since, turn), { expiresAt }, OPEN);
}

/** Whether a change set brings a user into an identity scope. */
export const addsSomebody = (changeSet: ChangeSet): boolean =>
  changeSet
    .writes()
    .records.some(({ before, after }) => after?.IdentityScope && after.IdentityScope !== before?.IdentityScope);

export function closeGate(transaction: Transaction, { id, since }: { id: string; since: number }): void {
  for (let slot = 0; slot < SLOTS; slot++)
    transaction.overwrite(slotKey(id, since, slot), { fence: CLOSED, expiresAt: ITEMS.customerGate.expiresAt() });
}
