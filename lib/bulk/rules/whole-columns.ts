import { quote, shellWord } from '../../base/text.ts';
import { isPlaceholder, readFlag, readStatus } from '../cells/cells.ts';
import { currencyIn, type DecimalMark, isNumeric, markShownBy } from '../cells/numbers.ts';
import { isKey, simplify } from '../file/columns.ts';
import { type Column, hasField, type Layout } from '../file/layout.ts';
import { type Doubt, strong, weak } from './report-rows.ts';

/** The rules that look at all the cells of a column. */

/** These match a simplified heading. Under the first kind, yes means active. Under the second, it means the opposite. */
const ACTIVE_HEADING =
  /^(user|account|login|employee|employment|benutzer)?(is)?([sš]tatu[st]|e?sta[dt]o|état|a[ck]t?ti[vf][eo]?|enabled|статус|状態|状态|ステータス)c?$/;
const INACTIVE_HEADING =
  /^(user|account|login)?(is)?(inactive|deactivated|disabled|suspended|frozen|locked(out)?|blocked|terminated|termination|deleted|archived|gesperrt|gelöscht)(on|at|date)?c?$/;
const ACCOUNT_NUMBER_HEADING = /^account(num\p{L}*|no|nr)$/u;

const mapOption = (heading: string, field = ''): string => `--map ${shellWord(`${heading}=${field}`)}`;

/**
 * Whether a cell in a column that is not imported says that its user should not sign in. Under a heading such as
 * `Status`, every word counts that is not known to mean active.
 */
function saysInactive(heading: string, text: string): boolean {
  if (text === '') return false;
  if (ACTIVE_HEADING.test(heading)) return (readFlag(text) ?? readStatus(text)) !== true;
  if (INACTIVE_HEADING.test(heading)) return readFlag(text) !== false;
  // Under another heading, "Disabled" is as likely to be said of a feature, such as a second factor.
  return readStatus(text) === false && (heading === 'state' || !/^disabled$/i.test(text));
}

/** Takes the cells of one column, and then says what they show. */
export class ColumnSurvey {
  /** The decimal mark of the column's numbers. */
  decimalMark: DecimalMark | 'both' | undefined;
  readonly column: Column;
  readonly #heading: string;
  readonly #mayBeStatus: boolean;
  readonly #yesMeansActive: boolean;
  readonly #mayBeKey: boolean;
  readonly #currencies = new Set<string>();
  /** What the cells say as flags. An empty cell is `undefined`. */
  readonly #flags = new Set<boolean | undefined>();
  #inactive: string | undefined;
  #isFilled = false;

  constructor(layout: Layout, column: Column, withoutKey: boolean) {
    const { field, heading } = column;
    this.column = column;
    this.#heading = simplify(heading);
    // A user's State is part of their address, but some systems put the status under that heading.
    this.#mayBeStatus = layout.kind === 'User' && !hasField(layout, 'IsActive') && (!field || field.name === 'State');
    this.#yesMeansActive = field?.name === 'IsActive' || (this.#mayBeStatus && ACTIVE_HEADING.test(this.#heading));
    const lacksKey = layout.kind === 'Account' && !layout.columns.some((other) => other.field && isKey(other.field));
    this.#mayBeKey = lacksKey && !withoutKey && ACCOUNT_NUMBER_HEADING.test(this.#heading);
  }

  add(cell: string): void {
    const { field } = this.column;
    const text = isPlaceholder(field, cell.trim()) ? '' : cell.trim();
    this.#isFilled ||= text !== '';
    if (this.#mayBeStatus && saysInactive(this.#heading, text)) this.#inactive ??= text;
    if (this.#yesMeansActive) this.#flags.add(text === '' ? undefined : readFlag(text) === true);
    if (!field || !isNumeric(field)) return;
    const mark = markShownBy(text);
    if (mark) this.decimalMark = (this.decimalMark ?? mark) === mark ? mark : 'both';
    const currency = currencyIn(text);
    if (currency) this.#currencies.add(currency);
  }

  doubt(): Doubt | undefined {
    const { heading, field, answered } = this.column;
    if (answered) return undefined;
    if (this.#inactive !== undefined) {
      // Only the user knows which way round a flag is: "Locked" read as IsActive would admit the wrong half.
      return strong(
        `It looks like a status (${quote(this.#inactive)}), and without it every new user would be active. If yes means active, pass ${mapOption(heading, 'IsActive')}. Or leave rows out with --skip-where ${shellWord(`${heading}=${this.#inactive}`)}, or ignore it with ${mapOption(heading)}.`,
      );
    }
    if (this.#flags.has(true) && this.#flags.has(undefined) && !this.#flags.has(false)) {
      return strong(
        `It says yes or nothing, and a new user with nothing would be active. Write false where you mean it, or confirm with ${mapOption(heading, 'IsActive')}.`,
      );
    }
    if (this.#mayBeKey && this.#isFilled) {
      return strong(
        `It looks like the account number, and no other column gives a key. Pass ${mapOption(heading, 'AccountNumber')}, or --without-key.`,
      );
    }
    if (this.#currencies.size < 2) return undefined;
    const currencies = [...this.#currencies].slice(0, 3).map(quote).join(', ');
    return weak(
      `It mixes currencies (${currencies}), and only numbers are stored. Convert them, or confirm with ${mapOption(heading, field?.name)}.`,
    );
  }
}
