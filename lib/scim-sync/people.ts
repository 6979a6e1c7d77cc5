import { quote } from '../base/text.ts';
import { mayReach } from '../model/access.ts';
import type { User } from '../model/records.ts';
import type { ConnectionSettings } from '../model/settings.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import type { UniqueKey } from '../provisioning/records/unique-keys.ts';
import { refuse, ScimError } from '../scim/errors.ts';
import { withFirstPrimaries } from '../scim/patch.ts';
import { resourceOfRecord } from '../scim/record-fields.ts';
import { type Complex, URNS, USER } from '../scim/schema.ts';
import { compact } from '../scim/values.ts';
import { readRecordItem } from '../store/records/directory.ts';
import { groupsIn, ownerOf, readMemberships } from '../store/scim/pushed-groups.ts';
import { type PushedUser, readPushedUser } from '../store/scim/pushed-users.ts';
import { Transaction } from '../store/table/transaction.ts';
import type { Push } from './context.ts';

/** One of the connection's users, with the resource that SCIM last pushed for them, if any. */
export interface Person {
  readonly user: User;
  readonly pushed?: PushedUser;
}

export const isDeleted = (user: User): boolean => user.ScimStatus === 'Deleted';

/** Whether SCIM has the user as inactive, or once had. The IdP may since have given their resource to a newcomer. */
export const hasBeenInactive = ({ user, pushed }: Person): boolean =>
  user.ScimStatus !== undefined && (!user.IsActive || pushed?.wasInactive === true);

/** Whether a user is one of the connection's people. Connections that share an `identityScope` share their people. */
export const belongsTo = (connection: ConnectionSettings, user: User | undefined): user is User =>
  mayReach(connection, { user });

/** Reads one of the connection's people, even a deleted one. Another connection's user is not found. */
export async function readPerson(
  { org, connection }: Push,
  transaction: Transaction,
  id: string,
): Promise<Person | undefined> {
  const [item, pushed] = await Promise.all([
    readRecordItem(transaction, org.id, 'User', id),
    readPushedUser(transaction, org.id, id),
  ]);
  const user = item?.record as User | undefined;
  return belongsTo(connection, user) ? { user, pushed: user.ScimStatus && pushed } : undefined;
}

/** The users who have a unique key, whichever connection they belong to. */
export async function holdersOf(changeSet: ChangeSet, key: UniqueKey | undefined): Promise<User[]> {
  const users = await Promise.all((key ? await changeSet.holders(key) : []).map(({ id }) => changeSet.get('User', id)));
  return users.filter((user) => user !== undefined);
}

export const nameTaken = (attribute: string, value: string, holder: User): ScimError =>
  new ScimError('uniqueness', `Another user has the ${attribute} ${quote(value)}.`, `It is ${holder.Id}.`);

export function noSuchUser(id: string): never {
  return refuse(404, `No user has the id ${quote(id)}.`);
}

export async function requirePerson(push: Push, transaction: Transaction, id: string): Promise<Person> {
  const person = await readPerson(push, transaction, id);
  return person && !isDeleted(person.user) ? person : noSuchUser(id);
}

/** A person's attributes, as far as a SCIM client may set them. */
export function attributesOf({ connection }: Push, { user, pushed }: Person): Complex {
  // Release 0.3 stored a resource with all the primary values that were sent.
  return { ...withFirstPrimaries(pushed?.resource ?? resourceOfRecord(connection, user)), active: user.IsActive };
}

/** A person's whole SCIM resource. Calls that share a `transaction` share their round trips. */
export async function userResource(
  push: Push,
  person: Person,
  withGroups: boolean,
  transaction = new Transaction(push.table),
): Promise<Complex> {
  const { org, connection, url } = push;
  const { user, pushed } = person;
  const attributes = attributesOf(push, person);
  const memberships = withGroups ? await readMemberships(transaction, org.id, user.Id) : undefined;
  const groups = await groupsIn(transaction, org.id, ownerOf(connection), memberships);
  const location = `${url}/Users/${encodeURIComponent(user.Id)}`;
  return {
    schemas: [URNS.user, ...USER.extensions.map(({ id }) => id).filter((id) => attributes[id])],
    id: user.Id,
    ...attributes,
    groups:
      groups.length > 0
        ? groups.map(({ id, displayName }) => ({ value: id, display: displayName, $ref: `${url}/Groups/${id}` }))
        : undefined,
    meta: compact(
      Object.entries({ resourceType: 'User', created: pushed?.created, lastModified: pushed?.lastModified, location }),
    ),
  };
}
