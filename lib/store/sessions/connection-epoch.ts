import type { Connection } from '../../model/settings.ts';
import { ITEMS } from '../catalogue.ts';
import type { Item } from '../table/items.ts';
import type { Transaction } from '../table/transaction.ts';

/**
 * The connection session epoch. Replacing it ends all of a connection's sessions in one write. The item does not exist
 * until that first happens.
 */
export interface ConnectionEpochItem extends Item {
  readonly connection: string;
  /** It is absent if only a change of IdP has written the item, since that ends no session. */
  readonly epoch?: string;
  /**
   * Set while the connection is disabled or removed. It stops a login that uses a cached copy of the connection from
   * opening a session in the new epoch.
   */
  readonly closed: boolean;
  /**
   * The connection's org and identity scope. It stops a login whose cached copy is from before a move to another org or
   * scope.
   */
  readonly home?: string;
  /**
   * A change of IdP that began a move. Until every cache has it, this stops a login at the former IdP, whose federation
   * ID a user may just have been given by the new one.
   */
  readonly newIdp?: { readonly fingerprint: string; readonly until: number };
}

/** This is well over the time for which a function caches a connection. */
const CACHES_EXPIRE_MS = 60_000;

export function readConnectionEpoch(
  transaction: Transaction,
  connection: string,
): Promise<ConnectionEpochItem | undefined> {
  return transaction.get(ITEMS.connectionEpoch.key({ connection })) as Promise<ConnectionEpochItem | undefined>;
}

type ConnectionState = Pick<Connection, 'enabled' | 'org' | 'identityScope' | 'move'> | undefined;

export const homeOf = (connection: ConnectionState): string | undefined =>
  connection && `${connection.org}#${connection.identityScope}`;

export type ConnectionEpochPlan = Pick<ConnectionEpochItem, 'connection' | 'epoch' | 'closed' | 'home' | 'newIdp'>;

/** Works out what a write of the connection must do to its session epoch. It gives undefined if nothing changes. */
export async function planConnectionEpoch(
  transaction: Transaction,
  connection: string,
  before: ConnectionState,
  after: ConnectionState,
): Promise<ConnectionEpochPlan | undefined> {
  const home = homeOf(after);
  // A connection that moves to another org or scope no longer signs in the same users, so their sessions end.
  const hasMoved = homeOf(before) !== home;
  const ends = before?.enabled && (!after?.enabled || hasMoved);
  const move =
    after?.enabled && after.move?.hasFormerIds && after.move.idp !== before?.move?.idp ? after.move : undefined;
  const newIdp = move && { fingerprint: move.idp, until: Date.now() + CACHES_EXPIRE_MS };
  if (!ends && !newIdp && (before?.enabled || !after?.enabled)) return undefined;
  const connectionEpoch = await readConnectionEpoch(transaction, connection);
  if (ends) return { connection, epoch: transaction.rev, closed: !after?.enabled, home };
  return (connectionEpoch ?? newIdp) && { connection, epoch: connectionEpoch?.epoch, closed: false, home, newIdp };
}

export function stageConnectionEpoch(transaction: Transaction, connectionEpoch: ConnectionEpochPlan): void {
  // A closed epoch may expire once every session from before it has expired.
  const expiresAt = connectionEpoch.closed ? ITEMS.connectionEpoch.expiresAt() : undefined;
  transaction.put(ITEMS.connectionEpoch.key(connectionEpoch), { ...connectionEpoch, expiresAt });
}
