import { foldCase } from '../../base/text.ts';
import type { DirectoryRecord, RecordKind } from '../../model/records.ts';
import type { Org } from '../../model/settings.ts';
import {
  isUnique,
  keyedField,
  keysOf,
  MAX_DUPLICATES,
  NATURAL_KEYS,
  nameOfKey,
  otherSpellingOf,
} from '../../provisioning/records/unique-keys.ts';
import { hasExternalId } from './match-row.ts';
import type { ValuesRow } from './record-file.ts';
import { RowError } from './row-error.ts';
import type { ImportTarget } from './stage-row.ts';

function sameRecord(kind: RecordKind, values: ValuesRow['values'], earlier: number): RowError {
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
  readonly #scopesIgnoringCase: ReadonlySet<unknown>;
  readonly #records = new Map<string, number>();
  readonly #keys = new Map<string, { row: number; count: number; exclusive: boolean }>();

  constructor({ org, kind, connections }: ImportTarget) {
    this.#org = org;
    this.#kind = kind;
    this.#scopesIgnoringCase = new Set(
      connections.filter(({ federationId }) => federationId.ignoreCase).map(({ identityScope }) => identityScope),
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
      const name = nameOfKey(key) + (this.#scopesIgnoringCase.has(record.IdentityScope) ? foldCase(exact) : exact);
      const twin = otherSpellingOf(key);
      const earlier = this.#keys.get(name) ?? (twin && this.#keys.get(nameOfKey(twin)));
      if (!earlier) this.#keys.set(name, { row, count: 1, exclusive });
      else if (exclusive || earlier.exclusive) {
        throw new RowError(
          field,
          `Row ${earlier.row} has the same value.${isUnique(key) ? '' : ' To keep both, give each its own Id.'}`,
        );
      } else if (++earlier.count > MAX_DUPLICATES)
        throw new RowError(field, `At most ${MAX_DUPLICATES} records can share a value. Leave a placeholder empty.`);
    }
    const same = this.#records.get(record.Id);
    if (same) throw sameRecord(this.#kind, values, same);
    this.#records.set(record.Id, row);
  }

  has(id: string): boolean {
    return this.#records.has(id);
  }
}
