import { quote } from '../base/text.ts';
import { type DirectoryRecord, RECORD_KINDS, type RecordKind } from '../model/records.ts';
import type { Org } from '../model/settings.ts';
import type { DirectorySource } from '../provisioning/records/change-set.ts';
import { fieldsOf } from '../provisioning/records/fields.ts';
import { MemoryDirectory } from '../provisioning/records/memory-directory.ts';
import {
  isUnique,
  keyedField,
  keysOf,
  labelOfKey,
  nameOfKey,
  type UniqueKey,
} from '../provisioning/records/unique-keys.ts';
import { checkGroups } from '../scim-sync/check.ts';
import { listSettings } from '../store/config/configuration.ts';
import { listRecordItems, listUniqueKeys, sourceOf } from '../store/records/directory.ts';
import type { Table } from '../store/table/table.ts';
import { readConsistently } from '../store/table/transaction.ts';
import { ensureIndexes } from '../store/upgrade/build-indexes.ts';
import { checkIndexes, checkSubjects } from './check-indexes.ts';

export interface CheckReport {
  readonly ok: boolean;
  readonly counts: Readonly<Record<'users' | 'contacts' | 'accounts' | 'matchKeys', number>>;
  /** Broken links and unique keys. */
  readonly problems: readonly string[];
  /** Imported duplicates, which are allowed. A login that matches several records is refused. */
  readonly duplicates: readonly string[];
}

type Inspection = (source: DirectorySource) => Promise<string[]>;

const KEYED_FIELDS = [
  'Id',
  'Subject',
  'Username',
  'Email',
  'AccountNumber',
  'FederationIdentifier',
  'IdentityScope',
  'ScimUserName',
  'ScimExternalId',
  'ScimStatus',
];
const describeKey = (key: UniqueKey): string => `${labelOfKey(key)} ${quote(key.value)}`;
const remedyFor = (key: UniqueKey): string => (key.type === 'externalId' ? ' Run "jit-broker reindex".' : '');

const linksOf = (org: Org, kind: RecordKind) =>
  fieldsOf(org, kind).filter(({ type }) => type === 'reference' || type === 'profile' || type === 'role');

/** Checks one record's links and unique keys. A removed record may still be named as an owner, manager or parent. */
function inspectRecord(org: Org, kind: RecordKind, erased: ReadonlySet<string>): (id: string) => Inspection {
  const links = linksOf(org, kind);
  return (id) => async (source) => {
    const record = await source.record(kind, id);
    if (!record) return [];
    const problems: string[] = [];
    for (const { name, type, target } of links) {
      if (record[name] === undefined) continue;
      const linked = String(record[name]);
      const exists = target
        ? (name !== 'AccountId' && name !== 'ContactId' && erased.has(`${target} ${linked}`)) ||
          (await source.record(target, linked))
        : (type === 'profile' ? org.profiles : org.roles).some((entry) => entry.id === linked);
      if (!exists) problems.push(`${kind} ${id}: ${name} ${quote(linked)} names no ${(target ?? type).toLowerCase()}.`);
    }
    for (const key of keysOf(kind, record, org.externalIds)) {
      const listed = (await source.holders(key)).some((holder) => holder.id === id);
      if (!listed)
        problems.push(`${kind} ${id}: the unique key ${describeKey(key)} does not list it.${remedyFor(key)}`);
    }
    return problems;
  };
}

function inspectKey(org: Org, key: UniqueKey): Inspection {
  return async (source) => {
    const holders = await source.holders(key);
    const { kind } = keyedField(key);
    const problems: string[] = [];
    for (const { id, exact } of holders) {
      const record = await source.record(kind, id);
      const holds = record && keysOf(kind, record, org.externalIds).some((own) => nameOfKey(own) === nameOfKey(key));
      if (!holds || (key.type === 'federationId' && exact !== record.FederationIdentifier)) {
        problems.push(
          `The unique key ${describeKey(key)} lists ${kind} ${id}, which ${record ? 'has another value' : 'does not exist'}.${remedyFor(key)}`,
        );
      }
    }
    if (
      isUnique(key) &&
      key.type !== 'externalId' &&
      new Set(holders.map((holder) => holder.exact)).size < holders.length
    ) {
      problems.push(`The users ${holders.map((holder) => holder.id).join(', ')} share the ${describeKey(key)}.`);
    }
    return problems;
  };
}

/** Verifies every link and unique key. Safe beside live logins: whatever looks wrong is read again before it counts. */
export async function checkOrg(table: Table, org: Org): Promise<CheckReport> {
  const copy = new MemoryDirectory();
  const erased = new Set<string>();
  for (const kind of RECORD_KINDS) {
    const needed = new Set([
      ...KEYED_FIELDS,
      ...(org.externalIds?.[kind] ?? []),
      ...linksOf(org, kind).map((field) => field.name),
    ]);
    for await (const { id, record } of listRecordItems(table, org.id, kind)) {
      const slim =
        record && (Object.fromEntries(Object.entries(record).filter(([name]) => needed.has(name))) as DirectoryRecord);
      if (slim) copy.setRecord(kind, id, slim);
      else erased.add(`${kind} ${id}`);
    }
  }
  const keys: UniqueKey[] = [];
  const duplicates: string[] = [];
  for await (const { key, holders } of listUniqueKeys(table, org.id)) {
    copy.setHolders(key, holders);
    keys.push(key);
    if (holders.length > 1 && (key.type === 'externalId' || keyedField(key).kind !== 'User')) {
      duplicates.push(`${holders.map((holder) => holder.id).join(', ')} share the ${describeKey(key)}.`);
    }
  }

  const problems: string[] = [];
  const run = async (inspection: Inspection): Promise<void> => {
    if ((await inspection(copy)).length === 0) return;
    problems.push(...(await readConsistently(table, (transaction) => inspection(sourceOf(transaction, org.id)))));
  };
  for (const kind of RECORD_KINDS) {
    const inspect = inspectRecord(org, kind, erased);
    for (const { Id } of copy.all(kind)) await run(inspect(Id));
  }
  for (const key of keys) await run(inspectKey(org, key));
  const connections = (await listSettings(table, 'connection'))
    .map(({ value }) => value)
    .filter((one) => one.org === org.id);
  problems.push(...(await checkGroups(table, org.id, connections, copy.all('User'))));
  await ensureIndexes(table.inBulk());
  for (const kind of RECORD_KINDS) problems.push(...(await checkIndexes(table, org.id, kind, copy.all(kind))));
  const subjects = await checkSubjects(table, org.id, copy.all('User'));
  problems.push(...subjects.problems);
  duplicates.push(...subjects.duplicates);
  const count = (kind: RecordKind): number => copy.all(kind).length;
  const counts = {
    users: count('User'),
    contacts: count('Contact'),
    accounts: count('Account'),
    matchKeys: keys.length,
  };
  return { ok: problems.length === 0, counts, problems, duplicates };
}
