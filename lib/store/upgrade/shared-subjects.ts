import { mayUse } from '../../model/access.ts';
import { listSettings } from '../config/configuration.ts';
import { readRecordItem, subjectIn } from '../records/directory.ts';
import { holdersOfSubject, isSameUser } from '../records/subjects.ts';
import type { Table } from '../table/table.ts';
import { Transaction } from '../table/transaction.ts';

/** Finds the users to whom an earlier release gave the `sub` of a user in another org. */

const READS_AT_ONCE = 500;

/** The other orgs that share a client with an org → the ID of such a client. */
export async function orgsSharingClients(table: Table, org: string): Promise<Map<string, string>> {
  const [clients, stored] = await Promise.all([listSettings(table, 'client'), listSettings(table, 'connection')]);
  const connections = stored.map(({ value }) => value);
  const own = connections.filter((connection) => connection.org === org);
  const sharing = new Map<string, string>();
  for (const { value: client } of clients) {
    if (!own.some((connection) => mayUse(client, connection))) continue;
    for (const other of connections) if (other.org !== org && mayUse(client, other)) sharing.set(other.org, client.id);
  }
  return sharing;
}

/** Pairs each of these users, whose `sub` is their ID, with every other org in which a user has that `sub` too. */
export async function sharedSubjects(
  table: Table,
  org: string,
  userIds: readonly string[],
): Promise<{ id: string; otherOrg: string }[]> {
  const pairs: { id: string; otherOrg: string }[] = [];
  for (let start = 0; start < userIds.length; start += READS_AT_ONCE) {
    const transaction = new Transaction(table);
    const inspect = async (id: string): Promise<void> => {
      const others = (await holdersOfSubject(transaction, id)).filter((holder) => !isSameUser(holder, { org, id }));
      const items = await Promise.all(others.map((other) => readRecordItem(transaction, other.org, 'User', other.id)));
      for (const item of items) if (item?.record && subjectIn(item) === id) pairs.push({ id, otherOrg: item.org });
    };
    await Promise.all(userIds.slice(start, start + READS_AT_ONCE).map(inspect));
  }
  return pairs;
}
