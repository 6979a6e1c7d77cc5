import { BrokerError } from '../base/errors.ts';
import { createCredential, listCredentials } from '../config/credentials.ts';
import { failedCheckOf } from '../login/failed-check.ts';
import { domainsOf, mayReach, mayUse } from '../model/access.ts';
import { bornAt } from '../model/entries.ts';
import type { Client } from '../model/settings.ts';
import { latestRequests, listPushes } from '../scim-sync/history.ts';
import { type Credential, revokeCredential } from '../store/config/credentials.ts';
import { referrers } from '../store/config/entry-index.ts';
import { listLogins } from '../store/logins/history.ts';
import type { PushRecord } from '../store/scim/push-history.ts';
import { type Setup, SetupProblem } from './session.ts';

/** What an admin may see of their connection's activity. A `cause` can name another customer, so none is passed on. */

const FAILURE_DAYS = 7;
const MAX_TOKENS = 5;

export interface Failure {
  readonly id: string;
  readonly time: string;
  readonly token: string;
  /** The SAML check that failed, if one did, or `logout` for a logout message. */
  readonly check?: string;
  /** The person's email, but only if it is in one of the connection's own domains. */
  readonly email?: string;
}

export async function recentFailures({ broker, live }: Setup): Promise<Failure[]> {
  const now = broker.now();
  // An earlier connection of the same ID may have been another customer's.
  const since = new Date(Math.max(bornAt(live), now.getTime() - FAILURE_DAYS * 86_400_000));
  const query = { failed: true, since, limit: 20 };
  const records = await listLogins(broker.table, live.id, query, now, ({ org }) => org === live.org);
  return records.map((record) => ({
    id: record.id,
    time: record.time,
    token: record.error?.token ?? '',
    check: failedCheckOf(record),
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
  if ((await scimTokens(setup)).length >= MAX_TOKENS)
    throw new SetupProblem(`There are ${MAX_TOKENS} tokens already. Revoke one first.`);
  const request = { connection: live.id, name: name || 'User sync', idempotencyKey: formId && setup.link.id + formId };
  try {
    return (await createCredential(broker.table, 'scim-token', request, actor)).secret;
  } catch (error) {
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

/** The application that the pages take their branding from and lead back to. One that has branding is preferred. */
export async function applicationOf({ broker, live }: Setup): Promise<Client | undefined> {
  const named = [live.client ?? [], live.usedBy ?? []].flat().slice(0, 3);
  const ids = [...named, ...(await referrers(broker.table, 'connections', live.id, 3))];
  const clients = (await Promise.all(ids.map((id) => broker.client(id)))).filter((one) => one && mayUse(one, live));
  return clients.find((client) => client?.branding) ?? clients[0];
}
