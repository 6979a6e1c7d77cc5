import { shorten } from '../base/text.ts';
import { GROUP_ATTRIBUTES, groupsAttributeOf } from '../model/admin-part.ts';
import type { Attributes, VerifiedAssertion } from '../model/assertion.ts';
import { changedFields, type FieldValue, type RecordKind } from '../model/records.ts';
import type { Connection, Org } from '../model/settings.ts';
import { ProvisioningError } from '../provisioning/errors.ts';
import type { RecordOutcome } from '../provisioning/outcome.ts';
import { provision } from '../provisioning/provision.ts';
import { ChangeSet, type DirectorySource } from '../provisioning/records/change-set.ts';
import { findField } from '../provisioning/records/fields.ts';
import { findProfile } from '../provisioning/records/values.ts';
import type { Broker } from '../runtime/broker.ts';
import type { PreviewRecord, TestSignIn, TestSignInResult } from '../store/config/setup.ts';
import { sourceOf } from '../store/records/directory.ts';
import { ownerOf, readPushedMemberships } from '../store/scim/pushed-groups.ts';
import { atomically } from '../store/table/transaction.ts';
import { moveSource } from './move.ts';
import { pushedGroupsReader } from './pushed-groups.ts';
import { inactiveUser } from './refusals.ts';

/** What a test sign-in shows a customer's admin: only what their IdP sent, and records inside their fences. */

const SHOWN = { attributes: 60, nameLength: 200, values: 3, valueLength: 100, fields: 40 };

/** A result is one item, which takes 400 KB. */
const BYTES_FOR_VALUES = { groups: 200_000, others: 8000 };

const NAMING: Record<RecordKind, readonly string[]> = {
  User: ['FirstName', 'LastName', 'Email', 'Username', 'ProfileId'],
  Contact: ['FirstName', 'LastName', 'Email'],
  Account: ['Name', 'AccountNumber'],
};

/** These fields are the broker's or the operator's, so they would tell the admin nothing about their IdP. */
const DERIVED = ['Alias', 'CommunityNickname', 'IsActive', 'PortalRole', 'EmailEncodingKey'];

const brief = (text: string): string => shorten(text.toWellFormed(), SHOWN.valueLength);

function arrived({ attributes }: VerifiedAssertion): Attributes {
  const entries = Object.entries(attributes).filter(
    ([name]) => name && name.length <= SHOWN.nameLength && !(name in Object.prototype),
  );
  return Object.fromEntries(
    entries.slice(0, SHOWN.attributes).map(([name, values]) => {
      const more = values.length > SHOWN.values ? [`and ${values.length - SHOWN.values} more`] : [];
      return [name, [...values.slice(0, SHOWN.values).map(brief), ...more]];
    }),
  );
}

/** All values of the attributes that are shown, as far as they fit. Those that seem to hold groups get the most room. */
function allValuesOf({ attributes }: VerifiedAssertion, shown: Attributes, connection: Connection): Attributes {
  const room = { ...BYTES_FOR_VALUES };
  const valuesOf = (name: string): string[] => {
    const holdsGroups = name === groupsAttributeOf(connection) || GROUP_ATTRIBUTES.some((usual) => usual.test(name));
    const kind = holdsGroups ? 'groups' : 'others';
    const fits = (value: string): boolean => {
      room[kind] -= Buffer.byteLength(JSON.stringify(value));
      return room[kind] >= 0;
    };
    return (attributes[name] ?? []).map((value) => value.toWellFormed()).filter(fits);
  };
  return Object.fromEntries(Object.keys(shown).map((name) => [name, valuesOf(name)]));
}

async function describe(
  changeSet: ChangeSet,
  org: Org,
  kind: RecordKind,
  outcome: RecordOutcome,
): Promise<PreviewRecord> {
  const record = await changeSet.get(kind, outcome.id);
  const change = changeSet.changes().find((one) => one.kind === kind && one.id === outcome.id);
  const changed = changedFields(change?.before, change?.after);
  // A reference can name someone outside the fences, and a custom field is the operator's own business.
  const isShown = (name: string): boolean => {
    const field = findField({ customFields: {} }, kind, name);
    return field !== undefined && field.type !== 'reference' && !DERIVED.includes(name);
  };
  const text = (name: string, value: FieldValue | undefined = ''): string =>
    brief((name === 'ProfileId' && findProfile(org, String(value))?.name) || String(value));
  const names = new Set([...NAMING[kind].filter((name) => record?.[name]), ...changed.filter(isShown)]);
  const fields = [...names].slice(0, SHOWN.fields).map((name) => ({
    name,
    value: text(name, record?.[name]),
    was: change?.before && changed.includes(name) ? text(name, change.before[name]) : undefined,
  }));
  return { kind, action: outcome.action, fields };
}

/**
 * The directory as an admin who has proven no domain may see it, where everybody is new. Users can still be read by ID,
 * which only checks that an account's owner exists.
 */
const withoutPeople = (source: DirectorySource): DirectorySource => ({
  ...source,
  record: async (kind, id) => (kind === 'Contact' ? undefined : source.record(kind, id)),
  holders: async (key) => (key.type === 'accountNumber' ? source.holders(key) : []),
});

/** Shows what a login would do. `isDraft` says that the connection under test has not gone live yet. */
export async function preview(
  broker: Broker,
  { connection: tested, unproven }: TestSignIn,
  assertion: VerifiedAssertion,
  isDraft: boolean,
): Promise<Omit<TestSignInResult, 'time' | 'passed' | 'checks'>> {
  // The admin gets a SCIM token only after going live, so nobody has been pushed yet.
  const connection = isDraft && tested.scim ? { ...tested, scim: { ...tested.scim, required: false } } : tested;
  const org = await broker.org(connection.org);
  const attributes = arrived(assertion);
  const { nameId, unverifiedEmail } = assertion;
  const sent = {
    nameId: brief(nameId ?? ''),
    attributes,
    allValues: allValuesOf(assertion, attributes, connection),
    unverifiedEmail,
  };
  try {
    // The change set is never staged, so nothing is written.
    return await atomically(broker.table, async (transaction) => {
      const source = sourceOf(transaction, org.id);
      const changeSet = new ChangeSet(unproven ? withoutPeople(source) : source);
      const pushedGroups = pushedGroupsReader(transaction, connection);
      const move = moveSource(transaction, connection, broker.now());
      const input = { org, connection, assertion, handlers: broker.handlers, pushedGroups, move };
      const { user, contact, account, active } = await provision(changeSet, input);
      if (!active) return { ...sent, error: inactiveUser().reason };
      const reached = Object.entries({ User: user, Contact: contact, Account: account });
      const records = reached.flatMap(([kind, one]) =>
        one ? [describe(changeSet, org, kind as RecordKind, one)] : [],
      );
      const pushed = await readPushedMemberships(transaction, org.id, ownerOf(connection), user.id);
      return { ...sent, pushedGroups: pushed?.names, records: await Promise.all(records) };
    });
  } catch (error) {
    if (!(error instanceof ProvisioningError)) throw error;
    return { ...sent, error: { ...error.reason, details: shorten(error.reason.details, 1000) } };
  }
}
