import { isDeepStrictEqual } from 'node:util';
import { type Contact, changedFields, type User } from '../model/records.ts';
import type { Connection, Org } from '../model/settings.ts';
import { ASSIGNED_SETS_FIELD } from '../provisioning/permission-sets.ts';
import { uniqueKey } from '../provisioning/records/unique-keys.ts';
import { ITEMS } from '../store/catalogue.ts';
import type { ChangeItem } from '../store/config/changes.ts';
import { ownerOfAccount, ownerOfScope } from '../store/config/customers.ts';
import { servedEntry } from '../store/config/entries.ts';
import type { LoginItem } from '../store/logins/logins.ts';
import { type RecordItem, sourceOf } from '../store/records/directory.ts';
import type { PushRecord } from '../store/scim/push-history.ts';
import type { PushedGroup } from '../store/scim/pushed-groups.ts';
import type { Item } from '../store/table/items.ts';
import { itemInImage, type StreamChange } from '../store/table/stream.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { type AccessEvent, eventOf, type PublishedEvent } from './types.ts';

/**
 * Turns the table's stream into events, for the Publish function and for `dev` alike. No operation publishes anything
 * itself, so none can forget to. `infra/change-feed.ts` must let through each partition that a reader here needs.
 */

/** EventBridge takes 256 KB, and the rest is left for the envelope. */
export const MAX_DETAIL_BYTES = 240_000;

/** All that `admin/access.ts` reads of each record and entry. A change to anything else gives no access event. */
const DECIDES_ACCESS = {
  User: [
    'IsActive',
    'IsFrozen',
    'ScimStatus',
    'IdentityScope',
    'Email',
    'ContactId',
    'ProfileId',
    'UserRoleId',
    ASSIGNED_SETS_FIELD,
  ],
  Contact: ['Email', 'AccountId'],
  Account: ['AccountNumber'],
  connection: [
    'org',
    'identityScope',
    'allow',
    'defaults',
    'provisioning',
    'groups',
    'profileByGroup',
    'permissionSetsByGroup',
    'grantsFromIdp',
  ],
  org: ['profiles', 'permissionSets'],
};

function differ(kind: keyof typeof DECIDES_ACCESS, before: object | undefined, after: object | undefined): boolean {
  const deciding = (value: object | undefined) => value && DECIDES_ACCESS[kind].map((key) => Reflect.get(value, key));
  return !isDeepStrictEqual(deciding(before), deciding(after));
}

type Reader = (
  transaction: Transaction,
  before: Item | undefined,
  after: Item | undefined,
) => Promise<PublishedEvent[]>;

async function customerOfUser(
  transaction: Transaction,
  org: string,
  user: User | undefined,
): Promise<string | undefined> {
  if (user?.IdentityScope) return ownerOfScope(transaction, org, user.IdentityScope);
  if (!user?.ContactId) return undefined;
  const contact = (await sourceOf(transaction, org).record('Contact', user.ContactId)) as Contact | undefined;
  return contact?.AccountId ? ownerOfAccount(transaction, org, contact.AccountId) : undefined;
}

async function customerOfRecord(
  transaction: Transaction,
  { org, kind, id, record }: RecordItem,
): Promise<string | undefined> {
  if (kind === 'User') return customerOfUser(transaction, org, record as User);
  const account = kind === 'Account' ? id : (record as Contact | undefined)?.AccountId;
  return account ? ownerOfAccount(transaction, org, account) : undefined;
}

const customerOfConnection = async (transaction: Transaction, id: string): Promise<string | undefined> =>
  (await servedEntry(transaction, 'connection', id))?.value.customer;

const userChanged = (org: string, id: string, customer: string | undefined): AccessEvent => ({
  'detail-type': 'access.user_changed',
  detail: { org, id, customer },
});

const manyChanged = (org: string, customer?: string, connection?: string): AccessEvent => ({
  'detail-type': 'access.customer_changed',
  detail: { org, customer, connection },
});

/** The access event of a user who is known by their ID. One who has been erased since gets theirs with the erasure. */
async function storedUserChanged(transaction: Transaction, org: string, id: string): Promise<AccessEvent[]> {
  const user = (await sourceOf(transaction, org).record('User', id)) as User | undefined;
  return user ? [userChanged(org, id, await customerOfUser(transaction, org, user))] : [];
}

const recordEvents: Reader = async (transaction, ...images) => {
  const [before, after] = images as (RecordItem | undefined)[];
  // A commit also rewrites a person's unchanged records, and leaves their version as it was.
  if (!after || after.version === before?.version) return [];
  const { org, kind, id, version, record } = after;
  const action = !record ? 'erased' : before?.record ? 'updated' : 'created';
  const customer = await customerOfRecord(transaction, { ...after, record: record ?? before?.record });
  const fields = action === 'updated' ? changedFields(before?.record, record) : undefined;
  const summary = { org, customer, type: kind.toLowerCase(), action, id, version, changedFields: fields };
  const fits = Buffer.byteLength(JSON.stringify({ ...summary, record })) <= MAX_DETAIL_BYTES;
  const event = eventOf({ ...summary, ...(fits ? { record } : { recordOmitted: true }) });

  if (!differ(kind, before?.record, record)) return [event];
  if (kind === 'User') return [event, userChanged(org, id, customer)];
  if (action !== 'updated') return [event];
  if (kind === 'Account') return [event, manyChanged(org, customer)];
  const [user] = await sourceOf(transaction, org).holders(uniqueKey.userOfContact(id));
  return [event, ...(user ? await storedUserChanged(transaction, org, user.id) : [])];
};

/** A user's groups, as logins or SCIM have sent them. Release 0.3 does not name the user in these items. */
const groupsEvents: Reader = async (transaction, before, after) => {
  const { org, userId, lists, memberships } = (after ?? {}) as { [name: string]: unknown };
  if (!userId || isDeepStrictEqual([lists, memberships], [before?.lists, before?.memberships])) return [];
  return storedUserChanged(transaction, String(org), String(userId));
};

/** A pushed group that is renamed, finished or removed. Its members' own items tell who joins and leaves. */
const pushedGroupEvents: Reader = async (transaction, before, after) => {
  const [old, next] = [before, after].map((item) => item?.group as PushedGroup | undefined);
  const nameOf = (group: PushedGroup | undefined) => (group?.unfinished ? undefined : group?.displayName);
  if (!before || !old || nameOf(old) === nameOf(next)) return [];
  const [, org = ''] = before.pk.split('#');
  const [scope = '', connection] = old.owner.split('#');
  return [manyChanged(org, await ownerOfScope(transaction, org, scope), connection)];
};

const connectionEvents: Reader = async (transaction, ...images) => {
  const [before, after] = images
    .map((item) => item?.value as Connection | undefined)
    .map((one) => (one?.enabled ? one : undefined));
  if (!differ('connection', before, after)) return [];
  const changed = async ({ org, identityScope, id }: Connection): Promise<AccessEvent> =>
    manyChanged(org, await ownerOfScope(transaction, org, identityScope), id);
  return Promise.all([before, after].filter((one) => one !== undefined).map(changed));
};

const orgEvents: Reader = async (_, ...images) => {
  const [before, after] = images.map((item) => item?.value as Org | undefined);
  return before && after && differ('org', before, after) ? [manyChanged(after.id)] : [];
};

const changeEvents: Reader = async (_, __, after) => {
  const change = (after as ChangeItem | undefined)?.change;
  if (!change) return [];
  const { type, action, id, org, changedKeys = [] } = change;
  // A customer's state and permission sets are stored beside their connections, which do not change with them.
  const decides =
    ['suspended', 'resumed'].includes(action) || changedKeys.some((key) => /^(state|permissionSets)$/.test(key));
  return [eventOf(change), ...(type === 'customer' && org && decides ? [manyChanged(org, id)] : [])];
};

const pushEvents: Reader = async (transaction, ...images) => {
  const [before, after] = images.map((item) => item?.push as PushRecord | undefined);
  // Only a new entry is an event. An erasure rewrites a refusal under the same ID, and a later refusal overwrites it
  // with a new ID.
  if (!after || after.id === before?.id) return [];
  const { userName, cause, keptUntil, ...impersonal } = after;
  const detail = { ...impersonal, customer: await customerOfConnection(transaction, after.connection) };
  return [eventOf(detail, 'scim.')];
};

const loginEvents: Reader = async (transaction, ...images) => {
  const [before, after] = images as (LoginItem | undefined)[];
  // These partitions also hold counters, and the replay markers of test sign-ins, which are in no history.
  if (!after?.entry || !after.historyKey) return [];
  const { id, time, org, connection, client, step, outcome, user, error } = after.entry;
  // Redeeming a login's code and erasing its person both write the same entry again.
  if (before?.entry?.id === id && before.entry.time === time) return [];
  const action = outcome === 'success' ? 'succeeded' : 'refused';
  const customer = await customerOfConnection(transaction, connection);
  const about = { id, time, org, customer, connection, client, userId: user?.id, step, error: error?.token };
  return [eventOf({ type: 'login', action, ...about })];
};

/** The partitions that hold the login history: a login's own item, and the rings of refusals. */
export const HISTORY_PARTITION_PREFIXES = [ITEMS.login.prefix, ITEMS.ringRefusal.prefix];

const READERS: [prefix: string, Reader][] = [
  [ITEMS.record.prefix, recordEvents],
  [ITEMS.groups.prefix, groupsEvents],
  [ITEMS.memberships.prefix, groupsEvents],
  [ITEMS.pushedGroup.prefix, pushedGroupEvents],
  [ITEMS.connectionCopy.prefix, connectionEvents],
  [ITEMS.orgCopy.prefix, orgEvents],
  [ITEMS.change.prefix, changeEvents],
  [ITEMS.push.prefix, pushEvents],
];

export interface EventOptions {
  readonly loginEvents?: boolean;
}

/**
 * Gives the events of each change. An access event is given only once, since a consumer who then reads sees what all
 * of these changes did.
 */
export async function eventsOf(
  table: Table,
  changes: readonly StreamChange[],
  options: EventOptions = {},
): Promise<PublishedEvent[][]> {
  const logins = options.loginEvents ? HISTORY_PARTITION_PREFIXES : [];
  const readers = [...READERS, ...logins.map((prefix) => [prefix, loginEvents] as const)];
  // The transaction is never committed. It only batches the reads, and makes each once.
  const transaction = new Transaction(table);
  const eventsOfOne = async ({ Keys, OldImage, NewImage }: StreamChange): Promise<PublishedEvent[]> => {
    const fitting = readers.filter(([prefix]) => Keys?.pk?.S?.startsWith(prefix));
    const found = fitting.map(([, read]) => read(transaction, itemInImage(OldImage), itemInImage(NewImage)));
    return (await Promise.all(found)).flat();
  };
  const given = new Set<string>();
  const isNew = (event: PublishedEvent): boolean => {
    if (!event['detail-type'].startsWith('access.')) return true;
    const text = JSON.stringify(event);
    if (given.has(text)) return false;
    given.add(text);
    return true;
  };
  return (await Promise.all(changes.map(eventsOfOne))).map((events) => events.filter(isNew));
}
