import { isDeepStrictEqual } from 'node:util';
import { sha256 } from '../base/secrets.ts';
import { domainsOf } from '../model/access.ts';
import { type AdminIdentity, identityOf, withChoices } from '../model/admin-identity.ts';
import { type AdminPart, withAdditions } from '../model/admin-part.ts';
import { declaredOf, plain, storedOf } from '../model/entries.ts';
import { changesIdentifiers, dayAfter, LINK_RELINK_DAYS, withMove } from '../model/move.ts';
import type { Connection, DeclaredConnection, IdentityProvider } from '../model/settings.ts';
import { type Credential, storedCredentials } from '../store/config/credentials.ts';
import { type PendingEdit, readEdit, readTestSignIn, type TestSignIn } from '../store/config/setup.ts';
import type { Table } from '../store/table/table.ts';
import { ordered } from './file/file-form.ts';

/** How far the holder of one set-up link has come. */
export interface Progress {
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

type Stored = Pick<Progress, 'live' | 'admin'>;

/** A hash that identifies an IdP setting. It is stored, and a refresh of the metadata URL does not change it. */
export const idpSourceHash = ({ entityId, metadataUrl, certificates, oidc }: IdentityProvider): string =>
  sha256(JSON.stringify([entityId, ordered(oidc) ?? metadataUrl ?? certificates]));

const mappedIn = (attributes: PendingEdit['attributes']): PendingEdit['attributes'] =>
  Object.fromEntries(Object.entries(attributes).filter(([, name]) => name !== ''));

function editedConnection(live: Connection, edit: PendingEdit): Connection {
  const declared = declaredOf(live) as DeclaredConnection;
  const attributes = mappedIn({ ...declared.attributes, ...edit.attributes });
  const additions = { domains: edit.domains, attributes: mappedIn(edit.attributes) };
  const edited = withAdditions(
    withChoices({ ...declared, attributes, idp: edit.idp ?? declared.idp }, edit.identity ?? {}),
    additions,
    live.draft === true,
  );
  const { held, incarnation, customer, fromCustomer } = live;
  return plain({ ...(storedOf(edited, held, incarnation) as Connection), customer, fromCustomer });
}

export const mayRelink = (link: Credential, edit: PendingEdit): boolean =>
  link.existingUsers === 'relink' && !edit.hasChangedIdp;

function candidateOf(live: Connection, edit: PendingEdit, link: Credential, now: Date): Connection {
  const edited = editedConnection(live, edit);
  const relinks = mayRelink(link, edit) && changesIdentifiers(live, edited);
  const value = withChoices(edited, relinks ? { relinkByEmailUntil: dayAfter(now, LINK_RELINK_DAYS) } : {});
  return plain(withMove({ value }, { value: live }, now).value);
}

/** Whether the admin may choose a part of how people are recognised. They may not once the operator has. */
export const mayChoose = ({ live, admin }: Stored, key: keyof AdminIdentity): boolean =>
  identityOf(live)[key] === undefined || admin?.identity?.[key] !== undefined;

/** Whether the admin may map a field. They may not once the operator has, even if they began on it first. */
export const isMappable = ({ live, admin }: Stored, path: string): boolean =>
  live.attributes[path] === undefined || admin?.attributes[path] !== undefined;

/** Drops what the operator has overtaken from a pending edit. Its IdP may hold a certificate that is now withdrawn. */
export function stillValid(edit: PendingEdit, stored: Stored): PendingEdit {
  const attributes = Object.entries(edit.attributes).filter(([path]) => isMappable(stored, path));
  const idp = edit.replaces === idpSourceHash(stored.live.idp) ? edit.idp : undefined;
  const choices = Object.entries(edit.identity ?? {}).filter(([key]) => mayChoose(stored, key as keyof AdminIdentity));
  const identity = edit.identity && Object.fromEntries(choices);
  return { ...edit, idp, identity, secretId: idp && edit.secretId, attributes: Object.fromEntries(attributes) };
}

export async function readProgress(table: Table, stored: Stored, link: Credential, now: Date): Promise<Progress> {
  const { live } = stored;
  const edit = stillValid(await readEdit(table, link.id), stored);
  const testSignIn = await readTestSignIn(table, live.id, edit.trialId, now);
  const candidate = candidateOf(live, edit, link, now);
  // A custom handler can act outside the directory, so it is given no address that the admin has not proven.
  const testsUnproven = domainsOf(candidate).length === 0 && typeof live.provisioning === 'string';
  const toTest = testsUnproven ? candidateOf(live, { ...edit, domains: edit.unproven }, link, now) : candidate;
  return { ...stored, edit, candidate, toTest, testSignIn };
}

export const isEdited = ({ live, candidate, edit }: Progress): boolean =>
  edit.secretId !== undefined || !isDeepStrictEqual(live, candidate);

/**
 * The settings that a test is about. Roles are given after it, the date for relinking is a day later each day, and
 * the customer may change or be adopted meanwhile.
 */
const asTested = (connection?: Connection): object => ({
  ...connection,
  groups: null,
  permissionSetsByGroup: null,
  relinkByEmailUntil: null,
  customer: null,
  fromCustomer: null,
});

/** Whether the latest test sign-in used exactly these settings, the operator's included. */
export const isTestSignInCurrent = ({ testSignIn, toTest, edit }: Progress): boolean =>
  isDeepStrictEqual(asTested(testSignIn?.connection), asTested(toTest)) && testSignIn?.secretId === edit.secretId;

export const hasPassed = (progress: Progress): boolean =>
  progress.testSignIn?.result?.passed === true && isTestSignInCurrent(progress);

/** What the admin has to do next, in order. */
export const SETUP_STEPS = ['not_started', 'details', 'domain', 'test', 'ready', 'live'] as const;
export type SetupStep = (typeof SETUP_STEPS)[number];

function stepOf(progress: Progress): SetupStep {
  const { edit, candidate } = progress;
  const hasBegun = edit.provider || edit.domains.length + edit.unproven.length > 0;
  if (candidate.draft) return hasBegun ? 'details' : 'not_started';
  if (domainsOf(candidate).length === 0) return 'domain';
  return hasPassed(progress) ? 'ready' : 'test';
}

/** How far the admin has come, with whichever valid link has come furthest. */
export async function setupStepOf(table: Table, stored: Stored, now = new Date()): Promise<SetupStep> {
  if (!stored.live.draft) return 'live';
  const { id, incarnation } = stored.live;
  const links = (await storedCredentials(table, 'setup-link', id)).filter((link) => link.incarnation === incarnation);
  const steps = await Promise.all(
    links.map(async ({ credential }) => stepOf(await readProgress(table, stored, credential, now))),
  );
  return SETUP_STEPS.findLast((step) => steps.includes(step)) ?? 'not_started';
}
