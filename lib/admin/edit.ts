import { BrokerError, messageOf } from '../base/errors.ts';
import { quote } from '../base/text.ts';
import { type Contact, type Patch, patched, type RecordKind, type RecordOf, type User } from '../model/records.ts';
import type { ConnectionSettings, Org } from '../model/settings.ts';
import { sameFederationId, trimXmlSpace } from '../provisioning/claims/federation-id.ts';
import { ProvisioningError } from '../provisioning/errors.ts';
import type { ChangeSet } from '../provisioning/records/change-set.ts';
import { findField, REQUIRED_FIELDS } from '../provisioning/records/fields.ts';
import { guardHierarchy, HIERARCHY_FIELDS } from '../provisioning/records/hierarchy.ts';
import { keysOf, labelOfKey, nameOfKey, uniqueKey } from '../provisioning/records/unique-keys.ts';
import { checkPortalUser } from '../provisioning/records/user-rules.ts';
import { type FieldInput, parseFields, textsOf } from '../provisioning/records/values.ts';
import { withIdentity } from '../provisioning/relink.ts';
import { NOT_MANAGED } from '../provisioning/scim-managed.ts';
import { lookUpOne } from './references.ts';

/** An operator's changes to single records. They keep every invariant, but may do what a login may not. */

const fieldError = (field: string, message: string): BrokerError =>
  new BrokerError(message, { problems: [{ field, message }] });

function asOperatorError<T>(check: () => T, field?: string): T {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof ProvisioningError)) throw error;
    throw field ? fieldError(field, error.message) : new BrokerError(error.message);
  }
}

/** Checks an operator's field values. Unlike in an assertion, an empty value also clears a link or a unique key. */
function operatorPatch(org: Org, kind: RecordKind, given: FieldInput): Patch {
  // An operator clears ScimStatus when a customer stops using SCIM, so that logins set every field again.
  const { ScimStatus, ...fields } = given;
  if (ScimStatus !== undefined && (kind !== 'User' || textsOf(ScimStatus).length > 0))
    throw new BrokerError("Only SCIM sets a user's ScimStatus. It can be cleared.");
  const patch = asOperatorError(() => parseFields(org, kind, 'update', fields));
  for (const [spelled, value] of Object.entries(fields)) {
    const name = findField(org, kind, spelled)?.name ?? spelled;
    if (name === 'FederationIdentifier') throw new BrokerError('A federation ID is changed with "user relink".');
    if (value === undefined || textsOf(value).length > 0) continue;
    if (REQUIRED_FIELDS[kind].includes(name) || name === 'IsActive')
      throw new BrokerError(`${kind}.${name} cannot be empty.`);
    patch[name] = null;
  }
  return ScimStatus === undefined ? patch : { ...patch, ...NOT_MANAGED };
}

/** Like `operatorPatch`, but after a refusal it tries each field alone, so that the error can name every bad one. */
function checkedPatch(org: Org, kind: RecordKind, fields: FieldInput): Patch {
  try {
    return operatorPatch(org, kind, fields);
  } catch (error) {
    if (!(error instanceof BrokerError)) throw error;
    const problems = Object.entries(fields).flatMap(([field, value]) => {
      try {
        operatorPatch(org, kind, { [field]: value });
        return [];
      } catch (alone) {
        return [{ field, message: messageOf(alone) }];
      }
    });
    throw new BrokerError(error.message, { problems: problems.slice(0, 100) });
  }
}

export async function setFields<K extends RecordKind>(
  changeSet: ChangeSet,
  org: Org,
  kind: K,
  reference: string,
  fields: FieldInput,
): Promise<RecordOf[K]> {
  const stored = await lookUpOne(changeSet, kind, reference);
  const patch = checkedPatch(org, kind, fields);
  const record = patched(stored, patch);
  if (kind === 'User') asOperatorError(() => checkPortalUser(org, record as User));

  for (const [name, id] of Object.entries(patch)) {
    const target = findField(org, kind, name)?.target;
    if (!target || id === null || id === stored[name]) continue;
    if (!(await changeSet.get(target, String(id))))
      throw fieldError(name, `${kind}.${name}: no ${target.toLowerCase()} has the ID ${quote(String(id))}.`);
    if (target === 'Contact') await changeSet.guard('Contact', String(id));
    const problem = name === HIERARCHY_FIELDS[kind] && (await guardHierarchy(changeSet, kind, stored.Id, String(id)));
    if (problem) throw fieldError(name, `${kind}.${name} ${quote(String(id))} ${problem}.`);
  }
  const held = new Set(keysOf(kind, stored, org.externalIds).map(nameOfKey));
  for (const key of keysOf(kind, record, org.externalIds).filter((candidate) => !held.has(nameOfKey(candidate)))) {
    const [other] = await changeSet.holders(key);
    const what = key.type === 'userOfContact' ? 'contact' : labelOfKey(key);
    if (other)
      throw new BrokerError(`The ${kind.toLowerCase()} ${other.id} already has the ${what} ${quote(key.value)}.`, {
        code: 'conflict',
      });
  }
  changeSet.useOrg(org);
  await changeSet.put(kind, record);
  return record;
}

export async function setFrozen(changeSet: ChangeSet, reference: string, frozen: boolean): Promise<User> {
  const user = patched(await lookUpOne(changeSet, 'User', reference), { IsFrozen: frozen || null });
  await changeSet.put('User', user);
  return user;
}

/** Gives a user another identity. The old one no longer signs in as them. */
export async function relink(
  changeSet: ChangeSet,
  org: Org,
  reference: string,
  connection: ConnectionSettings,
  given: string,
): Promise<User> {
  if (connection.org !== org.id)
    throw fieldError(
      'connection',
      `The connection ${connection.id} belongs to the org ${connection.org}, not ${org.id}.`,
    );
  const federationId = trimXmlSpace(given);
  if (federationId.trim() === '') throw fieldError('federationId', 'The federation ID is empty.');
  asOperatorError(() => parseFields(org, 'User', 'update', { FederationIdentifier: federationId }), 'federationId');
  const stored = await lookUpOne(changeSet, 'User', reference);
  const holders = await changeSet.holders(uniqueKey.federationId(connection.identityScope, federationId));
  const other = holders.find(({ id, exact }) => id !== stored.Id && sameFederationId(connection, exact, federationId));
  if (other)
    throw new BrokerError(
      `The user ${other.id} already has the federation ID ${quote(federationId)}. Relink or erase them first.`,
      { code: 'conflict' },
    );
  const user = withIdentity(stored, connection, federationId);
  await changeSet.put('User', user);
  return user;
}

export async function removeContact(changeSet: ChangeSet, reference: string): Promise<Contact> {
  const contact = await lookUpOne(changeSet, 'Contact', reference);
  const [user] = await changeSet.holders(uniqueKey.userOfContact(contact.Id));
  if (user)
    throw new BrokerError(
      `The contact has the user ${user.id}. Change its email with "contact set", or remove both with "user erase".`,
      { code: 'in_use' },
    );
  await changeSet.remove('Contact', contact.Id);
  return contact;
}
