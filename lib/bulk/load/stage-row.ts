import { quote } from '../../base/text.ts';
import {
  changedFields,
  type DirectoryRecord,
  patched,
  type RecordKind,
  type RecordOf,
  type User,
} from '../../model/records.ts';
import type { ConnectionSettings, Org } from '../../model/settings.ts';
import { ID_PATTERN } from '../../model/settings.ts';
import { sameFederationId } from '../../provisioning/claims/federation-id.ts';
import { ProvisioningError } from '../../provisioning/errors.ts';
import type { ChangeSet } from '../../provisioning/records/change-set.ts';
import { REQUIRED_FIELDS } from '../../provisioning/records/fields.ts';
import { newId } from '../../provisioning/records/ids.ts';
import {
  isUnique,
  keyedField,
  keysOf,
  MAX_DUPLICATES,
  nameOfKey,
  type UniqueKey,
} from '../../provisioning/records/unique-keys.ts';
import { checkPortalUser } from '../../provisioning/records/user-rules.ts';
import { NOT_MANAGED } from '../../provisioning/scim-managed.ts';
import { type RecordHistory, readRecordItem, stageDates } from '../../store/records/directory.ts';
import { claimSubject } from '../../store/records/subjects.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import type { DATE_COLUMNS } from '../file/columns.ts';
import { findStored, idOf, RowError, TOO_MANY_SHARE, withLinksResolved } from './match-row.ts';
import type { Values } from './record-file.ts';

/** Refuses a row whose record would break a rule of the directory, and stages any other. */

export interface ImportTarget {
  readonly org: Org;
  readonly kind: RecordKind;
  /** The connections of the scopes that `readScopes` has met, and the one that owns the file's federation IDs. */
  readonly connections: readonly ConnectionSettings[];
  readonly owner?: ConnectionSettings;
  /** Adds the connections of the owner's scope, and of those that these rows name. An org may have thousands of others. */
  readScopes(rows: readonly { readonly values: Values }[]): Promise<void>;
}

type Dates = Pick<RecordHistory, (typeof DATE_COLUMNS)[number]>;

export interface StagedRow {
  /** A row is skipped if it only says whether a user is frozen, and there is no such user. */
  readonly action: 'created' | 'updated' | 'unchanged' | 'skipped';
  readonly record: DirectoryRecord;
  readonly stored?: DirectoryRecord;
}

/** A scope that the org knows is kept, so that `--connection` cannot take over another IdP's people. */
function scopeOf(
  { connections, owner }: ImportTarget,
  values: Values,
  stored: DirectoryRecord | undefined,
): string | undefined {
  const named = values.IdentityScope as string | undefined;
  if (values.FederationIdentifier === undefined) return undefined;
  if (connections.some(({ identityScope }) => identityScope === named)) return named;
  const unchanged =
    stored?.FederationIdentifier === values.FederationIdentifier ? (stored.IdentityScope as string) : undefined;
  const scope = owner?.identityScope ?? named ?? unchanged;
  if (scope && ID_PATTERN.test(scope)) return scope;
  throw new RowError('FederationIdentifier', 'Say whose federation IDs these are, with --connection.');
}

/**
 * Gives a user their username or ID as the federation ID, if the IdP knows people by that. A row that names its scope
 * comes from an export, and has its federation ID already.
 */
function withFederationId({ kind, owner }: ImportTarget, values: Values, start: DirectoryRecord): Values {
  const field = owner?.federationId.field;
  if (kind !== 'User' || !field || values.IdentityScope !== undefined) return values;
  if ((start.IdentityScope ?? owner.identityScope) !== owner.identityScope)
    throw new RowError(field, `The user signs in through ${start.IdentityScope}. To move them, use "user relink".`);
  const id = values[field] ?? start[field];
  return id === undefined ? values : { ...values, FederationIdentifier: id };
}

function merged(target: ImportTarget, given: Values, stored: DirectoryRecord | undefined): DirectoryRecord {
  const { org, kind } = target;
  const start = stored ?? { Id: idOf(org, kind, given) ?? newId(kind), ...(kind === 'User' && { IsActive: true }) };
  const values = withFederationId(target, given, start);
  const { IdentityScope: _, IsFrozen, ...fields } = values;
  const scope = scopeOf(target, values, stored);
  return patched(start, {
    ...(stored && scope && scope !== stored.IdentityScope && NOT_MANAGED),
    ...fields,
    ...(scope && { IdentityScope: scope }),
    ...(IsFrozen !== undefined && { IsFrozen: IsFrozen || null }),
  });
}

function checkRules({ org, kind }: ImportTarget, record: DirectoryRecord): void {
  const missing = REQUIRED_FIELDS[kind].find((name) => record[name] === undefined);
  if (missing) throw new RowError(missing, `A new ${kind.toLowerCase()} needs it.`);
  if (![undefined, 'Managed', 'Deleted'].includes(record.ScimStatus as string))
    throw new RowError('ScimStatus', 'It must be Managed, Deleted or empty.');
  try {
    if (kind === 'User') checkPortalUser(org, record as User);
  } catch (error) {
    if (!(error instanceof ProvisioningError)) throw error;
    throw new RowError(error.reason.token === 'INVALID_PORTAL_PROFILE' ? 'ProfileId' : 'UserRoleId', error.message);
  }
}

async function checkLink(
  changeSet: ChangeSet,
  record: DirectoryRecord,
  field: string,
  target: RecordKind,
): Promise<void> {
  const id = record[field] as string | undefined;
  if (id === undefined || (await changeSet.get(target, id))) return;
  throw new RowError(
    field,
    `No ${target.toLowerCase()} has the ID ${quote(id)}. Import ${target.toLowerCase()}s first.`,
  );
}

async function checkKeyIsFree(
  changeSet: ChangeSet,
  { connections }: ImportTarget,
  record: DirectoryRecord,
  key: UniqueKey,
): Promise<void> {
  const { kind, field } = keyedField(key);
  const others = (await changeSet.holders(key)).filter(({ id }) => id !== record.Id);
  if (!isUnique(key) && others.length < MAX_DUPLICATES) return;
  if (!isUnique(key)) throw new RowError(field, TOO_MANY_SHARE);
  const sharing = connections.filter(({ identityScope }) => identityScope === record.IdentityScope);
  const id = String(record.FederationIdentifier);
  const clash = others.find(
    ({ exact }) =>
      key.type !== 'federationId' ||
      exact === id ||
      sharing.some((connection) => sameFederationId(connection, exact, id)),
  );
  if (clash)
    throw new RowError(field, `The ${kind.toLowerCase()} ${clash.id} already has ${quote(String(record[field]))}.`);
}

/** The dates of a row that differ from the record's. A last login never moves back, since people go on signing in. */
async function newDates(
  transaction: Transaction,
  { org, kind }: ImportTarget,
  id: string | undefined,
  dates: Dates,
): Promise<Dates> {
  const { CreatedDate, LastLoginDate } = dates;
  const { history = {} } = (id && (await readRecordItem(transaction, org.id, kind, id))) || {};
  return {
    ...(CreatedDate && CreatedDate !== history.CreatedDate && { CreatedDate }),
    ...(LastLoginDate && LastLoginDate > (history.LastLoginDate ?? '') && { LastLoginDate }),
  };
}

/** Stages one row, or throws `RowError` and stages nothing. */
export async function stageRow(
  changeSet: ChangeSet,
  transaction: Transaction,
  target: ImportTarget,
  { CreatedDate, LastLoginDate, ...given }: Values,
  { readOnly = false } = {},
): Promise<StagedRow> {
  const staged = await stageFields(changeSet, target, given, readOnly);
  const { action, record, stored } = staged;
  const dates = await newDates(transaction, target, stored?.Id, { CreatedDate, LastLoginDate } as Dates);
  if (action === 'skipped' || Object.keys(dates).length === 0) return staged;
  if (!readOnly) transaction.beforeCommit(() => stageDates(transaction, target.org.id, target.kind, record.Id, dates));
  return action === 'unchanged' ? { ...staged, action: 'updated' } : staged;
}

/** An owner, a manager or a parent may be in a later row or file, so import.ts checks those after the last row. */
async function stageFields(
  changeSet: ChangeSet,
  target: ImportTarget,
  given: Values,
  readOnly: boolean,
): Promise<StagedRow> {
  const { org, kind } = target;
  changeSet.useOrg(org);
  const values = await withLinksResolved(changeSet, org, kind, given);
  const stored = await findStored(changeSet, org, kind, values);
  // Salesforce's UserLogin rows cover its own users too, whom the import of users has skipped.
  if (!stored && Object.keys(values).sort().join() === 'Id,IsFrozen')
    return { action: 'skipped', record: { Id: String(values.Id) } };
  const record = merged(target, values, stored);
  if (changedFields(stored, record).length === 0) return { action: 'unchanged', record, stored };

  checkRules(target, record);
  const storedKeys = stored ? keysOf(kind, stored, org.externalIds) : [];
  const held = new Set(storedKeys.map(nameOfKey));
  const respelled = stored?.FederationIdentifier !== record.FederationIdentifier;
  const gained = keysOf(kind, record, org.externalIds).filter(
    (key) => !held.has(nameOfKey(key)) || (respelled && key.type === 'federationId'),
  );
  await Promise.all([
    checkLink(changeSet, record, 'AccountId', 'Account'),
    checkLink(changeSet, record, 'ContactId', 'Contact'),
    ...gained.map((key) => checkKeyIsFree(changeSet, target, record, key)),
    // Moving a key reads the old one too.
    ...storedKeys.map((key) => changeSet.holders(key)),
  ]);
  if (!readOnly) {
    const isFresh = !stored && idOf(org, kind, values) === undefined;
    await changeSet[isFresh ? 'insert' : 'put'](kind, record as RecordOf[RecordKind]);
    await changeSet.guard('Contact', record.ContactId as string | undefined);
  }
  return { action: stored ? 'updated' : 'created', record, stored };
}

/**
 * Gives a `Subject` to each new user in the change set whose ID is already somebody else's `sub`, and counts them. An
 * erased user who is imported again gets the one that they had.
 */
export async function giveOwnSubjects(changeSet: ChangeSet, transaction: Transaction, org: string): Promise<number> {
  const users = changeSet
    .changes()
    .flatMap(({ kind, before, after }) => (kind === 'User' && !before ? [after as User] : []));
  const subjectOf = async ({ Id: id }: User): Promise<string> =>
    (await readRecordItem(transaction, org, 'User', id))?.subject ?? claimSubject(transaction, { org, id });
  const subjects = await Promise.all(users.map(subjectOf));
  const changed = users
    .map((user, index) => ({ ...user, Subject: subjects[index] }))
    .filter(({ Id, Subject }) => Subject !== Id);
  for (const user of changed) await changeSet.put('User', user);
  return changed.length;
}
