import { quote, shorten } from '../base/text.ts';
import type { VerifiedAssertion } from '../model/assertion.ts';
import type { ConnectionSettings, Org } from '../model/settings.ts';
import { localName, NAME_ID, namedFields } from './claims/attributes.ts';
import { offeredEmails } from './claims/common-claims.ts';
import { federationIdOf } from './claims/federation-id.ts';
import { unlessRefused } from './errors.ts';
import type { Holder } from './records/unique-keys.ts';
import { textsOf } from './records/values.ts';

/** What a help desk needs beside a refusal's cause. Notes hold names of attributes, and no values. */

const MAX_LISTED = 60;

function arrived({ attributes, friendlyNames }: VerifiedAssertion): string {
  const names = Object.keys(attributes);
  const listed = names.slice(0, MAX_LISTED).map((name) => {
    const friendly = friendlyNames?.[name];
    const remarks = [friendly && `FriendlyName ${quote(friendly)}`, textsOf(attributes[name]).length === 0 && 'empty'];
    return quote(name) + (remarks.some(Boolean) ? ` (${remarks.filter(Boolean).join(', ')})` : '');
  });
  const more = names.length > MAX_LISTED ? ` and ${names.length - MAX_LISTED} more` : '';
  return `Attributes that arrived: ${listed.join(', ') || 'none'}${more}.`;
}

function missing(connection: ConnectionSettings, { attributes, friendlyNames }: VerifiedAssertion): string[] {
  const wanted = Object.entries({
    'federationId.attribute': connection.federationId.attribute,
    'profileByGroup.attribute': connection.profileByGroup?.attribute,
    'groups.attribute': connection.groups?.attribute,
    ...connection.attributes,
  });
  const loosely = (name = ''): string => localName(name).toLowerCase();
  return wanted.slice(0, MAX_LISTED).flatMap(([setting, name]) => {
    if (name === undefined || name === NAME_ID || attributes[name]) return [];
    const names = Object.keys(attributes);
    const friendly = names.find((other) => loosely(friendlyNames?.[other]) === loosely(name));
    const similar = names.find((other) => loosely(other) === loosely(name));
    const hint = friendly
      ? ` That is the FriendlyName of ${quote(friendly)}: map the Name instead.`
      : similar && ` ${quote(similar)} did, and names must match exactly.`;
    return [`${setting} is mapped to ${quote(name)}, which is missing: it did not arrive.${hint ?? ''}`];
  });
}

/** Entra ID asserts a guest's name in the host tenant, but by default pushes the name that they have at home. */
function asGuest(connection: ConnectionSettings, assertion: VerifiedAssertion): string[] {
  if (!/#EXT#@/i.test(unlessRefused(() => federationIdOf(connection, assertion)) ?? '')) return [];
  return [
    "This is a guest in Entra ID. If SCIM pushed them under another name, map originalUserPrincipalName to userName in Entra ID's provisioning.",
  ];
}

/** Writes the notes of a refusal. `namesakes` are the users who have the federation ID in another letter case. */
export function diagnose(
  connection: ConnectionSettings,
  assertion: VerifiedAssertion,
  namesakes: readonly Holder[],
): string[] {
  const byCase = namesakes
    .slice(0, 3)
    .map(
      ({ id }) =>
        `User ${id} has this federation ID in another letter case. If the IdP varies the case, set federationId.ignoreCase.`,
    );
  const unverified = assertion.unverifiedEmail
    ? ['The IdP marks the email as unverified, so it is used only with idp.trustEmail.']
    : [];
  return [
    ...byCase,
    ...unverified,
    ...asGuest(connection, assertion),
    ...missing(connection, assertion),
    arrived(assertion),
  ];
}

/** The email by which a help desk can find the attempts of a person who has no user. */
export function claimedEmail(
  org: Org,
  connection: ConnectionSettings,
  assertion: VerifiedAssertion,
): string | undefined {
  const lenient = { ...connection, unknownFields: 'ignore' as const };
  const named = unlessRefused(() => namedFields(org, lenient, assertion)) ?? new Map();
  const [email] = offeredEmails(connection, assertion, named).emails;
  return email && shorten(email, 320);
}
