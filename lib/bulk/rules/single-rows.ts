import { quote, sameText } from '../../base/text.ts';
import { readFlag } from '../cells/cells.ts';
import { simplify } from '../file/columns.ts';
import { cellOf, type Layout, wasAlwaysRead } from '../file/layout.ts';
import { type Doubt, strong, weak } from './report-rows.ts';

/** The rules that look at one row alone. */

export type SkipReason = 'deleted' | 'system' | 'asked' | 'footer';

/** Salesforce names its own users after the org's ID. Other Chatter users are people. */
const SYSTEM_USERNAME =
  /@(00d[a-z\d]{12}([a-z\d]{3})?(\.(com|ext|org\.force\.com))?|chatter\.salesforce\.com)(\.[\w-]+)?$/i;
const SITE_USERNAME = /@[\w.-]+\.(force|salesforce-sites|my\.site)\.com$/i;
const SALESFORCE_USER_ID = /^005\w{12}(\w{3})?$/;
/** This is how UTF-8 looks after it was read as Windows-1252 and saved again. */
const MISREAD_UTF8 = /Ã[\xa1-\xbfŸœ–‰„‡]|â€[™œ“”˜]/;
const NO_ACCOUNT_NUMBER = /^(0|n\.?a\.?|tbd|unknown|\p{L}([./] ?\p{L})+\.?|\d\d?([./])\d\d?\3\d{4})$/iu;
const CAPTION = /[:：]$|^\(.*\)$/;

/** Whether a user is one that Salesforce makes for itself. `cell` gives their `Id`, `Username` and `UserType`. */
export function isSystemUser(cell: (name: string) => string): boolean {
  const type = simplify(cell('UserType'));
  // Entra ID calls invited people guests too, so a guest is skipped only if the row comes from Salesforce.
  const isSiteGuest = type === 'guest' && (SALESFORCE_USER_ID.test(cell('Id')) || SITE_USERNAME.test(cell('Username')));
  return (
    isSiteGuest || ['automatedprocess', 'cloudintegrationuser'].includes(type) || SYSTEM_USERNAME.test(cell('Username'))
  );
}

export function reasonToSkip(layout: Layout, cells: readonly string[]): SkipReason | undefined {
  const cell = (name: string): string => cellOf(layout, cells, name);
  const isAsked = layout.columns.some(({ skippedValues }, column) =>
    skippedValues.some((value) => sameText(value, cells[column] ?? '')),
  );
  if (isAsked) return 'asked';
  // A row with too many cells is refused later, since its cells may have slipped into other columns.
  if (cells.slice(layout.columns.length).some((extra) => extra.trim() !== '')) return undefined;
  // A merge deletes the duplicate, and points it at the record that was kept.
  if (readFlag(cell('IsDeleted')) || /^00[13]/.test(cell('MasterRecordId'))) return 'deleted';
  return layout.kind === 'User' && !layout.isExport && isSystemUser(cell) ? 'system' : undefined;
}

export function doubtAbout(layout: Layout, cells: readonly string[]): Doubt | undefined {
  const cell = (name: string): string => cellOf(layout, cells, name);
  const read = layout.columns.flatMap((column, index) =>
    column.field && wasAlwaysRead(column) ? { field: column.field, text: cells[index] ?? '' } : [],
  );
  const headings = read.filter(({ field, text }) => simplify(text).endsWith(simplify(field.name)));
  if (headings.length > Math.max(1, read.length / 2)) return strong('It looks like another row of headings.');
  if (readFlag(cell('IsPersonAccount')) || cell('PersonContactId').startsWith('003')) {
    const cause = 'It is a person account, which can be stored only as an ordinary account with a Name.';
    return cell('Name') === '' ? strong(cause) : weak(cause);
  }
  if (SITE_USERNAME.test(cell('Username'))) return weak("Its username is like that of a Salesforce site's guest user.");
  if (read.some(({ text }) => MISREAD_UTF8.test(text)))
    return weak('Its text looks as if it was once opened in the wrong encoding.');
  if (NO_ACCOUNT_NUMBER.test(cell('AccountNumber')))
    return weak(`Its account number ${quote(cell('AccountNumber'))} may be a placeholder. If so, empty the cell.`);
  if (cell('Id') === '' && ['Name', 'FirstName', 'LastName'].some((name) => CAPTION.test(cell(name))))
    return weak('It may be a heading or a footer: its name is in brackets or ends in a colon.');
  return undefined;
}
