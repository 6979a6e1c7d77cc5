import { quote } from '../../base/text.ts';
import { trimXmlSpace } from '../../provisioning/claims/federation-id.ts';
import { type Field, REQUIRED_FIELDS } from '../../provisioning/records/fields.ts';
import { InvalidValue } from '../../provisioning/records/values.ts';
import { isKey } from '../file/columns.ts';
import { type DateOrder, readDate } from './dates.ts';
import { type Convention, isNumeric, readNumber } from './numbers.ts';

/** Converts between a cell and a field's text. What `writeCell` writes, `readCell` reads back exactly. */

export interface Dialect extends Convention {
  readonly dateOrder?: DateOrder;
}

const EXPORTED: Dialect = { commaSeparated: true, decimal: '.' };
const FORMULA_START = /^\s*[=+\-@＝＋－＠]/;
const TRUE =
  /^(t|y|yes|on|checked|wahr|ja|vrai|oui|verdadero|verdadeiro|vero|waar|s[iíì]|sim|tak|ano|evet|kyllä|igen|sant|sand|tosi|prawda|да|истина|はい|是)$/i;
const FALSE =
  /^(f|n|no|off|unchecked|falsch|nein|faux|non|falso|onwaar|nee|não|nie|ne|nej|nei|hayır|ei|nem|falskt?|epätosi|fałsz|нет|ложь|いいえ|否)$/i;

const ISO_INSTANT = /^\d{4}-\d\d-\d\d[T ]\d\d:[\d:.Z+-]+$/;

/** How Salesforce sometimes writes a lookup that is not set. */
const NO_ID = /^0{15}(AAA)?$/;

export function readFlag(text: string): boolean | undefined {
  if (TRUE.test(text) || /^(true|1)$/i.test(text)) return true;
  return FALSE.test(text) || /^(false|0)$/i.test(text) ? false : undefined;
}

/** Whether a word such as "Inactive" or "Enabled" calls a user active. Undefined for any other text. */
export function readStatus(text: string): boolean | undefined {
  const [whole, negation] = /^(in|not )?(a[ckt]?ti[vf][aeo]?|enabled)$/i.exec(text) ?? [];
  if (whole) return !negation;
  return /^(disabled|deactivated|suspended|terminated|deprovisioned)$/i.test(text) ? false : undefined;
}

function refuseDamage(text: string): void {
  const damaged = (how: string): never => {
    throw new InvalidValue(`is ${quote(text)}, ${how}`);
  };
  if (/^-?\d([.,]\d+)?E\+\d+$/i.test(text))
    damaged('a number that a spreadsheet has shortened. Export it again, with the column as text');
  if (/^#(N\/[ADB]|NV|Н\/Д|[¡¿]?\p{Lu}{3,}(\/0)?[!?]|#{3,})$/u.test(text)) damaged("a spreadsheet's error value");
  if (/\ufffd|(?![\t\n\r\x80-\x9f])\p{Cc}/u.test(text)) damaged('which has a damaged or a control character');
}

/** Undoes what spreadsheets and Salesforce's exports do to a value. */
function interpret(field: Field, cell: string, dialect: Dialect): string {
  // Excel users write ="007" or '007 to keep leading zeros.
  const text = cell.replace(/^="([^"]*)"$/, '$1').replace(/^'(\d+)$/, '$1');
  refuseDamage(text);
  if (field.name === 'IsActive') return String(readFlag(text) ?? readStatus(text) ?? text);
  if (field.type === 'boolean') return String(readFlag(text) ?? text);
  if (field.type === 'date') return readDate(text, dialect.dateOrder);
  // A report gives times in its reader's zone, which the file does not name, so only their day is kept.
  if (field.type === 'instant') return ISO_INSTANT.test(text) ? text : readDate(text, dialect.dateOrder);
  if (field.type === 'latitude' || field.type === 'longitude') return text.replace(',', '.').replace('−', '-');
  if (isNumeric(field)) return readNumber(text, field.type === 'integer', dialect);
  if (field.type === 'timeZone') return /^\(GMT.*\(([\w/+-]+)\)$/.exec(text)?.[1] ?? text;
  if (field.target === 'User' && /^\p{L}+(\s\p{L}+\.?)+$/u.test(text))
    throw new InvalidValue(`is the name ${quote(text)}, and must be a user's ID`);
  // Invisible characters would make a key that looks right and matches nothing.
  const isKey =
    field.type === 'email' ||
    field.type === 'reference' ||
    field.name === 'AccountNumber' ||
    field.isExternalId ||
    'link' in field;
  const visible = isKey ? text.replace(/\p{Cf}/gu, '') : text;
  return field.name.endsWith('Id') && NO_ID.test(visible) ? '' : visible;
}

function needsEscape(field: Field, text: string): boolean {
  const bare = text.replace(/^'+/, '');
  const survives = (value: string): boolean => {
    try {
      return interpret(field, value, EXPORTED) === value;
    } catch {
      return false;
    }
  };
  return FORMULA_START.test(bare) || !survives(bare) || (bare !== text && !survives(`'${bare}`));
}

/** A leading apostrophe keeps a cell from becoming a formula, or from being interpreted on its way back. */
export function writeCell(field: Field, text: string): string {
  return needsEscape(field, text) ? `'${text}` : text;
}

/** Gives the field's text, which is empty for an empty cell. Throws `InvalidValue`. */
export function readCell(field: Field, cell: string, dialect: Dialect): string {
  const text = field.name === 'FederationIdentifier' ? trimXmlSpace(cell) : cell.trim();
  if (text.trim() === '') return '';
  return text.startsWith("'") && needsEscape(field, text.slice(1)) ? text.slice(1) : interpret(field, text, dialect);
}

/** What databases and people write for "no value". Null is also a surname, so letter case matters. */
const NO_VALUE = /^(NULL|null|\\N|[Nn]\/[Aa]|[-–—]+)$/;
/** No key looks like these either. */
const NO_KEY = /^(null|none|nil|nan|undefined|[^\p{L}\p{N}]+|\(\D*\)|<\D*>)$/iu;

const isRequired = ({ kind, name }: Field): boolean => REQUIRED_FIELDS[kind].includes(name);

/** Whether a trimmed cell stands for an empty one. Stored as a key, it would join records that have nothing in common. */
export function isPlaceholder(field: Field | undefined, text: string): boolean {
  if (NO_VALUE.test(text)) return !field || !isRequired(field) || /null|\\N/i.test(text);
  const identifies =
    field && (isKey(field) || field.type === 'reference' || 'link' in field || field.name === 'FederationIdentifier');
  return identifies === true && NO_KEY.test(text);
}
