import { matchForm } from '../../base/text.ts';
import type { DirectoryRecord, RecordKind } from '../../model/records.ts';
import type { ConnectionSettings } from '../../model/settings.ts';
import { recordError } from '../errors.ts';
import type { LoginFields } from '../handlers/handler.ts';
import { wasUnknown } from '../records/fields.ts';
import { canonicalId } from '../records/ids.ts';
import { type FieldInput, textsOf } from '../records/values.ts';
import { groupByRecord } from './attributes.ts';

const isBlank = (value: FieldInput[string]): boolean => textsOf(value).length === 0;

/** A login's fields, with the connection's `defaults` and `insertOnly` applied as each step needs them. */
export class SentFields {
  readonly #sent: LoginFields;
  readonly #defaults: LoginFields;
  readonly #insertOnly: readonly string[];

  constructor(connection: ConnectionSettings, sent: LoginFields, isNewPerson: boolean) {
    this.#sent = sent;
    this.#defaults = groupByRecord(isNewPerson ? Object.entries(connection.defaults) : []);
    this.#insertOnly = connection.insertOnly;
  }

  forInsert(kind: RecordKind): FieldInput {
    return { ...this.#sent[kind], ...this.#missingDefaults(kind) };
  }

  /**
   * The fields of an update. Defaults fill the gaps in `stored`, but not its account: a default never moves anybody.
   */
  forUpdate(kind: RecordKind, stored?: DirectoryRecord): FieldInput {
    const sent = Object.entries(this.#sent[kind]).filter(([name]) => !this.#insertOnly.includes(`${kind}.${name}`));
    const gaps = Object.entries(this.#missingDefaults(kind)).filter(
      ([name]) => stored && stored[name] === undefined && name !== 'AccountId',
    );
    return Object.fromEntries([...sent, ...gaps]);
  }

  /** The one value to look a record up by. */
  value(kind: RecordKind, name: string): string | undefined {
    const sent = this.#sent[kind][name];
    const texts = textsOf(isBlank(sent) ? this.#defaults[kind][name] : sent);
    if (new Set(texts.map(name.endsWith('Id') ? canonicalId : matchForm)).size > 1) {
      throw recordError(kind, 'insert', `${kind}.${name} has ${texts.length} different values, and takes one.`);
    }
    return texts[0];
  }

  /** The account's ID, unless it is only a default and the assertion names an account by number. */
  accountId(): string | undefined {
    const byNumber = isBlank(this.#sent.Contact.AccountId) && !isBlank(this.#sent.Account.AccountNumber);
    return byNumber ? undefined : this.value('Contact', 'AccountId');
  }

  includes(kind: RecordKind, name: string): boolean {
    return !isBlank(this.#sent[kind][name]) || !isBlank(this.#defaults[kind][name]);
  }

  /** Whether any value was sent for the record. One that `unknownFields: ignore` used to skip must not cause error 36. */
  has(kind: RecordKind): boolean {
    return Object.entries(this.forUpdate(kind)).some(
      ([name, value]) => !isBlank(value) && !wasUnknown(`${kind}.${name}`),
    );
  }

  #missingDefaults(kind: RecordKind): FieldInput {
    return Object.fromEntries(Object.entries(this.#defaults[kind]).filter(([name]) => isBlank(this.#sent[kind][name])));
  }
}
