import type { AuditEntry } from '../model/audit.ts';
import type { User } from '../model/records.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import { readValues } from '../store/config/read-values.ts';
import { openChangeSet } from '../store/records/directory.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';

/** An audit entry, with whom or what it is about if they still exist. The trail itself keeps only IDs. */
export interface NamedChange {
  readonly entry: AuditEntry;
  /** The user who was changed, or whose contact was. */
  readonly person?: User;
  /** The ID of the connection that was changed, or whose customer, link or token was. */
  readonly connection?: string;
}

const connectionOf = ({ target, connection }: AuditEntry): string | undefined =>
  target.type === 'customer' ? target.id : target.type === 'user' || target.type === 'contact' ? undefined : connection;

export async function withTargets(table: Table, entries: readonly AuditEntry[]): Promise<NamedChange[]> {
  const transaction = new Transaction(table);
  const personOf = async ({ org, target: { type, id } }: AuditEntry): Promise<User | undefined> => {
    if (!org || (type !== 'user' && type !== 'contact')) return undefined;
    const changeSet = openChangeSet(transaction, org);
    const userId = type === 'user' ? id : (await changeSet.holders(uniqueKey.userOfContact(id)))[0]?.id;
    return changeSet.get('User', userId);
  };
  const [people, connections] = await Promise.all([
    Promise.all(entries.map(personOf)),
    readValues(
      table,
      'connection',
      entries.flatMap((entry) => connectionOf(entry) ?? []),
    ),
  ]);
  return entries.map((entry, index) => ({
    entry,
    person: people[index],
    connection: connections.find(({ id }) => id === connectionOf(entry))?.id,
  }));
}
