import type { Patch, User } from '../../model/records.ts';
import type { ConnectionSettings, Fences, Org } from '../../model/settings.ts';
import { ProvisioningError } from '../errors.ts';
import { findProfile } from './values.ts';

const start = (text: unknown, length: number): string => [...String(text ?? '')].slice(0, length).join('');

/** What a new user gets for the fields that `given` leaves out. */
export function newUserDefaults(org: Org, given: Patch): Patch {
  const names = `${start(given.FirstName, 1)}${given.LastName}`.replace(/\s/g, '').toLowerCase();
  const defaults: Patch = {
    ...org.defaults,
    IsActive: true,
    Alias: start(names, 8),
    CommunityNickname: start(String(given.Username).split('@')[0], 40),
    PortalRole: given.ContactId ? 'Worker' : null,
  };
  return Object.fromEntries(Object.entries(defaults).filter(([name]) => (given[name] ?? null) === null));
}

/** A user with a contact is a customer, and must not get what is meant for staff. */
export function checkPortalUser(org: Org, user: User): void {
  if (!user.ContactId) return;
  const profile = findProfile(org, user.ProfileId);
  if (profile?.internal) {
    throw new ProvisioningError('INVALID_PORTAL_PROFILE', `User.ProfileId: "${profile.name}" is an internal profile.`);
  }
  if (user.UserRoleId) {
    throw new ProvisioningError('USER_CREATION_API_ERROR', 'User.Role is not for portal users: send User.PortalRole.');
  }
}

/** A connection's `allow` lists. With `byProfile`, an IdP that is fenced at all makes staff only if `profiles` lets it. */
export function allowedFor(org: Org, { provisioning, allow }: ConnectionSettings): Fences {
  if (provisioning !== 'byProfile' || allow.profiles || !Object.values(allow).some(Boolean)) return allow;
  return { ...allow, profiles: org.profiles.filter(({ internal }) => !internal).map(({ id }) => id) };
}
