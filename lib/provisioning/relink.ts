import { sameEmail } from '../base/domains.ts';
import { quote } from '../base/text.ts';
import { mayReach } from '../model/access.ts';
import type { VerifiedAssertion } from '../model/assertion.ts';
import { relinksAt, type UserMove } from '../model/move.ts';
import { canSignIn, patched, type User } from '../model/records.ts';
import type { Connection, ConnectionSettings, Org } from '../model/settings.ts';
import { namedFields } from './claims/attributes.ts';
import { offeredEmails } from './claims/common-claims.ts';
import { ProvisioningError } from './errors.ts';
import type { ChangeSet } from './records/change-set.ts';
import { uniqueKey } from './records/unique-keys.ts';
import { findProfile, isEmail, parseFields, textsOf } from './records/values.ts';
import { NOT_MANAGED } from './scim-managed.ts';
import { CheckedUnitOfWork } from './unit-of-work.ts';

/** Who a login is during a connection's move, when a federation ID may be new, or may be an earlier IdP's. */

/** What the store knows of a connection's move. */
export interface MoveSource {
  readonly now: Date;
  ofUser(id: string): Promise<UserMove>;
  /** The identity scopes of all the connections of this connection's customer. */
  customerScopes(): Promise<readonly string[]>;
}

interface Login {
  readonly changeSet: ChangeSet;
  readonly org: Org;
  readonly connection: ConnectionSettings & Pick<Connection, 'move'>;
  readonly assertion: VerifiedAssertion;
  readonly federationId: string;
  readonly move: MoveSource;
}

/** A login, with the emails that the IdP sent as such, and the users whom the first of them leads to. */
interface Facts extends Login {
  readonly emails: readonly string[];
  readonly users: readonly User[];
  /** The first of `users`. Only the conditions after the one that counts them may use it. */
  readonly user: User;
}

interface Condition {
  readonly holds: (facts: Facts) => boolean | Promise<boolean>;
  /** What the login's history says if the condition does not hold. */
  readonly otherwise: string;
}

const isInScope = ({ connection, user }: Facts): boolean => mayReach(connection, { user });

/** A login with an unknown federation ID takes a user over only if all of these hold. */
export const RELINK_CONDITIONS: readonly Condition[] = [
  {
    holds: ({ connection, move }) => relinksAt(connection, move.now),
    otherwise: 'relinkByEmailUntil has passed or is not set',
  },
  {
    holds: ({ assertion }) => !assertion.unverifiedEmail,
    otherwise: 'the IdP marks the email as unverified',
  },
  {
    holds: ({ emails }) => emails.length === 1,
    otherwise: 'the IdP did not send exactly one email',
  },
  {
    holds: ({ connection, emails: [email] }) => !!connection.allow.emailDomains && mayReach(connection, { email }),
    otherwise: 'the email is outside allow.emailDomains',
  },
  {
    holds: ({ users }) => users.length === 1,
    otherwise: 'the email does not lead to exactly one user',
  },
  {
    holds: isInsideFence,
    otherwise: "the email's user is outside the fence",
  },
  {
    holds: async (facts) => isInScope(facts) || isUnlinked(facts.user) || (await isOfCustomer(facts)),
    otherwise: "the email's user belongs to a connection that is not this customer's",
  },
  {
    holds: (facts) => isInScope(facts) || findProfile(facts.org, facts.user.ProfileId)?.internal === false,
    otherwise: "the email's user has an internal profile",
  },
  {
    holds: (facts) => isInScope(facts) || !facts.user.ScimStatus,
    otherwise: "another connection's SCIM manages the email's user",
  },
  {
    holds: async ({ move, user }) => !(await move.ofUser(user.Id)).hasMoved,
    otherwise: "the email's user has already signed in or been relinked, and each user moves once",
  },
];

const isUnlinked = (user: User): boolean => !user.IdentityScope && !user.FederationIdentifier;

const isOfCustomer = async ({ move, user }: Facts): Promise<boolean> =>
  user.IdentityScope !== undefined && (await move.customerScopes()).includes(user.IdentityScope);

function isInsideFence({ changeSet, org, connection, federationId, user }: Facts): Promise<boolean> {
  return new CheckedUnitOfWork(changeSet, org, connection, federationId).admit(user).then(
    () => true,
    (error) => (error instanceof ProvisioningError ? false : Promise.reject(error)),
  );
}

/** The different emails that the IdP sent. Those that are `guessed` come from a NameID or a username. */
function emailsIn({ org, connection, assertion }: Login): { emails: string[]; guessed: boolean } {
  const named = namedFields(org, connection, assertion);
  const { emails, guessed } = offeredEmails(connection, assertion, named);
  // The user's and the contact's email can be sent apart. A list of thousands is not compared pair by pair.
  const all = [...emails, ...textsOf(named.get('Contact.Email'))];
  const [first] = all;
  return { emails: first ? [first, ...all.filter((email) => !sameEmail(email, first))] : [], guessed };
}

async function usersWithEmail(changeSet: ChangeSet, email: string): Promise<User[]> {
  const [named, contacts] = await Promise.all([
    changeSet.matches(uniqueKey.username(email)),
    changeSet.matches(uniqueKey.email(email)),
  ]);
  const ofContacts = await Promise.all(contacts.map(({ id }) => changeSet.holders(uniqueKey.userOfContact(id))));
  const ids = new Set([...named, ...ofContacts.flat()].map(({ id }) => id));
  return (await Promise.all([...ids].map((id) => changeSet.get('User', id)))).filter((user) => user !== undefined);
}

/** The user whom a login with an unknown federation ID may take over, or else why there is none. */
export async function findUserToRelink(login: Login): Promise<{ user?: User; whyNot?: string }> {
  const sent = emailsIn(login);
  const emails = sent.guessed ? [] : sent.emails;
  const [email] = emails;
  const users = email && isEmail(email) ? await usersWithEmail(login.changeSet, email) : [];
  const facts = { ...login, emails, users, user: users[0] as User };
  for (const { holds, otherwise } of RELINK_CONDITIONS)
    if (!(await holds(facts))) return { whyNot: `Nobody was relinked by email: ${otherwise}.` };
  return { user: facts.user };
}

/** A user with another identity. One IdP's pushes say nothing about them at another, so a new scope ends SCIM's part. */
export function withIdentity(user: User, { identityScope }: ConnectionSettings, federationId: string): User {
  const unmanaged = user.IdentityScope === identityScope ? {} : NOT_MANAGED;
  return patched(user, { ...unmanaged, IdentityScope: identityScope, FederationIdentifier: federationId });
}

/** Gives the user the login's federation ID. One who may not sign in is refused as they are. */
export async function takeOver({ changeSet, org, connection, federationId }: Login, user: User): Promise<User> {
  if (!canSignIn(user)) {
    const state = user.IsFrozen ? 'frozen' : 'inactive';
    throw new ProvisioningError(
      'USER_INACTIVE',
      'The user is not active.',
      `The email's user ${user.Id} is ${state}, and was not relinked.`,
    );
  }
  parseFields(org, 'User', 'update', { FederationIdentifier: federationId });
  const relinked = withIdentity(user, connection, federationId);
  await changeSet.put('User', relinked);
  return relinked;
}

/** Whether a user has the login's federation ID only by chance, from an earlier IdP that gave it to somebody else. */
export async function holdsFormerId(login: Login, user: User): Promise<boolean> {
  if (!login.connection.move?.hasFormerIds || (await login.move.ofUser(user.Id)).hasCurrentId) return false;
  const contact = await login.changeSet.get('Contact', user.ContactId);
  const stored = [user.Email, user.Username, contact?.Email].filter((email) => email !== undefined);
  const sent = login.assertion.unverifiedEmail ? [] : emailsIn(login).emails;
  return !sent.some((email) => stored.some((theirs) => sameEmail(theirs, email)));
}

/** Takes an earlier IdP's federation ID from a user, who can still move by email. SCIM would only send it again. */
export async function freeFederationId({ changeSet, federationId }: Login, holder: User): Promise<void> {
  if (holder.ScimStatus)
    throw new ProvisioningError(
      'MISMATCH_FEDERATION_ID',
      `A user with another email has the federation ID ${quote(federationId)}, perhaps from the former IdP.`,
      `SCIM manages that user, ${holder.Id}. Give them their federation ID at this IdP with "user relink", even if it is the same.`,
    );
  await changeSet.put('User', patched(holder, { FederationIdentifier: null }));
}
