import { BrokerError } from '../../base/errors.ts';
import type { EntryState } from '../../model/entries.ts';
import { inScope, newScope } from '../../model/identity-scope.ts';
import { edited } from '../../model/ownership.ts';
import type { Account } from '../../model/records.ts';
import type { Client, Connection, DeclaredConnection, Org } from '../../model/settings.ts';
import { stageCredential } from '../../store/config/credentials.ts';
import { readCopies, stateIn } from '../../store/config/entries.ts';
import { type EntryChange, newIncarnation } from '../../store/config/write-entries.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import { checkDomains } from '../checks/conflicts.ts';
import type { Editor } from '../edit-entry.ts';
import { loadEntry } from '../file/load-entry.ts';
import { checkedReturnUrl, DEFAULT_LINK_DAYS } from '../setup-links.ts';

/** The draft connection that a customer gets for each of their IdPs. */

export interface DraftSettings {
  readonly id: string;
  readonly customer: string;
  readonly org: Org;
  readonly account: Account;
  readonly profile: string;
  readonly clients: readonly Client[];
  readonly domains: readonly string[];
}

export interface Draft {
  readonly connection: Connection;
  readonly change: EntryChange;
}

export const idIsTaken = (id: string): BrokerError =>
  new BrokerError(`There is a connection ${id} already. If its set-up link is lost, create another for it.`, {
    code: 'conflict',
    problems: [{ field: 'id', message: 'is taken' }],
  });

/** What is stored under the ID of a new connection, which is nothing unless a removed one had it. */
export async function formerConnection(transaction: Transaction, id: string): Promise<EntryState | undefined> {
  const state = stateIn(await readCopies(transaction, { kind: 'connection', id }));
  if (state?.value) throw idIsTaken(id);
  return state;
}

/** The client that opens when someone starts at their IdP. */
export const tileClientAmong = (clients: readonly Client[]): string | undefined =>
  clients.find(({ initiateLoginUri }) => initiateLoginUri)?.id;

/** A draft reaches one account, one profile and only the listed domains, and its IdP can grant nothing more. */
function entryOf({ org, account, profile, clients, domains }: DraftSettings): object {
  return {
    org: org.id,
    usedBy: clients.map(({ id }) => id),
    client: tileClientAmong(clients),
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

/** Plans a draft. It always gets a new identity scope, so it finds nobody whom an earlier one with its ID has left. */
export async function planDraft({ table }: Editor, transaction: Transaction, settings: DraftSettings): Promise<Draft> {
  const { id, customer, org, clients } = settings;
  const name = { kind: 'connection', id } as const;
  const before = await formerConnection(transaction, id);
  const stored = { orgs: [org], connections: [], clients };
  const { configuration } = await loadEntry(name, entryOf(settings), async () => stored);
  const assignedScope = newScope(id);
  const state = edited(before, inScope(configuration.connections[0] as DeclaredConnection, assignedScope), 'api');
  const connection = { ...(state.value as Connection), customer, incarnation: newIncarnation() };
  const after = { ...state, value: connection, assignedScope };
  await checkDomains(table, transaction, { ...name, before, after });
  return { connection, change: { ...name, customer, decide: () => after } };
}

/** Stages a set-up link in its draft's own commit, and gives its secret. */
export async function stageFirstLink(
  { table, actor }: Editor,
  transaction: Transaction,
  { connection }: Draft,
  givenUrl: string | undefined,
): Promise<string> {
  const returnUrl = await checkedReturnUrl(table, connection, givenUrl);
  const expiresAt = new Date(Date.now() + DEFAULT_LINK_DAYS * 86_400_000);
  return (await stageCredential(transaction, 'setup-link', { connection, expiresAt, returnUrl }, actor)).secret;
}
