import { type RecordKind, systemFieldsOf } from '../../model/records.ts';
import type { Org } from '../../model/settings.ts';
import { ASSIGNED_SETS_FIELD, definesPermissionSets } from '../../provisioning/permission-sets.ts';
import { type Field, fieldsOf, findField } from '../../provisioning/records/fields.ts';
import { MAX_ID_LENGTH } from '../../provisioning/records/ids.ts';
import { NATURAL_KEYS } from '../../provisioning/records/unique-keys.ts';
import { isEssential } from '../../provisioning/records/values.ts';
import { NOT_MANAGED } from '../../provisioning/scim-managed.ts';

/** What Salesforce's reports call a field, where that is not just its name with spaces. */
const LABELS: Record<RecordKind, Record<string, string>> = {
  Account: {
    Employees: 'NumberOfEmployees',
    'SIC Code': 'Sic',
    'SIC Description': 'SicDesc',
    'NAICS Description': 'NaicsDesc',
    'Parent Account ID': 'ParentId',
  },
  Contact: {
    Mobile: 'MobilePhone',
    'Business Phone': 'Phone',
    'Business Fax': 'Fax',
    Assistant: 'AssistantName',
    'Asst. Phone': 'AssistantPhone',
    'Email Opt Out': 'HasOptedOutOfEmail',
    'Fax Opt Out': 'HasOptedOutOfFax',
    'Allow Customer Portal Self-Registration': 'CanAllowPortalSelfReg',
    'Email Address': 'Email',
  },
  User: {
    Active: 'IsActive',
    Profile: 'ProfileId',
    'Profile Name': 'ProfileId',
    'Role ID': 'UserRoleId',
    'Role Name': 'UserRoleId',
    'Federation ID': 'FederationIdentifier',
    'SAML Federation ID': 'FederationIdentifier',
    Nickname: 'CommunityNickname',
    Mobile: 'MobilePhone',
    Cell: 'MobilePhone',
    'Last Login': 'LastLoginDate',
    'Time Zone': 'TimeZoneSidKey',
    'Email Address': 'Email',
  },
};

/** The columns of an export. Those that release 0.3 lacked come last, for programs that read columns by position. */
export function columnsOf(org: Org, kind: RecordKind): Field[] {
  const own = (name: string, type: Field['type'], maxLength: number): Field => ({
    kind,
    name,
    type,
    maxLength,
    clearable: false,
  });
  const scim = Object.keys(NOT_MANAGED).map((name) => own(name, 'text', name === 'ScimFields' ? 2000 : 512));
  const brokers = kind === 'User' ? [own('IdentityScope', 'text', 64), own('IsFrozen', 'boolean', 40), ...scim] : [];
  const sets =
    kind === 'User' && definesPermissionSets(org) ? [own(ASSIGNED_SETS_FIELD, 'permissionSets', 32_000)] : [];
  const all = [own('Id', 'reference', MAX_ID_LENGTH), ...fieldsOf(org, kind), ...brokers, ...sets];
  return [...all.filter(({ wasUnknown }) => !wasUnknown), ...all.filter(({ wasUnknown }) => wasUnknown)];
}

export const systemColumnsOf = (kind: RecordKind): Field[] =>
  systemFieldsOf(kind).map((name) => ({ kind, name, type: 'text', maxLength: 40, clearable: false }));

/** The system fields that an import takes. */
export const DATE_COLUMNS = ['CreatedDate', 'LastLoginDate'] as const;

const dateColumnsOf = (kind: RecordKind): Field[] =>
  systemColumnsOf(kind)
    .filter(({ name }) => DATE_COLUMNS.some((date) => date === name))
    .map((column) => ({ ...column, type: 'instant', wasUnknown: true }));

/** A column like `Account.ExtId__c`, which fills the field `reference` by an external ID of the linked record. */
export interface LinkColumn extends Field {
  readonly link: { readonly reference: string; readonly target: RecordKind; readonly externalId: string };
}

export function linkColumnsOf(org: Org, kind: RecordKind): LinkColumn[] {
  if (!org.externalIds) return [];
  return fieldsOf(org, kind).flatMap(({ name: reference, target, wasUnknown }) =>
    (target ? (org.externalIds?.[target] ?? []) : []).map((externalId) => ({
      kind,
      name: `${reference.replace(/Id$/, '')}.${externalId}`,
      type: 'text',
      maxLength: 255,
      clearable: false,
      wasUnknown,
      link: { reference, target: target as RecordKind, externalId },
    })),
  );
}

/** Columns that are not stored, but say whether a row is a record at all. */
const MARKERS: Record<RecordKind, Record<string, Field['type']>> = {
  Account: { IsDeleted: 'boolean', IsPersonAccount: 'boolean', PersonContactId: 'text', MasterRecordId: 'text' },
  Contact: { IsDeleted: 'boolean', MasterRecordId: 'text' },
  User: { IsDeleted: 'boolean', UserType: 'text' },
};

const markersOf = (kind: RecordKind): Field[] =>
  Object.entries(MARKERS[kind]).map(([name, type]) => ({ kind, name, type, maxLength: 255, clearable: false }));

export const isMarker = ({ kind, name }: Field): boolean => Object.hasOwn(MARKERS[kind], name);

/** Whether rows are matched to stored records by this field. */
export const isKey = ({ kind, name, isExternalId }: Field): boolean =>
  name === 'Id' || name === NATURAL_KEYS[kind].field || isExternalId === true;

/** Whether a row means the same record, with the same access, without its cell of this field. */
export const isOptional = (org: Org, field: Field): boolean =>
  findField(org, field.kind, field.name) !== undefined && !isEssential(field) && !field.isExternalId;

export const simplify = (heading: string): string =>
  heading
    .normalize('NFKC')
    .toLowerCase()
    .replace(/zip\W*postal code/, 'postalcode')
    .replace(/state\W*province/, 'state')
    .replace(/[^\p{L}\d]/gu, '');

/** Gives a function that finds the column for a heading: an API name in any case, or a report's label. */
export function columnFinder(org: Org, kind: RecordKind): (heading: string) => Field | undefined {
  const links = linkColumnsOf(org, kind);
  const columns = [...links, ...columnsOf(org, kind), ...dateColumnsOf(kind), ...markersOf(kind)];
  const spellings = [
    ...Object.entries({ ...LABELS[kind], Deleted: 'IsDeleted' }).map(
      ([label, name]) => [label, columns.find((column) => column.name === name)] as const,
    ),
    // Data Loader also writes a link as `Account:ExtId__c`, which simplifies alike, and as `Account:Account-ExtId__c`.
    ...links.map((column) => [column.name.replace('.', column.link.target), column] as const),
    ...columns.flatMap((column) => [column.name, column.alias ?? column.name].map((name) => [name, column] as const)),
  ];
  const known = new Map(spellings.map(([name, column]) => [simplify(name), column]));
  const prefix = kind.toLowerCase();
  return (heading) => {
    const name = simplify(heading);
    const exact = columns.find((column) => column.name.toLowerCase() === heading.trim().toLowerCase());
    // "Account Name" is Name, but a report's "Account Owner" holds a person's name and not their ID.
    const unprefixed = name.startsWith(prefix) && name !== `${prefix}owner` ? name.slice(prefix.length) : '';
    return exact ?? known.get(name) ?? known.get(unprefixed);
  };
}
