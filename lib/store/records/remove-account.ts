import { BrokerError } from '../../base/errors.ts';
import type { Contact } from '../../model/records.ts';
import type { ChangeSet } from '../../provisioning/records/change-set.ts';
import { customerWithAccount } from '../config/customers.ts';
import { LostRace } from '../table/faults.ts';
import type { Table } from '../table/table.ts';
import { atomically, Transaction } from '../table/transaction.ts';
import { readRemovalLock, takeRemovalLock } from './account-removal-lock.ts';
import { openChangeSet, readRecordItem, stageChangeSet } from './directory.ts';
import { readRecordIndex, recordIndex } from './record-index.ts';

const CONTACTS_NAMED = 3;

/** Gives some of an account's contacts, and none only if it has none. The index items must be complete. */
async function someContactsOf(table: Table, org: string, accountId: string): Promise<Contact[]> {
  // These reads stay out of the removal's commit, which the removal lock protects.
  const changeSet = openChangeSet(new Transaction(table), org);
  const contacts: Contact[] = [];
  for await (const { id } of readRecordIndex(table, recordIndex.account(org, accountId), {
    pageSize: CONTACTS_NAMED,
  })) {
    const contact = await changeSet.get('Contact', id);
    if (contact?.AccountId === accountId && contacts.push(contact) === CONTACTS_NAMED) break;
  }
  return contacts;
}

/** Removes the account that `find` gives. If the account has contacts, it changes nothing and gives some of them. */
export function removeUnusedAccount<A extends { readonly Id: string }>(
  table: Table,
  org: string,
  find: (changeSet: ChangeSet) => Promise<A>,
): Promise<{ account: A; contacts: Contact[] }> {
  return atomically(table, async (transaction) => {
    const changeSet = openChangeSet(transaction, org);
    const account = await find(changeSet);
    const [item, customer] = await Promise.all([
      readRecordItem(transaction, org, 'Account', account.Id),
      customerWithAccount(transaction, org, account.Id),
      readRemovalLock(transaction, org, account.Id),
    ]);
    if (customer)
      throw new BrokerError(`The account ${account.Id} is the customer ${customer}'s. Remove that customer first.`, {
        code: 'in_use',
      });
    // This check waits out a commit whose lock slot has been read, but whose contact may not be visible yet.
    if (await transaction.isStale()) throw new LostRace('The account is gaining a contact.');
    const contacts = await someContactsOf(table, org, account.Id);
    if (contacts.length > 0) return { account, contacts };
    // The lock's slots leave no room for the keys of external IDs, so the caller drops those afterwards.
    changeSet.useOrg({});
    await changeSet.remove('Account', account.Id);
    stageChangeSet(transaction, org, changeSet);
    takeRemovalLock(transaction, org, account.Id, (item?.version ?? 0) + 1);
    return { account, contacts };
  });
}
