import { BrokerError, UnavailableError } from '../base/errors.ts';
import { foldCase, quote } from '../base/text.ts';
import type { Contact, User } from '../model/records.ts';
import { canonicalId } from '../provisioning/records/ids.ts';
import { scrubRefusedPushes } from '../scim-sync/erasure.ts';
import { leaveGroups } from '../scim-sync/members.ts';
import { sweepUser } from '../sessions/endings.ts';
import { readSetting } from '../store/config/configuration.ts';
import { idsOfScope } from '../store/config/entry-index.ts';
import { dropTestSignIns } from '../store/config/setup.ts';
import { loginsOf } from '../store/logins/login-index.ts';
import type { LoginRecord } from '../store/logins/logins.ts';
import { type Scrubbing, scrubLoginsIn, scrubRings } from '../store/logins/person-history.ts';
import { inDirectory, readRecordItem } from '../store/records/directory.ts';
import { type Clues, dropErasure, type ErasureProgress, readErasure, saveErasure } from '../store/records/erasures.ts';
import { removeGroups } from '../store/records/groups.ts';
import { dropPushedUser } from '../store/scim/pushed-users.ts';
import type { Table } from '../store/table/table.ts';
import { ensureIndexes } from '../store/upgrade/build-indexes.ts';
import { lookUp, noSuchRecord } from './references.ts';
import { usersOfScope } from './search.ts';

export interface Erasure {
  readonly userId: string;
  readonly contactId: string | null;
  /** How many history entries lost their personal data. */
  readonly logins: number;
}

/** Only IDs this long are searched for in texts, since an imported ID such as "1" would be found in everybody's. */
const DISTINCTIVE_ID_LENGTH = 8;
const NAMING_FIELDS = ['User.Username', 'User.Email', 'Contact.Email'];
/** Saving the progress must fit the time that an invocation keeps back from its deadline. */
const SAVING_TIME_MS = 1500;

type HistoryFacts = Pick<LoginRecord, 'user' | 'federationId' | 'email' | 'connection' | 'cause' | 'changes'>;

/** Recognises one person's history entries, and adds their former names to `clues` from the ones it finds. */
class PersonMatcher {
  readonly #table: Table;
  readonly #clues: Clues;
  readonly #scopes = new Map<string, string>();

  constructor(table: Table, clues: Clues) {
    this.#table = table;
    this.#clues = clues;
  }

  learn(user: User | undefined, contact: Contact | undefined): void {
    if (contact && !this.#clues.ids.includes(contact.Id)) this.#clues.ids.push(contact.Id);
    if (user?.FederationIdentifier) this.#learnIdentity(user.IdentityScope ?? '', user.FederationIdentifier);
    for (const name of [user?.Username, user?.Email, contact?.Email]) this.#learnName(name);
  }

  async concerns({ user, federationId, email, connection, cause = '', changes = [] }: HistoryFacts): Promise<boolean> {
    const { ids, names } = this.#clues;
    if (user && ids.includes(user.id)) {
      if (federationId) this.#learnIdentity(await this.#scopeOf(connection), federationId);
      for (const { field, from, to } of changes) {
        for (const name of NAMING_FIELDS.includes(field) ? [from, to] : []) this.#learnName(name);
      }
      return true;
    }
    const scopes = federationId && !user ? this.#scopesWith(federationId) : [];
    if (scopes.length > 0 && scopes.includes(await this.#scopeOf(connection))) return true;
    const text = foldCase(`${cause} ${quote(email)}`);
    return (
      ids.some((id) => id.length >= DISTINCTIVE_ID_LENGTH && cause.includes(id)) ||
      names.some((name) => text.includes(name))
    );
  }

  async #scopeOf(id: string): Promise<string> {
    const scope = this.#scopes.get(id) ?? (await readSetting(this.#table, 'connection', id))?.identityScope ?? id;
    this.#scopes.set(id, scope);
    return scope;
  }

  #scopesWith(federationId: string): string[] {
    const folded = foldCase(federationId);
    return this.#clues.identities.filter((known) => known.federationId === folded).map(({ scope }) => scope);
  }

  #learnIdentity(scope: string, federationId: string): void {
    if (!this.#scopesWith(federationId).includes(scope))
      this.#clues.identities.push({ scope, federationId: foldCase(federationId) });
  }

  #learnName(name: unknown): void {
    const quoted = typeof name === 'string' && foldCase(quote(name));
    if (quoted && !this.#clues.names.includes(quoted)) this.#clues.names.push(quoted);
  }
}

/** Scrubs the entries of the user's ID first, because those teach the matcher the person's former names. */
async function scrubHistory(
  table: Table,
  org: string,
  progress: ErasureProgress,
  matcher: PersonMatcher,
): Promise<void> {
  const { userId, clues } = progress;
  const scrubbing: Scrubbing = {
    org,
    concerns: (entry) => matcher.concerns(entry),
    onScrubbed: () => progress.logins++,
  };
  await scrubLoginsIn(table, loginsOf.user(org, userId), scrubbing, 'keep');
  const partitions = new Set(clues.names.map((quoted) => loginsOf.email(quoted.slice(1, -1))));
  const connections = new Set<string>();
  for (const { scope, federationId } of clues.identities) {
    for (const connection of await idsOfScope(table, org, scope)) {
      connections.add(connection);
      partitions.add(loginsOf.federationId(connection, federationId));
    }
  }
  for (const pk of partitions) await scrubLoginsIn(table, pk, scrubbing, 'delete');
  // No lookup leads to the names in a message that was never verified.
  for (const connection of connections) await scrubRings(table, connection, scrubbing);
}

/** Removes a user and their contact, and gives the contact's ID. */
function removeRecords(table: Table, org: string, userId: string, matcher: PersonMatcher): Promise<string | null> {
  return inDirectory(table, org, async (changeSet, transaction) => {
    const [user] = await Promise.all([changeSet.get('User', userId), removeGroups(transaction, { org, userId })]);
    const contact = await changeSet.get('Contact', user?.ContactId);
    matcher.learn(user, contact);
    if (user) await changeSet.remove('User', user.Id);
    if (user) dropPushedUser(transaction, org, user.Id);
    if (contact) await changeSet.remove('Contact', contact.Id);
    return contact?.Id ?? null;
  });
}

/**
 * The history is scrubbed before the records go, so that a killed run can be repeated with the same name, and again
 * afterwards, for logins that happened meanwhile.
 */
async function advance(table: Table, org: string, progress: ErasureProgress): Promise<void> {
  const { userId } = progress;
  const matcher = new PersonMatcher(table, progress.clues);
  const user = await inDirectory(table, org, async (changeSet) => {
    const stored = await changeSet.get('User', userId);
    matcher.learn(stored, await changeSet.get('Contact', stored?.ContactId));
    return stored;
  });
  if (progress.contactId === undefined) {
    await scrubHistory(table, org, progress, matcher);
    await scrubRefusedPushes(table, org, user);
    await dropTestSignIns(table, org, (connection, result) =>
      matcher.concerns({ connection, federationId: result.nameId, cause: JSON.stringify(result) }),
    );
    progress.contactId = await removeRecords(table, org, userId, matcher);
  }
  await Promise.all([
    sweepUser(table, org, userId),
    leaveGroups(table, org, userId),
    scrubRefusedPushes(table, org, user),
  ]);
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

/** Erases every user of an identity scope, and counts them. It throws `unfinished` if it has to be called again. */
export async function eraseUsersOfScope(table: Table, org: string, scope: string): Promise<number> {
  // A half-erased user may have left the scope already, so their progress is also stored under the scope's name. No
  // user's ID or username starts with a space.
  const reference = ` scope ${scope}`;
  const begun = await readErasure(table, org, reference);
  if (begun) await runErasure(table, org, begun.userId, reference);
  let erased = begun ? 1 : 0;
  for await (const { Id } of usersOfScope(table, org, scope)) {
    await runErasure(table, org, Id, reference);
    erased++;
  }
  return erased;
}
