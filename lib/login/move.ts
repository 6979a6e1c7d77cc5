import type { Connection } from '../model/settings.ts';
import type { Outcome } from '../provisioning/outcome.ts';
import type { MoveSource } from '../provisioning/relink.ts';
import { stageRelinks } from '../store/audit/record-changes.ts';
import { readCustomer } from '../store/config/customers.ts';
import { servedEntry } from '../store/config/entries.ts';
import { readUserMove, stageMove } from '../store/records/moves.ts';
import type { Transaction } from '../store/table/transaction.ts';

/** A login's part in its connection's move. On a connection without one, these read and write nothing. */

export function moveSource(transaction: Transaction, connection: Connection, now: Date): MoveSource {
  return {
    now,
    ofUser: (id) => readUserMove(transaction, connection, id),
    async customerScopes() {
      const customer =
        connection.customer === undefined ? undefined : await readCustomer(transaction, connection.customer);
      const entries = await Promise.all(
        customer?.connections.map((id) => servedEntry(transaction, 'connection', id)) ?? [],
      );
      return entries.flatMap((entry) => entry?.value.identityScope ?? []);
    },
  };
}

/** Closes the move for the person who signs in. Call it after `stageChangeSet`, from which the audit entries are made. */
export async function stageLoginsMove(
  transaction: Transaction,
  connection: Connection,
  { user, active, changes }: Outcome,
  loginId: string,
): Promise<void> {
  if (!connection.move) return;
  const isRelinked = changes.some(
    ({ field }) => field === 'User.FederationIdentifier' || field === 'User.IdentityScope',
  );
  const counts = user.action !== 'created' && (isRelinked || connection.move.hasFormerIds === true);
  await Promise.all([
    active && stageMove(transaction, connection, user.id, { counts }),
    stageRelinks(transaction, loginId),
  ]);
}
