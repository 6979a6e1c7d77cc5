import { BrokerError } from '../base/errors.ts';
import { quote } from '../base/text.ts';
import { type Session, SID_PATTERN } from '../model/sessions.ts';
import { isLive } from '../sessions/session-validity.ts';
import { stageUserAction } from '../store/audit/record-changes.ts';
import { inDirectory, renewSessionEpoch } from '../store/records/directory.ts';
import { newestSessions, readSession, sessionsOfUser, stageEnding } from '../store/sessions/sessions.ts';
import type { Table } from '../store/table/table.ts';
import { lookUpOne } from './references.ts';

/** One login to one application, which has neither ended nor expired. Times are ISO instants. */
export interface LiveSession {
  readonly sid: string;
  readonly userId: string;
  readonly client: string;
  readonly connection: string;
  /** When the person signed in. */
  readonly time: string;
  readonly expiresAt: string;
}

function described({ sid, userId, client, connection, time, validUntil }: Session): LiveSession {
  return { sid, userId, client, connection, time, expiresAt: new Date(validUntil).toISOString() };
}

export interface SessionPage {
  readonly items: LiveSession[];
  /** The `cursor` of the next page, if there is one. */
  readonly next?: string;
}

/** A user's live sessions, newest first. Without a `limit`, the page has them all. */
export function pageOfSessions(
  table: Table,
  org: string,
  reference: string,
  { limit, cursor }: { readonly limit?: number; readonly cursor?: string } = {},
  now = new Date(),
): Promise<SessionPage> {
  return inDirectory(table, org, async (changeSet, transaction) => {
    const userId = (await lookUpOne(changeSet, 'User', reference)).Id;
    const items: LiveSession[] = [];
    let next: string | undefined;
    for await (const session of newestSessions(
      table,
      { org, userId },
      { before: cursor, pageSize: limit && limit + 1 },
    )) {
      if (!(await isLive(transaction, session, now))) continue;
      if (items.length === limit) {
        next = items.at(-1)?.sid;
        break;
      }
      items.push(described(session));
    }
    return { items: items.sort((a, b) => b.time.localeCompare(a.time)), next };
  });
}

export const liveSessions = async (table: Table, org: string, reference: string): Promise<LiveSession[]> =>
  (await pageOfSessions(table, org, reference)).items;

/** Ends one of a user's sessions as a logout does, so its application is told. A repeat changes nothing. */
export function endSession(table: Table, org: string, reference: string, sid: string): Promise<LiveSession> {
  return inDirectory(table, org, async (changeSet, transaction) => {
    const user = await lookUpOne(changeSet, 'User', reference);
    const userId = user.Id;
    const item = SID_PATTERN.test(sid) ? await readSession(transaction, { org, userId, sid }) : undefined;
    if (!item) throw new BrokerError(`The user ${userId} has no session ${quote(sid)}.`, { code: 'not_found' });
    stageEnding(transaction, item, 'logout');
    if (!item.session.ended) stageUserAction(transaction, org, user, 'session-ended');
    return described(item.session);
  });
}

export interface SignOut {
  readonly userId: string;
  /** How many live sessions were ended. */
  readonly sessions: number;
}

/** Ends all of a user's sessions. They can sign in again. */
export function signOutUser(table: Table, org: string, reference: string): Promise<SignOut> {
  return inDirectory(table, org, async (changeSet, transaction) => {
    const user = await lookUpOne(changeSet, 'User', reference);
    const userId = user.Id;
    const sessions = await sessionsOfUser(table, org, userId);
    const live = await Promise.all(sessions.map((session) => isLive(transaction, session, new Date())));
    await renewSessionEpoch(transaction, org, userId);
    stageUserAction(transaction, org, user, 'signed-out');
    return { userId, sessions: live.filter(Boolean).length };
  });
}
