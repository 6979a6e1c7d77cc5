import { idpFingerprint, type UserMove } from '../../model/move.ts';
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

/** A user's move counts for the IdP of the connection's move, and for one that has since taken over its federation IDs. */
export async function readUserMove(
  transaction: Transaction,
  connection: Connection,
  userId: string,
): Promise<UserMove> {
  const item = connection.move && (await transaction.get(moveKey(connection, userId)));
  const hasMoved = item !== undefined && (item.idp === connection.move?.idp || item.idp === idpFingerprint(connection));
  return { hasMoved, hasCurrentId: hasMoved && item.attribute === connection.federationId.attribute };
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
  if (!connection.move) return;
  const { hasMoved, hasCurrentId } = await readUserMove(transaction, connection, userId);
  if (hasCurrentId) return;
  transaction.put(moveKey(connection, userId), {
    idp: idpFingerprint(connection),
    attribute: connection.federationId.attribute,
  });
  if (!counts || hasMoved) return;
  const countKey = ITEMS.moveCount.key({ hash: countHash(connection), shard: digest(userId).charAt(0) });
  transaction.put(countKey, { count: Number((await transaction.get(countKey))?.count ?? 0) + 1 });
}

export async function countMoved(table: Table, connection: Connection): Promise<number> {
  let sum = 0;
  for await (const { count } of table.partition(ITEMS.moveCount.partition({ hash: countHash(connection) })))
    sum += Number(count);
  return sum;
}
