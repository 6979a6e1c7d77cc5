import { sha256 } from '../../base/secrets.ts';
import type { PublicSealingKey } from '../../keys/sealing.ts';
import type { Connection } from '../../model/settings.ts';
import { attentionMark } from '../attention.ts';
import { ITEMS } from '../catalogue.ts';
import { epochSeconds, type ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { newItem, type Transaction } from '../table/transaction.ts';

/** The client secrets that OpenID Connect IdPs have issued. */

type Reader = Pick<Transaction, 'get'>;

export interface IdpSecret {
  /** The secret, as a JWE. */
  readonly sealed: string;
  /** The `holderOf` the connection that it was given for. */
  readonly holder: string;
  /** When the IdP stops taking it, as an ISO instant. */
  readonly expiresAt?: string;
}

/** Names whom a secret is for. A secret is never sent for another issuer, client, customer or user of the same ID. */
export const holderOf = ({ id, incarnation, idp }: Connection): string =>
  sha256(JSON.stringify([id, incarnation, idp.entityId, idp.oidc?.clientId]));

/** The secret, if it was given for the connection as that is now. */
export const ownSecret = (connection: Connection, secret: IdpSecret | undefined): IdpSecret | undefined =>
  secret?.holder === holderOf(connection) ? secret : undefined;

/** A secret that a customer's admin has entered has a `pendingId` until they put it live. */
const secretKey = (connection: string, pendingId?: string): ItemKey =>
  pendingId ? ITEMS.pendingIdpSecret.key({ connection, pendingId }) : ITEMS.idpSecret.key({ connection });

export async function readIdpSecret(reader: Reader, id: string, pendingId?: string): Promise<IdpSecret | undefined> {
  return (await reader.get(secretKey(id, pendingId)))?.secret as IdpSecret | undefined;
}

/** Stages the live secret, which must have been read first. */
export function stageIdpSecret(transaction: Transaction, connection: string, secret: IdpSecret): void {
  const mark = secret.expiresAt && attentionMark('expiry', connection, secret.expiresAt);
  transaction.put(secretKey(connection), { secret, ...mark });
}

/** Stages a secret that only a test sign-in uses. It is kept until `until`, an ISO instant. */
export function stagePendingSecret(
  transaction: Transaction,
  connection: string,
  { id, until }: { id: string; until?: string },
  secret: IdpSecret,
): void {
  transaction.put(secretKey(connection, id), { secret, expiresAt: until && epochSeconds(Date.parse(until)) });
}

export function stageSecretRemoval(transaction: Transaction, connection: string, pendingId?: string): void {
  transaction.overwrite(secretKey(connection, pendingId), undefined);
}

const SEALING_KEY = ITEMS.sealingKey.key({});

export async function readSealingKey(reader: Reader): Promise<PublicSealingKey | undefined> {
  return (await reader.get(SEALING_KEY))?.key as PublicSealingKey | undefined;
}

export async function saveSealingKey(table: Table, key: PublicSealingKey): Promise<void> {
  await table.overwrite(newItem(SEALING_KEY, { key }));
}
