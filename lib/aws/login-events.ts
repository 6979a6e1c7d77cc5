import type { DynamoDBRecord } from 'aws-lambda';
import { ITEMS } from '../store/catalogue.ts';
import type { LoginItem, LoginRecord } from '../store/logins/logins.ts';
import { itemInImage } from '../store/table/stream.ts';

/** The partitions that hold the login history: a login's own item, and the rings of refusals. */
export const HISTORY_PARTITION_PREFIXES = [ITEMS.login.prefix, ITEMS.ringRefusal.prefix];

/** A login as its event shows it. It names the person only by their user's ID, so an erasure need not reach it. */
export interface LoginEvent extends Pick<LoginRecord, 'id' | 'time' | 'org' | 'connection' | 'client' | 'step'> {
  readonly type: 'login';
  readonly action: 'succeeded' | 'refused';
  readonly userId?: string;
  /** The name of the error that the visitor was shown. */
  readonly error?: string;
}

/** Gives the event for a stream record that adds an entry to the login history. */
export function loginEventIn({ dynamodb }: DynamoDBRecord): LoginEvent | undefined {
  if (!HISTORY_PARTITION_PREFIXES.some((prefix) => dynamodb?.Keys?.pk?.S?.startsWith(prefix))) return undefined;
  const [before, after] = [dynamodb?.OldImage, dynamodb?.NewImage].map(itemInImage) as (LoginItem | undefined)[];
  // These partitions also hold counters, and the replay markers of test sign-ins, which are in no history.
  if (!after?.entry || !after.historyKey) return undefined;
  const { id, time, org, connection, client, step, outcome, user, error } = after.entry;
  // Redeeming a login's code and erasing its person both write the same entry again.
  if (before?.entry?.id === id && before.entry.time === time) return undefined;
  const action = outcome === 'success' ? 'succeeded' : 'refused';
  return { type: 'login', action, id, time, org, connection, client, userId: user?.id, step, error: error?.token };
}
