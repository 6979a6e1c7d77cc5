import { BrokerError } from '../base/errors.ts';
import { secretStatus } from '../config/idp-secret.ts';
import { isolationProblems } from '../config/setup-links.ts';
import { isEdited, type Progress, readProgress, stillValid } from '../config/setup-progress.ts';
import { type Actor, changedKeys, plain } from '../model/entries.ts';
import { changesIdentifiers } from '../model/move.ts';
import type { Connection } from '../model/settings.ts';
import { findPermissionSet, mayGrant } from '../provisioning/permission-sets.ts';
import type { Broker } from '../runtime/broker.ts';
import { stageChange } from '../store/config/changes.ts';
import { type Credential, verifyCredential } from '../store/config/credentials.ts';
import { readEntry } from '../store/config/entries.ts';
import { ownSecret, readIdpSecret, stageSecretRemoval } from '../store/config/idp-secrets.ts';
import { type PendingEdit, readEdit, stageEdit } from '../store/config/setup.ts';
import type { Table } from '../store/table/table.ts';
import { atomically, type Transaction } from '../store/table/transaction.ts';

export type { PreviewRecord, TestSignInResult } from '../store/config/setup.ts';

/** What the set-up pages reach outside the table. */
export interface Network {
  /** Lets metadata come from this machine. Only `dev` sets it. */
  readonly allowLoopbackHttp: boolean;
  /** Gives a name's TXT records, or none. It throws if DNS does not answer. */
  readonly resolveTxt: (name: string) => Promise<string[]>;
}

/** One request by the holder of a set-up link, who is a customer's admin and not the operator. */
export interface Setup extends Progress {
  readonly broker: Broker;
  readonly network: Network;
  readonly link: Credential;
  readonly actor: Actor;
  /** The permission sets that the admin may give to their groups. */
  readonly permissionSets: readonly string[];
  /** When the live client secret and the one in the pending edit end, as ISO instants, if that was given. */
  readonly secretEnds: { readonly live?: string; readonly pending?: string };
}

/** Something that the admin can put right. Unlike other errors, its message is fit for a customer to read. */
export class SetupProblem extends BrokerError {
  override name = 'SetupProblem';
  /** The form field that the problem is about. */
  readonly field: string | undefined;

  constructor(message: string, field?: string) {
    super(message);
    this.field = field;
  }
}

async function secretEndsOf(table: Table, { live, candidate, edit }: Progress): Promise<Setup['secretEnds']> {
  const [{ secretExpiresAt }, pending] = await Promise.all([
    secretStatus(table, live),
    edit.secretId ? readIdpSecret(table, live.id, edit.secretId) : undefined,
  ]);
  return { live: secretExpiresAt, pending: ownSecret(candidate, pending)?.expiresAt };
}

/** The customer's permission sets, as far as this connection's own fence allows them. */
async function setsToGive(broker: Broker, live: Connection): Promise<string[]> {
  const names = live.fromCustomer?.permissionSets ?? [];
  if (names.length === 0) return [];
  const org = await broker.org(live.org);
  return names.filter((name) => {
    const set = findPermissionSet(org, name);
    return set && mayGrant(org, live, set);
  });
}

/**
 * Authenticates a set-up request. Nothing is cached, so a revocation, a hold or a loosened fence stops the very next
 * one. A wrong, expired, revoked or other customer's link all give `invalid`, so that the answer reveals nothing.
 */
export async function openSetup(
  broker: Broker,
  network: Network,
  connectionId: string,
  secret: string,
): Promise<Setup | 'invalid' | 'paused'> {
  const { table } = broker;
  const link = (await verifyCredential(table, 'setup-link', secret, broker.now()))?.credential;
  if (!link || link.connection !== connectionId) return 'invalid';
  const state = await readEntry(table, 'connection', connectionId);
  const live = state?.value;
  if (!live) return 'invalid';
  if (live.held || live.fromCustomer?.stopped || (await isolationProblems(table, live)).length > 0) return 'paused';
  const actor: Actor = { type: 'setup-link', id: link.id, name: link.name };
  const progress = await readProgress(table, { live, admin: state.admin }, link, broker.now());
  const [secretEnds, permissionSets] = await Promise.all([secretEndsOf(table, progress), setsToGive(broker, live)]);
  return { ...progress, broker, network, link, actor, permissionSets, secretEnds };
}

/** Whether the IdP should send groups, for the operator's settings or for the admin's roles. */
export const wantsGroups = ({ live, permissionSets }: Setup): boolean =>
  Boolean(live.groups ?? live.profileByGroup) || permissionSets.length > 0;

type EditChange = (edit: PendingEdit, transaction: Transaction) => Partial<PendingEdit>;

/** Stages a change of the pending edit, with an event that names the link. */
async function stageEditChange(
  { link, live, admin, actor }: Setup,
  transaction: Transaction,
  change: EditChange,
): Promise<void> {
  const stored = await readEdit(transaction, link.id);
  const before = plain(stillValid(stored, { live, admin }));
  const after = plain({ ...before, ...change(before, transaction) });
  stageEdit(transaction, link, after);
  if (stored.secretId && stored.secretId !== after.secretId) stageSecretRemoval(transaction, live.id, stored.secretId);
  const keys = changedKeys(before, after).filter((key) => !['replaces', 'liveProvider', 'hasChangedIdp'].includes(key));
  const event = { type: 'setup-link', action: 'updated', id: link.id, connection: live.id, actor } as const;
  if (keys.length > 0) stageChange(transaction, { ...event, changedKeys: keys });
}

export const changeEdit = (setup: Setup, change: EditChange): Promise<void> =>
  atomically(setup.broker.table, (transaction) => stageEditChange(setup, transaction, change));

const NO_CHANGES = {
  idp: undefined,
  secretId: undefined,
  domains: [],
  attributes: {},
  identity: undefined,
};

/** Empties the pending edit as it goes live. Domains go on waiting for their proof, and the test's groups can still get roles. */
export const stageSettledEdit = (setup: Setup, transaction: Transaction): Promise<void> =>
  stageEditChange(setup, transaction, ({ provider, hasChangedIdp }) => ({
    ...NO_CHANGES,
    liveProvider: provider,
    hasChangedIdp: hasChangedIdp || changesIdentifiers(setup.live, setup.candidate) || undefined,
  }));

export const canDiscard = (setup: Setup): boolean =>
  isEdited(setup) || setup.edit.provider !== setup.edit.liveProvider || setup.edit.unproven.length > 0;

export const discardEdit = (setup: Setup): Promise<void> =>
  changeEdit(setup, ({ liveProvider }) => ({
    ...NO_CHANGES,
    provider: liveProvider,
    unproven: [],
    trialId: undefined,
  }));
