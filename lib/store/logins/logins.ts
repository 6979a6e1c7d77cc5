import type { Refusal, RefusalReason } from '../../base/errors.ts';
import type { Grant, Handoff } from '../../model/grants.ts';
import type { SessionRecordIds } from '../../model/sessions.ts';
import type { ConnectionSettings } from '../../model/settings.ts';
import type { FieldChange, RecordOutcome, Step } from '../../provisioning/outcome.ts';
import { ITEMS } from '../catalogue.ts';
import { type Gated, isGateClosed, passGate } from '../config/customer-gate.ts';
import { digest, epochSeconds, type Item, type ItemBody, type ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically, newItem, type Transaction } from '../table/transaction.ts';
import { loginIndexItems } from './login-index.ts';
import { connectionTag } from './refusal-ids.ts';

/** One login attempt, as the history shows it. */
export interface LoginRecord {
  readonly id: string;
  /** ISO instant. */
  readonly time: string;
  readonly org: string;
  readonly connection: string;
  readonly outcome: 'success' | 'refused';
  /** What the visitor was told. */
  readonly error?: RefusalReason;
  /** The exact cause, for the operator. */
  readonly cause?: string;
  readonly federationId?: string;
  /** The email of a refused person who has no user, so that their attempts can be found. */
  readonly email?: string;
  readonly client?: string;
  /** How many groups the login brought, on a connection that gives the `groups` claim. */
  readonly groupCount?: number;
  /** The groups of `profileByGroup`'s rules that the assertion had. */
  readonly profileGroups?: readonly string[];
  /** Notes that may explain a refusal, or that say which values were not stored as they were sent. */
  readonly notes?: readonly string[];
  readonly step?: Step;
  readonly user?: RecordOutcome;
  readonly contact?: RecordOutcome | null;
  readonly account?: RecordOutcome | null;
  readonly changes?: readonly FieldChange[];
  /** Set once the entry's personal data has been removed. */
  readonly erased?: boolean;
  /**
   * The ISO instant until which the history shows the entry. The item may live longer: DynamoDB deletes expired items
   * late, and a replay marker must outlive its assertion.
   */
  readonly keptUntil: string;
}

/** A login's item, which is its replay marker, its history entry and the holder of its one-time code. */
export interface LoginItem extends Item {
  readonly entry: LoginRecord;
  readonly grant?: Grant;
  readonly handoff?: Handoff;
  /** The record IDs that lead to the session that this login opened. */
  readonly trail?: SessionRecordIds;
}

export const LOGIN_ID_PATTERN = /^[0-9a-f]{32}$/;

/**
 * Refusals that anyone can repeat at will are kept in rings of this size for each connection. The newest overwrites the
 * oldest, so that nobody can fill the table.
 */
export const RING_SIZE = 200;
export type Ring = 'unverified' | 'invalid';

/** The ID of the one login that an assertion can make. */
export function loginIdOf(issuer: string, assertionId: string): string {
  return digest(issuer, assertionId).slice(0, 32);
}

export const loginKey = (id: string): ItemKey => ITEMS.login.key({ id });
export const ringPartition = (connection: string): string => ITEMS.ringRefusal.partition({ connection });
/** The key of the index item by which a refusal's login ID leads to its connection's rings. */
export const ringTagKey = (connection: string): ItemKey =>
  ITEMS.ringTagIndex.key({ tag: connectionTag(connection), connection });
/** A partition of the table's history index. */
export const historyPartition = (connection: string, shard: string): string => `${connection}#${shard}`;

export function newLoginRecord(
  id: string,
  connection: ConnectionSettings,
  now: Date,
  keptDays: number,
  refusal?: Refusal,
): LoginRecord {
  return {
    id,
    time: now.toISOString(),
    org: connection.org,
    connection: connection.id,
    outcome: refusal ? 'refused' : 'success',
    error: refusal?.reason,
    cause: refusal?.message,
    // Retention counts from the real time, so that a saved event that is run with `invoke --at` does not expire at
    // once.
    keptUntil: new Date(Date.now() + keptDays * 86_400_000).toISOString(),
  };
}

function historyBody(entry: LoginRecord, notBefore = 0): ItemBody & { expiresAt: number } {
  return {
    entry,
    historyKey: historyPartition(entry.connection, entry.id.charAt(0)),
    historyTime: entry.time,
    expiresAt: epochSeconds(Math.max(Date.parse(entry.keptUntil), notBefore)),
  };
}

export async function readLogin(transaction: Transaction, id: string): Promise<LoginItem | undefined> {
  return LOGIN_ID_PATTERN.test(id) ? ((await transaction.get(loginKey(id))) as LoginItem | undefined) : undefined;
}

/**
 * Stages a login's item. Call it before any other write, because the first item is the commit's witness (see
 * `atomically`). Staging the item again keeps it first.
 */
export function stageLogin(
  transaction: Transaction,
  login: Pick<LoginItem, 'entry' | 'grant' | 'handoff' | 'trail'>,
  replayableUntil: number,
): void {
  const key = loginKey(login.entry.id);
  const body = historyBody(login.entry, replayableUntil);
  transaction.put(key, { ...login, ...body });
  // Searches and erasures find a success through its user, so its federation ID needs no index item.
  const indexed = login.entry.outcome === 'success' ? { ...login.entry, federationId: undefined } : login.entry;
  for (const item of loginIndexItems(key, indexed, body.expiresAt)) transaction.stageIndexItem(...item);
}

export function restageLogin(
  transaction: Transaction,
  login: LoginItem,
  change: Partial<Pick<LoginItem, 'entry' | 'grant' | 'handoff'>>,
): void {
  transaction.put(login, { ...login, ...change });
}

async function recordInRing(table: Table, entry: LoginRecord, ring: Ring): Promise<void> {
  const { connection } = entry;
  const body = historyBody(entry);
  const counter = ITEMS.ringCounter.key({ connection, ring });
  const indexItems = loginIndexItems(counter, entry, body.expiresAt).map((item) => newItem(...item));
  const [count] = await Promise.all([
    table.increment(counter),
    ...[newItem(ringTagKey(connection), {}), ...indexItems].map((item) => table.overwrite(item)),
  ]);
  await table.overwrite(newItem(ITEMS.ringRefusal.key({ connection, ring, slot: count % RING_SIZE }), body));
}

/**
 * Blanks an entry's personal data. Its item must stay, since it may be a replay marker. Field names and record IDs stay
 * too, because they say nothing about a person.
 */
export function withoutPersonalData({
  federationId,
  email,
  notes,
  cause,
  error,
  changes,
  ...rest
}: LoginRecord): LoginRecord {
  return {
    ...rest,
    error: error && { ...error, details: '' },
    changes: changes?.map(({ field }) => ({ field, from: null, to: null })),
    erased: true,
  };
}

/**
 * Records a refusal. If it can name a person, pass its connection: once that one's customer is being removed, it names
 * nobody.
 */
export async function recordRefusal(
  table: Table,
  entry: LoginRecord,
  ring: Ring | undefined,
  ofCustomer: Gated = {},
): Promise<void> {
  if (ring) {
    const isClosed = await isGateClosed(table, ofCustomer);
    return recordInRing(table, isClosed ? withoutPersonalData(entry) : entry, ring);
  }
  await atomically(table, async (transaction) => {
    const isClosed = await isGateClosed(transaction, ofCustomer);
    stageLogin(transaction, { entry: isClosed ? withoutPersonalData(entry) : entry }, 0);
    if (!isClosed) passGate(transaction, ofCustomer);
  });
}
