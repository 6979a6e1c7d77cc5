import { invalidField } from '../base/errors.ts';
import { newSecret, sha256 } from '../base/secrets.ts';
import type { Actor, EntryOf } from '../model/entries.ts';
import { stageChange } from '../store/config/changes.ts';
import { type ClientSecret, noSuchEntry, requireSetting, settingKey } from '../store/config/configuration.ts';
import {
  addCredential,
  type Credential,
  type CredentialKind,
  KEY_SCOPES,
  storedCredentials,
  verifyCredential,
} from '../store/config/credentials.ts';
import { readValues } from '../store/config/read-values.ts';
import type { Table } from '../store/table/table.ts';
import { atomically, type Transaction } from '../store/table/transaction.ts';
import { writeEntries } from '../store/upgrade/reindex-entries.ts';

export interface CredentialRequest {
  /** The connection that a SCIM token or a set-up link belongs to. */
  readonly connection?: string;
  /** A label by which people recognise the credential. An API key needs one. */
  readonly name?: string;
  readonly readOnly?: boolean;
  readonly scopes?: Credential['scopes'];
  /** How many days the credential lasts. Default: it does not expire. */
  readonly days?: number;
  readonly existingUsers?: Credential['existingUsers'];
  readonly returnUrl?: string;
  /** A second request with the same key is refused as a `conflict`, while the first one's credential exists. */
  readonly idempotencyKey?: string;
}

export { KEY_SCOPES };
export const MAX_CREDENTIAL_DAYS = 3650;
export const MAX_NAME_LENGTH = 100;

export function checkName(name: unknown): void {
  const isName = typeof name === 'string' && name.trim() && name.length <= MAX_NAME_LENGTH && !/\p{Cc}/u.test(name);
  if (!isName) throw invalidField('name', `must be 1 to ${MAX_NAME_LENGTH} characters on one line`);
}

export function checkScopes(scopes: unknown): void {
  if (Array.isArray(scopes) && scopes.length > 0 && scopes.every((scope) => KEY_SCOPES.includes(scope))) return;
  throw invalidField('scopes', `must list one or more of ${KEY_SCOPES.join(', ')}, or be left out for a full key`);
}

/** Creates an API key, a SCIM token or a set-up link. Only a hash is stored, so the secret is given only here. */
export async function createCredential(
  table: Table,
  kind: CredentialKind,
  { connection: id, name, days, ...rest }: CredentialRequest,
  actor: Actor,
): Promise<Credential & { secret: string }> {
  if (name !== undefined || kind === 'api-key') checkName(name);
  if (rest.scopes !== undefined) checkScopes(rest.scopes);
  if (days !== undefined && !(Number.isInteger(days) && days >= 1 && days <= MAX_CREDENTIAL_DAYS))
    throw invalidField('days', `must be a whole number from 1 to ${MAX_CREDENTIAL_DAYS}`);
  let connection: EntryOf['connection'] | undefined;
  if (id !== undefined) {
    // A credential names its connection's incarnation. This empty write gives one to a connection from release 0.1.
    const [outcome] = await writeEntries(table, [{ kind: 'connection', id, decide: (current) => current }], actor);
    connection = outcome?.after?.value as typeof connection;
    if (!connection) throw noSuchEntry('connection', id);
  }
  const expiresAt = days === undefined ? undefined : new Date(Date.now() + days * 86_400_000);
  return addCredential(table, kind, { ...rest, connection, name, expiresAt }, actor);
}

/** The API key that a secret belongs to, if it is valid now. */
export async function apiKeyOf(table: Table, secret: string, now: Date): Promise<Credential | undefined> {
  return (await verifyCredential(table, 'api-key', secret, now))?.credential;
}

/** Lists the valid credentials of a kind, oldest first. Without `connection`, it lists those of every connection. */
export async function listCredentials(table: Table, kind: CredentialKind, connection?: string): Promise<Credential[]> {
  if (connection !== undefined) await requireSetting(table, 'connection', connection);
  const stored = await storedCredentials(table, kind, connection);
  if (kind === 'api-key') return stored.map(({ credential }) => credential);
  const ids = stored.map(({ credential }) => credential.connection ?? '');
  const current = new Map((await readValues(table, 'connection', ids)).map(({ id, incarnation }) => [id, incarnation]));
  return stored.flatMap(({ credential, incarnation }) =>
    current.get(credential.connection ?? '') === incarnation ? [credential] : [],
  );
}

/** Records a change of the broker's keys. They are not in the table, so its event and audit entry can only follow it. */
export function recordKeyChange(table: Table, action: 'rotated' | 'retired', actor: Actor): Promise<void> {
  return atomically(table, async (transaction) =>
    stageChange(transaction, { type: 'keys', action, id: 'keys', actor }),
  );
}

export const MAX_KEEP_PREVIOUS_SECONDS = 30 * 86_400;
/** The token endpoint reads and compares every secret that still works, so their number is limited. */
const MAX_PREVIOUS_SECRETS = 5;
const MAX_REPLACED_SECRETS = 20;

export interface ClientSecretOptions {
  /** The longest that any earlier secret goes on working. Default: they all end at once. */
  readonly keepPreviousSeconds?: number;
}

function successorOf(
  stored: ClientSecret | undefined,
  id: string,
  hash: string,
  actor: Actor,
  keepSeconds: number,
): ClientSecret {
  if (!stored) return { id, sha256: hash };
  const now = Date.now();
  const latest = now + keepSeconds * 1000;
  const earlier = [{ sha256: stored.sha256, until: latest }, ...(stored.previous ?? [])];
  const previous = earlier
    .map((one) => ({ ...one, until: Math.min(one.until, latest) }))
    .filter((one) => one.until > now && one.sha256 !== hash)
    .slice(0, MAX_PREVIOUS_SECRETS);
  const ended = actor.type === 'stack' ? [] : earlier.map((one) => one.sha256);
  const replaced = [...new Set([...ended, ...(stored.replaced ?? [])])].slice(0, MAX_REPLACED_SECRETS);
  return { id, sha256: hash, previous, replaced };
}

/**
 * Stages a client's new secret, or without one the removal of all that it has. It gives false, and stages nothing, for
 * a secret that an operator has replaced, since that may have leaked.
 */
export async function stageClientSecret(
  transaction: Transaction,
  id: string,
  secret: string | undefined,
  actor: Actor,
  { keepPreviousSeconds = 0 }: ClientSecretOptions = {},
): Promise<boolean> {
  const key = settingKey('clientSecret', id);
  const stored = (await transaction.get(key))?.value as ClientSecret | undefined;
  const hash = secret && sha256(secret);
  if (hash === stored?.sha256) return true;
  if (hash && stored?.replaced?.includes(hash)) return false;
  const action = !hash ? 'revoked' : stored ? 'rotated' : 'created';
  stageChange(transaction, { type: 'client-secret', action, id, actor });
  if (hash)
    transaction.put(key, { value: successorOf(stored, id, hash, actor, keepPreviousSeconds), owner: 'command' });
  else transaction.delete(key);
  return true;
}

/** Creates a client's secret, in place of any earlier one. */
export async function createClientSecret(
  table: Table,
  id: string,
  actor: Actor,
  options: ClientSecretOptions = {},
): Promise<string> {
  const { keepPreviousSeconds: seconds = 0 } = options;
  if (!(Number.isInteger(seconds) && seconds >= 0 && seconds <= MAX_KEEP_PREVIOUS_SECONDS))
    throw invalidField(
      'keepPreviousSeconds',
      `must be a whole number from 0 to ${MAX_KEEP_PREVIOUS_SECONDS}, which is 30 days`,
    );
  await requireSetting(table, 'client', id);
  const secret = newSecret();
  await atomically(table, (transaction) => stageClientSecret(transaction, id, secret, actor, options));
  return secret;
}

export async function removeClientSecret(table: Table, id: string, actor: Actor): Promise<void> {
  await atomically(table, (transaction) => stageClientSecret(transaction, id, undefined, actor));
}
