import type { Actor, EntryState } from '../model/entries.ts';
import { expireCredentials, revokeCredential, storedCredentials } from '../store/config/credentials.ts';
import { connectionIn } from '../store/config/customer-connections.ts';
import { readEntry } from '../store/config/entries.ts';
import { stageSecretRemoval } from '../store/config/idp-secrets.ts';
import type { EntryOutcome } from '../store/config/write-entries.ts';
import type { Table } from '../store/table/table.ts';
import { atomically } from '../store/table/transaction.ts';

/**
 * What happens to the tokens, links and IdP secret of a connection that is removed, or moves to another identity scope.
 * They stop working with that change, so this only tidies and sends events.
 */

const KINDS = ['scim-token', 'setup-link'] as const;

/** Revokes a connection's tokens and links, and counts them. `spares` picks the incarnations whose own stay. */
async function revoke(
  table: Table,
  id: string,
  actor: Actor,
  spares: (incarnation?: string) => Promise<boolean>,
): Promise<number> {
  let count = 0;
  for (const kind of KINDS) {
    for (const { credential, incarnation } of await storedCredentials(table, kind, id)) {
      if (await spares(incarnation)) continue;
      await revokeCredential(table, kind, credential.id, actor).catch((error) => {
        if (error.code !== 'not_found') throw error;
      });
      count++;
    }
  }
  return count;
}

const removeSecret = (table: Table, id: string): Promise<void> =>
  atomically(table, async (transaction) => stageSecretRemoval(transaction, id));

/**
 * Ends all that a connection has, before the commit that removes it. A repeat of that removal then finds what is left.
 */
export async function revokeCredentialsOf(table: Table, id: string, actor: Actor): Promise<void> {
  await removeSecret(table, id);
  await revoke(table, id, actor, async () => false);
}

/** Ends what a connection had, after the commit that removed or moved it. It says whether a token or link was left. */
export async function revokeEndedCredentials(table: Table, id: string, actor: Actor): Promise<boolean> {
  await removeSecret(table, id);
  // A new connection may have the ID by now.
  const isCurrent = async (incarnation?: string): Promise<boolean> =>
    incarnation === (await readEntry(table, 'connection', id))?.value?.incarnation;
  return (await revoke(table, id, actor, isCurrent)) > 0;
}

const parkedIn = (state: EntryState | undefined) => (state?.value ? undefined : state?.stack?.parked);

/**
 * Prepares the credentials for a change that is about to be committed. Those of a connection that a deploy drops are
 * kept for as long as it can come back, and get their own lifetime again when it does.
 */
export async function prepareCredentials(
  table: Table,
  { id, before, after }: EntryOutcome,
  actor: Actor,
): Promise<void> {
  const [old, next] = [connectionIn(before), connectionIn(after)];
  const parked = parkedIn(after);
  if (old && parked) {
    await removeSecret(table, id);
    for (const kind of KINDS) await expireCredentials(table, kind, old, parked.until);
  } else if (old && !next) await revokeCredentialsOf(table, id, actor);
  else if (next?.incarnation && next.incarnation === parkedIn(before)?.value.incarnation)
    for (const kind of KINDS) await expireCredentials(table, kind, next, undefined);
}
