import { BrokerError, invalidField } from '../base/errors.ts';
import type { KeyRing, KeyStore } from '../keys/key-ring.ts';
import { type PublicSealingKey, publicSealingKey, seal, withNewSealingKey } from '../keys/sealing.ts';
import type { Actor } from '../model/entries.ts';
import type { Connection } from '../model/settings.ts';
import { stageChange } from '../store/config/changes.ts';
import { requireSetting } from '../store/config/configuration.ts';
import {
  holderOf,
  type IdpSecret,
  ownSecret,
  readIdpSecret,
  readSealingKey,
  saveSealingKey,
  stageIdpSecret,
} from '../store/config/idp-secrets.ts';
import type { Table } from '../store/table/table.ts';
import { atomically, type Transaction } from '../store/table/transaction.ts';
import { protocolOf, usesSecret } from './protocols.ts';

/** Storing the client secret that an OpenID Connect IdP has issued. Nothing here can read one back. */

export const MAX_SECRET_LENGTH = 4096;

export interface NewIdpSecret {
  readonly secret: string;
  /** When the IdP stops taking it: a date like 2030-01-31, or an ISO instant. */
  readonly expiresAt?: string;
}

export interface SecretStatus {
  /** Whether a secret is stored for the connection's present issuer and client ID. Absent if it needs none. */
  readonly hasSecret?: boolean;
  /** When that secret ends, as an ISO instant, if that was given. */
  readonly secretExpiresAt?: string;
}

/** Gives the key ring a sealing key if it has none, and stores its public half for those who cannot read the ring. */
export async function publishSealingKey(table: Table, store: KeyStore, stored: KeyRing): Promise<void> {
  const ring = stored.sealing?.length ? stored : withNewSealingKey(stored);
  if (ring !== stored) await store.write(ring);
  const key = publicSealingKey(ring) as PublicSealingKey;
  if ((await readSealingKey(table))?.kid !== key.kid) await saveSealingKey(table, key);
}

export function instantOf(text: unknown): string {
  const day = /^(\d{4}-\d\d-\d\d)(T[\d:.]+(Z|[+-]\d\d:\d\d))?$/.exec(typeof text === 'string' ? text : '')?.[1];
  const instant = new Date(String(text)).toJSON();
  // JavaScript reads 30 February as a day in March.
  if (day && instant && new Date(day).toJSON()?.startsWith(day)) return instant;
  throw invalidField('expiresAt', 'must be a date like 2030-01-31, or an instant like 2030-01-31T12:00:00Z');
}

/** Checks and seals a secret for a connection. White space around it is dropped, since files and pastes add that. */
export async function sealIdpSecret(table: Table, connection: Connection, given: NewIdpSecret): Promise<IdpSecret> {
  const secret = typeof given.secret === 'string' ? given.secret.trim() : '';
  if (!secret || secret.length > MAX_SECRET_LENGTH || /[\p{Cc}\p{Cs}]/u.test(secret))
    throw invalidField('secret', `must be 1 to ${MAX_SECRET_LENGTH} characters on one line`);
  const expiresAt = given.expiresAt === undefined ? undefined : instantOf(given.expiresAt);
  const key = await readSealingKey(table);
  if (!key)
    throw new BrokerError(
      'There is no key to encrypt the secret with yet. A deploy of this release, or "dev", makes one.',
    );
  const holder = holderOf(connection);
  return { sealed: await seal(secret, holder, key), holder, expiresAt };
}

/** Makes a sealed secret the connection's live one, in place of any earlier one. */
export async function stageLiveSecret(
  transaction: Transaction,
  id: string,
  secret: IdpSecret,
  actor: Actor,
): Promise<void> {
  const action = (await readIdpSecret(transaction, id)) ? 'rotated' : 'created';
  stageChange(transaction, { type: 'connection-secret', action, id, connection: id, actor });
  stageIdpSecret(transaction, id, secret);
}

export async function setIdpSecret(table: Table, id: string, given: NewIdpSecret, actor: Actor): Promise<SecretStatus> {
  const connection = await requireSetting(table, 'connection', id);
  const wanted = protocolOf(connection.idp).secret(connection.idp);
  if ('whyNone' in wanted)
    throw new BrokerError(`The connection ${id} takes no secret, since ${wanted.whyNone}.`, { code: 'conflict' });
  const secret = await sealIdpSecret(table, connection, given);
  await atomically(table, (transaction) => stageLiveSecret(transaction, id, secret, actor));
  return { hasSecret: true, secretExpiresAt: secret.expiresAt };
}

export async function secretStatus(reader: Pick<Transaction, 'get'>, connection: Connection): Promise<SecretStatus> {
  if (!usesSecret(connection.idp)) return {};
  const secret = ownSecret(connection, await readIdpSecret(reader, connection.id));
  return { hasSecret: secret !== undefined, secretExpiresAt: secret?.expiresAt };
}
