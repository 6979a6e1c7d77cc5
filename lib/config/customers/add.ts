import { quote } from '../../base/text.ts';
import { newCustomer } from '../../model/customers.ts';
import type { Account } from '../../model/records.ts';
import type { Org } from '../../model/settings.ts';
import type { ChangeSet } from '../../provisioning/records/change-set.ts';
import { proposeCustomer, readCustomer } from '../../store/config/customers.ts';
import { readValues } from '../../store/config/read-values.ts';
import { openChangeSet, stageChangeSet } from '../../store/records/directory.ts';
import { recordIndex } from '../../store/records/record-index.ts';
import type { Table } from '../../store/table/table.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import { ensureIndexes } from '../../store/upgrade/build-indexes.ts';
import type { Editor } from '../edit-entry.ts';
import { parsed } from '../file/problems.ts';
import { checkIsolated, publicUrl, setupUrlOf } from '../setup-links.ts';
import { accountWithNumber, checkAccountField, freeNumber, insertAccount, takeAccount } from './accounts.ts';
import { blamingDomains, changeableCustomer, commitCustomer } from './commit.ts';
import { type Draft, formerConnection, planDraft, stageFirstLink } from './drafts.ts';
import {
  type CustomerSettings,
  chooseOrg,
  chooseProfile,
  conflict,
  type NewConnection,
  type NewCustomer,
  newConnectionSchema,
  newCustomerSchema,
  permissionSetNames,
  readClients,
} from './input.ts';

/** Adds a customer, or another IdP for one. Each is one commit, which includes the set-up link. */

export interface AddedConnection {
  readonly id: string;
  /** The link for the customer's admin. It is given only here. */
  readonly setupUrl: string;
  readonly warnings: readonly string[];
}

export interface AddedCustomer extends AddedConnection {
  readonly accountId: string;
}

export interface AddOptions {
  /** The broker's public URL. Default: where `dev` last ran. */
  readonly baseUrl?: string;
  /** Makes a new account even if one has the customer's ID as its number. */
  readonly newAccount?: boolean;
}

/** Stages a new customer with the account that `accountFor` gives, and plans their first connection. */
export async function planCustomer(
  editor: Editor,
  transaction: Transaction,
  settings: CustomerSettings & Pick<NewCustomer, 'id' | 'name' | 'clients'>,
  accountFor: (changeSet: ChangeSet, org: Org, name: string) => Promise<Account>,
): Promise<Draft> {
  const { table } = editor;
  const { id, domains = [] } = settings;
  const [org, clients, other] = await Promise.all([
    chooseOrg(table, settings.org),
    readClients(table, settings.clients),
    readCustomer(transaction, id),
    formerConnection(transaction, id),
  ]);
  if (other) throw conflict('id', `${quote(id)} belongs to a customer already`);
  const name = checkAccountField(org, 'name', 'Name', settings.name);
  const changeSet = openChangeSet(transaction, org.id);
  changeSet.useOrg(org);
  const account = await accountFor(changeSet, org, name);
  const profile = chooseProfile(org, settings.profile);
  const permissionSets = permissionSetNames(org, settings.permissionSets ?? []);
  const draft = await planDraft(editor, transaction, { id, customer: id, org, account, profile, clients, domains });
  stageChangeSet(transaction, org.id, changeSet);
  const own = { id, name, externalId: settings.externalId ?? undefined, org: org.id, accountId: account.Id };
  proposeCustomer(transaction, newCustomer(own, permissionSets, Date.now()));
  return draft;
}

async function takenAccountWarning(table: Table, org: string, { Id, Name, AccountNumber }: Account): Promise<string> {
  await ensureIndexes(table);
  const { length } = await table.sortKeys(recordIndex.account(org, Id));
  return (
    `The account ${quote(Name)} (${Id}) already had the number ${quote(AccountNumber)}, so it is now this customer's. ` +
    `Their IdP can reach its ${length} contact${length === 1 ? '' : 's'}. If it is another company's, remove the ` +
    'customer, and add them again with an account number of their own.'
  );
}

export async function addCustomer(editor: Editor, input: NewCustomer, options: AddOptions): Promise<AddedCustomer> {
  const { table } = editor;
  const { accountNumber, returnUrl, ...settings } = parsed(newCustomerSchema, input);
  const { id } = settings;
  const baseUrl = await publicUrl(table, options.baseUrl);
  const { result, customer, warnings } = await commitCustomer(editor, id, async (transaction) => {
    let taken: Account | undefined;
    const draft = await planCustomer(editor, transaction, settings, async (changeSet, org, name) => {
      // An account that has a removed connection's ID as its number is not the newcomer's.
      const wantsNew = options.newAccount || (await formerConnection(transaction, id));
      const number = accountNumber ?? (wantsNew ? await freeNumber(changeSet, id) : id);
      const existing = await accountWithNumber(changeSet, number);
      if (!existing) return insertAccount(changeSet, org, name, number);
      editor.beforeReassigning?.('accountNumber');
      taken = await takeAccount(changeSet, org, id, existing);
      return taken;
    });
    await checkIsolated(table, draft.connection);
    return {
      changes: [draft.change],
      result: { taken, secret: await stageFirstLink(editor, transaction, draft, returnUrl) },
    };
  });
  if (result.taken && accountNumber === undefined)
    warnings.push(await takenAccountWarning(table, customer.org, result.taken));
  return { id, accountId: customer.accountId, setupUrl: setupUrlOf(baseUrl, id, result.secret), warnings };
}

/** Adds a draft for another IdP. It gets the customer's clients, and the profile of their first connection. */
export async function addConnection(
  editor: Editor,
  customerId: string,
  input: NewConnection,
  options: Pick<AddOptions, 'baseUrl'>,
): Promise<AddedConnection> {
  const { table } = editor;
  const { id, domains = [], returnUrl } = parsed(newConnectionSchema, input);
  const baseUrl = await publicUrl(table, options.baseUrl);
  const { result: secret, warnings } = await commitCustomer(editor, customerId, async (transaction) => {
    const customer = await changeableCustomer(transaction, customerId);
    const [org, clients, [first]] = await Promise.all([
      chooseOrg(table, customer.org),
      readClients(table, customer.clients),
      readValues(table, 'connection', customer.connections.slice(0, 1)),
    ]);
    const changeSet = openChangeSet(transaction, org.id);
    changeSet.useOrg(org);
    const account = await takeAccount(changeSet, org, customerId, customer.accountId);
    const profile = chooseProfile(org, first?.defaults['User.ProfileId']);
    const draft = await planDraft(editor, transaction, {
      id,
      customer: customerId,
      org,
      account,
      profile,
      clients,
      domains,
    });
    await checkIsolated(table, draft.connection);
    stageChangeSet(transaction, org.id, changeSet);
    return { changes: [draft.change], result: await stageFirstLink(editor, transaction, draft, returnUrl) };
  }).catch(blamingDomains);
  return { id, setupUrl: setupUrlOf(baseUrl, id, secret), warnings };
}
