import type { User } from '../model/records.ts';
import type { ConnectionSettings, Org } from '../model/settings.ts';
import { findField } from '../provisioning/records/fields.ts';
import { InvalidValue, isEmail, parseValue } from '../provisioning/records/values.ts';
import { linkOf } from '../provisioning/scim-managed.ts';
import { findPath, type Path, valuesAt } from './paths.ts';
import { type Complex, URNS, USER } from './schema.ts';
import { compact, withPlainValue } from './values.ts';

/** Maps a SCIM user to the fields of the records, and back. docs/scim.md has the same table. */

export interface SentField {
  /** The record field, like `User.Title`. */
  readonly field: string;
  readonly attribute: string;
  readonly value: string;
}

type Reader = (resource: Complex) => unknown;

const at = (attribute: string): Reader => {
  const path = findPath(USER, attribute) as Path;
  return (resource) => valuesAt(resource, path)[0];
};

const listed = (resource: Complex, name: string): readonly Complex[] => (resource[name] ?? []) as readonly Complex[];
const ofType =
  (type: string) =>
  (value: Complex): boolean =>
    String(value.type).toLowerCase() === type;

/** The primary value, else the one for work, else the first. */
function main(values: readonly Complex[]): Complex | undefined {
  return values.find(({ primary }) => primary) ?? values.find(ofType('work')) ?? values[0];
}

export const emailOf = (resource: Complex): string | undefined =>
  main(listed(resource, 'emails').filter(({ value }) => value))?.value as string | undefined;

type Row = readonly [attribute: string, read: Reader, ...fields: string[]];

const plain = (attribute: string, ...fields: string[]): Row => [attribute, at(attribute), ...fields];
const both = (name: string): string[] => [`User.${name}`, `Contact.${name}`];
const locale = (attribute: string, field: string): Row => [
  attribute,
  // `preferredLanguage` is an Accept-Language list, and Salesforce writes en_US.
  (resource) => (resource[attribute] as string | undefined)?.split(/[,;]/)[0]?.replaceAll('-', '_'),
  field,
];
const phone = (type: string, name: string): Row => [
  `phoneNumbers[type eq "${type}"].value`,
  (resource) => listed(resource, 'phoneNumbers').find(ofType(type))?.value,
  ...both(name),
];
const address = (part: string, name: string): Row => [
  `addresses.${part}`,
  (resource) => main(listed(resource, 'addresses'))?.[part],
  `User.${name}`,
  `Contact.Mailing${name}`,
];

export const MANAGER = `${URNS.enterprise}:manager.value`;

const ROWS: readonly Row[] = [
  ['emails', emailOf, ...both('Email')],
  plain('name.givenName', ...both('FirstName')),
  plain('name.familyName', ...both('LastName')),
  plain('name.middleName', ...both('MiddleName')),
  plain('name.honorificSuffix', ...both('Suffix')),
  plain('name.honorificPrefix', 'Contact.Salutation'),
  plain('nickName', 'User.CommunityNickname'),
  plain('title', ...both('Title')),
  plain('timezone', 'User.TimeZoneSidKey'),
  locale('locale', 'User.LocaleSidKey'),
  locale('preferredLanguage', 'User.LanguageLocaleKey'),
  phone('work', 'Phone'),
  phone('mobile', 'MobilePhone'),
  phone('fax', 'Fax'),
  address('streetAddress', 'Street'),
  address('locality', 'City'),
  address('region', 'State'),
  address('postalCode', 'PostalCode'),
  address('country', 'Country'),
  plain(`${URNS.enterprise}:employeeNumber`, 'User.EmployeeNumber'),
  plain(`${URNS.enterprise}:organization`, 'User.CompanyName'),
  plain(`${URNS.enterprise}:division`, 'User.Division'),
  plain(`${URNS.enterprise}:department`, ...both('Department')),
  plain(MANAGER, 'User.ManagerId'),
  plain(`${URNS.external}:accountId`, 'Contact.AccountId'),
  plain(`${URNS.external}:contactId`, 'User.ContactId'),
];

/** The profile or role that a list grants. IdPs list their own roles too, so only one that the org knows counts. */
function granted(org: Org, resource: Complex, attribute: string, name: string): SentField[] {
  const field = findField(org, 'User', name);
  const isKnown = ({ value }: Complex): boolean => {
    try {
      return field !== undefined && typeof value === 'string' && parseValue(org, field, value.trim()) !== undefined;
    } catch (error) {
      if (error instanceof InvalidValue) return false;
      throw error;
    }
  };
  const value = main(listed(resource, attribute).map(withPlainValue).filter(isKnown))?.value;
  return value ? [{ field: `User.${name}`, attribute, value: String(value) }] : [];
}

/** The fields that a resource has values for. */
export function sentFields(org: Org, resource: Complex, hasContact: boolean): SentField[] {
  const direct = ROWS.flatMap(([attribute, read, ...fields]) => {
    const value = String(read(resource) ?? '').trim();
    return value ? fields.map((field) => ({ field, attribute, value })) : [];
  });
  return [
    ...direct.filter(({ field }) => hasContact || !field.includes('Contact')),
    ...granted(org, resource, 'entitlements', 'ProfileId'),
    ...granted(org, resource, 'roles', hasContact ? 'PortalRole' : 'UserRoleId'),
  ];
}

/** Guesses an email and a last name for a new person, since SCIM requires only `userName` and a record needs more. */
export function guessedFields(resource: Complex, username: string): Record<'Email' | 'LastName', string> {
  const userName = String(resource.userName).trim();
  const names = [at('name.formatted')(resource), resource.displayName, at('name.givenName')(resource), userName];
  const name = String(names.find((text) => String(text ?? '').trim())).trim();
  return {
    Email: isEmail(userName) && userName.length <= 80 ? userName : username,
    LastName: [...name].slice(0, 80).join(''),
  };
}

/** The SCIM resource of a user who signed in or was imported, and for whom nothing has been pushed. */
export function resourceOfRecord(connection: ConnectionSettings, user: User): Complex {
  const linked = { userName: user.Username, [linkOf(connection)]: user.FederationIdentifier ?? user.Username };
  const known = user.ScimUserName ? { userName: user.ScimUserName, externalId: user.ScimExternalId } : linked;
  const name = compact(Object.entries({ givenName: user.FirstName, familyName: user.LastName }));
  return (
    compact(Object.entries({ ...known, name, emails: [{ value: user.Email, type: 'work', primary: true }] })) ?? {}
  );
}
