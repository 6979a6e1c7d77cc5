import type { SessionName } from '../../model/sessions.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, epochSeconds, type ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { newItem, type Transaction } from '../table/transaction.ts';

/** The items that single logout keeps for about a day at most. */

/** A logout that has gone to the IdP. Release 0.2 stored neither `client` nor `sessions`. */
export interface PendingLogout {
  /** A registered URI of the application, with its state. */
  readonly returnTo?: string;
  readonly client?: string;
  /** The sessions that wait for the IdP's answer, latest first. */
  readonly sessions?: readonly SessionName[];
  /** Epoch milliseconds. */
  readonly validUntil: number;
}

const KINDS = { sent: ITEMS.sentLogout, received: ITEMS.receivedLogout, subject: ITEMS.loggedOut };
const keyOf = (kind: keyof typeof KINDS, ...parts: string[]): ItemKey =>
  KINDS[kind].key({ hash: digest(kind, ...parts) });

/** Somebody may leave the IdP's question open, and must still find their way back. */
const KEPT_FOR_LATE_ANSWER_MS = 86_400_000;

export async function savePendingLogout(
  table: Table,
  connection: string,
  id: string,
  logout: PendingLogout,
): Promise<void> {
  await table.overwrite(
    newItem(keyOf('sent', connection, id), {
      logout,
      expiresAt: epochSeconds(logout.validUntil + KEPT_FOR_LATE_ANSWER_MS),
    }),
  );
}

export async function readPendingLogout(
  table: Table,
  connection: string,
  id: string,
): Promise<PendingLogout | undefined> {
  return (await table.get(keyOf('sent', connection, id)))?.logout as PendingLogout | undefined;
}

export async function wasReceived(transaction: Transaction, connection: string, id: string): Promise<boolean> {
  return (await transaction.get(keyOf('received', connection, id))) !== undefined;
}

export function stageReceived(transaction: Transaction, connection: string, id: string, until: number): void {
  transaction.put(keyOf('received', connection, id), { expiresAt: epochSeconds(until) });
}

/** Stands for the NameID in a logout that names only the IdP's session. */
export const ANYBODY = '';

const subjectKey = (connection: string, nameId: string, index = ''): ItemKey =>
  keyOf('subject', connection, nameId.trim(), index);

/**
 * Remembers an IdP's logout, so that an assertion that was issued earlier but arrives later opens no session.
 * `issuedAt` is by the IdP's clock.
 */
export async function stageLoggedOut(
  transaction: Transaction,
  connection: string,
  { nameId, indexes, issuedAt }: { nameId: string; indexes: readonly string[]; issuedAt: number },
  until: number,
): Promise<void> {
  const stageOne = async (index: string): Promise<void> => {
    const key = subjectKey(connection, nameId, index);
    const isLatest = issuedAt > Number((await transaction.get(key))?.issuedAt ?? 0);
    if (isLatest) transaction.put(key, { issuedAt, expiresAt: epochSeconds(until) });
  };
  await Promise.all((indexes.length > 0 ? indexes : ['']).map(stageOne));
}

/**
 * Gives the time, by the IdP's clock, at which it last logged out that session or all of the person's. It gives 0 if
 * there was no recent logout.
 */
export async function loggedOutAt(
  transaction: Transaction,
  connection: string,
  nameId: string,
  index: string | undefined,
): Promise<number> {
  const items = await Promise.all(['', index].map((one) => transaction.get(subjectKey(connection, nameId, one))));
  return Math.max(...items.map((item) => Number(item?.issuedAt ?? 0)));
}
