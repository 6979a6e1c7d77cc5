import { shorten } from '../base/text.ts';
import type { ConnectionSettings } from '../model/settings.ts';
import type { HistoryQuery } from '../store/logins/history.ts';
import {
  type PushRecord,
  readPushes,
  readTokenUses,
  recordRefusedPush,
  recordTokenUse,
} from '../store/scim/push-history.ts';
import type { Table } from '../store/table/table.ts';
import { keptUntil, type Push, pushRecord } from './context.ts';

type Refused = Pick<PushRecord, 'type' | 'method' | 'resourceId' | 'status' | 'userName'> & { readonly cause: string };

export interface PushQuery extends HistoryQuery {
  /** Lists only the pushes about the user or group with this ID. */
  readonly resourceId?: string;
}

/** Recording a refusal gets little time, so that a slow database does not hold back the answer. */
const RECORDING_TIME_MS = 1500;

export function recordRefusal(push: Push, { resourceId, userName, cause, ...rest }: Refused): Promise<void> {
  const [id, name] = [resourceId, userName].map((text) => text && shorten(text.toWellFormed(), 512));
  const refused = pushRecord(push, {
    ...rest,
    action: 'refused',
    resourceId: id,
    userName: name,
    cause: shorten(cause, 2000),
  });
  return recordRefusedPush(push.table.until(Date.now() + RECORDING_TIME_MS), push.connection, refused);
}

const placeOf = ({ time, id }: Pick<PushRecord, 'time' | 'id'>): string => `${time}#${id}`;

/** Lists a connection's SCIM history, newest first. */
export async function listPushes(
  table: Table,
  connection: ConnectionSettings,
  { resourceId, before, limit = 50, ...query }: PushQuery = {},
): Promise<PushRecord[]> {
  const wanted = (push: PushRecord): boolean =>
    push.connection === connection.id &&
    Date.parse(push.keptUntil) > Date.now() &&
    (!before || placeOf(push) < placeOf(before)) &&
    (resourceId === undefined || push.resourceId === resourceId);
  const pushes = await readPushes(table, connection.org, connection.identityScope, { ...query, limit }, wanted);
  return pushes.sort((a, b) => placeOf(b).localeCompare(placeOf(a))).slice(0, limit);
}

export function recordRequest(push: Push): Promise<void> {
  const { table, org, connection, token, now } = push;
  const use = { time: now.toISOString(), connection: connection.id, token, keptUntil: keptUntil(push) };
  return recordTokenUse(table.until(Date.now() + RECORDING_TIME_MS), org.id, connection.identityScope, use);
}

/** The ID of each of a connection's SCIM tokens that has been used → the ISO instant of its latest request. */
export async function latestRequests(table: Table, connection: ConnectionSettings): Promise<Map<string, string>> {
  const uses = await readTokenUses(table, connection.org, connection.identityScope);
  const own = uses.filter((use) => use.connection === connection.id && Date.parse(use.keptUntil) > Date.now());
  return new Map(own.map(({ token, time }) => [token, time]));
}
