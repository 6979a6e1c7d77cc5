import { eraseUsersOfScope } from '../admin/erase.ts';
import { BrokerError, UnavailableError } from '../base/errors.ts';
import { formerHomeOf } from '../model/identity-scope.ts';
import type { Connection } from '../model/settings.ts';
import { noSuchEntry } from '../store/config/configuration.ts';
import { readEntry } from '../store/config/entries.ts';
import { purgeGroups } from '../store/purge.ts';
import { ownerOf } from '../store/scim/pushed-groups.ts';
import type { Table } from '../store/table/table.ts';
import { ensureIndexed } from '../store/upgrade/reindex-entries.ts';
import { checkUnused } from './checks/conflicts.ts';
import { type Editor, removeEntry, setHold } from './edit-entry.ts';
import { scopeSharer } from './setup-links.ts';

export interface RemovedCustomer {
  readonly id: string;
  /** How many people this call erased. */
  readonly erased: number;
}

type Home = Pick<Connection, 'id' | 'org' | 'identityScope'>;

async function checkOwnsPeople(table: Table, home: Home): Promise<void> {
  const other = await scopeSharer(table, home);
  if (!other) return;
  const message = `The people of ${home.id} also belong to the connection ${other.id}, so they cannot be erased with it.`;
  throw new BrokerError(message, { code: 'in_use' });
}

async function erasePeople(table: Table, { id, org, identityScope }: Home): Promise<number> {
  try {
    const erased = await eraseUsersOfScope(table, org, identityScope);
    await purgeGroups(table, org, ownerOf({ id, identityScope }));
    return erased;
  } catch (cause) {
    if (!(cause instanceof UnavailableError || (cause instanceof BrokerError && cause.code === 'unfinished')))
      throw cause;
    const message = `Erasing the people of ${id} is not finished. Repeat it, and it goes on from there.`;
    throw new BrokerError(message, { code: 'unfinished', cause });
  }
}

/**
 * Removes a customer's connection, which ends its sessions, links and tokens and frees its domains. The account stays.
 * With `erase`, it also erases the people, even of a customer who was removed earlier.
 */
export async function removeCustomer(editor: Editor, id: string, erase: boolean): Promise<RemovedCustomer> {
  const { table } = editor;
  if (!erase) return removeEntry(editor, 'connection', id).then(() => ({ id, erased: 0 }));

  await ensureIndexed(table);
  const state = await readEntry(table, 'connection', id);
  const connection = state?.value;
  const home = connection ?? formerHomeOf(state);
  if (!home) throw noSuchEntry('connection', id);
  await Promise.all([checkUnused(table, { kind: 'connection', id }), checkOwnsPeople(table, { ...home, id })]);
  // The hold keeps new people out meanwhile, and keeps the ID from another customer until an unfinished run is repeated.
  if (connection) await setHold(editor, id, true);
  const erased = await erasePeople(table, { ...home, id });
  if (connection) await removeEntry(editor, 'connection', id, {}, { leavesRecords: true });
  return { id, erased };
}
