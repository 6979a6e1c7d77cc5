import { quote, sameText } from '../../base/text.ts';
import type { FieldValue, Patch, RecordKind } from '../../model/records.ts';
import type { Org, Profile } from '../../model/settings.ts';
import { type Operation, ProvisioningError, type ProvisioningToken, recordError } from '../errors.ts';
import { findPermissionSet, idListOf } from '../permission-sets.ts';
import { type Field, type FieldType, findField, pathOf } from './fields.ts';
import { canonicalId } from './ids.ts';

/** Unchecked values by field name. A list is an attribute's values; null or '' is an empty attribute. */
export type FieldInput = Readonly<Record<string, FieldValue | readonly string[] | null | undefined>>;

type Catalog = Pick<Org, 'profiles' | 'roles' | 'permissionSets'>;

/** A value that its field cannot hold. The message completes a sentence that starts with the field's name. */
export class InvalidValue extends Error {
  readonly token: ProvisioningToken | undefined;

  constructor(message: string, token?: ProvisioningToken) {
    super(message);
    this.token = token;
  }
}

export function isEmail(text: string): boolean {
  return text.length <= 320 && /^[^\s@\p{Cc}]+@[^\s@.\p{Cc}]+(\.[^\s@.\p{Cc}]+)+$/u.test(text);
}

function findByIdOrName<T extends { id: string; name: string }>(named: readonly T[], text: string): T | undefined {
  const id = canonicalId(text);
  return named.find((one) => one.id === id) ?? named.find((one) => sameText(one.name, text));
}

export function findProfile(org: Catalog, idOrName: string): Profile | undefined {
  return findByIdOrName(org.profiles, idOrName);
}

function invalid(text: string, expected: string, token?: ProvisioningToken): never {
  throw new InvalidValue(`must be ${expected}, not ${quote(text)}`, token);
}

function parseDate(text: string): string {
  const day = /^(\d{4}-\d\d-\d\d)(T([01]\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?(Z|[+-]\d\d(:?\d\d)?)?)?$/.exec(text)?.[1];
  const exists = day && !Number.isNaN(Date.parse(day)) && new Date(day).toISOString().startsWith(day);
  return exists ? day : invalid(text, 'a date like 1990-04-23');
}

/** A date alone is its midnight, and a time without a zone is in UTC, as in Salesforce's exports. */
function parseInstant(text: string): string {
  const [, day, time = '00:00', zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(?:[T ](\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[+-]\d\d:?\d\d)?)?$/.exec(text) ?? [];
  const instant = day && new Date(`${parseDate(day)}T${time}${zone}`).toJSON();
  return instant || invalid(text, 'a time like 2026-01-31T09:30:00Z');
}

function parseDegrees(text: string, most: number): number {
  const isValid = /^[+-]?\d{1,3}(\.\d+)?(e-\d\d?|e\d)?$/i.test(text) && Math.abs(Number(text)) <= most;
  return isValid ? Number(text) || 0 : invalid(text, `a number from -${most} to ${most}`);
}

/** Kept as text, since 18 digits do not fit a JavaScript number. */
function parseDecimal(text: string): string {
  const [, sign, whole = '', fraction = ''] = /^([+-]?)(\d*)(?:\.(\d+))?$/.exec(text) ?? [];
  const units = whole.replace(/^0+/, '');
  if (whole + fraction === '' || units.length + fraction.replace(/0+$/, '').length > 18) {
    invalid(text, 'a decimal number of at most 18 digits');
  }
  return `${sign === '-' ? '-' : ''}${units || '0'}${fraction && `.${fraction}`}`;
}

function parseTimeZone(text: string): string {
  try {
    // Newer runtimes also take offsets such as +02:00, which are not zones.
    if (/^[a-z]/i.test(text) && new Intl.DateTimeFormat('en', { timeZone: text })) return text;
  } catch {
    // Refused below.
  }
  return invalid(text, 'an IANA time zone like Europe/Madrid');
}

const BOOLEANS = new Map(Object.entries({ true: true, 1: true, false: false, 0: false }));
const PORTAL_ROLES = new Map(
  Object.entries({ worker: 'Worker', user: 'Worker', manager: 'Manager', executive: 'Executive' }),
);

const PARSERS: Record<FieldType, (text: string, org: Catalog) => FieldValue> = {
  text: (text) => text,
  email: (text) => (isEmail(text) ? text : invalid(text, 'shaped like an email address')),
  timeZone: parseTimeZone,
  boolean: (text) => BOOLEANS.get(text.toLowerCase()) ?? invalid(text, 'true, false, 1 or 0'),
  date: parseDate,
  instant: parseInstant,
  latitude: (text) => parseDegrees(text, 90),
  longitude: (text) => parseDegrees(text, 180),
  decimal: parseDecimal,
  integer: (text) => (/^[+-]?\d{1,15}$/.test(text) ? Number(text) || 0 : invalid(text, 'a whole number')),
  reference: canonicalId,
  profile: (text, org) =>
    findProfile(org, text)?.id ??
    invalid(text, "the ID or name of one of the org's profiles", 'PROFILE_NAME_LOOKUP_ERROR'),
  role: (text, org) =>
    findByIdOrName(org.roles, text)?.id ??
    invalid(text, "the ID or name of one of the org's roles", 'ROLE_NAME_LOOKUP_ERROR'),
  portalRole: (text) =>
    PORTAL_ROLES.get(text.toLowerCase()) ?? invalid(text, 'Worker, Manager or Executive', 'INVALID_PORTAL_ROLE'),
  permissionSets: (text, org) =>
    idListOf(
      text.split(/\s+/).map((id) => findPermissionSet(org, id) ?? invalid(id, "made of the org's permission sets")),
    ),
};

/** Turns trimmed, non-empty text into the stored value, or throws `InvalidValue`. */
export function parseValue(org: Catalog, field: Field, text: string): FieldValue {
  const length = text.length > field.maxLength ? [...text].length : text.length;
  if (length > field.maxLength) {
    throw new InvalidValue(`has ${length} characters, and at most ${field.maxLength} fit`);
  }
  return PARSERS[field.type](text, org);
}

/** The different non-empty values of an input, trimmed. */
export function textsOf(value: FieldInput[string]): string[] {
  const values: readonly FieldValue[] = Array.isArray(value) ? value : [value ?? ''];
  return [...new Set(values.map((one) => String(one).trim()))].filter((text) => text !== '');
}

export function unknownField(kind: RecordKind, name: string): ProvisioningError {
  const path = quote(`${kind}.${name}`);
  return /__c$/i.test(name)
    ? new ProvisioningError('UNRECOGNIZED_CUSTOM_FIELD', `${path} is not among the org's customFields.`)
    : new ProvisioningError('UNRECOGNIZED_STANDARD_FIELD', `${path} is not a field.`);
}

/** These fields say who someone is, whose they are or what they may do, so they are never skipped. */
const ESSENTIAL =
  /^(User\.(Username|Email|LastName|FederationIdentifier|IsActive|ProfileId|UserRoleId|PortalRole|ContactId)|Contact\.(Email|LastName|AccountId)|Account\.(AccountNumber|Name|OwnerId))$/;

export const isEssential = (field: Field): boolean => ESSENTIAL.test(pathOf(field));

/** Which bad values are left out, and who is told. The note does not have the value. */
export interface Skipping {
  applies(field: Field): boolean;
  note(problem: string): void;
}

/** Checks every value for one record. A bad one that is not skipped is that record's error, naming the field. */
export function parseFields(
  org: Org,
  kind: RecordKind,
  operation: Operation,
  input: FieldInput,
  skipping?: Skipping,
): Patch {
  const patch: Patch = {};
  for (const [name, value] of Object.entries(input)) {
    if (value === undefined) continue;
    const field = findField(org, kind, name);
    if (!field) throw unknownField(kind, name);
    try {
      const [first, ...others] = new Set(textsOf(value).map((text) => parseValue(org, field, text)));
      if (others.length > 0) throw new InvalidValue(`has ${others.length + 1} different values, and takes one`);
      if (first !== undefined || field.clearable) patch[field.name] = first ?? null;
    } catch (error) {
      if (!(error instanceof InvalidValue)) throw error;
      if (skipping?.applies(field)) {
        skipping.note(`${pathOf(field)} was skipped: it ${error.message.replace(/, not ".*/s, '')}.`);
        continue;
      }
      const details = `${pathOf(field)} ${error.message}.`;
      throw error.token ? new ProvisioningError(error.token, details) : recordError(kind, operation, details);
    }
  }
  return patch;
}
