import { Refusal } from '../base/errors.ts';
import type { Session } from '../model/sessions.ts';
import type { Connection } from '../model/settings.ts';
import type { Broker } from '../runtime/broker.ts';
import { type LoginRecord, newLoginRecord, recordRefusal, stageLogin } from '../store/logins/logins.ts';
import { newRefusalId } from '../store/logins/refusal-ids.ts';
import { readSession, type SessionItem, stageEnding } from '../store/sessions/sessions.ts';
import { Transaction } from '../store/table/transaction.ts';
import type { LogoutHint } from './logout/id-token-hint.ts';
import { isLive } from './session-validity.ts';

/** What goes wrong with a session or a logout is recorded in the login history. A record names its person only by ID. */

type Concerned = Partial<Pick<Session, 'userId' | 'client'>>;

async function newRecord(
  broker: Broker,
  connection: Connection,
  refusal: Refusal,
  { userId, client }: Concerned,
): Promise<LoginRecord> {
  const days = broker.historyDays(await broker.org(connection.org));
  const record = newLoginRecord(newRefusalId(connection.id), connection, broker.now(), days, refusal);
  return { ...record, client, user: userId === undefined ? undefined : { id: userId, action: 'unchanged' } };
}

/** A logout that did less than was asked, though no message was refused. */
export const incompleteLogout = (cause: string): Refusal =>
  new Refusal(
    { code: null, token: 'LOGOUT_INCOMPLETE', description: 'The sign-out did not finish', details: 'Sign out again.' },
    400,
    cause,
  );

/** Records a logout's problem among the refusals that anyone can repeat. Returns its login ID. */
export async function recordLogoutProblem(
  broker: Broker,
  connection: Connection,
  refusal: Refusal,
  concerned: Concerned = {},
): Promise<string> {
  const record = await newRecord(broker, connection, refusal, concerned);
  await recordRefusal(broker.table, { ...record, cause: `logout ${record.cause}` }, 'unverified');
  return record.id;
}

/** Records why an application's logout was refused, if it names a live session. Returns the login ID, if so. */
export async function recordRefusedLogout(
  broker: Broker,
  { org, userId, sid }: LogoutHint,
  problem: string,
): Promise<string | undefined> {
  const transaction = new Transaction(broker.table);
  const session = sid && (await readSession(transaction, { org, userId, sid }))?.session;
  // An ended session's connection may be another customer's by now, whose history must not name this person.
  if (!session || !(await isLive(transaction, session, broker.now()))) return undefined;
  const connection = await broker.connection(session.connection);
  return connection && recordLogoutProblem(broker, connection, incompleteLogout(`request: ${problem}`), session);
}

const REUSES = {
  'code-reuse': { token: 'CODE_REUSED', description: 'An authorization code was used twice' },
  'refresh-reuse': {
    token: 'REFRESH_TOKEN_REUSED',
    description: 'A refresh token was used after it had been replaced',
  },
} as const;

/**
 * Ends a session whose code or refresh token was used again, and records that in the same commit. Two parties may hold
 * its tokens, and there is no telling which is the thief (RFC 9700, 4.14.2).
 */
export async function stageReuse(
  broker: Broker,
  transaction: Transaction,
  item: SessionItem,
  cause: keyof typeof REUSES,
): Promise<void> {
  const { session } = item;
  stageEnding(transaction, item, cause);
  const connection = await broker.connection(session.connection);
  if (!connection || !(await isLive(transaction, session, broker.now()))) return;
  const details = 'Its session has ended. The application repeated it, or it was stolen.';
  const refusal = new Refusal(
    { code: null, ...REUSES[cause], details },
    400,
    `${REUSES[cause].description}. ${details}`,
  );
  stageLogin(transaction, { entry: await newRecord(broker, connection, refusal, session) }, 0);
}
