import { UnavailableError } from '../../base/errors.ts';
import { quote, sameText } from '../../base/text.ts';
import { type DirectoryRecord, RECORD_KINDS, type RecordKind, type RecordOf } from '../../model/records.ts';
import type { ExternalIds, Org } from '../../model/settings.ts';
import { BrokenLinkError, ProvisioningError, recordError, severalFound, taken } from '../errors.ts';
import type { ChangeSet } from './change-set.ts';
import { findField } from './fields.ts';
import { externalIdKeysOf, uniqueKey } from './unique-keys.ts';
import { textsOf } from './values.ts';

/** An org's external IDs as paths, like `Contact.StudentId__c`. */
export const externalIdPaths = (externalIds: ExternalIds | undefined): string[] =>
  RECORD_KINDS.flatMap((kind) => (externalIds?.[kind] ?? []).map((field) => `${kind}.${field}`)).sort();

/**
 * The records whose external ID has this value. There are several only if they shared it before it was declared.
 * `field` is in its stored spelling.
 */
export async function recordsWithExternalId<K extends RecordKind>(
  changeSet: ChangeSet,
  org: Pick<Org, 'id'>,
  kind: K,
  field: string,
  value: string,
): Promise<RecordOf[K][]> {
  const path = `${kind}.${field}`;
  const [holders, indexed] = await Promise.all([
    changeSet.holders(uniqueKey.externalId(kind, field, value)),
    changeSet.indexedExternalIds(),
  ]);
  // Half an index would miss records or their duplicates, and the caller would create or pick the wrong one.
  if (!indexed.includes(path))
    throw new UnavailableError(`The external ID ${path} is not indexed yet. Run: jit-broker reindex --org ${org.id}`);
  const records = await Promise.all(holders.map(({ id }) => changeSet.get(kind, id)));
  return records.map((record) => {
    if (record && sameText(String(record[field] ?? ''), value)) return record as RecordOf[K];
    throw new BrokenLinkError(`The ${path} unique key`, org.id);
  });
}

/** A handler's search. `checkReach` throws for a record that the connection may not reach, before anything is told. */
export async function findByExternalId<K extends RecordKind>(
  changeSet: ChangeSet,
  org: Org,
  { kind, name, value }: { kind: K; name: string; value: string },
  checkReach: (id: string) => Promise<void>,
): Promise<RecordOf[K] | undefined> {
  const field = findField(org, kind, name);
  if (!field?.isExternalId) {
    const details = `${quote(`${kind}.${name}`)} is not among the org's externalIds.`;
    throw new ProvisioningError('UNRECOGNIZED_CUSTOM_FIELD', details);
  }
  const [text, ...otherTexts] = textsOf(value);
  if (otherTexts.length > 0) throw recordError(kind, 'insert', `${kind}.${field.name} takes one value.`);
  if (text === undefined) return undefined;
  const records = await recordsWithExternalId(changeSet, org, kind, field.name, text);
  for (const { Id } of records) await checkReach(Id);
  if (records.length <= 1) return records[0];
  const noun = kind.toLowerCase();
  const ids = records.slice(0, 10).map(({ Id }) => Id);
  const details = `${records.length} ${noun}s have the ${field.name} ${quote(text)}.`;
  throw severalFound(kind, details, `They are ${ids.join(', ')}: correct one with "${noun} set".`);
}

/** Only changed values are checked, so that a duplicate from before the field was declared locks nobody out. */
export async function checkExternalIdsAreFree(
  changeSet: ChangeSet,
  org: Org,
  kind: RecordKind,
  stored: DirectoryRecord | undefined,
  record: DirectoryRecord,
): Promise<void> {
  const gained = externalIdKeysOf(kind, record, org.externalIds).filter(
    ({ field, value }) => !sameText(String(stored?.[field] ?? ''), value),
  );
  const holders = await Promise.all(gained.map((key) => changeSet.holders(key)));
  for (const [index, { field }] of gained.entries()) {
    const other = holders[index]?.find(({ id }) => id !== record.Id);
    if (!other) continue;
    const details = `Another ${kind.toLowerCase()} has ${kind}.${field} ${quote(String(record[field]))}.`;
    throw taken(recordError(kind, stored ? 'update' : 'insert', details, `It is ${other.id}.`));
  }
}
