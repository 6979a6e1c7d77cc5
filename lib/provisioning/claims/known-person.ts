import type { VerifiedAssertion } from '../../model/assertion.ts';
import type { Contact, User } from '../../model/records.ts';
import type { ConnectionSettings } from '../../model/settings.ts';
import { recordError, unlessRefused } from '../errors.ts';
import { allowsEmail, Fence } from '../fences.ts';
import type { ProvisioningInput } from '../provision.ts';
import type { ChangeSet } from '../records/change-set.ts';
import type { CustomFields } from '../records/fields.ts';
import { canonicalId } from '../records/ids.ts';
import { uniqueKey } from '../records/unique-keys.ts';
import { textsOf } from '../records/values.ts';
import { namedFields } from './attributes.ts';
import { type KnownPerson, offeredEmails } from './common-claims.ts';

/** Each email that is looked up costs a read. Exchange gives a mailbox a few hundred addresses at most. */
const MAX_EMAILS_LOOKED_UP = 500;

function allowedEmails(org: CustomFields, connection: ConnectionSettings, assertion: VerifiedAssertion): string[] {
  if (!connection.commonClaims || connection.provisioning === 'none' || connection.provisioning === 'user') return [];
  const named = unlessRefused(() => namedFields(org, connection, assertion));
  if (!named) return [];
  const sent = textsOf(named.get('Contact.Email')).sort();
  const emails = sent.length > 0 ? sent : offeredEmails(connection, assertion, named).emails;
  return emails.filter((email) => allowsEmail(connection.allow, email));
}

/** The emails that `commonClaims` may give the person's contact. */
export function contactEmails(
  org: CustomFields,
  connection: ConnectionSettings,
  assertion: VerifiedAssertion,
): string[] {
  return allowedEmails(org, connection, assertion).slice(0, MAX_EMAILS_LOOKED_UP);
}

/** Looks up what lets `commonClaims` choose among values. It only chooses: the steps still check the choice. */
export async function knownPerson(changeSet: ChangeSet, input: ProvisioningInput, user?: User): Promise<KnownPerson> {
  const { org, connection, assertion } = input;
  if (!connection.commonClaims || connection.provisioning === 'user') return { user };
  const named = unlessRefused(() => namedFields(org, connection, assertion));
  const [namedId] = textsOf(named?.get('User.ContactId'));
  const ownId = user ? user.ContactId : namedId && canonicalId(namedId);
  const emails = allowedEmails(org, connection, assertion);
  // An email that is not looked up could belong to a known contact, who would then get a duplicate.
  if (emails.length > MAX_EMAILS_LOOKED_UP && !user && !ownId) {
    const details = `${emails.length} emails arrived, and at most ${MAX_EMAILS_LOOKED_UP} are matched. Have the IdP send fewer.`;
    throw recordError('Contact', 'insert', details);
  }
  const held = await Promise.all(
    emails.slice(0, MAX_EMAILS_LOOKED_UP).map(async (email) => ({
      email,
      id: (await changeSet.matches(uniqueKey.email(email)))[0]?.id,
    })),
  );
  const fence = new Fence(org, connection.allow, connection.fromCustomer);
  const inspect = async ({ id }: { id?: string }): Promise<{ contact: Contact; isFree: boolean }[]> => {
    const contact = await changeSet.get('Contact', id);
    if (!contact) return [];
    const [account, users] = await Promise.all([
      changeSet.get('Account', contact.AccountId),
      changeSet.holders(uniqueKey.userOfContact(contact.Id)),
    ]);
    return unlessRefused(() => fence.contact(contact, account) ?? true) ? [{ contact, isFree: !users.length }] : [];
  };
  const reachable = user || ownId ? [] : (await Promise.all(held.map(inspect))).flat();
  // A contact who has a user is still the match: error 5 is better than a second record of one person.
  const contact =
    (await changeSet.get('Contact', ownId)) ?? (reachable.find(({ isFree }) => isFree) ?? reachable[0])?.contact;
  const foreignEmails = held.filter(({ id }) => id && id !== contact?.Id).map(({ email }) => email);
  return { user, contact, foreignEmails };
}
