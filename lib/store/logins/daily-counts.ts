import { randomInt } from 'node:crypto';
import { bornAt } from '../../model/entries.ts';
import type { Connection } from '../../model/settings.ts';
import { attentionMark } from '../attention.ts';
import { ITEMS } from '../catalogue.ts';
import type { ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';

/** How many of a connection's logins succeeded and were refused on each day, so that a chart need not read them. */

export interface DailyCount {
  /** The day in UTC, like 2026-03-01. */
  readonly day: string;
  readonly succeeded: number;
  readonly refused: number;
}

/** A login picks one of several partitions at random, so that no item takes all of a connection's logins. */
const SLOTS = [0, 1, 2, 3];
const DAY_MS = 86_400_000;
/** The counts expire a day later than this. */
export const COUNTED_DAYS = 14;

export const countPartitions = (connection: string): string[] =>
  SLOTS.map((slot) => ITEMS.dailyCount.partition({ connection, slot }));

const dayOf = (time: number): string => new Date(time).toISOString().slice(0, 10);

/** The key names the connection's arrival, so that a customer who gets a removed one's ID starts at zero. */
const keyOf = (connection: Connection, slot: number, day: string): ItemKey =>
  ITEMS.dailyCount.key({ connection: connection.id, slot, born: bornAt(connection), day });

/** Adds to a day's counts. A refusal also marks the connection for attention. */
export function addToCounts(
  table: Table,
  connection: Connection,
  time: Date,
  amounts: Partial<Omit<DailyCount, 'day'>>,
): Promise<void> {
  const key = keyOf(connection, randomInt(SLOTS.length), dayOf(time.getTime()));
  const mark = amounts.refused ? attentionMark('logins', connection.id, time.toISOString()) : {};
  return table.tally(key, amounts, { ...mark, expiresAt: ITEMS.dailyCount.expiresAt() });
}

/** The counts of the last `days` days, oldest first. It is one read, however many logins there were. */
export async function readCounts(table: Table, connection: Connection, days: number, now: Date): Promise<DailyCount[]> {
  const wanted = Array.from({ length: days }, (_, index) => dayOf(now.getTime() - (days - 1 - index) * DAY_MS));
  const keys = SLOTS.flatMap((slot) => wanted.map((day) => keyOf(connection, slot, day)));
  const items = await table.getMany(keys);
  return wanted.map((day) => {
    const ofDay = items.filter(({ sk }) => sk.endsWith(day));
    const total = (name: string): number => ofDay.reduce((sum, item) => sum + Number(item[name] ?? 0), 0);
    // A success that was lost and then taken back would leave less than nothing.
    return { day, succeeded: Math.max(total('succeeded'), 0), refused: total('refused') };
  });
}
