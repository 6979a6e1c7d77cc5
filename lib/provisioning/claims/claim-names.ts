import type { Attributes } from '../../model/assertion.ts';
import { textsOf } from '../records/values.ts';

const WS = 'http://schemas.xmlsoap.org/ws/2005/05/identity/claims/';
const LDAP = 'urn:mace:dir:attribute-def:';

/** The names that IdPs use out of the box, the preferred one first. */
const NAMES = {
  email: [
    'email',
    'mail',
    'emailaddress',
    `${WS}emailaddress`,
    'urn:oid:0.9.2342.19200300.100.1.3',
    'urn:oid:1.2.840.113549.1.9.1',
    `${LDAP}mail`,
    'http://schemas.xmlsoap.org/claims/emailaddress',
  ],
  username: [
    'username',
    'upn',
    'userprincipalname',
    `${WS}upn`,
    'edupersonprincipalname',
    'urn:oid:1.3.6.1.4.1.5923.1.1.1.6',
    `${LDAP}edupersonprincipalname`,
  ],
  firstName: ['firstname', 'givenname', `${WS}givenname`, 'urn:oid:2.5.4.42', `${LDAP}givenname`],
  lastName: ['lastname', 'surname', 'sn', 'familyname', `${WS}surname`, 'urn:oid:2.5.4.4', `${LDAP}sn`],
  /** Entra ID puts the user principal name in this claim, and AD FS a name of any kind. */
  name: [`${WS}name`],
  displayName: [
    'displayname',
    'http://schemas.microsoft.com/identity/claims/displayname',
    'urn:oid:2.16.840.1.113730.3.1.241',
    `${LDAP}displayname`,
    'fullname',
    'name',
    'cn',
    'commonname',
    'urn:oid:2.5.4.3',
    `${LDAP}cn`,
    'http://schemas.xmlsoap.org/claims/commonname',
  ],
};

type StandardClaims = Readonly<Record<keyof typeof NAMES, readonly string[]>>;

const simplify = (name: string): string => name.toLowerCase().replace(/[ _-]/g, '');

/** Each claim's values, in an order that does not depend on the order in which the IdP sent anything. */
export function standardClaims(attributes: Attributes): StandardClaims {
  const sent = new Map<string, string[]>();
  for (const [name, values] of Object.entries(attributes))
    sent.set(simplify(name), [...(sent.get(simplify(name)) ?? []), ...values]);
  const valuesOf = (names: string[]): string[] =>
    textsOf(names.flatMap((name) => textsOf(sent.get(simplify(name))).sort()));
  const entries = Object.entries(NAMES).map(([claim, names]) => [claim, valuesOf(names)]);
  return Object.fromEntries(entries);
}
