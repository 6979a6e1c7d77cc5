import type { Actor } from '../model/entries.ts';
import { ITEMS } from '../store/catalogue.ts';
import { revokeCredential, storedCredentials } from '../store/config/credentials.ts';
import { readEntry } from '../store/config/entries.ts';
import { stageSecretRemoval } from '../store/config/idp-secrets.ts';
import type { Table } from '../store/table/table.ts';
import { atomically } from '../store/table/transaction.ts';

/**
 * The tokens, links and IdP secret of a connection stop working when it is removed or moves to another identity scope.
 * That commit lists the connection as ended, and these functions then tidy and send events. So if they are cut short,
 * a repeat still finds the connection.
 */

/** Revokes what an ended connection has left, and says whether it was listed as ended. */
export async function revokeEnded(table: Table, id: string, actor: Actor): Promise<boolean> {
  const listed = await table.get(ITEMS.endedIndex.key({ id }));
  if (!listed) return false;
  const kinds = ['scim-token', 'setup-link'] as const;
  const found = await Promise.all(kinds.map(async (kind) => ({ kind, all: await storedCredentials(table, kind, id) })));
  // The entry is read after the credentials, because a new connection may have the ID, and credentials of its own.
  const state = await readEntry(table, 'connection', id);
  const parked = state?.value ? undefined : state?.stack?.parked;
  if (parked && Date.now() < parked.until) return false;
  for (const { kind, all } of found) {
    for (const { credential } of all.filter(({ incarnation }) => incarnation !== state?.value?.incarnation)) {
      await revokeCredential(table, kind, credential.id, actor).catch((error) => {
        if (error.code !== 'not_found') throw error;
      });
    }
  }
  await atomically(table, async (transaction) => {
    if ((await transaction.get(listed))?.rev !== listed.rev) return;
    transaction.delete(listed);
    if (!state?.value) stageSecretRemoval(transaction, id);
  });
  return true;
}

/** Does so for every ended connection. One that a deploy has dropped keeps its own for as long as it can come back. */
export async function revokeAllEnded(table: Table, actor: Actor): Promise<void> {
  for (const id of await table.sortKeys(ITEMS.endedIndex.partition({}))) await revokeEnded(table, id, actor);
}
