import { RECORD_KINDS, type RecordKind } from '../../model/records.ts';
import type { Org } from '../../model/settings.ts';
import { MAX_ID_LENGTH } from './ids.ts';

export type FieldType =
  | 'text'
  | 'email'
  | 'timeZone'
  | 'boolean'
  | 'date'
  | 'instant'
  | 'latitude'
  | 'longitude'
  | 'decimal'
  | 'integer'
  | 'reference'
  | 'profile'
  | 'role'
  | 'portalRole'
  | 'permissionSets';

export interface Field {
  readonly kind: RecordKind;
  /** The stored name. */
  readonly name: string;
  readonly type: FieldType;
  readonly maxLength: number;
  /** Whether an empty value removes the stored one. Otherwise it counts as absent. */
  readonly clearable: boolean;
  /** The other accepted spelling. */
  readonly alias?: string;
  /** For a reference, the kind of record it names. */
  readonly target?: RecordKind;
  readonly isExternalId?: boolean;
  /**
   * Release 0.3 did not know the field. Whatever worked then must go on working, and each reader of this mark says how.
   * Chiefly, input that skipped the field's values is not refused over a bad one.
   */
  readonly wasUnknown?: boolean;
}

type Spec = Omit<Field, 'kind' | 'name'>;

const text = (maxLength: number): Spec => ({ type: 'text', maxLength, clearable: true });
const kept = (type: FieldType, maxLength: number): Spec => ({ type, maxLength, clearable: false });
const optional = (type: FieldType): Spec => ({ type, maxLength: 40, clearable: true });
const flag = kept('boolean', 40);
const reference = (target: RecordKind, alias?: string): Spec => ({
  ...kept('reference', MAX_ID_LENGTH),
  target,
  alias,
});
const each = (spec: Spec, ...names: string[]): Record<string, Spec> =>
  Object.fromEntries(names.map((name) => [name, spec]));
const address = (prefix: string): Record<string, Spec> => ({
  [`${prefix}Street`]: text(255),
  [`${prefix}City`]: text(40),
  [`${prefix}State`]: text(80),
  [`${prefix}PostalCode`]: text(20),
  [`${prefix}Country`]: text(80),
});

const SPECS: Record<RecordKind, Record<string, Spec>> = {
  User: {
    Username: kept('email', 80),
    Email: kept('email', 128),
    LastName: kept('text', 80),
    FirstName: text(40),
    FederationIdentifier: kept('text', 512),
    Alias: text(8),
    CommunityNickname: text(40),
    AboutMe: text(1000),
    ...address(''),
    PostalCode: { ...text(20), alias: 'Zip' },
    ...each(text(80), 'CompanyName', 'Department', 'Division', 'Title'),
    EmployeeNumber: text(20),
    ...each(text(40), 'Phone', 'MobilePhone', 'Fax', 'Extension'),
    TimeZoneSidKey: optional('timeZone'),
    ...each(text(40), 'LocaleSidKey', 'LanguageLocaleKey', 'EmailEncodingKey'),
    DefaultCurrencyIsoCode: text(3),
    PortalRole: kept('portalRole', 255),
    ...each(flag, 'IsActive', 'ForecastEnabled', 'ReceivesInfoEmails', 'ReceivesAdminInfoEmails'),
    ProfileId: kept('profile', 255),
    UserRoleId: { ...kept('role', 255), alias: 'Role' },
    ContactId: reference('Contact', 'Contact'),
    ManagerId: reference('User', 'Manager'),
    DelegatedApproverId: reference('User'),
    CallCenterId: { ...kept('text', MAX_ID_LENGTH), alias: 'CallCenter' },
  },
  Contact: {
    Email: kept('email', 80),
    LastName: kept('text', 80),
    ...each(text(40), 'FirstName', 'Salutation'),
    Title: text(128),
    Department: text(80),
    Description: text(32_000),
    LeadSource: text(255),
    AssistantName: text(40),
    Birthdate: optional('date'),
    ...each(text(40), 'Phone', 'MobilePhone', 'HomePhone', 'OtherPhone', 'AssistantPhone', 'Fax'),
    ...address('Mailing'),
    ...address('Other'),
    ...each(flag, 'DoNotCall', 'HasOptedOutOfEmail', 'HasOptedOutOfFax', 'CanAllowPortalSelfReg'),
    AccountId: reference('Account', 'Account'),
    OwnerId: reference('User', 'Owner'),
  },
  Account: {
    AccountNumber: kept('text', 40),
    Name: kept('text', 255),
    Description: text(32_000),
    ...each(text(40), 'Phone', 'Fax'),
    ...each(text(255), 'Website', 'Industry', 'Ownership', 'Rating'),
    ...each(text(20), 'Sic', 'TickerSymbol'),
    AnnualRevenue: optional('decimal'),
    NumberOfEmployees: optional('integer'),
    ...address('Billing'),
    ...address('Shipping'),
    OwnerId: reference('User', 'Owner'),
  },
};

const place = (prefix: string): Record<string, Spec> => ({
  ...each(text(10), `${prefix}StateCode`, `${prefix}CountryCode`),
  [`${prefix}Latitude`]: optional('latitude'),
  [`${prefix}Longitude`]: optional('longitude'),
  [`${prefix}GeocodeAccuracy`]: text(40),
});
/** The ID of something that only Salesforce has, so it is not checked. */
const foreignId = text(MAX_ID_LENGTH);

/** The fields that are marked `wasUnknown`. */
const LATER_SPECS: Record<RecordKind, Record<string, Spec>> = {
  User: {
    ...each(text(40), 'MiddleName', 'Suffix'),
    ...place(''),
    SenderEmail: { ...optional('email'), maxLength: 80 },
    ...each(text(80), 'SenderName', 'StayInTouchSubject'),
    Signature: text(1333),
    ...each(text(512), 'StayInTouchSignature', 'StayInTouchNote'),
    ...each(text(40), 'DigestFrequency', 'DefaultGroupNotificationFrequency'),
    CurrencyIsoCode: text(3),
    IndividualId: foreignId,
  },
  Contact: {
    ...each(text(40), 'MiddleName', 'Suffix', 'Pronouns', 'GenderIdentity'),
    ...place('Mailing'),
    ...place('Other'),
    EmailBouncedReason: text(255),
    EmailBouncedDate: optional('instant'),
    CurrencyIsoCode: text(3),
    ...each(foreignId, 'RecordTypeId', 'IndividualId'),
    ReportsToId: reference('Contact', 'ReportsTo'),
  },
  Account: {
    ...each(text(255), 'Type', 'AccountSource', 'Tradestyle'),
    ...each(text(80), 'Site', 'SicDesc'),
    DunsNumber: text(9),
    NaicsCode: text(8),
    NaicsDesc: text(120),
    YearStarted: text(4),
    ...place('Billing'),
    ...place('Shipping'),
    ...each(flag, 'IsPartner', 'IsCustomerPortal'),
    CurrencyIsoCode: text(3),
    RecordTypeId: foreignId,
    ParentId: reference('Account', 'Parent'),
  },
};

export const REQUIRED_FIELDS: Record<RecordKind, readonly string[]> = {
  User: ['Username', 'Email', 'LastName', 'ProfileId'],
  Contact: ['LastName'],
  Account: ['Name'],
};

/** The user fields that an org's `defaults` may set. */
export const LOCALE_FIELDS = [
  'TimeZoneSidKey',
  'LocaleSidKey',
  'LanguageLocaleKey',
  'EmailEncodingKey',
  'DefaultCurrencyIsoCode',
] as const;

export type CustomFields = Pick<Org, 'customFields' | 'externalIds'>;

const standardFields = (kind: RecordKind): Field[] => [
  ...Object.entries(SPECS[kind]).map(([name, spec]) => ({ ...spec, kind, name })),
  ...Object.entries(LATER_SPECS[kind]).map(([name, spec]) => ({ ...spec, kind, name, wasUnknown: true })),
];

const customFields = (org: CustomFields, kind: RecordKind): Field[] =>
  (org.customFields[kind] ?? []).map((name) => ({
    ...text(255),
    kind,
    name,
    isExternalId: org.externalIds?.[kind]?.includes(name),
  }));

const BY_SPELLING = new Map(
  RECORD_KINDS.flatMap(standardFields).flatMap((field) =>
    [field.name, field.alias ?? field.name].map((name) => [`${field.kind}.${name.toLowerCase()}`, field] as const),
  ),
);

export function fieldsOf(org: CustomFields, kind: RecordKind): Field[] {
  return [...standardFields(kind), ...customFields(org, kind)];
}

/** Finds a field by either spelling, in any letter case. */
export function findField(org: CustomFields, kind: RecordKind, name: string): Field | undefined {
  const lower = name.toLowerCase();
  return (
    BY_SPELLING.get(`${kind}.${lower}`) ?? customFields(org, kind).find((field) => field.name.toLowerCase() === lower)
  );
}

/** Splits a name like `user.email`. Gives undefined for a name that is not about a record. */
export function splitFieldPath(path: string): { kind: RecordKind; name: string } | undefined {
  const [, record = '', name = ''] = /^(user|contact|account)\.(.*)$/is.exec(path) ?? [];
  const kind = RECORD_KINDS.find((candidate) => candidate.toLowerCase() === record.toLowerCase());
  if (kind === 'User' && /^account(id)?$/i.test(name)) return { kind: 'Contact', name: 'AccountId' };
  return kind && { kind, name };
}

export function fieldAtPath(org: CustomFields, path: string): Field | undefined {
  const parts = splitFieldPath(path);
  return parts && findField(org, parts.kind, parts.name);
}

export function pathOf(field: Field): string {
  return `${field.kind}.${field.name}`;
}

export const wasUnknown = (path: string): boolean => fieldAtPath({ customFields: {} }, path)?.wasUnknown === true;

/** The field that a client's claim is read from. A client serves many orgs, so a custom field need not be declared. */
export function claimSource(path: string): { kind: RecordKind; name: string } | undefined {
  const parts = splitFieldPath(path);
  if (!parts || /^[A-Za-z]\w{0,79}__c$/i.test(parts.name)) return parts;
  return /^id$/i.test(parts.name) ? { ...parts, name: 'Id' } : findField({ customFields: {} }, parts.kind, parts.name);
}
