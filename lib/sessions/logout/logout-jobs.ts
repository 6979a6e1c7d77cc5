import type { Session, SessionName } from '../../model/sessions.ts';
import type { Broker } from '../../runtime/broker.ts';
import { ITEMS } from '../../store/catalogue.ts';
import type { RecordItem } from '../../store/records/directory.ts';
import type { ConnectionEpochItem } from '../../store/sessions/connection-epoch.ts';
import { readSession, type SessionItem, sessionsOfConnection, stageTold } from '../../store/sessions/sessions.ts';
import { SHARDS } from '../../store/table/items.ts';
import { itemInImage, type StreamChange } from '../../store/table/stream.ts';
import { atomically, Transaction } from '../../store/table/transaction.ts';
import { sweep, sweepUser } from '../endings.ts';
import { type DeliveryPolicy, sendLogoutToken } from './back-channel.ts';

/**
 * The work that follows a commit which ends sessions. Each job is small, and may run twice.
 *
 *     a user's or a connection's new epoch ──stream──▶ mark each session ──stream──▶ tell its application
 */
export type LogoutJob =
  | { readonly type: 'user'; readonly org: string; readonly userId: string }
  | { readonly type: 'connection'; readonly connection: string; readonly shard: string; readonly after?: string }
  | ({ readonly type: 'tell'; readonly client: string } & SessionName);

export const MAX_TRIES = 16;
const SESSIONS_PER_JOB = 120;

/** The wait before a job's next try. The waits of all its tries add up to nearly two hours. */
export const secondsUntilRetry = (tries: number): number => Math.min(2 ** tries, 900);

/** Jobs of one lane may wait for each other, and never for another lane's. */
export function laneOf(job: LogoutJob): string {
  if (job.type === 'tell') return `client:${job.client}`;
  return job.type === 'user' ? `org:${job.org}` : `connection:${job.connection}`;
}

export const tellJob = ({ client, org, userId, sid }: Session): LogoutJob => ({
  type: 'tell',
  client,
  org,
  userId,
  sid,
});

export function jobsAfter({ Keys, OldImage, NewImage }: StreamChange = {}): LogoutJob[] {
  const pk = Keys?.pk?.S ?? '';
  const sk = Keys?.sk?.S ?? '';
  if (pk.startsWith(ITEMS.session.prefix) && NewImage?.untold && !OldImage?.untold)
    return [tellJob((itemInImage(NewImage) as SessionItem).session)];
  const epoch = OldImage?.sessionEpoch?.S;
  if (pk.startsWith(ITEMS.record.prefix) && epoch && epoch !== NewImage?.sessionEpoch?.S) {
    const { org, id } = itemInImage(OldImage) as RecordItem;
    return [{ type: 'user', org, userId: id }];
  }
  if (!ITEMS.connectionEpoch.has({ pk, sk }) || !NewImage || NewImage.epoch?.S === OldImage?.epoch?.S) return [];
  const { connection } = itemInImage(NewImage) as ConnectionEpochItem;
  return SHARDS.map((shard) => ({ type: 'connection', connection, shard }));
}

async function tell(broker: Broker, job: LogoutJob & { type: 'tell' }, policy: DeliveryPolicy): Promise<void> {
  const client = await broker.client(job.client);
  const backchannelLogoutUri = client?.backchannelLogoutUri;
  if (!backchannelLogoutUri) return;
  // A dead letter that is sent again may have outlived its item.
  const stored = await readSession(new Transaction(broker.table), job);
  if (stored && !stored.untold) return;
  await sendLogoutToken(broker, { ...client, backchannelLogoutUri }, job, policy);
  await atomically(broker.table, async (transaction) => {
    const item = await readSession(transaction, job);
    if (item?.untold) stageTold(transaction, item);
  });
}

/** Runs a job, and returns the jobs that continue it. A job that throws must be tried again. */
export async function runJob(broker: Broker, job: LogoutJob, policy: DeliveryPolicy): Promise<LogoutJob[]> {
  if (job.type === 'connection') {
    const { names, next } = await sessionsOfConnection(broker.table, job.connection, {
      ...job,
      limit: SESSIONS_PER_JOB,
    });
    await sweep(broker.table, names);
    return next ? [{ ...job, after: next }] : [];
  }
  await (job.type === 'user' ? sweepUser(broker.table, job.org, job.userId) : tell(broker, job, policy));
  return [];
}
