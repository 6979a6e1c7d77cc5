import { hashMatches } from '../../base/secrets.ts';
import { OAuthError } from '../../model/oauth-error.ts';
import { type Client, ID_PATTERN } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { type ClientSecret, settingKey } from '../../store/config/configuration.ts';
import { atomically, type Transaction } from '../../store/table/transaction.ts';

export interface ClientCredentials {
  readonly id?: string;
  readonly secret?: string;
}

export interface Caller {
  readonly client: Client;
  readonly hasSecret: boolean;
}

export const invalidClient = (): OAuthError =>
  new OAuthError('invalid_client', 'The client is unknown, or its secret is wrong or missing.', 401);

export const invalidGrant = (description: string): OAuthError => new OAuthError('invalid_grant', description);

function isValidSecret(secret: string, { sha256, previous = [] }: ClientSecret, now: Date): boolean {
  const kept = previous.filter(({ until }) => until > now.getTime()).map((earlier) => earlier.sha256);
  return [sha256, ...kept].some((hash) => hashMatches(secret, hash));
}

/** A client with a secret must present it, and one without must present none. */
async function authenticate(
  broker: Broker,
  transaction: Transaction,
  { id = '', secret }: ClientCredentials,
): Promise<Caller | undefined> {
  if (!ID_PATTERN.test(id)) return undefined;
  // The secret is not cached, so a replaced one stops working at once.
  const [client, item] = await Promise.all([broker.client(id), transaction.get(settingKey('clientSecret', id))]);
  const stored = item?.value as ClientSecret | undefined;
  const accepted = stored ? secret !== undefined && isValidSecret(secret, stored, broker.now()) : secret === undefined;
  return client && accepted ? { client, hasSecret: stored !== undefined } : undefined;
}

export interface ClientWork<T> {
  /** Starts the reads of `plan`, which then share a round trip with the client's secret. */
  prefetch(transaction: Transaction): void;
  /**
   * Does the work. If it returns a refusal, what it staged is still committed. A refusal that it throws commits nothing.
   */
  plan(transaction: Transaction, caller: Caller): Promise<T | OAuthError>;
}

/** Authenticates a client and does its work, in one read and at most one write. */
export async function asClient<T>(
  broker: Broker,
  credentials: ClientCredentials,
  work: ClientWork<T>,
): Promise<T & { client: Client }> {
  // A cold instance fetches the signing keys beside its first read.
  const keys = broker.keys();
  keys.catch(() => {});
  const outcome = await atomically(broker.table, async (transaction) => {
    work.prefetch(transaction);
    const caller = await authenticate(broker, transaction, credentials);
    if (!caller) return invalidClient();
    // The keys are awaited before the commit, so that a key store that is down uses up no code or refresh token.
    await keys;
    const result = await work.plan(transaction, caller);
    return result instanceof OAuthError ? result : { ...result, client: caller.client };
  });
  if (outcome instanceof OAuthError) throw outcome;
  return outcome;
}
