import { idpFingerprint } from '../../model/move.ts';
import type { Connection } from '../../model/settings.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, type ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import type { Transaction } from '../table/transaction.ts';

/** Who has moved on a connection, and how many. Only a connection with a `move` reads or writes these items. */

const moveKey = ({ org, id }: Connection, userId: string): ItemKey =>
  ITEMS.userMove.key({ hash: digest(org, userId, id) });

const countHash = ({ org, identityScope, id, move }: Connection): string =>
  digest(org, identityScope, id, move?.idp ?? '');

/** Whether the user has signed in or been relinked on the connection since its move began. */
export async function hasMoved(transaction: Transaction, connection: Connection, userId: string): Promise<boolean> {
  const { move } = connection;
  return move !== undefined && (await transaction.get(moveKey(connection, userId)))?.idp === move.idp;
}

/**
 * Closes the move for one user. Two commits that do so conflict, so only one can take the user over. `counts` is false
 * for someone who had nothing to move, such as a new user.
 */
export async function stageMove(
  transaction: Transaction,
  connection: Connection,
  userId: string,
  { counts }: { counts: boolean },
): Promise<void> {
  const { move } = connection;
  // A login at any other IdP says nothing of the user's federation ID at the move's.
  if (move?.idp !== idpFingerprint(connection)) return;
  const countKey = ITEMS.moveCount.key({ hash: countHash(connection), shard: digest(userId).charAt(0) });
  if (await hasMoved(transaction, connection, userId)) return;
  transaction.put(moveKey(connection, userId), { idp: move.idp });
  if (counts) transaction.put(countKey, { count: Number((await transaction.get(countKey))?.count ?? 0) + 1 });
}

export async function countMoved(table: Table, connection: Connection): Promise<number> {
  let sum = 0;
  for await (const { count } of table.partition(ITEMS.moveCount.partition({ hash: countHash(connection) })))
    sum += Number(count);
  return sum;
}
