import { invalidField } from '../base/errors.ts';
import { newSecret, sha256 } from '../base/secrets.ts';
import { type Actor, type EntryOf, isConnection } from '../model/entries.ts';
import { stageChange } from '../store/config/changes.ts';
import { noSuchEntry, requireSetting, settingKey } from '../store/config/configuration.ts';
import {
  addCredential,
  type Credential,
  type CredentialKind,
  revokeCredential,
  storedCredentials,
  verifyCredential,
} from '../store/config/credentials.ts';
import { stageSecretRemoval } from '../store/config/idp-secrets.ts';
import { readValues } from '../store/config/read-values.ts';
import type { EntryOutcome } from '../store/config/write-entries.ts';
import type { Table } from '../store/table/table.ts';
import { atomically } from '../store/table/transaction.ts';
import { writeEntries } from '../store/upgrade/reindex-entries.ts';

export interface CredentialRequest {
  /** The connection that a SCIM token or a set-up link belongs to. */
  readonly connection?: string;
  /** A label by which people recognise the credential. An API key needs one. */
  readonly name?: string;
  readonly readOnly?: boolean;
  /** How many days the credential lasts. Default: it does not expire. */
  readonly days?: number;
  readonly existingUsers?: Credential['existingUsers'];
  readonly returnUrl?: string;
  /** A second request with the same key is refused as a `conflict`, while the first one's credential exists. */
  readonly idempotencyKey?: string;
}

export const MAX_CREDENTIAL_DAYS = 3650;
export const MAX_NAME_LENGTH = 100;

export function checkName(name: unknown): void {
  const isName = typeof name === 'string' && name.trim() && name.length <= MAX_NAME_LENGTH && !/\p{Cc}/u.test(name);
  if (!isName) throw invalidField('name', `must be 1 to ${MAX_NAME_LENGTH} characters on one line`);
}

/** Creates an API key, a SCIM token or a set-up link. Only a hash is stored, so the secret is given only here. */
export async function createCredential(
  table: Table,
  kind: CredentialKind,
  { connection: id, name, days, ...rest }: CredentialRequest,
  actor: Actor,
): Promise<Credential & { secret: string }> {
  if (name !== undefined || kind === 'api-key') checkName(name);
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

/**
 * Ends the tokens, links and IdP secret of a connection that a change has removed, or moved to another identity scope.
 * They no longer work, so this only tidies and sends events.
 */
export async function revokeEndedCredentials(
  table: Table,
  { before, after }: EntryOutcome,
  actor: Actor,
): Promise<void> {
  const [old, next] = [before?.value, after?.value];
  if (!isConnection(old) || (isConnection(next) && next.incarnation === old.incarnation)) return;
  await atomically(table, async (transaction) => stageSecretRemoval(transaction, old.id));
  for (const kind of ['scim-token', 'setup-link'] as const) {
    for (const { credential, incarnation } of await storedCredentials(table, kind, old.id)) {
      if (incarnation !== old.incarnation) continue;
      await revokeCredential(table, kind, credential.id, actor).catch((error) => {
        if (error.code !== 'not_found') throw error;
      });
    }
  }
}

/** Records a change of the broker's keys. They are not in the table, so its event and audit entry can only follow it. */
export function recordKeyChange(table: Table, action: 'rotated' | 'retired', actor: Actor): Promise<void> {
  return atomically(table, async (transaction) =>
    stageChange(transaction, { type: 'keys', action, id: 'keys', actor }),
  );
}

/** Creates a client's secret, in place of any earlier one. */
export async function createClientSecret(table: Table, id: string, actor: Actor): Promise<string> {
  await requireSetting(table, 'client', id);
  const secret = newSecret();
  await atomically(table, async (transaction) => {
    const action = (await transaction.get(settingKey('clientSecret', id))) ? 'rotated' : 'created';
    stageChange(transaction, { type: 'client-secret', action, id, actor });
    transaction.put(settingKey('clientSecret', id), { value: { id, sha256: sha256(secret) }, owner: 'command' });
  });
  return secret;
}

export function removeClientSecret(table: Table, id: string, actor: Actor): Promise<void> {
  return atomically(table, async (transaction) => {
    if (!(await transaction.get(settingKey('clientSecret', id)))) return;
    stageChange(transaction, { type: 'client-secret', action: 'revoked', id, actor });
    transaction.delete(settingKey('clientSecret', id));
  });
}
