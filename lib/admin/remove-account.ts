import { BrokerError } from '../base/errors.ts';
import type { Account } from '../model/records.ts';
import { externalIdKeysOf } from '../provisioning/records/unique-keys.ts';
import { requireSetting } from '../store/config/configuration.ts';
import { sweepKeys } from '../store/records/external-id-index.ts';
import { removeUnusedAccount } from '../store/records/remove-account.ts';
import type { Table } from '../store/table/table.ts';
import { ensureIndexes } from '../store/upgrade/build-indexes.ts';
import { lookUpOne } from './references.ts';

export async function removeAccount(table: Table, org: string, reference: string): Promise<Account> {
  const [settings] = await Promise.all([requireSetting(table, 'org', org), ensureIndexes(table.inBulk())]);
  const { account, contacts } = await removeUnusedAccount(table.inBulk(), org, (changeSet) =>
    lookUpOne(changeSet, 'Account', reference),
  );
  if (contacts.length === 0) {
    await sweepKeys(table.inBulk(), settings, externalIdKeysOf('Account', account, settings.externalIds));
    return account;
  }
  const some = contacts.map(({ Id }) => Id);
  throw new BrokerError(
    `The account ${account.Id} has contacts, such as ${some.join(', ')}. Move them to another account, or remove them, first.`,
    { code: 'in_use' },
  );
}
