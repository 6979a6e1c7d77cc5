import { foldCase, quote } from '../../base/text.ts';
import type { VerifiedAssertion } from '../../model/assertion.ts';
import type { User } from '../../model/records.ts';
import type { ConnectionSettings } from '../../model/settings.ts';
import { BrokenLinkError, ProvisioningError } from '../errors.ts';
import type { ChangeSet } from '../records/change-set.ts';
import { canonicalId } from '../records/ids.ts';
import { uniqueKey } from '../records/unique-keys.ts';

const TRANSIENT = 'urn:oasis:names:tc:SAML:2.0:nameid-format:transient';

/** Trims only XML's own white space, since an ID that ends in a no-break space is somebody else's. */
export function trimXmlSpace(text: string): string {
  const isSpace = (index: number): boolean => ' \t\r\n'.includes(text.charAt(index));
  let start = 0;
  let end = text.length;
  while (start < end && isSpace(start)) start++;
  while (start < end && isSpace(end - 1)) end--;
  return text.slice(start, end);
}

export function federationIdOf(connection: ConnectionSettings, assertion: VerifiedAssertion): string {
  const { attribute, field } = connection.federationId;
  const advice =
    'Send a persistent NameID (nameIdFormat asks for one), or set federationId.attribute to an attribute that identifies the person.';
  if (!attribute && assertion.nameIdFormat === TRANSIENT) {
    throw new ProvisioningError('MISSING_FEDERATION_ID', `The NameID is transient. ${advice}`);
  }
  const values = attribute ? (assertion.attributes[attribute] ?? []) : [assertion.nameId ?? ''];
  const [id, ...others] = new Set(values.map(trimXmlSpace).filter((value) => value.trim() !== ''));
  // An IdP may know a Salesforce user ID in its 15-character form, and the import stores the 18-character one.
  if (id !== undefined && others.length === 0) return field === 'Id' ? canonicalId(id) : id;
  const details = attribute
    ? `The attribute ${quote(attribute)} must have one value, and has ${id ? others.length + 1 : 'none'}.`
    : `The assertion has no NameID. ${advice}`;
  throw new ProvisioningError('MISSING_FEDERATION_ID', details);
}

export function sameFederationId(connection: ConnectionSettings, a: string | undefined, b: string): boolean {
  return a !== undefined && (connection.federationId.ignoreCase ? foldCase(a) === foldCase(b) : a === b);
}

/** Step 1: finds the user who has the federation ID in the connection's identity scope. */
export async function findFederatedUser(
  changeSet: ChangeSet,
  connection: ConnectionSettings,
  federationId: string,
): Promise<User | undefined> {
  const holders = await changeSet.holders(uniqueKey.federationId(connection.identityScope, federationId));
  const [match, ...others] = holders.filter((holder) => sameFederationId(connection, holder.exact, federationId));
  if (!match) return undefined;
  if (others.length > 0) {
    const ids = [match, ...others].map((holder) => holder.id).join(', ');
    throw new ProvisioningError(
      'MISMATCH_FEDERATION_ID',
      `The federation ID ${quote(federationId)} matches several users when case is ignored.`,
      `They are ${ids}: give one another ID with "user relink".`,
    );
  }
  const user = await changeSet.get('User', match.id);
  if (user?.IdentityScope === connection.identityScope && user.FederationIdentifier === match.exact) return user;
  throw new BrokenLinkError('The federation ID unique key', connection.org);
}
