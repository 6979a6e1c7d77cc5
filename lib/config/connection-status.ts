import { lastExpiry } from '../keys/certificates.ts';
import { domainsOf } from '../model/access.ts';
import { bornAt, type EntryState, type Owner, stateOf } from '../model/entries.ts';
import { type Connection, isId } from '../model/settings.ts';
import { latestRequests } from '../scim-sync/history.ts';
import { noSuchEntry } from '../store/config/configuration.ts';
import { readEntry } from '../store/config/entries.ts';
import { listLogins } from '../store/logins/history.ts';
import type { LoginRecord } from '../store/logins/logins.ts';
import { countMoved } from '../store/records/moves.ts';
import type { Table } from '../store/table/table.ts';
import { type SecretStatus, secretStatus } from './idp-secret.ts';
import { type SetupStep, setupStepOf } from './setup-progress.ts';

export interface ConnectionStatus extends SecretStatus {
  readonly id: string;
  readonly org: string;
  readonly customer?: string;
  /**
   * A connection is `disabled` by its configuration or its customer's state, or `held` by an operator. Only `enabled`
   * signs people in.
   */
  readonly state: 'enabled' | 'disabled' | 'held' | 'draft';
  readonly owner: Owner;
  readonly domains: readonly string[];
  /** When its longest-lived certificate ends, as an ISO instant. */
  readonly certificateExpiresAt?: string;
  /** The keys that an operator has changed, which deploys leave alone. */
  readonly pinned?: readonly string[];
}

/** The latest login and request are absent if there was none for as long as history is kept. Times are ISO instants. */
export interface ConnectionActivity {
  readonly latestLogin?: Pick<LoginRecord, 'id' | 'time' | 'outcome'>;
  /** `token` is the ID of the SCIM token. A request that only read counts too. */
  readonly latestScimRequest?: { readonly time: string; readonly token: string };
  /** `step` is what the customer's admin has to do next with their set-up link. */
  readonly setup: { readonly step: SetupStep };
  /** Present with `relinkByEmailUntil`. `done` counts the people who have moved. */
  readonly relink?: { readonly until: string; readonly done: number };
}

export function statusOf({ value, owner, stack }: EntryState<'connection'>): ConnectionStatus {
  const connection = value as Connection;
  const { id, org, idp } = connection;
  return {
    id,
    org,
    customer: connection.customer,
    state: stateOf(connection),
    owner,
    domains: domainsOf(connection),
    certificateExpiresAt: lastExpiry(idp) || undefined,
    pinned: stack?.pins.length ? stack.pins : undefined,
  };
}

/** One connection's status, with its latest login and SCIM request. */
export async function readStatus(table: Table, id: string): Promise<ConnectionStatus & ConnectionActivity> {
  const state = isId(id) ? await readEntry(table, 'connection', id) : undefined;
  if (!state?.value) throw noSuchEntry('connection', id);
  const connection = state.value as Connection;
  // An earlier connection of the same ID may have been another customer's.
  const since = new Date(bornAt(connection));
  const [[login], requests, secret, step] = await Promise.all([
    listLogins(table, id, { since, limit: 1 }, new Date()),
    latestRequests(table, connection),
    secretStatus(table, connection),
    setupStepOf(table, { live: connection, admin: state.admin }),
  ]);
  const [latestScimRequest] = [...requests]
    .map(([token, time]) => ({ time, token }))
    .filter(({ time }) => time >= since.toISOString())
    .sort((a, b) => b.time.localeCompare(a.time));
  const latestLogin = login && { id: login.id, time: login.time, outcome: login.outcome };
  const until = connection.relinkByEmailUntil;
  const relink = until === undefined ? undefined : { until, done: await countMoved(table, connection) };
  return { ...statusOf(state), ...secret, latestLogin, latestScimRequest, setup: { step }, relink };
}
