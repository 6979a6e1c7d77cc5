import { randomBytes } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { BrokerError } from '../../base/errors.ts';
import { hashMatches, newSecret, sha256 } from '../../base/secrets.ts';
import { quote } from '../../base/text.ts';
import { type Actor, plain } from '../../model/entries.ts';
import { type Connection, ID_PATTERN } from '../../model/settings.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, epochSeconds, type Item, type ItemKey, SHARDS } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically, Transaction } from '../table/transaction.ts';
import { stageChange } from './changes.ts';
import { indexedEntry } from './entries.ts';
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

/** CloudFormation makes the key of a `BrokerApiKey`, as this many letters and digits. Its ID is derived from it. */
export const GENERATED_LENGTH = 48;
const GENERATED = new RegExp(`^[A-Za-z0-9]{${GENERATED_LENGTH}}$`);

export const idOfGeneratedKey = (secret: string): string => digest('api-key', secret).slice(0, 16);

export const KEY_SCOPES = ['customers', 'people'] as const;
export type KeyScope = (typeof KEY_SCOPES)[number];

/** What may be shown of a credential, which is everything but its secret. Times are ISO instants. */
export interface Credential {
  readonly id: string;
  readonly name?: string;
  readonly connection?: string;
  readonly readOnly?: boolean;
  /** The parts of the management API that a key reaches. A key without scopes reaches all of it. */
  readonly scopes?: readonly KeyScope[];
  /** The operator lets this set-up link move the connection's users to another IdP. */
  readonly existingUsers?: 'keep' | 'relink';
  /** Where this set-up link's pages lead back to. */
  readonly returnUrl?: string;
  readonly createdAt: string;
  readonly createdBy: Actor;
  readonly expiresAt?: string;
}

export interface NewCredential
  extends Pick<Credential, 'name' | 'readOnly' | 'scopes' | 'existingUsers' | 'returnUrl'> {
  /** The credential's ID is derived from this key, so that repeating a request makes no second credential. */
  readonly idempotencyKey?: string;
  /** The connection as it is stored now, for a SCIM token or a set-up link. */
  readonly connection?: Pick<Connection, 'id' | 'incarnation'>;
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

/**
 * Release 0.3 knows no scopes. So a key that has some is hashed in another way, and that release takes it for wrong.
 */
const hashedForm = (secret: string, { scopes }: Credential): string => (scopes ? `scoped ${secret}` : secret);

/** Stages a new credential, and gives it with its secret. */
export async function stageCredential(
  transaction: Transaction,
  kind: CredentialKind,
  { connection, expiresAt, idempotencyKey, ...labels }: NewCredential,
  actor: Actor,
): Promise<Credential & { secret: string }> {
  const unique = idempotencyKey ? digest(idempotencyKey).slice(0, 16) : randomBytes(8).toString('hex');
  const id = `${connection ? `${connection.id}.` : ''}${unique}`;
  const key = locate(kind, id)?.key;
  if (!key) throw new BrokerError(`A ${kind} belongs to ${connection ? 'no' : 'a'} connection.`);
  if (idempotencyKey && (await transaction.get(key)))
    throw new BrokerError(`The ${kind} has been made already.`, { code: 'conflict' });
  const secret = `${KINDS[kind].prefix}${id}.${newSecret()}`;
  const times = { createdAt: new Date().toISOString(), expiresAt: expiresAt?.toISOString() };
  const credential: Credential = plain({ id, ...labels, connection: connection?.id, ...times, createdBy: actor });
  const ttl = expiresAt && epochSeconds(expiresAt);
  const hash = sha256(hashedForm(secret, credential));
  transaction.put(key, { credential, sha256: hash, incarnation: connection?.incarnation, expiresAt: ttl });
  stageChange(transaction, { type: kind, action: 'created', id, connection: connection?.id, actor });
  return { ...credential, secret };
}

export function addCredential(
  table: Table,
  kind: CredentialKind,
  credential: NewCredential,
  actor: Actor,
): Promise<Credential & { secret: string }> {
  return atomically(table, (transaction) => stageCredential(transaction, kind, credential, actor));
}

/**
 * Stores a key that CloudFormation has generated, or changes what it may do. With `mustExist`, a key that an operator
 * has revoked stays revoked, and the answer is false.
 */
export function putGeneratedKey(
  table: Table,
  secret: string,
  terms: Pick<Credential, 'name' | 'readOnly' | 'scopes'>,
  actor: Actor,
  { mustExist }: { mustExist: boolean },
): Promise<boolean> {
  if (!GENERATED.test(secret)) throw new BrokerError("The key's secret no longer holds the value that the stack made.");
  const id = idOfGeneratedKey(secret);
  const key = ITEMS.apiKey.key({ shard: shardOf(), random: id });
  return atomically(table, async (transaction) => {
    const before = ((await transaction.get(key)) as CredentialItem | undefined)?.credential;
    if (!before && mustExist) return false;
    const createdAt = before?.createdAt ?? new Date().toISOString();
    const credential: Credential = plain({ id, ...terms, createdAt, createdBy: actor });
    if (isDeepStrictEqual(before, credential)) return true;
    transaction.put(key, { credential, sha256: sha256(hashedForm(secret, credential)) });
    stageChange(transaction, { type: 'api-key', action: before ? 'updated' : 'created', id, actor });
    return true;
  });
}

function idIn(kind: CredentialKind, secret: string): string {
  const { prefix } = KINDS[kind];
  if (secret.startsWith(prefix)) return secret.slice(prefix.length, secret.lastIndexOf('.'));
  return kind === 'api-key' && GENERATED.test(secret) ? idOfGeneratedKey(secret) : '';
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
  const place = locate(kind, idIn(kind, secret));
  if (!place) return undefined;
  const reader = new Transaction(table);
  const [item, connection] = await Promise.all([
    reader.get(place.key) as Promise<CredentialItem | undefined>,
    place.connection ? indexedEntry(reader, 'connection', place.connection) : undefined,
  ]);
  if (!item || hasExpired(item.credential, now)) return undefined;
  if (!hashMatches(hashedForm(secret, item.credential), item.sha256)) return undefined;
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
): Promise<CredentialItem[]> {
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
