import type { Ending, Session, SessionName } from '../../model/sessions.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, type Item, type ItemKey, sharded } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import type { Transaction } from '../table/transaction.ts';

/**
 * A session is in its user's partition, and an index item lists it under its connection. Those items are sorted by a
 * hash of the NameID, which is how an IdP's logout finds them. A session that a logout may name by the IdP's session
 * index alone has a second index item, by a hash of that.
 */

export interface SessionItem extends Item {
  readonly session: Session;
  /** The key of the session's index item, under its stored name. It is absent once the session has ended. */
  readonly pointer?: ItemKey;
  /** The key of its second index item, if it has one. */
  readonly indexPointer?: ItemKey;
  /** Set if the session has ended and its application has not been told yet. */
  readonly untold?: true;
}

export const userPartition = (org: string, userId: string): string =>
  ITEMS.session.partition({ hash: digest(org, userId) });
const sessionKey = ({ org, userId, sid }: SessionName): ItemKey =>
  ITEMS.session.key({ hash: digest(org, userId), sid });

/**
 * The keys of a session's index items. Without `sid`, each gives the start of the keys of all sessions with that name.
 */
const byNameId = (connection: string, nameId: string, sid = ''): ItemKey =>
  ITEMS.sessionIndex.key({ connection, ...sharded(connection, nameId.trim()), sid });
const byIndex = (connection: string, index: string, sid = ''): ItemKey =>
  ITEMS.sessionIndex.key({ connection, ...sharded(connection, 'index', index), sid });

export function readSession(transaction: Transaction, name: SessionName): Promise<SessionItem | undefined> {
  return transaction.get(sessionKey(name)) as Promise<SessionItem | undefined>;
}

export function stageSession(transaction: Transaction, session: Session): void {
  const { org, userId, sid, connection, idp, validUntil } = session;
  const pointer = byNameId(connection, idp?.nameId.value ?? sid, sid);
  const index = idp?.namedByIndex && idp.sessionIndex;
  const indexPointer = index ? byIndex(connection, index, sid) : undefined;
  // Retention counts from the real time at the earliest, so that a login run with `invoke --at` does not expire at
  // once.
  const expiresAt = ITEMS.session.expiresAt(Math.max(validUntil, Date.now()));
  transaction.put(sessionKey(session), { session, pointer, indexPointer, expiresAt });
  for (const key of [pointer, indexPointer]) if (key) transaction.put(key, { name: { org, userId, sid }, expiresAt });
}

export function restageSession(transaction: Transaction, item: SessionItem, change: Partial<Session>): void {
  transaction.put(item, { ...item, session: { ...item.session, ...change } });
}

/** After these endings a logout may still follow. Client libraries, for example, revoke just before they sign out. */
const BEFORE_LOGOUT: readonly Ending[] = ['revoked', 'code-reuse', 'refresh-reuse', 'single-logout'];

/**
 * Ends a session, and leaves only its IDs. If a logout may still follow, the IdP's session and the browser are kept for
 * it. Ending the session again, for another cause, removes them.
 */
export function stageEnding(transaction: Transaction, item: SessionItem, cause: Ending): void {
  const { refresh, profileGroups, idp, browser, ...rest } = item.session;
  const kept = BEFORE_LOGOUT.includes(cause) ? { idp, browser } : {};
  if (rest.ended && kept.idp === idp && kept.browser === browser) return;
  const untold = rest.ended ? item.untold : !rest.unredeemed || undefined;
  const session = { ...rest, ...kept, ended: rest.ended ?? cause };
  transaction.put(item, { ...item, session, untold, pointer: undefined, indexPointer: undefined });
  for (const key of [item.pointer, item.indexPointer]) if (key) transaction.overwrite(key, undefined);
}

export function stageTold(transaction: Transaction, item: SessionItem): void {
  transaction.put(item, { ...item, untold: undefined });
}

export async function sessionsOfUser(table: Table, org: string, userId: string): Promise<Session[]> {
  const sessions: Session[] = [];
  for await (const { session } of table.partition(userPartition(org, userId))) sessions.push(session as Session);
  return sessions;
}

/** A user's sessions by falling `sid`, which is newest first. It reads only as far as the caller goes. */
export async function* newestSessions(
  table: Table,
  { org, userId }: Pick<SessionName, 'org' | 'userId'>,
  { before = '~', pageSize }: { readonly before?: string; readonly pageSize?: number },
): AsyncGenerator<Session> {
  const items = table.query({
    KeyConditionExpression: 'pk = :pk AND sk < :before',
    ExpressionAttributeValues: { ':pk': userPartition(org, userId), ':before': before },
    ConsistentRead: true,
    ScanIndexForward: false,
    Limit: pageSize,
  });
  for await (const { session } of items) yield session as Session;
}

export const sessionsOfNameId = (table: Table, connection: string, nameId: string): Promise<SessionName[]> =>
  sessionsAt(table, byNameId(connection, nameId));

export const sessionsOfIndex = (table: Table, connection: string, index: string): Promise<SessionName[]> =>
  sessionsAt(table, byIndex(connection, index));

async function sessionsAt(table: Table, { pk, sk }: ItemKey): Promise<SessionName[]> {
  const names: SessionName[] = [];
  for await (const { name } of table.startingWith(pk, sk)) names.push(name as SessionName);
  return names;
}

/**
 * Reads one page of one shard of a connection's sessions. If there may be another page, pass `next` as its `after`. A
 * session with two index items is listed twice.
 */
export async function sessionsOfConnection(
  table: Table,
  connection: string,
  { shard, after, limit }: { shard: string; after?: string; limit: number },
): Promise<{ names: SessionName[]; next?: string }> {
  const names: SessionName[] = [];
  for await (const { name, sk } of table.partition(ITEMS.sessionIndex.partition({ connection, shard }), {
    after,
    pageSize: limit,
  }))
    if (names.push(name as SessionName) === limit) return { names, next: sk };
  return { names };
}

/** Lists every session. It scans the whole table, so it is only for a local one. */
export function everySession(table: Table): AsyncGenerator<SessionItem> {
  return table.scan({
    FilterExpression: 'begins_with(pk, :prefix)',
    ExpressionAttributeValues: { ':prefix': ITEMS.session.prefix },
  }) as AsyncGenerator<SessionItem>;
}
