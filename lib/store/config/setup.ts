import { randomBytes } from 'node:crypto';
import type { RefusalReason } from '../../base/errors.ts';
import type { AdminIdentity } from '../../model/admin-identity.ts';
import type { Additions } from '../../model/admin-part.ts';
import type { Attributes } from '../../model/assertion.ts';
import type { RecordKind } from '../../model/records.ts';
import type { Connection, IdentityProvider } from '../../model/settings.ts';
import type { RecordOutcome } from '../../provisioning/outcome.ts';
import { ITEMS } from '../catalogue.ts';
import { type LoginRecord, loginKey } from '../logins/logins.ts';
import { digest, epochSeconds, type ItemKey, SHARDS, sharded } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically, type Transaction } from '../table/transaction.ts';

type Reader = Pick<Transaction, 'get'>;

/**
 * What the holder of one set-up link has entered and not yet put live. No login reads it, and no other link inherits
 * it.
 */
export interface PendingEdit extends Additions {
  /** An empty name removes a mapping that is live. */
  readonly attributes: Additions['attributes'];
  /** The vendor whose guide the admin follows, and the one that they followed when they last went live. */
  readonly provider?: string;
  readonly liveProvider?: string;
  readonly idp?: IdentityProvider;
  /** A hash of the live IdP that `idp` was to replace. */
  readonly replaces?: string;
  /** Names the client secret that was entered with `idp`, which is stored apart. */
  readonly secretId?: string;
  readonly identity?: AdminIdentity;
  /** The link has changed the IdP or its identifier, which `existingUsers: relink` allows once. */
  readonly hasChangedIdp?: boolean;
  /** Domains that wait for their proof. */
  readonly unproven: readonly string[];
  /** The ID of the latest test sign-in, which stored items call a trial. */
  readonly trialId?: string;
}

export interface PreviewRecord {
  readonly kind: RecordKind;
  readonly action: RecordOutcome['action'];
  readonly fields: readonly { readonly name: string; readonly value: string; readonly was?: string }[];
}

/** What one of a protocol's checks found. `ok` is null if it was skipped. */
export interface TestCheck {
  readonly name: string;
  readonly ok: boolean | null;
  readonly summary: string;
  readonly expected?: string;
  readonly actual?: string;
}

export interface TestSignInResult {
  /** ISO instant. */
  readonly time: string;
  readonly passed: boolean;
  readonly checks: readonly TestCheck[];
  /** This and the following fields are present only if every check has passed. */
  readonly nameId?: string;
  readonly attributes?: Attributes;
  /** `attributes` has only the first few values of each. This has them all, so that any can be the groups. */
  readonly allValues?: Attributes;
  /** The groups that SCIM has put the person in. */
  readonly pushedGroups?: readonly string[];
  readonly unverifiedEmail?: boolean;
  readonly records?: readonly PreviewRecord[];
  readonly error?: RefusalReason;
}

/** A test sign-in. Its ID is that of its request. */
export interface TestSignIn {
  readonly id: string;
  /** The connection exactly as it is tested. */
  readonly connection: Connection;
  /** The pending client secret that is tested in place of the live one. */
  readonly secretId?: string;
  /** The connection's domains are not proven yet, so the test may read no person's records. */
  readonly unproven?: true;
  /**
   * Until when the test waits for the IdP's answer, in epoch milliseconds. After the answer, it is how long the result
   * is kept.
   */
  readonly validUntil: number;
  readonly result?: TestSignInResult;
}

/**
 * Makes the request ID of a test sign-in. An application's request ID has a dash after its digits, so the two cannot be
 * confused.
 */
export const newTestSignInId = (): string => `_${randomBytes(20).toString('hex')}.test`;
export const isTestSignInId = (id: string | undefined): id is string => /^_[0-9a-f]{40}\.test$/.test(id ?? '');

const editKey = (linkId: string): ItemKey => ITEMS.pendingEdit.key({ hash: digest(linkId) });
const testSignInKey = (connection: string, id: string): ItemKey => ITEMS.testSignIn.key(sharded(connection, id));

export async function readEdit(reader: Reader, linkId: string): Promise<PendingEdit> {
  const stored = (await reader.get(editKey(linkId)))?.edit as PendingEdit | undefined;
  return stored ?? { domains: [], unproven: [], attributes: {} };
}

/** Stages a pending edit, which must have been read first. The edit expires with its link. */
export function stageEdit(transaction: Transaction, link: { id: string; expiresAt?: string }, edit: PendingEdit): void {
  transaction.put(editKey(link.id), { edit, expiresAt: link.expiresAt && epochSeconds(Date.parse(link.expiresAt)) });
}

export async function readTestSignIn(
  reader: Reader,
  connection: string,
  id: string | undefined,
  now: Date,
): Promise<TestSignIn | undefined> {
  const testSignIn = isTestSignInId(id)
    ? ((await reader.get(testSignInKey(connection, id)))?.trial as TestSignIn | undefined)
    : undefined;
  return testSignIn && now.getTime() < testSignIn.validUntil ? testSignIn : undefined;
}

export function stageTestSignIn(transaction: Transaction, testSignIn: TestSignIn): void {
  transaction.put(testSignInKey(testSignIn.connection.id, testSignIn.id), {
    trial: testSignIn,
    expiresAt: epochSeconds(testSignIn.validUntil),
  });
}

/**
 * Deletes the org's test sign-ins that `concerns` picks. It reads them all, which is cheap because they expire
 * soon.
 */
export async function dropTestSignIns(
  table: Table,
  org: string,
  concerns: (connection: string, result: TestSignInResult | undefined) => Promise<boolean>,
): Promise<void> {
  const dropIn = async (shard: string): Promise<void> => {
    for await (const item of table.partition(ITEMS.testSignIn.partition({ shard }))) {
      const { connection, result } = item.trial as TestSignIn;
      if (connection.org === org && (await concerns(connection.id, result)))
        await atomically(table, async (transaction) => transaction.overwrite(item, undefined));
    }
  };
  await Promise.all(SHARDS.map(dropIn));
}

/** Stages a replay marker for a test sign-in's assertion. The history neither lists nor finds it. */
export function stageSpentAssertion(transaction: Transaction, entry: LoginRecord, replayableUntil: number): void {
  const marker = { ...entry, outcome: 'refused', keptUntil: new Date(0).toISOString() };
  transaction.put(loginKey(entry.id), { entry: marker, expiresAt: epochSeconds(replayableUntil) });
}
