import { BrokerError, UnavailableError } from '../../base/errors.ts';
import { changesIdp, isConnection, trustOf } from '../../model/entries.ts';
import { relinksAt } from '../../model/move.ts';
import type { Connection } from '../../model/settings.ts';
import { uniqueKey } from '../../provisioning/records/unique-keys.ts';
import { connectionsOfScope } from '../../store/config/read-values.ts';
import type { EntryOutcome } from '../../store/config/write-entries.ts';
import { listUniqueKeys } from '../../store/records/directory.ts';
import { ownerOf, pushesGroups } from '../../store/scim/pushed-groups.ts';
import { readUserList } from '../../store/scim/user-list.ts';
import type { Table } from '../../store/table/table.ts';
import { Transaction } from '../../store/table/transaction.ts';
import { readSweep, sweepUserLists } from '../../store/upgrade/list-earlier-users.ts';

/** These checks keep an IdP out of an identity scope that holds another IdP's people. */

const MAX_KEYS_READ = 2000;

type Home = Pick<Connection, 'org' | 'identityScope'>;

const hasListedUsers = async (table: Table, { org, identityScope }: Home): Promise<boolean> =>
  !(await readUserList(table, org, identityScope, '', 1).next()).done;

/**
 * Whether an identity scope may have users. The SCIM user list lacks those whom SCIM deleted, and federation IDs are
 * stored by hash, so this may have to look through the org's unique keys. After `MAX_KEYS_READ` it assumes users.
 */
export async function mayHaveUsers(table: Table, { org, identityScope }: Home): Promise<boolean> {
  if (await hasListedUsers(table, { org, identityScope })) return true;
  const start = uniqueKey.federationId(identityScope, '');
  let read = 0;
  for await (const { key } of listUniqueKeys(table, org))
    if ((key.type === start.type && key.value.startsWith(start.value)) || ++read > MAX_KEYS_READ) return true;
  return false;
}

/**
 * Whether the next connection with this one's ID could find people or groups. A connection outside its ID's scope
 * counts, since it may have moved away from people there.
 */
export async function mayLeavePeople(table: Table, connection: Connection): Promise<boolean> {
  const { id, org, identityScope } = connection;
  if (identityScope !== id || (await pushesGroups(new Transaction(table), org, ownerOf(connection)))) return true;
  return mayHaveUsers(table, connection);
}

/** Whether a connection that has had no IdP takes a scope that another IdP uses, or has left users in. */
async function isOthersScope(table: Table, { org, identityScope, idp }: Connection, isNew: boolean): Promise<boolean> {
  const others = (await connectionsOfScope(table, org, identityScope, 20)).filter(({ draft }) => !draft);
  if (others.length > 0) return others.some((other) => other.idp.entityId !== idp.entityId);
  // Only a new connection is suspect, since users may have been imported for a draft.
  if (!isNew) return false;
  // The users whom release 0.1 stored are in no SCIM user list until their org has been swept once.
  if (!(await readSweep(table, org)).endedAt && !(await sweepUserLists(table, org)))
    throw new UnavailableError(`The users of the org ${org} are still being listed. Repeat the request to go on.`);
  return hasListedUsers(table, { org, identityScope });
}

/** Whether a connection moves to its default scope, its own ID, where another IdP's users may be. */
async function returnsToScope(table: Table, before: EntryOutcome['before'], next: Connection): Promise<boolean> {
  const old = trustOf(before);
  const isNew = !before?.value;
  if (next.identityScope !== next.id || (next.draft && (old || !isNew))) return false;
  return old ? old.identityScope !== next.id || old.org !== next.org : isOthersScope(table, next, isNew);
}

/** Whether a change of IdP comes with `relinkByEmailUntil`, under which a former federation ID alone admits nobody. */
export const movesByEmail = ({ before, after }: EntryOutcome): boolean =>
  changesIdp(before, after) && isConnection(after?.value) && relinksAt(after.value, new Date());

export async function checkUsersStay(table: Table, { id, before, after }: EntryOutcome): Promise<void> {
  const next = after?.value;
  if (!isConnection(next)) return;
  const returns = await returnsToScope(table, before, next);
  if (!(changesIdp(before, after) || returns) || !(await mayHaveUsers(table, next))) return;
  const message =
    'would let whoever has the same federation ID at this IdP sign in as an existing user. If they are the same ' +
    'people, repeat this with existingUsers=keep, or with relinkByEmailUntil if their federation IDs change. If not, give the connection a new identityScope';
  const field = returns ? 'identityScope' : 'idp.entityId';
  throw new BrokerError(`The ${field} of connection ${id} ${message}.`, {
    code: 'idp_changed',
    problems: [{ field, message }],
  });
}
