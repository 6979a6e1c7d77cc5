import { BrokerError, UnavailableError } from '../base/errors.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { canonicalId } from '../provisioning/records/ids.ts';
import { leaveGroups } from '../scim-sync/members.ts';
import { sweepUser } from '../sessions/endings.ts';
import { idsOfScope } from '../store/config/entry-index.ts';
import { dropTestSignIns } from '../store/config/setup.ts';
import { loginsOf } from '../store/logins/login-index.ts';
import { type Scrubbing, scrubLoginsIn, scrubRings } from '../store/logins/person-history.ts';
import { inDirectory, readRecordItem } from '../store/records/directory.ts';
import { dropErasure, type ErasureProgress, readErasure, saveErasure } from '../store/records/erasures.ts';
import { removeGroups } from '../store/records/groups.ts';
import { scrubPushes } from '../store/scim/push-history.ts';
import { dropPushedUser } from '../store/scim/pushed-users.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { ensureIndexes } from '../store/upgrade/build-indexes.ts';
import { PersonMatcher } from './person-matcher.ts';
import { lookUp, noSuchRecord } from './references.ts';

export interface Erasure {
  readonly userId: string;
  readonly contactId: string | null;
  /** How many history entries lost their personal data. */
  readonly logins: number;
}

/** Saving the progress must fit the time that an invocation keeps back from its deadline. */
const SAVING_TIME_MS = 1500;

/**
 * Scrubs the history entries that index items lead to, and gives the people's connections. The entries of the users'
 * IDs come first, because those can teach the matcher further names.
 */
export async function scrubIndexedHistory(
  table: Table,
  org: string,
  userIds: readonly string[],
  matcher: PersonMatcher,
  onScrubbed?: Scrubbing['onScrubbed'],
): Promise<string[]> {
  const { names, identities } = matcher.clues;
  const scrubbing: Scrubbing = { org, concerns: (entry) => matcher.concerns(entry), onScrubbed };
  const ofUsers = userIds.map((id) => loginsOf.user(org, id));
  await scrubLoginsIn(table, ofUsers, scrubbing, 'keep');
  const partitions = new Set(names.map((quoted) => loginsOf.email(quoted.slice(1, -1))));
  const connections = new Map<string, string[]>();
  for (const { scope, federationId } of identities) {
    const ids = connections.get(scope) ?? (await idsOfScope(table, org, scope));
    connections.set(scope, ids);
    for (const id of ids) partitions.add(loginsOf.federationId(id, federationId));
  }
  await scrubLoginsIn(table, partitions, scrubbing, 'delete');
  return [...connections.values()].flat();
}

async function scrubHistory(
  table: Table,
  org: string,
  progress: ErasureProgress,
  matcher: PersonMatcher,
): Promise<void> {
  const onScrubbed = (count: number): void => {
    progress.logins += count;
  };
  const scrubbing: Scrubbing = { org, concerns: (entry) => matcher.concerns(entry), onScrubbed };
  // No index item leads to the names in a message that was never verified.
  for (const connection of await scrubIndexedHistory(table, org, [progress.userId], matcher, onScrubbed))
    await scrubRings(table, connection, scrubbing);
}

/** Stages the removal of a user and their contact, and gives the contact's ID. */
export async function stagePersonRemoval(
  changeSet: ChangeSet,
  transaction: Transaction,
  org: string,
  userId: string,
): Promise<string | null> {
  const [user] = await Promise.all([changeSet.get('User', userId), removeGroups(transaction, { org, userId })]);
  const contact = await changeSet.get('Contact', user?.ContactId);
  if (user) await changeSet.remove('User', user.Id);
  if (user) dropPushedUser(transaction, org, user.Id);
  if (contact) await changeSet.remove('Contact', contact.Id);
  return contact?.Id ?? null;
}

/**
 * The history is scrubbed before the records go, so that a killed run can be repeated with the same name, and again
 * afterwards, for logins that happened meanwhile.
 */
async function advance(table: Table, org: string, progress: ErasureProgress): Promise<void> {
  const { userId } = progress;
  const matcher = new PersonMatcher(table, progress.clues);
  const scope = (await matcher.learn(new Transaction(table), org, userId))?.IdentityScope;
  const scrubRefusedPushes = async (): Promise<void> => {
    if (scope) await scrubPushes(table, org, scope, (push) => matcher.concernsPush(push));
  };
  if (progress.contactId === undefined) {
    await scrubHistory(table, org, progress, matcher);
    await scrubRefusedPushes();
    await dropTestSignIns(table, org, (connection, result) =>
      matcher.concerns({ connection, federationId: result?.nameId, cause: JSON.stringify(result) }),
    );
    progress.contactId = await inDirectory(table, org, async (changeSet, transaction) => {
      await matcher.learn(transaction, org, userId);
      return stagePersonRemoval(changeSet, transaction, org, userId);
    });
  }
  await Promise.all([sweepUser(table, org, userId), leaveGroups(table, org, userId), scrubRefusedPushes()]);
  await scrubHistory(table, org, progress, matcher);
}

/** Runs or resumes one user's erasure. If it runs out of time or capacity, it stores how far it came. */
async function runErasure(table: Table, org: string, userId: string, reference: string): Promise<Erasure> {
  const [stored] = await Promise.all([readErasure(table, org, userId), ensureIndexes(table)]);
  const progress: ErasureProgress = {
    userId,
    clues: { ids: [userId], identities: [], names: [] },
    logins: 0,
    ...structuredClone(stored),
    references: [...new Set([...(stored?.references ?? []), userId, reference])],
  };
  try {
    await advance(table, org, progress);
  } catch (error) {
    if (!(error instanceof UnavailableError)) throw error;
    await saveErasure(table.until(Date.now() + SAVING_TIME_MS), org, progress);
    throw new BrokerError(`Erasing the user ${userId} is not finished. Repeat it, and it goes on from there.`, {
      code: 'unfinished',
      cause: error,
    });
  }
  // Another run may have stored its progress meanwhile.
  const left = await readErasure(table, org, userId);
  if (left) await dropErasure(table, org, left);
  return { userId, contactId: progress.contactId ?? null, logins: progress.logins };
}

/** Removes a person. It throws `unfinished` if it has to be called again. */
export async function eraseUser(table: Table, org: string, reference: string): Promise<Erasure> {
  const [begun, userId] = await Promise.all([
    readErasure(table, org, reference),
    inDirectory(table, org, async (changeSet, transaction) => {
      const [user] = await lookUp(changeSet, 'User', reference);
      return user?.Id ?? (await readRecordItem(transaction, org, 'User', canonicalId(reference)))?.id;
    }),
  ]);
  // An erasure that was begun under this name is finished first. By now the name may lead to nobody, or to a new user.
  const earlier = begun && begun.userId !== userId ? await runErasure(table, org, begun.userId, reference) : undefined;
  if (userId) return runErasure(table, org, userId, reference);
  if (earlier) return earlier;
  throw noSuchRecord('User', reference);
}

/** Finishes the person at whom release 0.3 stopped erasing an identity scope, and says whether there was one. */
export async function finishEarlierErasure(table: Table, org: string, scope: string): Promise<boolean> {
  const reference = ` scope ${scope}`;
  const begun = await readErasure(table, org, reference);
  if (begun) await runErasure(table, org, begun.userId, reference);
  return begun !== undefined;
}
