import { isDeepStrictEqual } from 'node:util';
import { BrokerError } from '../base/errors.ts';
import { sha256 } from '../base/secrets.ts';
import { ordered } from '../config/file/file-form.ts';
import { isolationProblems } from '../config/setup-links.ts';
import { domainsOf } from '../model/access.ts';
import { type AdminPart, withAdditions } from '../model/admin-part.ts';
import { type Actor, changedKeys, declaredOf, plain, storedOf } from '../model/entries.ts';
import type { Connection, DeclaredConnection, IdentityProvider } from '../model/settings.ts';
import type { Broker } from '../runtime/broker.ts';
import { stageChange } from '../store/config/changes.ts';
import { type Credential, verifyCredential } from '../store/config/credentials.ts';
import { readEntry } from '../store/config/entries.ts';
import { stageSecretRemoval } from '../store/config/idp-secrets.ts';
import { type PendingEdit, readEdit, readTestSignIn, stageEdit, type TestSignIn } from '../store/config/setup.ts';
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
export interface Setup {
  readonly broker: Broker;
  readonly network: Network;
  readonly link: Credential;
  readonly actor: Actor;
  /** The connection as it is stored now. */
  readonly live: Connection;
  readonly admin: AdminPart | undefined;
  readonly edit: PendingEdit;
  /** The connection that going live would store. */
  readonly candidate: Connection;
  /** The connection that a test sign-in uses. Until a domain is proven, it has those that wait for their proof. */
  readonly toTest: Connection;
  readonly testSignIn: TestSignIn | undefined;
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

/** A hash that identifies an IdP setting. It is stored, and a refresh of the metadata URL does not change it. */
export const idpSourceHash = ({ entityId, metadataUrl, certificates, oidc }: IdentityProvider): string =>
  sha256(JSON.stringify([entityId, ordered(oidc) ?? metadataUrl ?? certificates]));

const mappedIn = (attributes: PendingEdit['attributes']): PendingEdit['attributes'] =>
  Object.fromEntries(Object.entries(attributes).filter(([, name]) => name !== ''));

function candidateOf(live: Connection, edit: PendingEdit): Connection {
  const declared = declaredOf(live) as DeclaredConnection;
  const attributes = mappedIn({ ...declared.attributes, ...edit.attributes });
  const additions = { domains: edit.domains, attributes: mappedIn(edit.attributes) };
  const edited = withAdditions(
    { ...declared, attributes, idp: edit.idp ?? declared.idp },
    additions,
    live.draft === true,
  );
  return storedOf(edited, live.held, live.incarnation) as Connection;
}

/** Whether the admin may map a field. They may not once the operator has, even if they began on it first. */
export const isMappable = ({ live, admin }: Pick<Setup, 'live' | 'admin'>, path: string): boolean =>
  live.attributes[path] === undefined || admin?.attributes[path] !== undefined;

/** Drops what the operator has overtaken from a pending edit. Its IdP may hold a certificate that is now withdrawn. */
function stillValid(edit: PendingEdit, stored: Pick<Setup, 'live' | 'admin'>): PendingEdit {
  const attributes = Object.entries(edit.attributes).filter(([path]) => isMappable(stored, path));
  const idp = edit.replaces === idpSourceHash(stored.live.idp) ? edit.idp : undefined;
  return { ...edit, idp, secretId: idp && edit.secretId, attributes: Object.fromEntries(attributes) };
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
  const [state, stored] = await Promise.all([readEntry(table, 'connection', connectionId), readEdit(table, link.id)]);
  const live = state?.value;
  if (!live) return 'invalid';
  if (live.held || (await isolationProblems(table, live)).length > 0) return 'paused';
  const edit = stillValid(stored, { live, admin: state.admin });
  const actor: Actor = { type: 'setup-link', id: link.id, name: link.name };
  const testSignIn = await readTestSignIn(table, connectionId, edit.trialId, broker.now());
  const candidate = candidateOf(live, edit);
  // A custom handler can act outside the directory, so it is given no address that the admin has not proven.
  const testsUnproven = domainsOf(candidate).length === 0 && typeof live.provisioning === 'string';
  return {
    broker,
    network,
    link,
    actor,
    live,
    admin: state.admin,
    edit,
    candidate,
    toTest: testsUnproven ? candidateOf(live, { ...edit, domains: edit.unproven }) : candidate,
    testSignIn,
  };
}

export const isEdited = ({ live, candidate, edit }: Setup): boolean =>
  edit.secretId !== undefined || !isDeepStrictEqual(live, candidate);

/** Whether the latest test sign-in used exactly these settings, the operator's included. */
export const isTestSignInCurrent = ({ testSignIn, toTest, edit }: Setup): boolean =>
  isDeepStrictEqual(testSignIn?.connection, toTest) && testSignIn?.secretId === edit.secretId;

export const hasPassed = (setup: Setup): boolean =>
  setup.testSignIn?.result?.passed === true && isTestSignInCurrent(setup);

/** Changes the pending edit, with an event that names the link. */
export function changeEdit(
  { broker, link, live, admin, actor }: Setup,
  change: (edit: PendingEdit, transaction: Transaction) => Partial<PendingEdit>,
): Promise<void> {
  return atomically(broker.table, async (transaction) => {
    const stored = await readEdit(transaction, link.id);
    const before = plain(stillValid(stored, { live, admin }));
    const after = plain({ ...before, ...change(before, transaction) });
    stageEdit(transaction, link, after);
    if (stored.secretId && stored.secretId !== after.secretId)
      stageSecretRemoval(transaction, live.id, stored.secretId);
    const keys = changedKeys(before, after).filter((key) => key !== 'replaces');
    const event = { type: 'setup-link', action: 'updated', id: link.id, connection: live.id, actor } as const;
    if (keys.length > 0) stageChange(transaction, { ...event, changedKeys: keys });
  });
}

export const discardEdit = (setup: Setup): Promise<void> =>
  changeEdit(setup, () => ({ idp: undefined, secretId: undefined, domains: [], attributes: {}, trialId: undefined }));
