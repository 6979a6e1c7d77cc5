import { randomBytes } from 'node:crypto';
import { BrokerError } from '../../base/errors.ts';
import { hashMatches, newSecret, sha256 } from '../../base/secrets.ts';
import { quote } from '../../base/text.ts';
import { type Actor, plain } from '../../model/entries.ts';
import { type Connection, ID_PATTERN } from '../../model/settings.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, epochSeconds, type Item, type ItemKey, SHARDS } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically } from '../table/transaction.ts';
import { stageChange } from './changes.ts';
import { type EntryItem, entryKey } from './entries.ts';
import { sharesOrg } from './entry-index.ts';

/**
 * API keys, SCIM tokens and set-up links. A secret looks like `jbscim_okta.3f9a1c0b5d7e2a46.RANDOM`: its kind, its ID
 * and 256 random bits. The ID of a connection's credential starts with the connection's, which is how one read finds
 * both.
 */

const KINDS = {
  'api-key': { prefix: 'jbkey_', item: ITEMS.apiKey },
  'scim-token': { prefix: 'jbscim_', item: ITEMS.scimToken },
  'setup-link': { prefix: 'jbsetup_', item: ITEMS.setupLink },
} as const;

export type CredentialKind = keyof typeof KINDS;

/** What may be shown of a credential, which is everything but its secret. Times are ISO instants. */
export interface Credential {
  readonly id: string;
  readonly name?: string;
  readonly connection?: string;
  readonly readOnly?: boolean;
  /** The operator lets this set-up link move the connection's users to another IdP. */
  readonly existingUsers?: 'keep';
  /** Where this set-up link's pages lead back to. */
  readonly returnUrl?: string;
  readonly createdAt: string;
  readonly createdBy: Actor;
  readonly expiresAt?: string;
}

export interface NewCredential extends Pick<Credential, 'name' | 'readOnly' | 'existingUsers' | 'returnUrl'> {
  /** The credential's ID is derived from this key, so that repeating a request makes no second credential. */
  readonly idempotencyKey?: string;
  /** The connection as it is stored now, for a SCIM token or a set-up link. */
  readonly connection?: Connection;
  readonly expiresAt?: Date;
}

interface CredentialItem extends Item {
  readonly credential: Credential;
  readonly sha256: string;
  readonly incarnation?: string;
}

const shardOf = (connection = ''): string => digest(connection).charAt(0);

/** Finds a credential's key from its ID. It gives undefined for text that cannot be an ID of that kind. */
function locate(kind: CredentialKind, id: string): { key: ItemKey; connection?: string } | undefined {
  const [, connection, random] = /^(?:(.+)\.)?([0-9a-f]{16})$/.exec(id) ?? [];
  const fits = kind === 'api-key' ? connection === undefined : ID_PATTERN.test(connection ?? '');
  if (!random || !fits) return undefined;
  return {
    key: KINDS[kind].item.key({ shard: shardOf(connection), connection: connection ?? '', random }),
    connection,
  };
}

const hasExpired = ({ expiresAt }: Credential, now: Date): boolean =>
  expiresAt !== undefined && Date.parse(expiresAt) <= now.getTime();

export async function addCredential(
  table: Table,
  kind: CredentialKind,
  { connection, expiresAt, idempotencyKey, ...labels }: NewCredential,
  actor: Actor,
): Promise<Credential & { secret: string }> {
  const unique = idempotencyKey ? digest(idempotencyKey).slice(0, 16) : randomBytes(8).toString('hex');
  const id = `${connection ? `${connection.id}.` : ''}${unique}`;
  const key = locate(kind, id)?.key;
  if (!key) throw new BrokerError(`A ${kind} belongs to ${connection ? 'no' : 'a'} connection.`);
  const secret = `${KINDS[kind].prefix}${id}.${newSecret()}`;
  const times = { createdAt: new Date().toISOString(), expiresAt: expiresAt?.toISOString() };
  const credential: Credential = plain({ id, ...labels, connection: connection?.id, ...times, createdBy: actor });
  await atomically(table, async (transaction) => {
    if (idempotencyKey && (await transaction.get(key)))
      throw new BrokerError(`The ${kind} has been made already.`, { code: 'conflict' });
    const ttl = expiresAt && epochSeconds(expiresAt);
    transaction.put(key, { credential, sha256: sha256(secret), incarnation: connection?.incarnation, expiresAt: ttl });
    stageChange(transaction, { type: kind, action: 'created', id, connection: connection?.id, actor });
  });
  return { ...credential, secret };
}

/** A draft that lists no domain has yet to prove one. Until it does, it reaches no address in an org that it shares. */
async function withDraftFence(table: Table, connection: Connection): Promise<Connection> {
  const { draft, allow } = connection;
  if (!draft || allow.emailDomains || !(await sharesOrg(table, connection))) return connection;
  return { ...connection, allow: { ...allow, emailDomains: [] } };
}

/**
 * Gives the credential that a secret belongs to, or undefined unless the secret is valid now. It uses one consistent
 * read and no cache, so that a revocation holds at once. The connection may be disabled or a draft, and the caller
 * decides what that means.
 */
export async function verifyCredential(
  table: Table,
  kind: CredentialKind,
  secret: string,
  now: Date,
): Promise<{ credential: Credential; connection?: Connection } | undefined> {
  const { prefix } = KINDS[kind];
  const place = secret.startsWith(prefix) && locate(kind, secret.slice(prefix.length, secret.lastIndexOf('.')));
  if (!place) return undefined;
  const owners = place.connection ? [entryKey({ kind: 'connection', id: place.connection })] : [];
  const items = await table.getMany([place.key, ...owners]);
  const item = items.find(({ pk }) => pk === place.key.pk) as CredentialItem | undefined;
  if (!item || !hashMatches(secret, item.sha256) || hasExpired(item.credential, now)) return undefined;
  const connection = (items.find((other) => other !== item) as EntryItem | undefined)?.state.value as
    | Connection
    | undefined;
  if (place.connection && (!connection || connection.incarnation !== item.incarnation)) return undefined;
  return { credential: item.credential, connection: connection && (await withDraftFence(table, connection)) };
}

/**
 * Lists the credentials that have not expired, oldest first, each with the incarnation of the connection that it was
 * made for.
 */
export async function storedCredentials(
  table: Table,
  kind: CredentialKind,
  connection: string | undefined,
): Promise<{ credential: Credential; incarnation?: string }[]> {
  const everywhere = kind !== 'api-key' && connection === undefined;
  const found: CredentialItem[] = [];
  for (const shard of everywhere ? SHARDS : [shardOf(connection)]) {
    const pk = KINDS[kind].item.partition({ shard });
    const items = everywhere ? table.partition(pk) : table.startingWith(pk, `${connection ?? ''}#`);
    for await (const item of items) found.push(item as CredentialItem);
  }
  return found
    .filter(({ credential }) => !hasExpired(credential, new Date()))
    .sort((a, b) => a.credential.createdAt.localeCompare(b.credential.createdAt));
}

/** Revokes a credential. If `connection` is given, a credential of any other connection counts as not found. */
export function revokeCredential(
  table: Table,
  kind: CredentialKind,
  id: string,
  actor: Actor,
  connection?: string,
): Promise<Credential> {
  return atomically(table, async (transaction) => {
    const place = locate(kind, id);
    const visible = place && (connection === undefined || connection === place.connection);
    const item = (visible ? await transaction.get(place.key) : undefined) as CredentialItem | undefined;
    // The error repeats only a well-formed ID, because the caller may have passed a secret by mistake.
    const shown = place ? ` ${quote(id)}` : ' with such an ID';
    if (!item) throw new BrokerError(`There is no ${kind}${shown}.`, { code: 'not_found' });
    stageChange(transaction, { type: kind, action: 'revoked', id, connection: place?.connection, actor });
    transaction.delete(item);
    return item.credential;
  });
}
