import { quote } from '../base/text.ts';
import type { VerifiedAssertion } from '../model/assertion.ts';
import type { User } from '../model/records.ts';
import type { Connection, ConnectionSettings, Org } from '../model/settings.ts';
import { mapAttributes } from './claims/attributes.ts';
import { federationIdOf, findFederatedUser } from './claims/federation-id.ts';
import { claimedGroups, type PushedGroups } from './claims/groups.ts';
import { knownPerson } from './claims/known-person.ts';
import { SentFields } from './claims/sent-fields.ts';
import { diagnose } from './diagnosis.ts';
import { ProvisioningError, USER_IS_FROZEN } from './errors.ts';
import { type HandlerRun, runCustomHandler } from './handlers/custom-handler.ts';
import type { LoginFields } from './handlers/handler.ts';
import { type Outcome, outcomeOf } from './outcome.ts';
import type { ChangeSet } from './records/change-set.ts';
import { uniqueKey } from './records/unique-keys.ts';
import { findUserToRelink, freeFederationId, holdsFormerId, type MoveSource, takeOver } from './relink.ts';
import { checkPushed, findPushedUser } from './scim-managed.ts';
import { stepsOf } from './standard-steps.ts';
import { CheckedUnitOfWork } from './unit-of-work.ts';

/** A transaction takes 100 items, and the login item and its request need two. Groups take one more. */
const MAX_WRITES = 98;

export interface ProvisioningInput {
  readonly org: Org;
  readonly connection: ConnectionSettings & Pick<Connection, 'move'>;
  readonly assertion: VerifiedAssertion;
  /** Handler name → its module's default export. */
  readonly handlers: Readonly<Record<string, unknown>>;
  readonly pushedGroups?: (user: Pick<User, 'Id' | 'ScimStatus'>) => Promise<PushedGroups>;
  readonly move?: MoveSource;
  /** Sees whom step 1 found, before anything is provisioned. It throws to refuse the login. */
  readonly checkPerson?: (user: User | undefined) => void;
}

/** What is known of the person so far, for the history of a login that is refused. */
export interface Trace {
  federationId?: string;
  userId?: string;
  /** What may explain a refusal. */
  notes?: readonly string[];
}

/**
 * Adds what one assertion does to the directory to the change set. Throws a `ProvisioningError` if it must do nothing.
 * An inactive user's changes are added like anyone's, and the caller refuses after committing.
 */
export async function provision(changeSet: ChangeSet, input: ProvisioningInput, trace: Trace = {}): Promise<Outcome> {
  const { connection, assertion } = input;
  trace.notes = trace.userId = undefined;
  try {
    return await runSteps(changeSet, input, trace);
  } catch (error) {
    if (!(error instanceof ProvisioningError)) throw error;
    const { federationId, userId } = trace;
    const isUnknown = federationId !== undefined && !userId && !connection.federationId.ignoreCase;
    const holders = isUnknown
      ? await changeSet.holders(uniqueKey.federationId(connection.identityScope, federationId))
      : [];
    const namesakes = holders.filter(({ exact }) => exact !== federationId);
    trace.notes = [...(trace.notes ?? []), ...diagnose(connection, assertion, namesakes)];
    throw error;
  }
}

/** Step 1. During a connection's move, a federation ID may be somebody else's, and an email may stand in for it. */
async function findPerson(
  changeSet: ChangeSet,
  { org, connection, assertion, move }: ProvisioningInput,
  federationId: string,
  trace: Trace,
  notes: Set<string>,
): Promise<User | undefined> {
  const found =
    (await findFederatedUser(changeSet, connection, federationId)) ??
    (await findPushedUser(changeSet, connection, federationId));
  const login = connection.move && move && { changeSet, org, connection, assertion, federationId, move };
  if (!login || (found && !(await holdsFormerId(login, found)))) {
    trace.userId = found?.Id;
    return found;
  }
  if (found) await freeFederationId(login, found);
  const { user, whyNot } = await findUserToRelink(login);
  trace.userId = user?.Id;
  trace.notes = whyNot ? [whyNot] : undefined;
  if (user) notes.add('The user was relinked by email.');
  return user && takeOver(login, user);
}

async function runSteps(changeSet: ChangeSet, input: ProvisioningInput, trace: Trace): Promise<Outcome> {
  const { org, connection, assertion } = input;
  const federationId = federationIdOf(connection, assertion);
  trace.federationId = federationId;

  const work = new CheckedUnitOfWork(changeSet, org, connection, federationId);
  const returning = await findPerson(changeSet, input, federationId, trace, work.notes);
  input.checkPerson?.(returning);
  checkPushed(connection, federationId, returning);
  if (returning) await work.admit(returning);
  if (returning?.IsFrozen) {
    throw new ProvisioningError(
      'USER_INACTIVE',
      USER_IS_FROZEN,
      'No IdP can lift a freeze.\nTo lift it, run "user unfreeze".',
    );
  }

  const pushed = returning && (await input.pushedGroups?.(returning));
  const groups = claimedGroups(connection, assertion, pushed);
  const known = await knownPerson(changeSet, input, returning);
  const fields = (): LoginFields => mapAttributes(org, connection, assertion, known, pushed);
  const user = await applySteps(work, { ...input, federationId, fields });
  await guardPerson(changeSet, user, groups ? MAX_WRITES - 1 : MAX_WRITES);
  return { ...(await outcomeOf(changeSet, user)), ...(work.notes.size > 0 && { notes: [...work.notes] }) };
}

/** Steps 2 to 7 in the connection's mode, for a login or a push. `work` has the user if step 1 found one. */
export async function applySteps(
  work: CheckedUnitOfWork,
  run: Omit<HandlerRun, 'name' | 'handler' | 'work'> & Pick<ProvisioningInput, 'handlers'>,
): Promise<User> {
  const { connection, handlers, federationId, fields } = run;
  const mode = connection.provisioning;
  const returning = work.user;
  if (typeof mode === 'object') {
    const handler = Object.hasOwn(handlers, mode.handler) ? handlers[mode.handler] : undefined;
    await runCustomHandler({ ...run, name: mode.handler, handler, work });
  } else if (mode !== 'none') {
    const steps = stepsOf(run.org, mode);
    const sent = new SentFields(connection, fields(), !returning);
    await (returning ? steps.updateUser(work, sent, returning) : steps.createUser(work, sent));
  }
  if (!work.user)
    throw new ProvisioningError('USER_NOT_FOUND', `No user has the federation ID ${quote(federationId)}.`);
  return work.user;
}

/** Guards the versions of the user and the contact, so that two logins conflict even if each changes only one. */
export async function guardPerson(changeSet: ChangeSet, user: User, room: number): Promise<void> {
  await changeSet.guard('User', user.Id);
  await changeSet.guard('Contact', user.ContactId);
  const { records, keys } = changeSet.writes();
  if (records.length + keys.length + changeSet.newlyLinkedAccounts().size > room) {
    throw new ProvisioningError('HANDLER_EXECUTION_ERROR', `One login can write ${room} records and unique keys.`);
  }
}
