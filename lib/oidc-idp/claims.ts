import { sameEmail } from '../base/domains.ts';
import { quote } from '../base/text.ts';
import { mayReach } from '../model/access.ts';
import type { VerifiedAssertion } from '../model/assertion.ts';
import { isEntra, type OidcConnection } from '../model/oidc-idp.ts';
import { type Claims, groupsIn, isObject, textsIn } from './claim-values.ts';

/** Turns a provider's claims into the assertion that provisioning takes from every protocol. */

/** These claims describe the token and not the person. */
const OF_THE_TOKEN = 'aud azp exp iat nbf jti nonce at_hash c_hash s_hash sid aio rh uti _claim_names _claim_sources';
const LEFT_OUT = new Set(OF_THE_TOKEN.split(' '));
/** PingOne puts this text in an ID token in place of a long list, and has the list in userinfo. */
const TOO_LONG = '[SIZE_LIMIT_EXCEEDED]';
/** The attribute by which an assertion says that the person's groups were withheld. */
const GROUP_OVERAGE = 'groups.link';
const MAX_DEPTH = 3;
/** The inside of an object named `user` would pass for the fields that an IdP sets as `User.ProfileId`. */
const LIKE_A_FIELD = /(^|\/)\s*(user|contact|account)\s*\.[^/]*$/i;

/** Names what is inside an object with dots, as in `realm_access.roles`. */
function flattened(name: string, value: unknown, depth = 1): [string, string[]][] {
  if (!isObject(value)) return value === null || value === undefined ? [] : [[name, textsIn(value)]];
  if (depth === MAX_DEPTH || LIKE_A_FIELD.test(`${name}.`)) return [];
  return Object.entries(value).flatMap(([inner, innerValue]) => flattened(`${name}.${inner}`, innerValue, depth + 1));
}

const isTooLong = (value: unknown): boolean => textsIn(value).includes(TOO_LONG);

/** The ID token's claims, and from userinfo those that it lacks. */
function merged(claims: Claims, userinfo: Claims): Claims {
  const own = Object.entries(claims).filter(([, value]) => value !== null && !isTooLong(value));
  return { ...userinfo, ...Object.fromEntries(own) };
}

/** Whether the provider left out groups that the person has. That means unknown, and not none. */
function withholdsGroups(claims: Claims, all: Claims): boolean {
  const isElsewhere = (isObject(claims._claim_names) && 'groups' in claims._claim_names) || claims.hasgroups === true;
  if (isElsewhere && all.groups === undefined) return true;
  return Object.keys(claims).some((name) => isTooLong(claims[name]) && all[name] === undefined);
}

/** Why the groups in a claim are unknown, if they are. */
function whyUnknown(name: string, groups: string[] | undefined, claims: Claims, all: Claims): string | undefined {
  const elsewhere =
    'Have the IdP send them as a list of texts in another claim, and name that in groups.attribute or profileByGroup.attribute.';
  if (!groups) return `the claim ${quote(name)} has a shape that cannot be read. ${elsewhere}`;
  if (groups.length > 0)
    return LIKE_A_FIELD.test(name) && !(name in all)
      ? `an object with the name of a record holds them. ${elsewhere}`
      : undefined;
  const isDistributed = isObject(claims._claim_names) && name in claims._claim_names && all[name] === undefined;
  if (!isDistributed && !withholdsGroups(claims, all)) return undefined;
  return 'the IdP withheld them, a group overage. Entra ID does so for over 200 groups. Send only the groups assigned to the application, replace them with app roles, or push groups by SCIM.';
}

/** Reads the claims that the connection takes groups from, which may have more shapes than other claims. */
function groupClaims(
  { groups, profileByGroup }: OidcConnection,
  claims: Claims,
  all: Claims,
): { read: [string, string[]][]; unknown: [string, string][] } {
  const result: ReturnType<typeof groupClaims> = { read: [], unknown: [] };
  for (const name of new Set([groups?.attribute ?? [], profileByGroup?.attribute ?? []].flat())) {
    const names = groupsIn(all, name);
    const why = whyUnknown(name, names, claims, all);
    if (why) result.unknown.push([name, why]);
    else if (names && (names.length > 0 || name in all)) result.read.push([name, names]);
  }
  return result;
}

/** The addresses that the provider marks as unverified. Entra ID has `xms_edov` in place of `email_verified`. */
function unverifiedEmails(claims: Claims, userinfo: Claims): string[] {
  const marks = ({ email_verified, xms_edov }: Claims): boolean =>
    textsIn([email_verified, xms_edov]).some((text) => /^(false|0)$/i.test(text));
  return [
    ...(marks(claims) ? textsIn(claims.email ?? userinfo.email) : []),
    ...(marks(userinfo) ? textsIn(userinfo.email ?? claims.email) : []),
  ];
}

export function assertionOf(
  id: string,
  connection: OidcConnection,
  claims: Claims,
  userinfo: Claims,
): VerifiedAssertion {
  const issuer = String(claims.iss);
  const all = merged(claims, userinfo);
  // An admin sets Entra ID's user principal name. Elsewhere people may choose their username, so it proves no address.
  const upn = isEntra(issuer) ? (all.upn ?? all.preferred_username) : undefined;
  const overage = withholdsGroups(claims, all) && { [GROUP_OVERAGE]: 'withheld' };
  const marked = unverifiedEmails(claims, userinfo);
  const trusts = connection.idp.oidc.trustEmail && connection.allow.emailDomains;
  const unusable = marked.filter((email) => !(trusts && mayReach(connection, { email: email.trim() })));
  const isUsable = (text: string): boolean => !unusable.some((email) => sameEmail(email.trim(), text.trim()));
  const groups = groupClaims(connection, claims, all);
  const attributes = Object.entries({ ...all, upn: upn ?? all.upn, ...overage })
    .filter(([name]) => !LEFT_OUT.has(name))
    .flatMap(([name, value]) => flattened(name, value))
    .concat(groups.read)
    .map(([name, values]) => [name, values.filter(isUsable)]);
  // Entra ID's `sub` changes with the app registration, and its `oid` does not.
  const subject = isEntra(issuer) ? claims.oid : claims.sub;
  return {
    id,
    issuer,
    issueInstant: new Date(Number(claims.iat) * 1000),
    nameId: typeof subject === 'string' ? subject : null,
    attributes: Object.setPrototypeOf(Object.fromEntries(attributes), null),
    unknownGroups: new Map(groups.unknown),
    unverifiedEmail: marked.length > 0 || undefined,
    emailStandIns: marked.length > 0 ? [] : textsIn(upn),
    authnInstant: typeof claims.auth_time === 'number' ? new Date(claims.auth_time * 1000) : undefined,
    authnContextClassRef: typeof claims.acr === 'string' ? claims.acr : undefined,
    sessionIndex: typeof claims.sid === 'string' ? claims.sid : undefined,
  };
}
