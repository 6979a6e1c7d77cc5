import { BrokerError, invalidField } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { newScope } from '../../model/identity-scope.ts';
import type { Account } from '../../model/records.ts';
import type { Org } from '../../model/settings.ts';
import { ProvisioningError } from '../../provisioning/errors.ts';
import type { ChangeSet } from '../../provisioning/records/change-set.ts';
import { canonicalId, newId } from '../../provisioning/records/ids.ts';
import { uniqueKey } from '../../provisioning/records/unique-keys.ts';
import { parseFields } from '../../provisioning/records/values.ts';

/** Finds or makes a customer's account. Each function stages its change in the change set. */

/** Checks one field of an account, and blames the `field` of the input that it came from. */
export function checkAccountField(org: Org, field: string, name: 'Name' | 'AccountNumber', value: string): string {
  try {
    return String(parseFields(org, 'Account', 'insert', { [name]: value })[name]);
  } catch (error) {
    if (!(error instanceof ProvisioningError)) throw error;
    throw new BrokerError(error.reason.details, { problems: [{ field, message: error.reason.details }] });
  }
}

export async function accountWithNumber(changeSet: ChangeSet, number: string): Promise<string | undefined> {
  const [holder, other] = await changeSet.holders(uniqueKey.accountNumber(number));
  if (!other) return holder?.id;
  throw new BrokerError(`Several accounts have the number ${quote(number)}. Correct one first.`, { code: 'conflict' });
}

const MAX_NUMBER_LENGTH = 40;

/** The customer's ID, unless an account has that number or it is too long. Then it gets a random suffix. */
export async function freeNumber(changeSet: ChangeSet, id: string): Promise<string> {
  const isFree = id.length <= MAX_NUMBER_LENGTH && (await changeSet.holders(uniqueKey.accountNumber(id))).length === 0;
  return isFree ? id : newScope(id).slice(-MAX_NUMBER_LENGTH);
}

export async function insertAccount(changeSet: ChangeSet, org: Org, name: string, number: string): Promise<Account> {
  const AccountNumber = checkAccountField(org, 'accountNumber', 'AccountNumber', number);
  const account = { Id: newId('Account'), Name: name, AccountNumber };
  await changeSet.insert('Account', account);
  return account;
}

/**
 * Takes an account that exists for a customer's connection. A fence lists accounts by number, so one that has none gets
 * one. The account is always written, so that the commit cannot cross its removal.
 */
export async function takeAccount(changeSet: ChangeSet, org: Org, customer: string, id: string): Promise<Account> {
  const stored = await changeSet.get('Account', canonicalId(id));
  if (!stored) throw invalidField('accountId', `${quote(id)} is not an account of the org ${org.id}`);
  const account = { ...stored, AccountNumber: stored.AccountNumber ?? (await freeNumber(changeSet, customer)) };
  await changeSet.put('Account', account);
  await changeSet.guard('Account', account.Id);
  return account;
}
