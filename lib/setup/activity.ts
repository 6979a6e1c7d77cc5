import { BrokerError } from '../base/errors.ts';
import { createCredential, listCredentials } from '../config/credentials.ts';
import { clientsOf } from '../config/setup-links.ts';
import { failedCheckOf } from '../login/failed-check.ts';
import { domainsOf, mayReach, originsOf } from '../model/access.ts';
import { bornAt } from '../model/entries.ts';
import type { Client, Connection } from '../model/settings.ts';
import { latestRequests, listPushes } from '../scim-sync/history.ts';
import { type Credential, revokeCredential } from '../store/config/credentials.ts';
import { listLogins } from '../store/logins/history.ts';
import type { LoginRecord } from '../store/logins/logins.ts';
import type { PushRecord } from '../store/scim/push-history.ts';
import { runAlone } from '../store/sent-forms.ts';
import type { Table } from '../store/table/table.ts';
import { type Setup, SetupProblem } from './session.ts';

/** What an admin may see of their connection's activity. A `cause` can name another customer, so none is passed on. */

const FAILURE_DAYS = 7;
const MAX_TOKENS = 5;
const MAX_CLIENTS_TRIED = 10;

export interface Failure {
  readonly id: string;
  readonly time: string;
  readonly token: string;
  /** The SAML check that failed, if one did, or `logout` for a logout message. */
  readonly check?: string;
  /** The person's email, but only if it is in one of the connection's own domains. */
  readonly email?: string;
  readonly unverifiedEmail: boolean;
}

/** The history keeps this only as a sentence of the cause. */
export const hadUnverifiedEmail = ({ cause = '' }: LoginRecord): boolean =>
  cause.includes('marks the email as unverified');

export function recentRefusals({ broker, live }: Setup): Promise<LoginRecord[]> {
  const now = broker.now();
  // An earlier connection of the same ID may have been another customer's.
  const since = new Date(Math.max(bornAt(live), now.getTime() - FAILURE_DAYS * 86_400_000));
  const query = { failed: true, since, limit: 20 };
  return listLogins(broker.table, live.id, query, now, ({ org }) => org === live.org);
}

export async function recentFailures(setup: Setup): Promise<Failure[]> {
  const { live } = setup;
  return (await recentRefusals(setup)).map((record) => ({
    id: record.id,
    time: record.time,
    token: record.error?.token ?? '',
    check: failedCheckOf(record),
    unverifiedEmail: hadUnverifiedEmail(record),
    email: live.allow.emailDomains && mayReach(live, { email: record.email }) ? record.email : undefined,
  }));
}

export type Arrival = Pick<PushRecord, 'time' | 'type' | 'action' | 'status'>;

export async function recentPushes({ broker, live }: Setup): Promise<Arrival[]> {
  const pushes = await listPushes(broker.table, live, { since: new Date(bornAt(live)), limit: 10 });
  return pushes.map(({ time, type, action, status }) => ({ time, type, action, status }));
}

export type ScimToken = Credential & { readonly lastUsedAt?: string };

/** The SCIM tokens that were made through set-up links. The admin may neither see nor revoke the operator's own. */
export async function scimTokens({ broker, live }: Setup): Promise<ScimToken[]> {
  const { table } = broker;
  const [tokens, uses] = await Promise.all([
    listCredentials(table, 'scim-token', live.id),
    latestRequests(table, live),
  ]);
  return tokens
    .filter(({ createdBy }) => createdBy.type === 'setup-link')
    .map((token) => ({ ...token, lastUsedAt: uses.get(token.id) }));
}

/** Makes a token. `formId` stands for one showing of the form, so that posting it again makes no second token. */
export async function createScimToken(setup: Setup, name: string, formId: string): Promise<string> {
  const { broker, live, actor } = setup;
  // Without domains, a push could take any address.
  if (!live.enabled || domainsOf(live).length === 0) throw new SetupProblem('Go live with a verified domain first.');
  const request = { connection: live.id, name: name || 'User sync', idempotencyKey: formId && setup.link.id + formId };
  const create = async (): Promise<string> => {
    if ((await scimTokens(setup)).length >= MAX_TOKENS)
      throw new SetupProblem(`There are ${MAX_TOKENS} tokens already. Revoke one first.`);
    return (await createCredential(broker.table, 'scim-token', request, actor)).secret;
  };
  try {
    // Forms that arrive together take turns, so that each counts the tokens of those before it.
    return await runAlone(broker.table, ['scim-token', live.id], create);
  } catch (error) {
    if (error instanceof SetupProblem) throw error;
    if (error instanceof BrokerError && error.code === 'invalid') throw new SetupProblem(error.message, 'name');
    if (!(error instanceof BrokerError) || error.code !== 'conflict') throw error;
    throw new SetupProblem(
      'The token was made, and is shown only once. If you have lost it, revoke it and make another.',
    );
  }
}

export async function revokeScimToken(setup: Setup, id: string): Promise<void> {
  if (!(await scimTokens(setup)).some((token) => token.id === id)) throw new SetupProblem('There is no such token.');
  await revokeCredential(setup.broker.table, 'scim-token', id, setup.actor, setup.live.id);
}

/** The application that the pages take their branding from: the one that they lead back to, or one that has branding. */
export async function applicationOf(table: Table, live: Connection, returnUrl?: string): Promise<Client | undefined> {
  const clients = await clientsOf(table, live, MAX_CLIENTS_TRIED);
  const branded = clients.filter(({ branding }) => branding);
  const origin = returnUrl && new URL(returnUrl).origin;
  return branded.find((client) => origin && originsOf(client).includes(origin)) ?? branded[0] ?? clients[0];
}
