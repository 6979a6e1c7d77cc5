import { usesSecret } from '../config/protocols.ts';
import { type SetupStep, setupStepOf } from '../config/setup-progress.ts';
import { EXPIRY_WARNING_DAYS, lastExpiry } from '../keys/certificates.ts';
import { bornAt, stateOf } from '../model/entries.ts';
import type { Connection } from '../model/settings.ts';
import { type AttentionReason, listMarks } from '../store/attention.ts';
import { ownSecret, readIdpSecret } from '../store/config/idp-secrets.ts';
import { readValues } from '../store/config/read-values.ts';
import { COUNTED_DAYS, type DailyCount, readCounts } from '../store/logins/daily-counts.ts';
import type { Table } from '../store/table/table.ts';
import type { Transaction } from '../store/table/transaction.ts';

/** The customers who need attention. It reads a few marks for each reason, however many customers there are. */

const DAY_MS = 86_400_000;

export interface Attention {
  readonly reason: AttentionReason;
  readonly connection: Connection;
  /** The latest refusal, the expiry, or when the draft was made, as an ISO instant. */
  readonly time: string;
  /** For a draft: what its admin has to do next. */
  readonly step?: SetupStep;
  /** For failing logins: how many there were today and yesterday, and how many of those were refused. */
  readonly logins?: { readonly all: number; readonly refused: number };
}

export const expiresSoon = (end: string, now: Date): boolean =>
  Date.parse(end) <= now.getTime() + EXPIRY_WARNING_DAYS * DAY_MS;

function rangeOf(reason: AttentionReason, now: Date): { from?: string; to?: string; newestFirst: boolean } {
  const inDays = (days: number): string => new Date(now.getTime() + days * DAY_MS).toISOString();
  if (reason === 'expiry') return { to: inDays(EXPIRY_WARNING_DAYS), newestFirst: false };
  return { from: reason === 'draft' ? undefined : inDays(-1), newestFirst: true };
}

/** When a connection's certificates end, or for OpenID Connect its client secret, as an ISO instant. */
export async function expiryOf(reader: Pick<Transaction, 'get'>, connection: Connection): Promise<string | undefined> {
  if (!usesSecret(connection.idp)) return lastExpiry(connection.idp) || undefined;
  return ownSecret(connection, await readIdpSecret(reader, connection.id))?.expiresAt;
}

export const loginsByDay = (table: Table, connection: Connection, now: Date): Promise<DailyCount[]> =>
  readCounts(table, connection, COUNTED_DAYS, now);

async function recentLogins(table: Table, connection: Connection, now: Date): Promise<Attention['logins']> {
  const days = await readCounts(table, connection, 2, now);
  const refused = days.reduce((sum, day) => sum + day.refused, 0);
  return { refused, all: days.reduce((sum, day) => sum + day.succeeded, refused) };
}

/** Checks a mark again, since it can be a moment out of date, or be left from a removed customer with the same ID. */
async function confirmed(table: Table, marked: Attention, now: Date): Promise<Attention | undefined> {
  const { reason, connection, time } = marked;
  if (reason === 'draft') {
    if (stateOf(connection) !== 'draft' || connection.fromCustomer?.stopped) return undefined;
    return { ...marked, step: await setupStepOf(table, { live: connection, admin: undefined }, now) };
  }
  if (reason === 'expiry') {
    const end = connection.enabled && (await expiryOf(table, connection));
    return end && expiresSoon(end, now) ? { ...marked, time: end } : undefined;
  }
  // A mark's time is cut to the minute.
  if (reason === 'scim') return Date.parse(time) + 60_000 > bornAt(connection) ? marked : undefined;
  const logins = await recentLogins(table, connection, now);
  return logins?.refused ? { ...marked, logins } : undefined;
}

/** Lists up to `limit` customers for one reason, the most pressing first. */
export async function needingAttention(
  table: Table,
  reason: AttentionReason,
  limit: number,
  now: Date,
): Promise<{ items: Attention[]; hasMore: boolean }> {
  const marks = await listMarks(table, reason, { ...rangeOf(reason, now), limit: limit + 1 });
  const times = new Map(marks.slice(0, limit).map(({ connection, time }) => [connection, time]));
  const connections = await readValues(table, 'connection', times.keys());
  const items = await Promise.all(
    connections.map((connection) =>
      confirmed(table, { reason, connection, time: times.get(connection.id) ?? '' }, now),
    ),
  );
  return { items: items.filter((one) => one !== undefined), hasMore: marks.length > limit };
}
