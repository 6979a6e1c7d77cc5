import { quote } from '../base/text.ts';
import type { Account, Contact, User } from '../model/records.ts';
import type { Org } from '../model/settings.ts';
import type { SentFields } from './claims/sent-fields.ts';
import { ProvisioningError, type ProvisioningToken } from './errors.ts';
import type { UnitOfWork } from './handlers/handler.ts';
import { findProfile, textsOf } from './records/values.ts';

interface Steps {
  createUser(directory: UnitOfWork, sent: SentFields): Promise<User>;
  updateUser(directory: UnitOfWork, sent: SentFields, user: User): Promise<void>;
}

function fail(token: ProvisioningToken, details: string): never {
  throw new ProvisioningError(token, details);
}

/** Steps 2 to 7. */
export const portalSteps: Steps = {
  // Step 2.
  async updateUser(directory, sent, user) {
    await directory.updateUser(user.Id, sent.forUpdate('User'));
    const contact = user.ContactId && (await directory.getContact(user.ContactId));
    if (contact) await updateContactAndAccount(directory, sent, contact, false);
    else if (sent.has('Contact') || sent.has('Account')) {
      fail('CONTACT_CHANGE_NOT_ALLOWED', 'Contact or account attributes were sent for a user who has no contact.');
    }
  },

  async createUser(directory, sent) {
    let contact = await matchContact(directory, sent);
    // Step 4.
    if (contact) await updateContactAndAccount(directory, sent, contact, true);
    else {
      // Steps 6 and 7.
      const account = await matchOrInsertAccount(directory, sent);
      contact = await directory.insertContact({ ...sent.forInsert('Contact'), AccountId: account.Id });
    }
    return directory.insertUser({ ...sent.forInsert('User'), ContactId: contact.Id });
  },
};

/** Step 3. */
async function matchContact(directory: UnitOfWork, sent: SentFields): Promise<Contact | undefined> {
  const id = sent.value('User', 'ContactId');
  if (id)
    return (await directory.getContact(id)) ?? fail('INVALID_CONTACT', `User.Contact ${quote(id)} names no contact.`);
  const email = sent.value('Contact', 'Email') ?? fail('MISSING_CONTACT_EMAIL', 'Send Contact.Email or User.Contact.');
  if (!sent.includes('Contact', 'LastName'))
    fail('MISSING_CONTACT_LAST_NAME', 'Send Contact.LastName or User.Contact.');
  return directory.findContact(email);
}

/** Step 5, and the account of step 7. */
async function matchOrInsertAccount(directory: UnitOfWork, sent: SentFields): Promise<Account> {
  const id = sent.accountId();
  if (id)
    return (
      (await directory.getAccount(id)) ?? fail('INVALID_ACCOUNT_ID', `Contact.Account ${quote(id)} names no account.`)
    );
  const number =
    sent.value('Account', 'AccountNumber') ??
    fail('MISSING_ACCOUNT_NUMBER', 'Send Account.AccountNumber or Contact.Account.');
  if (!sent.includes('Account', 'Name')) fail('MISSING_ACCOUNT_NAME', 'Send Account.Name or Contact.Account.');
  return (await directory.findAccount(number)) ?? directory.insertAccount(sent.forInsert('Account'));
}

async function updateContactAndAccount(
  directory: UnitOfWork,
  sent: SentFields,
  contact: Contact,
  needsAccount: boolean,
): Promise<void> {
  const fields = sent.forUpdate('Contact', contact);
  if (contact.AccountId) {
    await directory.updateContact(contact.Id, fields);
    await directory.updateAccount(contact.AccountId, sent.forUpdate('Account'));
  } else if (needsAccount || sent.accountId() || sent.includes('Account', 'AccountNumber')) {
    const account = await matchOrInsertAccount(directory, sent);
    await directory.updateContact(contact.Id, { ...fields, AccountId: account.Id });
  } else await directory.updateContact(contact.Id, fields);
}

/** The mode `user`: contacts and accounts are left out. */
const userSteps: Steps = {
  async updateUser(directory, sent, user) {
    await directory.updateUser(user.Id, { ...sent.forUpdate('User'), ContactId: undefined });
  },
  createUser: (directory, sent) => directory.insertUser({ ...sent.forInsert('User'), ContactId: undefined }),
};

/** The mode `byProfile`: a new person with an internal profile is staff. Nobody gains or loses a contact later. */
const stepsByProfile = (org: Org): Steps => ({
  updateUser: (directory, sent, user) => (user.ContactId ? portalSteps : userSteps).updateUser(directory, sent, user),
  createUser(directory, sent) {
    const [profile = ''] = textsOf(sent.forInsert('User').ProfileId);
    const isStaff = findProfile(org, profile)?.internal;
    return (isStaff ? userSteps : portalSteps).createUser(directory, sent);
  },
});

export const stepsOf = (org: Org, mode: 'portal' | 'user' | 'byProfile'): Steps =>
  ({ portal: portalSteps, user: userSteps, byProfile: stepsByProfile(org) })[mode];
