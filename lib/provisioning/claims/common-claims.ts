import { sameEmail } from '../../base/domains.ts';
import { matchForm, sameText } from '../../base/text.ts';
import type { VerifiedAssertion } from '../../model/assertion.ts';
import type { Contact, User } from '../../model/records.ts';
import type { ConnectionSettings } from '../../model/settings.ts';
import { allowsEmail } from '../fences.ts';
import { fieldAtPath } from '../records/fields.ts';
import { isEmail, textsOf } from '../records/values.ts';
import { standardClaims } from './claim-names.ts';

/** Field path → the values that the IdP sent under a Salesforce name or a mapped one. */
type NamedFields = ReadonlyMap<string, readonly string[]>;

/** What is stored about the person, which decides among several values. */
export interface KnownPerson {
  readonly user?: User;
  /** The person's contact, or the one that a new person is about to be given. */
  readonly contact?: Contact;
  /** Emails that lead to somebody else's contact. */
  readonly foreignEmails?: readonly string[];
}

type Field = 'Email' | 'FirstName' | 'LastName';

const fits = (path: string, text: string): boolean =>
  [...text].length <= (fieldAtPath({ customFields: {} }, path)?.maxLength ?? 0);

/** Moves the values that pass `test` to the front. The others stay, so that an error can name one. */
const preferring = (values: readonly string[], test: (value: string) => boolean): string[] => [
  ...values.filter(test),
  ...values.filter((value) => !test(value)),
];

function offered(named: NamedFields, field: Field, usual: readonly string[]): readonly string[] {
  const sent = [`User.${field}`, `Contact.${field}`].map((path) => textsOf(named.get(path)).sort());
  return sent.find((values) => values.length > 0) ?? usual;
}

/** The emails that the IdP sent, usable ones first. They are `guessed` if no claim says that they are emails. */
export function offeredEmails(
  connection: ConnectionSettings,
  assertion: VerifiedAssertion,
  named: NamedFields,
): { emails: string[]; guessed: boolean } {
  const claims = standardClaims(assertion.attributes);
  const sent = offered(named, 'Email', claims.email);
  // Google sends the email only as the NameID, and Entra ID without a mailbox only as the name claim.
  const names = assertion.emailStandIns ?? [...textsOf(assertion.nameId), ...claims.name, ...claims.username];
  const guesses = textsOf(names).filter(isEmail);
  const usable = (email: string): boolean => fits('Contact.Email', email) && allowsEmail(connection.allow, email);
  return { emails: preferring(preferring(sent.length > 0 ? sent : guesses, usable), isEmail), guessed: !sent.length };
}

/** Finds the stored value among those sent. A lone value may change its spelling, but one of several may not. */
function among(values: readonly string[], stored: string | undefined, isSame = sameText): string | undefined {
  const same = stored === undefined ? undefined : values.find((value) => isSame(stored, value));
  return same && values.length > 1 ? stored : same;
}

/** Field path → value, from the names that IdPs use out of the box. */
export function commonClaims(
  connection: ConnectionSettings,
  assertion: VerifiedAssertion,
  named: NamedFields,
  { user, contact, foreignEmails = [] }: KnownPerson,
): Record<string, string | undefined> {
  const claims = standardClaims(assertion.attributes);
  const choose = (field: Field, values: readonly string[]) => {
    const isSame = field === 'Email' ? sameEmail : sameText;
    const ofUser = among(values, user?.[field], isSame);
    const ofContact = among(values, contact?.[field], isSame);
    return { user: ofUser ?? ofContact ?? values[0], contact: ofContact ?? ofUser ?? values[0] };
  };
  const names = (field: Field, usual: readonly string[]): string[] =>
    preferring(offered(named, field, usual), (name) => fits(`User.${field}`, name));

  const { emails, guessed } = offeredEmails(connection, assertion, named);
  const isFree = (email: string): boolean =>
    isEmail(email) && allowsEmail(connection.allow, email) && !foreignEmails.includes(email);
  const email = choose('Email', guessed && user ? [] : preferring(emails, isFree));
  if (guessed && contact?.Email) email.contact &&= contact.Email;

  const firstNames = names('FirstName', claims.firstName);
  const first = choose('FirstName', firstNames);
  const lastNames = names('LastName', claims.lastName);
  const last = choose('LastName', lastNames);
  let fromDisplayName: string | undefined;
  if (lastNames.length === 0 && !user) {
    // Neither an address nor DOMAIN\account is a name.
    const displayNames = [...claims.displayName, ...claims.name].filter((name) => !/[@\\]/.test(name)).slice(0, 10);
    const isUsable = (name: string | undefined): boolean => !!name && fits('User.LastName', name);
    fromDisplayName = displayNames.map((name) => lastNameIn(name, firstNames.join(' ') || undefined)).find(isUsable);
    last.user = last.contact = contact?.LastName ?? [fromDisplayName, first.user].find(isUsable);
  }
  // Someone with one name has it as their last name, and not twice.
  const hasTwoNames = lastNames.length > 0 || (fromDisplayName !== undefined && fromDisplayName === last.user);
  const soleName = hasTwoNames ? undefined : among(firstNames, user?.LastName ?? last.user);

  const isUsername = (name: string): boolean =>
    isEmail(name) && fits('User.Username', name) && allowsEmail(connection.allow, name);
  return {
    // The IdP never named these fields, so they must not cause error 14 or 36 for a returning user.
    'User.Username': user ? undefined : (claims.username.find(isUsername) ?? email.user),
    'User.Email': email.user,
    'User.FirstName': soleName ? undefined : first.user,
    'User.LastName': last.user,
    ...((!user || user.ContactId) && {
      'Contact.Email': email.contact,
      'Contact.FirstName': soleName ? undefined : first.contact,
      'Contact.LastName': last.contact,
    }),
  };
}

const UNSPACED = /^[\p{sc=Han}\p{sc=Hangul}\p{sc=Hiragana}\p{sc=Katakana}\u30fc]+$/u;

/** What is left of a display name without the given name. With no given name to go by, it is not split. */
export function lastNameIn(displayName: string, givenName: string | undefined): string {
  const name = displayName.replace(/\([^()]*\)|\[[^[\]]*\]/g, '').trim() || displayName;
  if (givenName === undefined) return name;
  const given = new Set(givenName.split(/\s+/).map(matchForm));
  // Before a comma is "Lovelace" of "Lovelace, Ada", and "Ada Lovelace" of "Ada Lovelace, PhD".
  const [head = '', ...tail] = name.split(',');
  const words = head.split(/\s+/).filter(Boolean);
  if (tail.some((part) => part.split(/\s+/).some((word) => given.has(matchForm(word))))) return words.join(' ');
  // Each given name is taken out once, which leaves "Li" of "Li Li".
  const others = words.filter((word) => !given.delete(matchForm(word)));
  if (others.length < words.length) return others.join(' ');
  if (UNSPACED.test(name) && name.endsWith(givenName)) return name.slice(0, -givenName.length);
  // The first word is then a nickname: "Bob Smith" for Robert.
  return (words.length > 1 && tail.length === 0 ? words.slice(1) : words).join(' ');
}
