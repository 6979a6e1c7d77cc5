import type { PreviousPerson } from '../../model/departures.ts';
import type { Authorization } from '../../model/grants.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, epochSeconds, type Item, type ItemBody, type ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { newItem, type Transaction } from '../table/transaction.ts';

/** An AuthnRequest that has not been answered. */
export interface PendingRequest {
  readonly id: string;
  readonly connection: string;
  /** Epoch milliseconds. */
  readonly issuedAt: number;
  readonly validUntil: number;
  /** The application that is waiting, if one is. */
  readonly authorization?: Authorization;
  /** The hash of the binding cookie of the browser that began the request. */
  readonly browser?: string;
  /**
   * Set if the request was sent without ForceAuthn. If the answer is then too old for `max_age`, one more request is
   * sent, with ForceAuthn.
   */
  readonly mayForce?: boolean;
  readonly previous?: PreviousPerson;
  /** Where in the application a tile wants the person to end. It is checked when it is passed on. */
  readonly target?: string;
}

const requestKey = (connection: string, id: string): ItemKey => ITEMS.request.key({ hash: digest(connection, id) });

const bodyOf = (request: PendingRequest): ItemBody => ({ request, expiresAt: epochSeconds(request.validUntil) });

export async function saveRequest(table: Table, request: PendingRequest): Promise<void> {
  await table.overwrite(newItem(requestKey(request.connection, request.id), bodyOf(request)));
}

export function stageRequest(transaction: Transaction, request: PendingRequest): void {
  transaction.put(requestKey(request.connection, request.id), bodyOf(request));
}

export async function readRequest(
  reader: { get(key: ItemKey): Promise<Item | undefined> },
  connection: string,
  id: string | undefined,
): Promise<PendingRequest | undefined> {
  return id === undefined ? undefined : ((await reader.get(requestKey(connection, id)))?.request as PendingRequest);
}

export function consumeRequest(transaction: Transaction, request: PendingRequest): void {
  transaction.delete(requestKey(request.connection, request.id));
}
