import type { Account, Contact, RecordKind, User } from './records.ts';

/** Record types without an index signature, for those who opt in. A test compares these lists with the field table. */

/** The names of an org's custom fields, by kind: `{ User: 'Region__c' | 'Badge__c' }`. */
export type CustomFields = { readonly [K in RecordKind]?: `${string}__c` };
export type NoCustomFields = Record<never, never>;

/** The fields that an interface names, without its index signature. */
type Named<R> = { [F in keyof R as string extends F ? never : F]: R[F] };
type Optional<Names extends string, Value> = { readonly [F in Names]?: Value };
type Address<Prefix extends string> =
  `${Prefix}${'Street' | 'City' | 'State' | 'PostalCode' | 'Country' | 'StateCode' | 'CountryCode' | 'GeocodeAccuracy'}`;
type Degrees<Prefix extends string> = Optional<`${Prefix}${'Latitude' | 'Longitude'}`, number>;

interface StandardFields {
  User: Named<User> &
    Optional<
      | Address<''>
      | 'Alias'
      | 'CommunityNickname'
      | 'AboutMe'
      | 'CompanyName'
      | 'Department'
      | 'Division'
      | 'Title'
      | 'EmployeeNumber'
      | 'Phone'
      | 'MobilePhone'
      | 'Fax'
      | 'Extension'
      | 'TimeZoneSidKey'
      | 'LocaleSidKey'
      | 'LanguageLocaleKey'
      | 'EmailEncodingKey'
      | 'DefaultCurrencyIsoCode'
      | 'UserRoleId'
      | 'ManagerId'
      | 'DelegatedApproverId'
      | 'CallCenterId'
      | 'MiddleName'
      | 'Suffix'
      | 'SenderEmail'
      | 'SenderName'
      | 'Signature'
      | `StayInTouch${'Subject' | 'Signature' | 'Note'}`
      | 'DigestFrequency'
      | 'DefaultGroupNotificationFrequency'
      | 'CurrencyIsoCode'
      | 'IndividualId',
      string
    > &
    Degrees<''> &
    Optional<'PortalRole', 'Worker' | 'Manager' | 'Executive'> &
    Optional<'ForecastEnabled' | 'ReceivesInfoEmails' | 'ReceivesAdminInfoEmails', boolean>;
  Contact: Named<Contact> &
    Optional<
      | Address<'Mailing' | 'Other'>
      | `${'' | 'Mobile' | 'Home' | 'Other' | 'Assistant'}Phone`
      | 'Salutation'
      | 'Title'
      | 'Department'
      | 'Description'
      | 'LeadSource'
      | 'AssistantName'
      | 'Birthdate'
      | 'Fax'
      | 'OwnerId'
      | 'MiddleName'
      | 'Suffix'
      | 'Pronouns'
      | 'GenderIdentity'
      | 'EmailBouncedReason'
      | 'EmailBouncedDate'
      | 'CurrencyIsoCode'
      | 'RecordTypeId'
      | 'IndividualId'
      | 'ReportsToId',
      string
    > &
    Degrees<'Mailing' | 'Other'> &
    Optional<'DoNotCall' | 'HasOptedOutOfEmail' | 'HasOptedOutOfFax' | 'CanAllowPortalSelfReg', boolean>;
  Account: Named<Account> &
    Optional<
      | Address<'Billing' | 'Shipping'>
      | 'Description'
      | 'Phone'
      | 'Fax'
      | 'Website'
      | 'Industry'
      | 'Ownership'
      | 'Rating'
      | 'Sic'
      | 'TickerSymbol'
      | 'AnnualRevenue'
      | 'Type'
      | 'AccountSource'
      | 'Tradestyle'
      | 'Site'
      | 'SicDesc'
      | 'DunsNumber'
      | 'NaicsCode'
      | 'NaicsDesc'
      | 'YearStarted'
      | 'CurrencyIsoCode'
      | 'RecordTypeId'
      | 'ParentId',
      string
    > &
    Degrees<'Billing' | 'Shipping'> &
    Optional<'IsPartner' | 'IsCustomerPortal', boolean> &
    Optional<'NumberOfEmployees', number>;
}

type AllFields<K extends RecordKind, C extends CustomFields> = StandardFields[K] &
  Optional<K extends keyof C ? C[K] & string : never, string>;

/** A typed record. `Birthdate` is like `1990-04-23`. `AnnualRevenue` is text, since 18 digits do not fit a number. */
export type TypedRecord<K extends RecordKind, C extends CustomFields = NoCustomFields> = K extends unknown
  ? { readonly [F in keyof AllFields<K, C>]: AllFields<K, C>[F] }
  : never;

type SetByBroker = 'Id' | 'IdentityScope' | 'Subject' | 'IsFrozen' | `Scim${string}`;

/** Values to write. Null clears a field, and a list is an attribute's values, which are checked when written. */
export type TypedFields<K extends RecordKind, C extends CustomFields = NoCustomFields> = {
  readonly [F in Exclude<keyof AllFields<K, C>, SetByBroker>]?:
    | AllFields<K, C>[F]
    | (F extends 'AnnualRevenue' ? number : never)
    | readonly string[]
    | null;
};
