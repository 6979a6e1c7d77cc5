import { quote } from '../base/text.ts';
import { mayReach } from '../model/access.ts';
import type { FromCustomer } from '../model/customers.ts';
import type { Account, Contact, User } from '../model/records.ts';
import type { ConnectionSettings, Fences, Org } from '../model/settings.ts';
import { ProvisioningError } from './errors.ts';
import type { Field } from './records/fields.ts';
import { findProfile } from './records/values.ts';

/** Whether the fences allow an email. Usernames are shaped like emails, so they pass the same test. */
export function allowsEmail(allow: Fences, email: string | undefined): boolean {
  return mayReach({ allow }, { email });
}

function refuse(what: string, list: keyof Fences, found: string): never {
  throw new ProvisioningError(
    'NOT_ALLOWED_FOR_CONNECTION',
    `${what} is outside the connection's allow.${list}.`,
    `Found ${found}.`,
  );
}

/** A connection's `allow` lists, applied to values sent and to records reached. */
export class Fence {
  readonly #org: Org;
  readonly #allow: Fences;
  readonly #fromCustomer: FromCustomer | undefined;

  constructor(org: Org, allow: Fences, fromCustomer?: FromCustomer) {
    this.#fromCustomer = fromCustomer;
    this.#org = org;
    this.#allow = allow;
  }

  email(what: string, email: string | undefined): void {
    if (!allowsEmail(this.#allow, email)) refuse(what, 'emailDomains', quote(email));
  }

  accountNumber(what: string, accountNumber: string | undefined, accountId?: string): void {
    const boundary = { allow: this.#allow, fromCustomer: this.#fromCustomer };
    if (!mayReach(boundary, { accountNumber, accountId })) refuse(what, 'accountNumbers', quote(accountNumber));
  }

  user(user: User): void {
    this.email("The user's email", user.Email);
    const { profiles } = this.#allow;
    if (profiles && !profiles.some((allowed) => findProfile(this.#org, allowed)?.id === user.ProfileId)) {
      refuse("The user's profile", 'profiles', quote(user.ProfileId));
    }
  }

  contact(contact: Contact, account: Account | undefined): void {
    this.email("The contact's email", contact.Email);
    // Without an account, only the email's domain can show whose contact this is.
    if (account || !this.#allow.emailDomains)
      this.accountNumber("The contact's account", account?.AccountNumber, account?.Id);
  }

  account(account: Account): void {
    this.accountNumber('The account', account.AccountNumber, account.Id);
  }
}

/** Whether the field gives access that no fence bounds. Custom fields count, since applications may decide by them. */
function isUnfencedGrant({ allow }: ConnectionSettings, { kind, type, target, name }: Field): boolean {
  if (type === 'profile') return !allow.profiles;
  if (type === 'role' || type === 'portalRole' || target === 'User' || target === kind) return true;
  return /^(CallCenterId|RecordTypeId|IsPartner|IsCustomerPortal)$|__c$/i.test(name);
}

/** Whether the fences keep the connection away from some of its org's records. */
const isFenced = ({ allow }: ConnectionSettings): boolean => Boolean(allow.emailDomains || allow.accountNumbers);

/** Whether an IdP can set a field just by naming it. A field that the operator has mapped can always be set. */
export function idpMayName(connection: ConnectionSettings, field: Field | undefined): boolean {
  if (!field) return true;
  // An IdP that took another customer's external ID would get the rows that an import later matches or links by it.
  if (field.isExternalId && isFenced(connection)) return false;
  return connection.grantsFromIdp !== false || !isUnfencedGrant(connection, field);
}
