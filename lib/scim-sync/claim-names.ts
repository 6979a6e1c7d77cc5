import { quote, sameText } from '../base/text.ts';
import { type Patch, patched, type User } from '../model/records.ts';
import type { ConnectionSettings } from '../model/settings.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { type UniqueKey, uniqueKey } from '../provisioning/records/unique-keys.ts';
import { isEmail } from '../provisioning/records/values.ts';
import { linkOf } from '../provisioning/scim-managed.ts';
import { refuse } from '../scim/errors.ts';
import { LIMITS } from '../scim/limits.ts';
import { MAX_USERNAME_LENGTH, madeUpUsername, type Names, sameLink } from './names.ts';
import { belongsTo, holdersOf, isDeleted, nameTaken } from './people.ts';

/** Frees the names that a pushed user needs from people who have left. Both functions give those people. */

const hasLeft = (connection: ConnectionSettings, user: User | undefined): user is User =>
  belongsTo(connection, user) && user.ScimStatus !== undefined && !user.IsActive;

/** Refuses a name that another user has, unless that user has left and SCIM no longer calls them by it. */
export async function claimNames(
  changeSet: ChangeSet,
  connection: ConnectionSettings,
  names: Names,
  self: User | undefined,
): Promise<User[]> {
  const leavers: User[] = [];
  const scope = connection.identityScope;
  const link = linkOf(connection);
  const claim = async (
    field: keyof Names & string,
    key: (value: string) => UniqueKey,
    attribute: string,
    patchToFree: () => Patch,
  ): Promise<void> => {
    const value = names[field] as string | undefined;
    if (value === undefined || value === self?.[field]) return;
    for (const holder of await holdersOf(changeSet, key(value))) {
      const isOther =
        holder.Id !== self?.Id && (field !== 'FederationIdentifier' || sameLink(connection, holder[field], value));
      if (!isOther) continue;
      const holdersScimName = attribute === 'userName' ? holder.ScimUserName : holder.ScimExternalId;
      if (!hasLeft(connection, holder) || (!isDeleted(holder) && sameText(holdersScimName ?? '', value)))
        throw nameTaken(attribute, value, holder);
      leavers.push(holder);
      await changeSet.put('User', patched(holder, patchToFree()));
    }
  };
  await claim(
    'ScimUserName',
    (value) => uniqueKey.scimUserName(scope, value),
    'userName',
    () => ({ ScimUserName: null }),
  );
  await claim(
    'FederationIdentifier',
    (value) => uniqueKey.federationId(scope, value),
    link,
    () => ({ FederationIdentifier: null }),
  );
  await claim('Username', uniqueKey.username, 'userName', () => ({ Username: madeUpUsername('former') }));

  const { ScimExternalId: id } = names;
  if (
    id &&
    id !== self?.ScimExternalId &&
    (await changeSet.holders(uniqueKey.scimExternalId(scope, id))).length >= LIMITS.sharersOfExternalId
  )
    refuse('uniqueness', `${LIMITS.sharersOfExternalId} users have the externalId ${quote(id)} already.`);
  return leavers;
}

/** Takes an email address from a leaver's contact, so that a newcomer who has it now is not matched to that contact. */
export async function claimEmail(
  changeSet: ChangeSet,
  connection: ConnectionSettings,
  email: string,
  self: User | undefined,
): Promise<User[]> {
  const leavers: User[] = [];
  for (const { id } of await changeSet.matches(uniqueKey.email(email))) {
    const [contact, [user]] = await Promise.all([
      changeSet.get('Contact', id),
      holdersOf(changeSet, uniqueKey.userOfContact(id)),
    ]);
    if (!contact || !hasLeft(connection, user) || user.Id === self?.Id) continue;
    await changeSet.put('Contact', patched(contact, { Email: null }));
    await changeSet.guard('User', user.Id);
    leavers.push(user);
  }
  const own = await changeSet.get('Contact', self?.ContactId);
  if (!own || own.Email !== undefined || !self?.ScimStatus) return leavers;
  // This user is a leaver who is back, and whose contact lost its address in the meantime.
  if ((await changeSet.matches(uniqueKey.email(email))).length > 0)
    refuse('uniqueness', `emails: another contact has ${quote(email)}.`);
  if (isEmail(email) && email.length <= MAX_USERNAME_LENGTH) await changeSet.put('Contact', { ...own, Email: email });
  return leavers;
}

/** A freeze goes with a name, since an IdP could otherwise lift it by deleting the user and pushing them again. */
export const freezeFrom = (leavers: readonly User[]): Patch =>
  leavers.some((leaver) => leaver.IsFrozen) ? { IsFrozen: true } : {};
