import { counted } from '../base/text.ts';
import type { DirectoryRecord, RecordKind } from '../model/records.ts';
import { readRecordItem } from '../store/records/directory.ts';
import { recordIndexKeys } from '../store/records/record-index.ts';
import type { Table } from '../store/table/table.ts';
import { readConsistently, Transaction } from '../store/table/transaction.ts';
import { orgsSharingClients, sharedSubjects } from '../store/upgrade/shared-subjects.ts';

/** The parts of `check` that read index items, which must have been built. */

const RECORDS_AT_ONCE = 200;

/** Reports the records that a search would miss, as it would those that the command of an earlier release has written. */
export async function checkIndexes(
  table: Table,
  org: string,
  kind: RecordKind,
  records: readonly DirectoryRecord[],
): Promise<string[]> {
  const isMissed = async (transaction: Transaction, record: DirectoryRecord | undefined): Promise<boolean> =>
    (await Promise.all(recordIndexKeys(org, kind, record).map((key) => transaction.get(key)))).includes(undefined);
  const isStillMissed = ({ Id }: DirectoryRecord): Promise<boolean> =>
    readConsistently(table, async (again) => isMissed(again, (await readRecordItem(again, org, kind, Id))?.record));
  let missed = 0;
  for (let start = 0; start < records.length; start += RECORDS_AT_ONCE) {
    const transaction = new Transaction(table);
    const inspect = async (record: DirectoryRecord): Promise<void> => {
      if ((await isMissed(transaction, record)) && (await isStillMissed(record))) missed++;
    };
    await Promise.all(records.slice(start, start + RECORDS_AT_ONCE).map(inspect));
  }
  return missed > 0 ? [`Searches would miss ${counted(missed, kind.toLowerCase())}. Run "jit-broker reindex".`] : [];
}

/** Reports the users whose `sub` a user of another org has too. That is a problem once the orgs share a client. */
export async function checkSubjects(
  table: Table,
  org: string,
  users: readonly DirectoryRecord[],
): Promise<{ problems: string[]; duplicates: string[] }> {
  const ids = users.filter(({ Subject }) => !Subject).map(({ Id }) => Id);
  const pairs = await sharedSubjects(table, org, ids);
  const clients = pairs.length > 0 ? await orgsSharingClients(table, org) : undefined;
  const report = { problems: [] as string[], duplicates: [] as string[] };
  for (const { id, otherOrg } of pairs) {
    const client = clients?.get(otherOrg);
    const who = client ? `the client ${client} gets` : 'a client of both orgs would get';
    report[client ? 'problems' : 'duplicates'].push(
      `User ${id}: The org ${otherOrg} has a user with this ID too, and ${who} one sub for both. Erase one, and import them again.`,
    );
  }
  return report;
}
