import type { VerifiedAssertion } from '../model/assertion.ts';
import type { RecordKind } from '../model/records.ts';
import type { Connection } from '../model/settings.ts';
import { mapAttributes } from './claims/attributes.ts';
import { federationIdOf } from './claims/federation-id.ts';
import { contactEmails } from './claims/known-person.ts';
import { unlessRefused } from './errors.ts';
import type { ChangeSet } from './records/change-set.ts';
import { canonicalId } from './records/ids.ts';
import { type Holder, type UniqueKey, uniqueKey } from './records/unique-keys.ts';
import { textsOf } from './records/values.ts';
import { linkKey } from './scim-managed.ts';

/**
 * Loads in two round trips what the steps would otherwise ask for one by one: first whatever the
 * assertion names, then whatever that points to. It decides nothing; a wrong guess costs one more read.
 * `prefetchForUser` lets the caller read what it keeps under a returning user's ID in the second round trip.
 */
export async function prefetchRecords(
  changeSet: ChangeSet,
  settings: Connection,
  assertion: VerifiedAssertion,
  prefetchForUser?: (id: string) => Promise<unknown>,
): Promise<void> {
  // Only standard fields lead to records, so these reads need not wait for the org's.
  const org = { customFields: {} };
  const connection = { ...settings, unknownFields: 'ignore' as const };
  const federationId = unlessRefused(() => federationIdOf(connection, assertion));
  const provisions = connection.provisioning !== 'none';
  const fields = provisions ? unlessRefused(() => mapAttributes(org, connection, assertion, {})) : undefined;
  const value = (kind: RecordKind, name: string): string | undefined =>
    textsOf(fields?.[kind][name])[0] ?? connection.defaults[`${kind}.${name}`];
  const id = (kind: RecordKind, name: string): string | undefined => {
    const text = value(kind, name);
    return text && canonicalId(text);
  };
  const holder = async (key: (text: string) => UniqueKey, text: string | undefined): Promise<Holder | undefined> =>
    text ? (await changeSet.matches(key(text)))[0] : undefined;

  const [identity, byEmail, contact, byNumber, others] = await Promise.all([
    holder((text) => uniqueKey.federationId(connection.identityScope, text), federationId),
    holder(uniqueKey.email, value('Contact', 'Email')),
    changeSet.get('Contact', id('User', 'ContactId')),
    holder(uniqueKey.accountNumber, value('Account', 'AccountNumber')),
    Promise.all(contactEmails(org, connection, assertion).map((email) => holder(uniqueKey.email, email))),
    changeSet.get('Account', id('Contact', 'AccountId')),
  ]);
  const contactId = identity ? identity.contactId : (contact?.Id ?? byEmail?.id);
  await Promise.all([
    changeSet.get('User', identity?.id),
    changeSet.get('Contact', contactId),
    changeSet.get('Account', identity ? identity.accountId : (contact?.AccountId ?? byEmail?.accountId)),
    // A returning user needs an owner or a manager only on the day that one changes.
    ...(identity
      ? [prefetchForUser?.(identity.id)]
      : [
          holder((text) => linkKey(connection, text), federationId),
          holder(uniqueKey.username, value('User', 'Username')),
          changeSet.get('User', id('Account', 'OwnerId')),
          changeSet.get('User', id('Contact', 'OwnerId')),
          changeSet.get('User', id('User', 'ManagerId')),
          holder(uniqueKey.userOfContact, contactId),
          changeSet.get('Account', byNumber?.id),
          ...others.flatMap((other) => [
            changeSet.get('Contact', other?.id),
            changeSet.get('Account', other?.accountId),
            holder(uniqueKey.userOfContact, other?.id),
          ]),
        ]),
  ]);
}
