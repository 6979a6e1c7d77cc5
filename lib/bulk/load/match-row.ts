import { createHash } from 'node:crypto';
import { foldCase, quote, sameText } from '../../base/text.ts';
import type { DirectoryRecord, RecordKind } from '../../model/records.ts';
import type { Org } from '../../model/settings.ts';
import type { ChangeSet } from '../../provisioning/records/change-set.ts';
import { recordsWithExternalId } from '../../provisioning/records/external-ids.ts';
import { type Field, findField } from '../../provisioning/records/fields.ts';
import { HIERARCHY_FIELDS } from '../../provisioning/records/hierarchy.ts';
import { newId } from '../../provisioning/records/ids.ts';
import {
  externalIdKeysOf,
  isUnique,
  keyedField,
  keysOf,
  MAX_DUPLICATES,
  NATURAL_KEYS,
  nameOfKey,
  otherSpellingOf,
  uniqueKey,
} from '../../provisioning/records/unique-keys.ts';
import { linkColumnsOf } from '../file/columns.ts';
import type { Values, ValuesRow } from './record-file.ts';
import type { ImportTarget } from './stage-row.ts';

/** Says which record a row is and which it links to, and refuses a row that could be several, or repeats another. */

export class RowError extends Error {
  /** The field at fault, unless it is the whole row. */
  readonly field: string | undefined;

  constructor(field: string | undefined, cause: string) {
    super(cause);
    this.field = field;
  }
}

export const TOO_MANY_SHARE = `At most ${MAX_DUPLICATES} records can share a value. Leave a placeholder empty.`;

const hasExternalId = (org: Org, kind: RecordKind, values: Values): boolean =>
  externalIdKeysOf(kind, values, org.externalIds).length > 0;

export const hasKey = (org: Org, kind: RecordKind, values: Values): boolean =>
  values.Id !== undefined || values[NATURAL_KEYS[kind].field] !== undefined || hasExternalId(org, kind, values);

function idFromContent(
  org: Org,
  kind: RecordKind,
  values: Values,
  counts: (field: Field | undefined) => boolean,
): string {
  const content = Object.entries(values).filter(([name]) => counts(findField(org, kind, name)));
  return newId(kind, createHash('sha256').update(JSON.stringify(content.sort())).digest());
}

/**
 * A row with nothing to match on gets its ID from its content, so that a second run finds it again. Its parent does not
 * count, since the first run may have had to leave that out.
 */
export function idOf(org: Org, kind: RecordKind, values: Values): string | undefined {
  if (values.Id !== undefined) return String(values.Id);
  if (hasKey(org, kind, values)) return undefined;
  return idFromContent(org, kind, values, (field) => !field || field.name !== HIERARCHY_FIELDS[kind]);
}

/** The record that release 0.3 made of a row without a key, from the columns that it read, unless the others differ. */
async function madeByRelease03(
  changeSet: ChangeSet,
  org: Org,
  kind: RecordKind,
  values: Values,
): Promise<DirectoryRecord | undefined> {
  const record = await changeSet.get(
    kind,
    idFromContent(org, kind, values, (field) => !field?.wasUnknown),
  );
  const differs = ([name, value]: [string, unknown]): boolean =>
    findField(org, kind, name)?.wasUnknown === true && (record?.[name] ?? value) !== value;
  return Object.entries(values).some(differs) ? undefined : record;
}

function onlyRecord(field: string, records: readonly DirectoryRecord[]): DirectoryRecord | undefined {
  if (records.length > 1) throw new RowError(field, `It matches ${records.length} records. Give the row an Id.`);
  return records[0];
}

/** The fields that say whose a record is. A login cannot change them either. */
const OWNING_FIELDS: Record<RecordKind, string> = { Account: 'AccountNumber', Contact: 'AccountId', User: 'Username' };

/**
 * An IdP can give its own record an external ID that is still free. A row that was meant for another customer's record
 * would match that one, and must not hand it over to the other customer.
 */
async function refuseHandover(
  changeSet: ChangeSet,
  kind: RecordKind,
  stored: DirectoryRecord,
  values: Values,
  matchedBy: string,
): Promise<void> {
  const field = OWNING_FIELDS[kind];
  const [from, to] = [stored[field], values[field]];
  if (from === undefined || to === undefined) return;
  const isHandover =
    kind === 'Contact'
      ? from !== to && (await changeSet.holders(uniqueKey.userOfContact(stored.Id))).length > 0
      : !sameText(String(from), String(to));
  if (!isHandover) return;
  throw new RowError(
    matchedBy,
    `It matches ${stored.Id}, whose ${field} is ${quote(String(from))}. To change that, give the row that Id.`,
  );
}

/** The record that a row is, by its Id, or else an external ID, or else its username, email or account number. */
export async function findStored(
  changeSet: ChangeSet,
  org: Org,
  kind: RecordKind,
  values: Values,
): Promise<DirectoryRecord | undefined> {
  const id = idOf(org, kind, values);
  if (values.Id !== undefined) return changeSet.get(kind, id);
  if (id !== undefined) return (await changeSet.get(kind, id)) ?? madeByRelease03(changeSet, org, kind, values);

  const externalIds = externalIdKeysOf(kind, values, org.externalIds);
  for (const { field, value } of externalIds) {
    const stored = onlyRecord(field, await recordsWithExternalId(changeSet, org, kind, field, value));
    if (!stored) continue;
    await refuseHandover(changeSet, kind, stored, values, field);
    return stored;
  }

  const { field, key } = NATURAL_KEYS[kind];
  if (values[field] === undefined) return undefined;
  const holders = await changeSet.matches(key(String(values[field])));
  const records = await Promise.all(holders.map((holder) => changeSet.get(kind, holder.id)));
  // A record that has another value for one of the row's external IDs is another record.
  const candidates = records
    .filter((record) => record !== undefined)
    .filter((record) => externalIds.every((externalId) => record[externalId.field] === undefined));
  return onlyRecord(field, candidates);
}

/** Replaces the values of columns like `Account.ExtId__c` with the IDs of the records that they name. */
export async function withLinksResolved(
  changeSet: ChangeSet,
  org: Org,
  kind: RecordKind,
  values: Values,
): Promise<Values> {
  const resolved = { ...values };
  for (const { name, link } of linkColumnsOf(org, kind)) {
    const { reference, target, externalId } = link;
    if (values[name] === undefined) continue;
    const value = String(values[name]);
    const noun = target.toLowerCase();
    const [record, ...others] = await recordsWithExternalId(changeSet, org, target, externalId, value);
    if (!record) throw new RowError(name, `No ${noun} has the ${externalId} ${quote(value)}. Import ${noun}s first.`);
    if (others.length > 0) throw new RowError(name, `It matches ${others.length + 1} ${noun}s. Use ${reference}.`);
    if ((resolved[reference] ?? record.Id) !== record.Id)
      throw new RowError(name, `It names ${record.Id}, and another column names ${resolved[reference]}.`);
    resolved[reference] = record.Id;
    delete resolved[name];
  }
  return resolved;
}

function sameRecord(kind: RecordKind, values: Values, earlier: number): RowError {
  const { field } = NATURAL_KEYS[kind];
  if (values.Id !== undefined) return new RowError('Id', `Row ${earlier} is the same record.`);
  if (values[field] !== undefined) return new RowError(field, `It matches the record that row ${earlier} changes too.`);
  return new RowError(
    undefined,
    `It repeats row ${earlier}, and has no Id or ${field} to tell the two apart. Remove one, or give each its own ${field}.`,
  );
}

/** Finds rows of one file that contradict each other. It keeps a few short strings a row, and no records. */
export class Duplicates {
  readonly #org: Org;
  readonly #kind: RecordKind;
  readonly #connections: ImportTarget['connections'];
  readonly #records = new Map<string, number>();
  readonly #keys = new Map<string, { row: number; count: number; exclusive: boolean }>();

  constructor({ org, kind, connections }: ImportTarget) {
    this.#org = org;
    this.#kind = kind;
    this.#connections = connections;
  }

  #ignoresCase({ IdentityScope }: DirectoryRecord): boolean {
    return this.#connections.some(
      ({ identityScope, federationId }) => identityScope === IdentityScope && federationId.ignoreCase,
    );
  }

  add({ number: row, values }: ValuesRow, record: DirectoryRecord): void {
    const hasId = values.Id !== undefined || hasExternalId(this.#org, this.#kind, values);
    for (const key of keysOf(this.#kind, record, this.#org.externalIds)) {
      const { field } = keyedField(key);
      if (key.type === 'externalId' && values[field] === undefined) continue;
      // A row without an ID of either kind is found by its key, so no other row may have that key.
      const exclusive = isUnique(key) || (this.#kind !== 'User' && !hasId);
      const exact = key.type === 'federationId' ? String(record.FederationIdentifier) : '';
      const name = nameOfKey(key) + (exact && this.#ignoresCase(record) ? foldCase(exact) : exact);
      const twin = otherSpellingOf(key);
      const earlier = this.#keys.get(name) ?? (twin && this.#keys.get(nameOfKey(twin)));
      if (!earlier) this.#keys.set(name, { row, count: 1, exclusive });
      else if (exclusive || earlier.exclusive) {
        throw new RowError(
          field,
          `Row ${earlier.row} has the same value.${isUnique(key) ? '' : ' To keep both, give each its own Id.'}`,
        );
      } else if (++earlier.count > MAX_DUPLICATES) throw new RowError(field, TOO_MANY_SHARE);
    }
    const same = this.#records.get(record.Id);
    if (same) throw sameRecord(this.#kind, values, same);
    this.#records.set(record.Id, row);
  }
}
