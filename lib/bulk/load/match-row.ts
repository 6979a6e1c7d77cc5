import { createHash } from 'node:crypto';
import { quote, sameText } from '../../base/text.ts';
import type { DirectoryRecord, RecordKind } from '../../model/records.ts';
import type { Org } from '../../model/settings.ts';
import type { ChangeSet } from '../../provisioning/records/change-set.ts';
import { recordsWithExternalId } from '../../provisioning/records/external-ids.ts';
import { newId } from '../../provisioning/records/ids.ts';
import { externalIdKeysOf, NATURAL_KEYS, uniqueKey } from '../../provisioning/records/unique-keys.ts';
import { linkColumnsOf } from '../file/columns.ts';
import type { ValuesRow } from './record-file.ts';
import { RowError } from './row-error.ts';

/** Finds the stored records that a row names: its own, and those that it links to by an external ID. */

type Values = ValuesRow['values'];

export const hasExternalId = (org: Org, kind: RecordKind, values: Values): boolean =>
  externalIdKeysOf(kind, values, org.externalIds).length > 0;

export const hasKey = (org: Org, kind: RecordKind, values: Values): boolean =>
  values.Id !== undefined || values[NATURAL_KEYS[kind].field] !== undefined || hasExternalId(org, kind, values);

/** A row with nothing to match on gets its ID from its content, so that a second run finds it again. */
export function idOf(org: Org, kind: RecordKind, values: Values): string | undefined {
  if (values.Id !== undefined) return String(values.Id);
  if (hasKey(org, kind, values)) return undefined;
  const content = JSON.stringify(Object.entries(values).sort());
  return newId(kind, createHash('sha256').update(content).digest());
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
  if (id !== undefined) return changeSet.get(kind, id);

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
