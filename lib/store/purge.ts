import { RECORD_KINDS } from '../model/records.ts';
import { ITEMS } from './catalogue.ts';
import { countPartitions } from './logins/daily-counts.ts';
import { listLogins } from './logins/history.ts';
import { loginIndexItems } from './logins/login-index.ts';
import { type LoginItem, loginKey, ringPartition, ringTagKey } from './logins/logins.ts';
import { consumeRequest, readRequest } from './logins/requests.ts';
import { removalLockPartition } from './records/account-removal-lock.ts';
import { inDirectory, type RecordItem, subjectIn } from './records/directory.ts';
import { subjectKey } from './records/subjects.ts';
import { pushPartitions } from './scim/push-history.ts';
import { groupPartitions, ownerOf } from './scim/pushed-groups.ts';
import { personPartition } from './scim/pushed-users.ts';
import { userPartition } from './sessions/sessions.ts';
import { type Item, type ItemKey, SHARDS } from './table/items.ts';
import type { Table } from './table/table.ts';
import { atomically } from './table/transaction.ts';

/**
 * These functions delete without a trace, and are for an org and a connection that were made to be thrown away.
 * Real ones must keep their replay markers and the IDs of their erased records, so only `purgeGroups` suits them too.
 */

const KEYS_PER_COMMIT = 100;

async function deleteItems(table: Table, keys: readonly ItemKey[]): Promise<void> {
  for (let start = 0; start < keys.length; start += KEYS_PER_COMMIT) {
    const some = keys.slice(start, start + KEYS_PER_COMMIT);
    await atomically(table, async (transaction) => {
      for (const key of some) transaction.overwrite(key, undefined);
    });
  }
}

async function itemsIn(table: Table, partitions: readonly string[]): Promise<ItemKey[]> {
  const items: ItemKey[] = [];
  await Promise.all(
    partitions.map(async (pk) => {
      for await (const item of table.partition(pk)) items.push(item);
    }),
  );
  return items;
}

const usersOf = (table: Table, org: string): Promise<RecordItem[]> =>
  itemsIn(
    table,
    SHARDS.map((shard) => ITEMS.record.partition({ org, kind: 'User', shard })),
  ) as Promise<RecordItem[]>;

/** Deletes an org's records. Each is erased first, because that removes its unique keys and tells subscribers. */
export async function purgeRecords(table: Table, org: string): Promise<void> {
  const partitions = RECORD_KINDS.flatMap((kind) =>
    SHARDS.map((shard) => ITEMS.record.partition({ org, kind, shard })),
  );
  const items = (await itemsIn(table, partitions)) as RecordItem[];
  for (const { kind, id, record } of items)
    if (record) await inDirectory(table, org, (changeSet) => changeSet.remove(kind, id));
  const removalLocks = items.filter(({ kind }) => kind === 'Account').map(({ id }) => removalLockPartition(org, id));
  const subjects = items.filter(({ kind }) => kind === 'User').map((user) => subjectKey(subjectIn(user)));
  await deleteItems(table, [...(await itemsIn(table, removalLocks)), ...subjects, ...items]);
}

/** Deletes a connection's logins and requests. The history's index lags, so the caller names those that it knows of. */
export async function purgeLogins(
  table: Table,
  connection: string,
  known: { readonly logins: Iterable<string>; readonly requests: Iterable<string> },
): Promise<void> {
  const listed = await listLogins(table, connection, { limit: 1000 }, new Date(0));
  const ids = new Set([...known.logins, ...listed.map(({ id }) => id)]);
  const items = [
    ...(await table.getMany([...ids].map(loginKey))),
    ...((await itemsIn(table, [ringPartition(connection), ...countPartitions(connection)])) as Item[]),
  ];
  const indexItems = (items as LoginItem[]).flatMap((item) => (item.entry ? loginIndexItems(item, item.entry, 0) : []));
  await deleteItems(table, [...indexItems.map(([key]) => key), ...items, ringTagKey(connection)]);
  await atomically(table, async (transaction) => {
    const requests = await Promise.all([...known.requests].map((id) => readRequest(transaction, connection, id)));
    for (const request of requests) if (request) consumeRequest(transaction, request);
  });
}

/**
 * Deletes what SCIM stored for a connection that is its own identity scope. Call it before `purgeRecords`, because the
 * users' IDs lead to these items.
 */
export async function purgePushes(table: Table, org: string, connection: string): Promise<void> {
  const users = await usersOf(table, org);
  const partitions = [...users.map(({ id }) => personPartition(org, id)), ...pushPartitions(org, connection)];
  await deleteItems(table, [...(await itemsIn(table, partitions)), ITEMS.userSweep.key({ org })]);
  await purgeGroups(table, org, ownerOf({ id: connection, identityScope: connection }));
}

/** Deletes a connection's pushed groups. The groups themselves go last, so that a repeat finds what is left. */
export async function purgeGroups(table: Table, org: string, owner: string): Promise<void> {
  const [groups = '', ...others] = await groupPartitions(table, org, owner);
  for (const partitions of [others, [groups]]) await deleteItems(table, await itemsIn(table, partitions));
}

/** Deletes the sessions. Call it before `purgeRecords`, because the users' IDs lead to them. */
export async function purgeSessions(table: Table, org: string, connection: string): Promise<void> {
  const users = await usersOf(table, org);
  const partitions = [
    ...users.map(({ id }) => userPartition(org, id)),
    ...SHARDS.map((shard) => ITEMS.sessionIndex.partition({ connection, shard })),
  ];
  await deleteItems(table, await itemsIn(table, partitions));
}

/**
 * Deletes the connection session epoch. Call it after removing the connection, because the removal writes that item.
 */
export const purgeConnectionEpoch = (table: Table, connection: string): Promise<void> =>
  deleteItems(table, [ITEMS.connectionEpoch.key({ connection })]);
