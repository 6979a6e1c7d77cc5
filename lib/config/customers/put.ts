import { isDeepStrictEqual } from 'node:util';
import { canonicalDomain } from '../../base/domains.ts';
import { invalidField } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { domainsOf } from '../../model/access.ts';
import type { Customer, StoredCustomer } from '../../model/customers.ts';
import { declaredOf, type EntryState, plain } from '../../model/entries.ts';
import { edited } from '../../model/ownership.ts';
import type { Client, Connection, DeclaredConnection, Org } from '../../model/settings.ts';
import { canonicalId } from '../../provisioning/records/ids.ts';
import { findProfile } from '../../provisioning/records/values.ts';
import { connectionIn } from '../../store/config/customer-connections.ts';
import { proposeCustomer, readCustomer } from '../../store/config/customers.ts';
import type { EntryChange } from '../../store/config/write-entries.ts';
import { openChangeSet, stageChangeSet } from '../../store/records/directory.ts';
import type { Table } from '../../store/table/table.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import { checkDomains } from '../checks/conflicts.ts';
import type { Editor } from '../edit-entry.ts';
import { isMapping } from '../file/merge-patch.ts';
import { parsed } from '../file/problems.ts';
import { domainProblems } from '../setup-links.ts';
import { checkAccountField, freeNumber, insertAccount, takeAccount } from './accounts.ts';
import { planCustomer } from './add.ts';
import { blamingDomains, changeableCustomer, commitCustomer, eachConnection } from './commit.ts';
import { tileClientAmong } from './drafts.ts';
import {
  type CustomerSettings,
  chooseOrg,
  chooseProfile,
  conflict,
  customerIdSchema,
  customerSettingsSchema,
  permissionSetNames,
  readClients,
} from './input.ts';

/** Creates or updates a customer. A key that is left out stays as it is, and a repeat writes nothing. */

export interface SavedCustomer {
  readonly customer: Customer;
  readonly created: boolean;
  readonly warnings: readonly string[];
}

const sameSet = (a: readonly string[], b: readonly string[]): boolean => isDeepStrictEqual(new Set(a), new Set(b));

/** Refuses a domain with which the customer could never be given a set-up link. */
async function checkOwnDomains(table: Table, connection: Connection): Promise<void> {
  const [problem] = await domainProblems(table, connection);
  if (problem) throw invalidField('domains', problem.message.replace(/^has/, 'have').replace(/^shares/, 'share'));
}

async function planNew(
  editor: Editor,
  transaction: Transaction,
  id: string,
  { name, clients, accountId, ...rest }: CustomerSettings,
): Promise<EntryChange[]> {
  if (!name) throw invalidField('name', 'is needed for a new customer');
  if (!clients) throw invalidField('clients', 'are needed for a new customer');
  if (accountId) editor.beforeReassigning?.('accountId');
  const draft = await planCustomer(editor, transaction, { ...rest, id, name, clients }, async (changeSet, org, Name) =>
    accountId
      ? takeAccount(changeSet, org, id, accountId)
      : insertAccount(changeSet, org, Name, await freeNumber(changeSet, id)),
  );
  await checkOwnDomains(editor.table, draft.connection);
  return [draft.change];
}

/** What an update asks of the customer's connections. */
interface Update {
  readonly before: StoredCustomer;
  readonly org: Org;
  readonly name: string;
  readonly clients?: readonly Client[];
  readonly domains?: readonly string[];
  readonly profile?: string;
}

/** The domains of the first connection. Those that its admin has proven stay, and so do other connections' own. */
function firstDomains({ before }: Update, state: EntryState, given: readonly string[]): readonly string[] | undefined {
  const connection = state.value as Connection;
  const own = domainsOf(connection);
  const ofOthers = before.domains.map(canonicalDomain).filter((domain) => !own.includes(domain));
  const wanted = [...(state.admin?.domains ?? []), ...given].filter((one) => !ofOthers.includes(canonicalDomain(one)));
  const byForm = new Map(wanted.map((domain) => [canonicalDomain(domain), domain]));
  return sameSet(own, [...byForm.keys()]) ? connection.allow.emailDomains : [...byForm.values()];
}

function updatedConnection(update: Update, state: EntryState): DeclaredConnection {
  const { before, org, name, clients, domains, profile } = update;
  const connection = declaredOf(state.value as Connection) as DeclaredConnection;
  let { usedBy, client } = connection;
  const allow = { ...connection.allow };
  const defaults = { ...connection.defaults };
  const ids = clients?.map(({ id }) => id) ?? [];
  if (clients && !sameSet(usedBy ?? [], ids)) {
    usedBy = ids;
    if (!client || !ids.includes(client)) client = tileClientAmong(clients);
  }
  if (domains && connection.id === before.id) allow.emailDomains = firstDomains(update, state, domains);
  if (profile) {
    // The people who have the former profile stay inside the fence.
    const isProfile = (other = ''): boolean => findProfile(org, other)?.name === profile;
    if (allow.profiles && !allow.profiles.some(isProfile)) allow.profiles = [...allow.profiles, profile];
    if (!isProfile(defaults['User.ProfileId'])) defaults['User.ProfileId'] = profile;
  }
  if (defaults['Account.Name'] === before.name) defaults['Account.Name'] = name;
  return plain({ ...connection, usedBy, client, allow, defaults });
}

/** Renames the account with the customer, unless it has been given a name of its own. */
async function renameAccount(transaction: Transaction, { before, org, name }: Update): Promise<void> {
  const changeSet = openChangeSet(transaction, org.id);
  changeSet.useOrg(org);
  const account = name === before.name ? undefined : await changeSet.get('Account', before.accountId);
  if (account?.Name !== before.name) return;
  await changeSet.put('Account', { ...account, Name: name });
  stageChangeSet(transaction, org.id, changeSet);
}

async function planUpdate(
  editor: Editor,
  transaction: Transaction,
  id: string,
  settings: CustomerSettings,
): Promise<EntryChange[]> {
  const { table } = editor;
  const before = await changeableCustomer(transaction, id);
  if ((settings.org ?? before.org) !== before.org) throw conflict('org', `cannot change from ${quote(before.org)}`);
  if (canonicalId(settings.accountId ?? before.accountId) !== before.accountId)
    throw conflict('accountId', `cannot change from ${quote(before.accountId)}`);
  const known = before.domains.map(canonicalDomain);
  if (!before.connections.includes(id) && settings.domains?.some((domain) => !known.includes(canonicalDomain(domain))))
    throw conflict('domains', `are those of the connection ${id}, which has been removed. Edit another connection`);
  const externalId = settings.externalId === undefined ? before.externalId : (settings.externalId ?? undefined);
  if (before.externalId !== undefined && externalId !== before.externalId) editor.beforeReassigning?.('externalId');
  const [org, clients] = await Promise.all([
    chooseOrg(table, before.org),
    // The customer shows the clients of all connections together, so sending that list back must widen none of them.
    settings.clients && !sameSet(settings.clients, before.clients) ? readClients(table, settings.clients) : undefined,
  ]);
  const name = settings.name ? checkAccountField(org, 'name', 'Name', settings.name) : before.name;
  const profile = settings.profile && chooseProfile(org, settings.profile);
  const sets = settings.permissionSets && permissionSetNames(org, settings.permissionSets);
  const update = { before, org, name, clients, domains: settings.domains, profile };
  const permissionSets = sets && !sameSet(sets, before.permissionSets) ? sets : before.permissionSets;
  const after = plain({ ...before, name, externalId, permissionSets });
  if (!isDeepStrictEqual(before, after)) proposeCustomer(transaction, after);
  await renameAccount(transaction, update);

  return eachConnection(before, async (current, commit) => {
    const old = connectionIn(current);
    if (!current || old?.customer !== id) return current;
    const declared = updatedConnection(update, current);
    if (isDeepStrictEqual(declared, declaredOf(old))) return current;
    const next = edited(current, declared, 'api');
    await checkDomains(table, commit, { kind: 'connection', id: old.id, before: current, after: next });
    const emailDomains = domainsOf(declared).filter((domain) => !domainsOf(old).includes(domain));
    await checkOwnDomains(table, { ...old, allow: { emailDomains } });
    return next;
  });
}

/** Drops the keys that only an answer has, so that a program can send an answer back as it is. */
function settingsIn(id: string, input: unknown): CustomerSettings {
  if (!isMapping(input)) return parsed(customerSettingsSchema, input);
  const { id: given = id, connections, state, warnings, ...settings } = input;
  if (given !== id) throw invalidField('id', 'must be left out, or be the ID that the customer is stored under');
  return parsed(customerSettingsSchema, settings);
}

export async function putCustomer(editor: Editor, id: string, input: CustomerSettings): Promise<SavedCustomer> {
  parsed(customerIdSchema, { id });
  const settings = settingsIn(id, input);
  const { result: created, ...saved } = await commitCustomer(editor, id, async (transaction) => {
    const isNew = !(await readCustomer(transaction, id));
    return { changes: await (isNew ? planNew : planUpdate)(editor, transaction, id, settings), result: isNew };
  }).catch(blamingDomains);
  return { ...saved, created };
}
