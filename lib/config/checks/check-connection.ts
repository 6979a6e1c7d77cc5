import type { z } from 'zod';
import { canonicalDomain, isPublicMailDomain } from '../../base/domains.ts';
import { quote } from '../../base/text.ts';
import { dayAfter, MAX_RELINK_DAYS } from '../../model/move.ts';
import type { ConnectionSettings, Org } from '../../model/settings.ts';
import { findPermissionSet, mayGrant, notAPermissionSet } from '../../provisioning/permission-sets.ts';
import { type Field, fieldAtPath, findField, pathOf } from '../../provisioning/records/fields.ts';
import type { Report } from '../file/problems.ts';
import type { connectionSchema } from '../file/schema.ts';
import { checkValue } from './check-org.ts';

type Input = Omit<z.output<typeof connectionSchema>, 'idp'>;

function checkPermissionSets(input: Input, org: Org, report: Report): void {
  input.allow.permissionSets?.forEach((name, index) => {
    if (!findPermissionSet(org, name)) report.at('allow', 'permissionSets', index).add(notAPermissionSet(name));
  });
  for (const [group, names] of Object.entries(input.permissionSetsByGroup ?? {})) {
    for (const [index, name] of names.entries()) {
      const place = report.at('permissionSetsByGroup', group, index);
      const set = findPermissionSet(org, name);
      if (!set) place.add(notAPermissionSet(name));
      else if (!mayGrant(org, input, set) && (input.allow.permissionSets || !input.customer))
        place.warn(`${quote(name)} is outside allow.permissionSets, so it is never granted`);
    }
  }
  if (input.permissionSetsByGroup && !input.groups)
    report
      .at('permissionSetsByGroup')
      .warn('sees only the groups that SCIM pushes, since the connection has no groups');
}

function checkRelinking({ relinkByEmailUntil: until, allow, console: roles }: Input, report: Report): void {
  if (until === undefined) return;
  const latest = dayAfter(new Date(), MAX_RELINK_DAYS);
  if (until > latest) report.add(`must be at most ${MAX_RELINK_DAYS} days ahead, so ${latest} or earlier`);
  if (!allow.emailDomains) report.add("needs allow.emailDomains, since only a domain's owner can vouch for an email");
  if (roles) report.add("cannot be used with console, since an email must not be enough to take an operator's user");
}

/**
 * `namesOwnScope` marks an entry that gives its own ID as its identity scope, which otherwise looks like the default.
 */
export type CheckedConnection = ConnectionSettings & { readonly namesOwnScope?: true };

/** Checks a connection against its org, and gives every field its stored spelling. */
export function checkConnection(input: Input, org: Org, report: Report): CheckedConnection {
  const field = (path: string, place: Report): Field | undefined =>
    fieldAtPath(org, path) ??
    place.add(`"${path}" is not a field. Fields look like User.Email, and custom ones must be declared`);
  const byField = (key: 'attributes' | 'defaults'): Record<string, string> => {
    const entries = new Map<string, string>();
    for (const [path, value] of Object.entries(input[key])) {
      const place = report.at(key, path);
      const found = field(path, place);
      if (!found) continue;
      if (entries.has(pathOf(found))) place.add(`names ${pathOf(found)} a second time`);
      if (key === 'defaults') checkValue(org, found, String(value), place);
      entries.set(pathOf(found), String(value));
    }
    return Object.fromEntries(entries);
  };

  input.allow.emailDomains?.forEach((domain, index) => {
    const place = report.at('allow', 'emailDomains', index);
    if (!/^[a-z\d_.-]{1,253}$/.test(canonicalDomain(domain)))
      place.warn(`${quote(domain)} is not one domain name, so no address will have it`);
    if (isPublicMailDomain(domain))
      place.warn(`${quote(domain)} is a public mail domain, so everyone with an address there is led to this IdP`);
  });

  const profile = findField(org, 'User', 'ProfileId');
  input.allow.profiles?.forEach((name, index) => {
    checkValue(org, profile, name, report.at('allow', 'profiles', index));
  });
  input.profileByGroup?.rules.forEach((rule, index) => {
    checkValue(org, profile, rule.profile, report.at('profileByGroup', 'rules', index, 'profile'));
  });
  checkPermissionSets(input, org, report);
  checkRelinking(input, report.at('relinkByEmailUntil'));
  if (input.console && !(input.groups && (input.groups.attribute ?? input.profileByGroup)))
    report.at('console').add("needs groups.attribute, since an operator's role comes from their groups");
  const insertOnly = input.insertOnly
    .flatMap((path, index) => field(path, report.at('insertOnly', index)) ?? [])
    .map(pathOf);
  if (input.profileByGroup && insertOnly.includes('User.ProfileId')) {
    report.at('insertOnly').add('cannot hold User.ProfileId, since profileByGroup sets it at every login');
  }
  return {
    ...input,
    identityScope: input.identityScope ?? input.id,
    ...(input.identityScope === input.id && { namesOwnScope: true }),
    attributes: byField('attributes'),
    defaults: byField('defaults'),
    insertOnly,
  };
}
