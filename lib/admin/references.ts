import { BrokerError } from '../base/errors.ts';
import { quote } from '../base/text.ts';
import type { RecordKind, RecordOf } from '../model/records.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { canonicalId } from '../provisioning/records/ids.ts';
import { NATURAL_KEYS } from '../provisioning/records/unique-keys.ts';

/** The record with that ID, or else those with that username, email or account number. */
export async function lookUp<K extends RecordKind>(
  changeSet: ChangeSet,
  kind: K,
  reference: string,
): Promise<RecordOf[K][]> {
  const [byId, holders] = await Promise.all([
    changeSet.get(kind, canonicalId(reference)),
    changeSet.matches(NATURAL_KEYS[kind].key(reference)),
  ]);
  if (byId) return [byId];
  const records = await Promise.all(holders.map((holder) => changeSet.get(kind, holder.id)));
  return records.flatMap((record) => (record ? [record as RecordOf[K]] : []));
}

export function noSuchRecord(kind: RecordKind, reference: string): BrokerError {
  return new BrokerError(`No ${kind.toLowerCase()} has the ID or ${NATURAL_KEYS[kind].field} ${quote(reference)}.`, {
    code: 'not_found',
  });
}

export async function lookUpOne<K extends RecordKind>(
  changeSet: ChangeSet,
  kind: K,
  reference: string,
): Promise<RecordOf[K]> {
  return onlyMatch(kind, reference, await lookUp(changeSet, kind, reference));
}

export function onlyMatch<K extends RecordKind>(
  kind: K,
  reference: string,
  [record, ...others]: RecordOf[K][],
): RecordOf[K] {
  if (!record) throw noSuchRecord(kind, reference);
  if (others.length === 0) return record;
  throw new BrokerError(
    `${quote(reference)} matches several. Name one by ID: ${[record, ...others].map(({ Id }) => Id).join(', ')}.`,
    { code: 'conflict' },
  );
}
