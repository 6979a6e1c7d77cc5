import { BrokerError, invalidField } from '../base/errors.ts';
import { quote } from '../base/text.ts';
import { newScope } from '../model/identity-scope.ts';
import type { Account } from '../model/records.ts';
import type { Client, Connection, Org } from '../model/settings.ts';
import { ProvisioningError } from '../provisioning/errors.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { newId } from '../provisioning/records/ids.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import { findProfile, parseFields } from '../provisioning/records/values.ts';
import { readSetting } from '../store/config/configuration.ts';
import { pageEntries, readEntry } from '../store/config/entries.ts';
import { readValues } from '../store/config/read-values.ts';
import { inDirectory } from '../store/records/directory.ts';
import type { Table } from '../store/table/table.ts';
import { type Editor, putEntry, removeEntry } from './edit-entry.ts';
import { parsed } from './file/problems.ts';
import { type NewCustomer, newCustomerSchema } from './new-customer.ts';
import { checkIsolated, createSetupLink, publicUrl } from './setup-links.ts';

/** A customer is an account with its connection, so nothing else is stored for one. */

export interface AddedCustomer {
  /** The ID of the customer's connection. */
  readonly id: string;
  readonly accountId: string;
  /** The link for the customer's admin. It is given only here. */
  readonly setupUrl: string;
  readonly warnings: readonly string[];
}

async function chooseOrg(table: Table, id: string | undefined): Promise<Org> {
  if (id !== undefined) {
    const named = await readSetting(table, 'org', id);
    if (!named) throw invalidField('org', `${quote(id)} does not exist`);
    return named;
  }
  const [only, other] = (await pageEntries(table, 'org', { limit: 2 })).items;
  if (!only) throw invalidField('org', 'does not exist yet. Apply a configuration that has one');
  if (other) throw invalidField('org', 'is needed, since there are several');
  return only.value;
}

/** Chooses the profile of the customer's people. They have contacts, so it cannot be an internal one. */
function chooseProfile(org: Org, given: string | undefined): string {
  const choices = org.profiles.filter(({ internal }) => !internal);
  const chosen = given === undefined ? choices.length === 1 && choices[0] : findProfile(org, given);
  if (chosen && !chosen.internal) return chosen.name;
  if (choices.length === 0)
    throw invalidField('profile', `cannot be chosen: the org ${org.id} has none that is not internal`);
  throw invalidField('profile', `must be one of ${choices.map(({ name }) => quote(name)).join(', ')}`);
}

async function readClients(table: Table, ids: readonly string[]): Promise<Client[]> {
  const stored = await readValues(table, 'client', ids);
  return [...new Set(ids)].map((id) => {
    const client = stored.find((one) => one.id === id);
    if (!client) throw invalidField('clients', `include ${quote(id)}, which is not a client`);
    return client;
  });
}

function newAccount(org: Org, name: string, number: string): Account {
  const checked = (field: string, input: Record<string, string>): object => {
    try {
      return parseFields(org, 'Account', 'insert', input);
    } catch (error) {
      if (!(error instanceof ProvisioningError)) throw error;
      throw new BrokerError(error.reason.details, { problems: [{ field, message: error.reason.details }] });
    }
  };
  const fields = { ...checked('name', { Name: name }), ...checked('accountNumber', { AccountNumber: number }) };
  return { Id: newId('Account'), ...fields } as Account;
}

async function accountWith(changeSet: ChangeSet, number: string): Promise<string | undefined> {
  const [holder, other] = await changeSet.holders(uniqueKey.accountNumber(number));
  if (!other) return holder?.id;
  const message = `Several accounts have the number ${quote(number)}. Correct one with "account set".`;
  throw new BrokerError(message, { code: 'conflict' });
}

/** The longest account number is 40 characters, and a scope's last 9 are what makes it unique. */
const accountNumberFor = (scope: string): string => scope.slice(-40);

/** The draft reaches one account, one profile and only the listed domains, and its IdP can grant nothing more. */
function draftOf(
  org: Org,
  account: Account,
  profile: string,
  clients: readonly Client[],
  domains: readonly string[],
): object {
  return {
    org: org.id,
    usedBy: clients.map(({ id }) => id),
    client: clients.find(({ initiateLoginUri }) => initiateLoginUri)?.id,
    commonClaims: true,
    grantsFromIdp: false,
    updateAccounts: false,
    allow: { emailDomains: domains, accountNumbers: [account.AccountNumber], profiles: [profile] },
    defaults: {
      'User.ProfileId': profile,
      'Account.AccountNumber': account.AccountNumber,
      'Account.Name': account.Name,
    },
  };
}

const idIsTaken = (id: string): BrokerError =>
  new BrokerError(`There is a connection ${id} already. For a new link, run "jit-broker setup-link create ${id}".`, {
    code: 'conflict',
    problems: [{ field: 'id', message: 'is taken' }],
  });

/**
 * Creates a customer's draft connection, account and set-up link. The customer always gets a new identity scope, which
 * takes no search for people whom an earlier one may have left.
 */
export async function addCustomer(editor: Editor, input: NewCustomer, givenUrl?: string): Promise<AddedCustomer> {
  const { table, actor } = editor;
  const { id, name, domains = [], ...given } = parsed(newCustomerSchema, input);
  const [baseUrl, org, clients, former] = await Promise.all([
    publicUrl(table, givenUrl),
    chooseOrg(table, given.org),
    readClients(table, given.clients),
    readEntry(table, 'connection', id),
  ]);
  if (former?.value) throw idIsTaken(id);
  const assignedScope = newScope(id);
  // An account that has a removed customer's ID as its number is theirs. Even a draft can have pushed people into it.
  const formerAccount = former && (await inDirectory(table, org.id, (changeSet) => accountWith(changeSet, id)));
  const number = given.accountNumber ?? (formerAccount ? accountNumberFor(assignedScope) : id);
  const account = newAccount(org, name, number);
  const draft = draftOf(org, account, chooseProfile(org, given.profile), clients, domains);
  await inDirectory(table, org.id, (changeSet) => accountWith(changeSet, number));

  const { warnings } = await putEntry(
    editor,
    'connection',
    id,
    draft,
    { ifNoneMatch: '*' },
    {
      assignedScope,
      check: ({ after }) => checkIsolated(table, after?.value as Connection),
    },
  ).catch((error) => {
    throw error.code === 'stale' ? idIsTaken(id) : error;
  });
  try {
    // The link checks the isolation again, which catches a customer who took the same account at the same moment.
    const { url } = await createSetupLink(table, id, { baseUrl }, actor);
    const accountId = await inDirectory(table, org.id, async (changeSet) => {
      const existing = await accountWith(changeSet, number);
      if (!existing) await changeSet.insert('Account', account);
      return existing ?? account.Id;
    });
    return { id, accountId, setupUrl: url, warnings };
  } catch (error) {
    // Taking the draft back lets the caller repeat the request. If that fails too, the first error says more.
    await removeEntry(editor, 'connection', id).catch(() => {});
    throw error;
  }
}
