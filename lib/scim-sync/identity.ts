import { sameEmail } from '../base/domains.ts';
import { sameText } from '../base/text.ts';
import type { User } from '../model/records.ts';
import type { Connection, ConnectionSettings } from '../model/settings.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import { isNamed, linkOf } from '../provisioning/scim-managed.ts';
import { refuse, ScimError } from '../scim/errors.ts';
import { emailOf } from '../scim/record-fields.ts';
import type { Complex } from '../scim/schema.ts';
import type { IdentityQuestion } from '../store/scim/pushed-users.ts';
import { type Names, sameLink, textOf } from './names.ts';
import { belongsTo, hasBeenInactive, holdersOf, isDeleted, nameTaken, type Person } from './people.ts';

/** Decides who a pushed resource is. The rows are those of the table "Who is who" in docs/scim.md, in its order. */

interface Verdict {
  /** The stored user whom the resource means. A new person has none. */
  readonly user?: User;
  /** Other users that logins made for the same person. They are to be deleted. */
  readonly duplicates?: readonly User[];
  readonly refusal?: ScimError;
  /** What to ask support, beside the refusal. */
  readonly question?: IdentityQuestion;
}

interface Row<Facts> {
  readonly when: string;
  /** Gives a verdict if the row applies. */
  readonly decide: (facts: Facts) => Verdict | false | undefined;
}

/** A POST, with the connection's users who have one of its names. */
export interface Post {
  readonly connection: ConnectionSettings;
  readonly userName: string;
  readonly email?: string;
  readonly byUserName: readonly User[];
  readonly byExternalId: readonly User[];
  /** A user whose federation ID is spelled exactly as it was sent comes first. */
  readonly byFederationId: readonly User[];
  readonly byUsernameField: readonly User[];
}

/** A PUT or a PATCH, with the addressed user's attributes before and after it. */
export interface Change extends Person {
  readonly before: Complex;
  readonly after: Complex;
  /** Whether the request itself sets an attribute. */
  readonly says: (attribute: string) => boolean;
  readonly names: Names;
  readonly question?: IdentityQuestion;
}

const means = (user: User | undefined): Verdict | undefined => user && { user };

const POST_ROWS: readonly Row<Post>[] = [
  {
    when: 'SCIM already manages a user with the `userName`',
    decide({ userName, byUserName, byUsernameField }) {
      // SCIM shows a user whom it has not named under their Username, so that name is taken too.
      const unnamed = byUsernameField.filter((user) => user.ScimStatus && !isNamed(user));
      const holder = [...byUserName, ...unnamed].find((user) => !isDeleted(user));
      return holder && { refusal: nameTaken('userName', userName, holder) };
    },
  },
  {
    when: 'Someone who signed in or was imported has the federation ID or, when linking by `userName`, the username',
    decide: (post) => means([...post.byFederationId, ...post.byUsernameField].find((user) => !user.ScimStatus)),
  },
  {
    when: 'A deleted user has the `externalId`, and also the `userName` or the email',
    decide({ userName, email = '', byExternalId }) {
      const deleted = byExternalId.filter(isDeleted);
      // Entra ID renames someone before it deletes them, and their federation ID is then the name that they had.
      const hadName = (user: User): boolean =>
        [user.ScimUserName, user.FederationIdentifier].some((name) => sameText(name ?? '', userName));
      return means(deleted.find(hadName) ?? deleted.find((user) => sameText(user.Email, email)));
    },
  },
  {
    when: 'The connection links by `externalId`, and a deleted user is the only one who has it',
    decide: ({ connection, byExternalId }) =>
      linkOf(connection) === 'externalId' && byExternalId.length === 1 && means(byExternalId.find(isDeleted)),
  },
  { when: 'Otherwise', decide: () => ({}) },
];

function fullNameOf(resource: Complex): string | undefined {
  const name = (resource.name ?? {}) as Complex;
  const parts = [textOf(name, 'givenName'), textOf(name, 'familyName')].filter(Boolean);
  return parts.join(' ') || textOf(name, 'formatted') || textOf(resource, 'displayName');
}

/** Whether a push keeps the `userName`, as an IdP does that found the user by it, and describes somebody else. */
function describesAnother({ before, after }: Change): boolean {
  const [oldId, newId] = [before, after].map((resource) => textOf(resource, 'externalId'));
  const [oldName, newName] = [before, after].map(fullNameOf);
  if (!oldId || !newId || !oldName || !newName) return false;
  return sameText(String(before.userName), String(after.userName)) && oldId !== newId && !sameText(oldName, newName);
}

const askSupport = ({ Id }: User): ScimError =>
  new ScimError(
    'uniqueness',
    "This user has been inactive, and had another externalId and another name. The application's support must say whether it is the same person.",
    `Run "user resolve ${Id} --as same-person" or "--as new-person", and have the IdP retry.`,
  );

const CHANGE_ROWS: readonly Row<Change & { readonly byFederationId: readonly User[] }>[] = [
  {
    when: 'The user has ever been inactive and keeps their `userName`, but both the `externalId` and the name differ',
    decide(change) {
      const { user, after, question } = change;
      const externalId = textOf(after, 'externalId') ?? '';
      const isApproved = question?.samePerson && question.externalId === externalId;
      const applies = hasBeenInactive(change) && describesAnother(change) && !isApproved;
      return applies && { refusal: askSupport(user), question: { externalId } };
    },
  },
  {
    when: "Support has yet to answer about the user, and the request does not send the user's own `externalId`",
    decide({ user, before, after, says, question }) {
      const isOwn = says('externalId') && before.externalId === after.externalId;
      return question && !question.samePerson && !isOwn && { refusal: askSupport(user) };
    },
  },
  {
    when: 'The request changes the federation ID to that of someone whom SCIM does not manage',
    decide({ user, byFederationId }) {
      const duplicates = byFederationId.filter((other) => other.Id !== user.Id && !other.ScimStatus);
      return duplicates.length > 0 && { user, duplicates };
    },
  },
  { when: 'Otherwise', decide: ({ user }) => ({ user }) },
];

export const IDENTITY_ROWS: readonly string[] = [...POST_ROWS, ...CHANGE_ROWS].map(({ when }) => when);

function firstVerdict<Facts>(rows: readonly Row<Facts>[], facts: Facts): Verdict {
  return rows.map(({ decide }) => decide(facts)).find(Boolean) as Verdict;
}

export async function usersSigningInAs(
  changeSet: ChangeSet,
  connection: ConnectionSettings,
  id: string,
): Promise<User[]> {
  const holders = await holdersOf(changeSet, uniqueKey.federationId(connection.identityScope, id));
  return holders
    .filter((user) => belongsTo(connection, user) && sameLink(connection, user.FederationIdentifier, id))
    .sort((a, b) => Number(b.FederationIdentifier === id) - Number(a.FederationIdentifier === id));
}

export async function readPost(
  changeSet: ChangeSet,
  connection: ConnectionSettings & Pick<Connection, 'move'>,
  resource: Complex,
): Promise<Post> {
  const scope = connection.identityScope;
  const link = linkOf(connection);
  const userName = textOf(resource, 'userName') ?? '';
  const externalId = textOf(resource, 'externalId');
  const federationId =
    textOf(resource, link) ?? refuse('invalidValue', `${link} is required, since it is the federation ID.`);
  const keys = [
    uniqueKey.scimUserName(scope, userName),
    externalId === undefined ? undefined : uniqueKey.scimExternalId(scope, externalId),
    link === 'userName' ? uniqueKey.username(userName) : undefined,
  ];
  const [byFederationId, byUserName = [], byExternalId = [], byUsernameField = []] = await Promise.all([
    usersSigningInAs(changeSet, connection, federationId),
    ...keys.map(async (key) => (await holdersOf(changeSet, key)).filter((user) => belongsTo(connection, user))),
  ]);
  const email = emailOf(resource);
  // After a change of IdP, the user who has this federation ID may have got it from the former one.
  const isThem = (user: User): boolean =>
    !connection.move?.hasFormerIds ||
    [user.Email, user.Username].some((theirs) => [email ?? '', userName].some((sent) => sameEmail(theirs, sent)));
  return {
    connection,
    userName,
    email,
    byUserName,
    byExternalId,
    byFederationId: byFederationId.filter(isThem),
    byUsernameField,
  };
}

export const whoIsPosted = (post: Post): Verdict => firstVerdict(POST_ROWS, post);

/** The users who already sign in under the federation ID that a change gives the addressed user, if it is a new one. */
export async function usersUnderNewName(
  changeSet: ChangeSet,
  connection: ConnectionSettings,
  { user, after, names }: Pick<Change, 'user' | 'after' | 'names'>,
): Promise<User[]> {
  // This is read from the resource, since an inactive user takes their new federation ID only once they are active.
  const id = names.linked ? textOf(after, linkOf(connection)) : undefined;
  const isNew = id !== undefined && !sameLink(connection, user.FederationIdentifier, id);
  return isNew ? usersSigningInAs(changeSet, connection, id) : [];
}

export async function whoIsChanged(
  changeSet: ChangeSet,
  connection: ConnectionSettings,
  change: Change,
): Promise<Verdict> {
  const byFederationId = await usersUnderNewName(changeSet, connection, change);
  return firstVerdict(CHANGE_ROWS, { ...change, byFederationId });
}
