import { BrokerError } from '../base/errors.ts';
import { type Actor, type EntryState, plain } from '../model/entries.ts';
import { deployed } from '../model/ownership.ts';
import type { Client } from '../model/settings.ts';
import type { Table } from '../store/table/table.ts';
import type { Transaction } from '../store/table/transaction.ts';
import { writeEntries } from '../store/upgrade/reindex-entries.ts';
import { pinWarnings } from './apply.ts';
import { withBackchannelGuard } from './checks/backchannel-uri.ts';
import { checkUnused } from './checks/conflicts.ts';
import { removeClientSecret, stageClientSecret } from './credentials.ts';
import { checkOrUndo } from './edit-entry.ts';
import { loadEntry, referredTo } from './file/load-entry.ts';

/**
 * The client of a `BrokerClient`. It is deployed like an entry of the broker's own stack, so what an operator changes
 * is pinned. But its owner is `api`, so that neither that stack nor `apply --prune` removes it, in any release.
 */

/** An application gets this long to take up a new secret. */
const KEEP_PREVIOUS_SECONDS = 86_400;

type State = EntryState | undefined;

export interface ClientResource {
  /** The stack's name and the resource's logical ID. */
  readonly resource: string;
  readonly id: string;
  readonly keys: unknown;
  /** A secret to put in place of the present one, or null to remove that. Without it, the secret is left alone. */
  readonly secret?: string | null;
}

const actorOf = (resource: string): Actor => ({ type: 'stack', name: resource });

const owns = (resource: string, state: State): boolean => state?.stack?.resource === resource;

/** Stores the client and its secret in one commit, so that it is never without the secret. It gives the warnings. */
export async function deployClient(table: Table, { resource, id, keys, secret }: ClientResource): Promise<string[]> {
  const name = { kind: 'client', id } as const;
  const { configuration, warnings } = await loadEntry(name, keys, (file) => referredTo(table, file));
  const declared = configuration.clients[0] as Client;
  withBackchannelGuard(declared, undefined, { owner: 'stack', allowLoopbackHttp: false });
  const actor = actorOf(resource);
  let isSecretRefused = false;
  const decide = async (current: State, transaction: Transaction): Promise<State> => {
    const own = owns(resource, current) ? current : undefined;
    if (current?.value && !own) {
      const holder = current.stack?.resource ?? (current.stack ? "the broker's configuration" : 'an operator');
      throw new BrokerError(`The client ${id} exists already, and belongs to ${holder}. Choose another clientId.`);
    }
    const state = deployed(own, declared, declared);
    // A new client must not inherit the secret of an earlier one with its ID.
    const changesSecret = state.value && (secret !== undefined || !own);
    const kept = { keepPreviousSeconds: own ? KEEP_PREVIOUS_SECONDS : 0 };
    isSecretRefused =
      Boolean(changesSecret) && !(await stageClientSecret(transaction, id, secret ?? undefined, actor, kept));
    return plain({ ...state, owner: 'api', stack: state.stack && { ...state.stack, resource } });
  };
  const [outcome] = await writeEntries(table, [{ ...name, decide }], actor);
  if (isSecretRefused) warnings.push(`An operator has ended this secret of ${id}. Raise secretVersion for a new one.`);
  return [...warnings, ...pinWarnings({ ...name, declared }, outcome?.after)];
}

/** Removes the client and its secret. Another's client stays, since a refused Create is followed by a Delete. */
export async function destroyClient(
  table: Table,
  { resource, id }: Pick<ClientResource, 'resource' | 'id'>,
): Promise<void> {
  const name = { kind: 'client', id } as const;
  const actor = actorOf(resource);
  const decide = async (current: State): Promise<State> => {
    if (!owns(resource, current)) return current;
    await checkUnused(table, name);
    return undefined;
  };
  const [outcome] = await writeEntries(table, [{ ...name, decide }], actor);
  if (!outcome || !owns(resource, outcome.before)) return;
  await checkOrUndo({ table, actor, allowLoopbackHttp: false }, outcome, () => checkUnused(table, name));
  await removeClientSecret(table, id, actor);
}
