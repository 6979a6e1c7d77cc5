import { matchForm, quote } from '../../base/text.ts';
import type { VerifiedAssertion } from '../../model/assertion.ts';
import type { ConnectionSettings } from '../../model/settings.ts';
import { ProvisioningError } from '../errors.ts';
import { textsOf } from '../records/values.ts';

/** The limit on a user's groups, as JSON. The list is stored in one item, and DynamoDB takes 400 KB an item. */
export const MAX_GROUPS_BYTES = 256 * 1024;

/** Over SAML, Entra ID sends a `groups.link` attribute in place of the groups of someone who has over 150. */
function overageIn({ attributes }: VerifiedAssertion): string | undefined {
  const name = Object.keys(attributes).find((one) => /(^|\/)groups\.link$/i.test(one));
  return (
    name &&
    `Entra ID sent ${quote(name)} in their place, a group overage (over 150 groups). ` +
      'In Entra ID, send only the groups assigned to the application, filter the groups claim, replace it with app roles, or push groups by SCIM.'
  );
}

/** The groups that SCIM has put someone in. Undefined where it says nothing of their groups. */
export type PushedGroups = readonly string[] | undefined;

/** The sorted groups in one attribute. An absent attribute means no groups, unless the IdP withheld it. */
function groupsOf(
  connection: ConnectionSettings,
  assertion: VerifiedAssertion,
  attribute: string,
  pushed: PushedGroups,
): string[] {
  const separator = connection.groups?.separator;
  const values = assertion.attributes[attribute] ?? [];
  const groups = textsOf(separator ? values.flatMap((value) => value.split(separator)) : values).sort();
  const unknown = assertion.unknownGroups?.get(attribute) ?? (groups.length === 0 && overageIn(assertion));
  if (!unknown || pushed) return groups;
  throw new ProvisioningError('PROFILE_NAME_LOOKUP_ERROR', `The person's groups are unknown: ${unknown}`);
}

/** What a login stores for the `groups` claim. Undefined if the connection gives none. */
export function claimedGroups(
  connection: ConnectionSettings,
  assertion: VerifiedAssertion,
  pushed: PushedGroups,
): string[] | undefined {
  const attribute = connection.groups && (connection.groups.attribute ?? connection.profileByGroup?.attribute);
  if (!attribute) return undefined;
  const groups = groupsOf(connection, assertion, attribute, pushed);
  if (Buffer.byteLength(JSON.stringify(groups)) <= MAX_GROUPS_BYTES) return groups;
  throw new ProvisioningError(
    'USER_CREATION_API_ERROR',
    `The names of the ${groups.length} groups take over ${MAX_GROUPS_BYTES / 1024} KiB. Have the IdP send fewer.`,
  );
}

/** The rules of `profileByGroup` that these groups meet, in their order. */
function rulesMet(
  { profileByGroup }: ConnectionSettings,
  groups: readonly string[],
): NonNullable<ConnectionSettings['profileByGroup']>['rules'] {
  const held = new Set(groups.map(matchForm));
  return profileByGroup?.rules.filter(({ group }) => held.has(matchForm(group))) ?? [];
}

export const profileAmong = (connection: ConnectionSettings, groups: readonly string[]): string | undefined =>
  rulesMet(connection, groups)[0]?.profile ?? connection.defaults['User.ProfileId'];

export function profileForGroups(
  connection: ConnectionSettings,
  assertion: VerifiedAssertion,
  pushed: PushedGroups,
): string | undefined {
  if (!connection.profileByGroup) return undefined;
  const { attribute, rules } = connection.profileByGroup;
  const groups = [...groupsOf(connection, assertion, attribute, pushed), ...(pushed ?? [])];
  const profile = profileAmong(connection, groups);
  if (profile) return profile;
  const shown =
    groups.slice(0, 30).map(quote).join(', ') + (groups.length > 30 ? ` and ${groups.length - 30} more` : '');
  const known = new Set(rules.map(({ group }) => matchForm(group)));
  const isJoined = groups.some((name) => name.split(/[,;|]/).some((part) => known.has(matchForm(part))));
  throw new ProvisioningError(
    'PROFILE_NAME_LOOKUP_ERROR',
    `No group in the attribute ${quote(attribute)} gives a profile.`,
    `The groups that arrived: ${shown || 'none'}.${isJoined ? ' One value seems to hold several: set groups.separator.' : ''}`,
  );
}

export interface AssertedGroups {
  readonly groups?: string[];
  readonly profileGroups?: string[];
}

/** What a login that has passed the rules keeps of its assertion's groups. An overage has been dealt with by then. */
export function assertedGroups(connection: ConnectionSettings, assertion: VerifiedAssertion): AssertedGroups {
  const attribute = connection.profileByGroup?.attribute;
  const met =
    attribute === undefined ? undefined : rulesMet(connection, groupsOf(connection, assertion, attribute, []));
  return { groups: claimedGroups(connection, assertion, []), profileGroups: met?.map(({ group }) => group) };
}
