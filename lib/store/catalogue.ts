import { MAX_SESSION_HOURS } from '../model/sessions.ts';
import { type Access, type Declaration, type FunctionName, kind } from './table/item-kind.ts';

/**
 * Every kind of item in the table. To add one, declare it in `ITEMS`, and build its keys with `ITEMS.name.key(…)` in a
 * file of `store/`. Then:
 *
 *   - `infra/access.ts` lets the functions in its `access` reach its key prefix.
 *   - `test/store/catalogue.test.ts` fails if its keys could be another kind's, and if it is `personal` and an erasure
 *     does not cover it. The simulations fail if they write an item that is not declared.
 *
 * Never change a released key. A rollback restores the last release's policies before its code, so whatever a login
 * or a token request touches must be under a prefix that those policies allow.
 *
 * Two sorts of item lead to others. A unique key decides who has a value, so it is read before it is written. An index
 * item only lists, and its reader checks what it finds. Text from outside goes into a key as a `{hash}`, so that it can
 * neither forge a separator nor be too long.
 */

const MINUTE = 60_000;
const HOUR = 60 * MINUTE;
const DAY = 24 * HOUR;

const after = (moment: string, ms?: number): Declaration['expires'] => ({ after: moment, ms });

/** IAM tells items apart only by the start of their partition key, so kinds that share a prefix share their access. */
const MATCH: Access = {
  read: ['acs', 'api', 'scim', 'setup', 'publish'],
  query: ['api', 'scim', 'setup'],
  write: ['acs', 'api', 'scim', 'setup'],
};
const LOGIN: Access = { read: ['acs', 'web', 'api'], query: ['api'], write: ['acs', 'web', 'api'] };
const REFUSALS: Access = { read: ['api'], query: ['api'], write: ['acs', 'web', 'api'], count: ['acs', 'web'] };
const GROUPS: Access = { read: ['acs', 'web', 'api'], query: ['api'], write: ['acs', 'api'] };
const SCIM: Access = { read: ['acs', 'web', 'api', 'scim'], query: ['api', 'scim'], write: ['api', 'scim'] };
const PUSHES: Access = { read: ['api', 'scim'], query: ['api'], write: ['api', 'scim'], count: ['scim'] };
const LOGOUT: Access = { read: ['acs', 'web'], write: ['web'] };
const REFRESH: Access = { query: ['refresh'], write: ['refresh'] };
const IDP_SECRET: Access = { read: ['acs', 'api', 'refresh'], write: ['api', 'setup'] };

/** The functions that write entries. `publish` takes in those that release 0.1 writes. */
const EDITORS: readonly FunctionName[] = ['api', 'setup', 'publish'];
const ENTRY_READERS: readonly FunctionName[] = ['acs', 'web', ...EDITORS];
const ENTRY: Access = { read: ENTRY_READERS, write: EDITORS };
const CONNECTION: Access = { read: [...ENTRY_READERS, 'scim', 'refresh', 'logout'], write: [...EDITORS, 'refresh'] };
const CHANGE: Access = { read: [...EDITORS, 'refresh'], write: [...EDITORS, 'refresh'] };
/** A login leaves an audit entry when it relinks a user. */
const AUDITED: readonly FunctionName[] = [...EDITORS, 'refresh', 'acs'];
const AUDIT: Access = { read: AUDITED, query: ['api'], write: AUDITED };
const CUSTOMER: Access = { read: EDITORS, query: ['api', 'setup'], write: EDITORS };

const entryIndex = (...others: FunctionName[]): Declaration => ({
  access: { read: EDITORS, query: ['api', 'setup', ...others], write: EDITORS },
});

export const ITEMS = {
  /** A user, contact or account. An erased one leaves only its ID. */
  record: kind('record#{org}#{kind}#{shard}', '{hash}', {
    access: {
      read: ['acs', 'web', 'api', 'scim', 'setup', 'logout', 'publish'],
      query: ['api', 'scim', 'setup'],
      write: ['acs', 'api', 'scim'],
    },
    personal: 'erased',
  }),
  /** The unique key of a federation ID, username, email, account number or contact. */
  uniqueKey: kind('match#{org}#{shard}', '{hash}', { access: MATCH, personal: 'erased' }),
  /** The unique key of a custom field. It is apart from the others, since the `check` of release 0.2 cannot read it. */
  externalIdKey: kind('match#{org}#external#{shard}', '{hash}', { access: MATCH, personal: 'erased' }),
  /** Names the custom fields whose unique keys cover every record. */
  indexedExternalIds: kind('match#{org}#external', 'indexed', { access: MATCH }),
  /** The unique key of a token's `sub`. It outlives its user's erasure, because applications still know the `sub`. */
  subjectKey: kind('match#~subject#{hash}', 'subject', { access: MATCH }),
  /** The index items of records: users by name, contacts by email, users by identity scope and contacts by account. */
  userNameIndex: kind('match#~user#{hash}', '{target}', { access: MATCH, personal: 'erased' }),
  contactEmailIndex: kind('match#~contact#{hash}', '{target}', { access: MATCH, personal: 'erased' }),
  scopeUserIndex: kind('match#{org}#users#{scope}', '{target}', { access: MATCH }),
  accountContactIndex: kind('match#{org}#contacts#{hash}', '{target}', { access: MATCH }),
  /** One slot of the lock that keeps an account's removal apart from the commits that give it a contact. */
  removalLock: kind('match#{org}#gates#{hash}', '{slot}', { access: MATCH, expires: after('its write', DAY) }),
  /** A user's groups, as each connection last sent them. */
  groups: kind('groups#{hash}', 'groups', { access: GROUPS, personal: 'erased' }),
  /** That a user has moved on a connection, and a shard of the count of those who have. See `model/move.ts`. */
  userMove: kind('groups#{hash}', 'moved', { access: GROUPS }),
  moveCount: kind('groups#{hash}', 'moved#{shard}', { access: GROUPS }),
  /** How far an interrupted erasure has come, with the person's names. */
  erasure: kind('erasure#{hash}', 'erasure', {
    access: { read: ['api'], write: ['api'] },
    expires: after('its write', 7 * DAY),
    personal: 'erased',
  }),

  /** A login that has gone to an IdP, with the application that waits for it. */
  request: kind('request#{hash}', 'request', {
    access: { read: ['acs'], write: ['acs', 'web'] },
    expires: after('the IdP must have answered'),
  }),
  /** Lists a request's connection under the request's ID alone, for an ACS path that connections share. */
  requestIndex: kind('request#{hash}', 'connection', {
    access: { read: ['acs'], write: ['acs', 'web'] },
    expires: after('its write', DAY),
  }),
  /** A login's replay marker, its history entry and the hash of its code. */
  login: kind('login#{id}', 'login', {
    access: LOGIN,
    expires: after('the history drops it and its assertion is too old'),
    personal: 'erased',
  }),
  /**
   * Lists a login, or a connection's rings of refusals, under a user, an email or a federation ID. DynamoDB deletes
   * expired items late and in no order, so these outlive what they list, which an erasure must still find.
   */
  loginIndex: kind('login#of#{hash}', '{time}#{id}', {
    access: LOGIN,
    expires: after('its login expires', 7 * DAY),
    personal: 'erased',
  }),
  ringIndex: kind('login#of#{hash}', '~{org}#{connection}', {
    access: LOGIN,
    expires: after('its latest refusal expires', 7 * DAY),
    personal: 'erased',
  }),
  /** A refusal that anyone can repeat. It is in a ring, where the newest overwrites the oldest. */
  ringRefusal: kind('refusals#{connection}', '{ring}#{slot}', {
    access: REFUSALS,
    expires: after('the history drops it'),
    personal: 'erased',
  }),
  ringCounter: kind('refusals#{connection}', '{ring}', { access: REFUSALS }),
  /** Lists a connection under the tag that its refusals' login IDs have. */
  ringTagIndex: kind('refusals#~{tag}', '{connection}', { access: REFUSALS }),
  /** How many of a connection's logins succeeded and were refused on one day. `born` is when it was first stored. */
  dailyCount: kind('refusals#{connection}#days#{slot}', '{born}#{day}', {
    access: REFUSALS,
    expires: after('its write', 15 * DAY),
  }),

  /**
   * A session. An application may go on using an expired one, so for a day more it can still be sent a logout token.
   */
  session: kind('session#{hash}', '{sid}', {
    access: { read: ['web', 'api', 'logout'], query: ['web', 'api', 'logout'], write: ['acs', 'web', 'api', 'logout'] },
    expires: after('the session does', DAY),
    personal: 'erased',
  }),
  /** Lists a session that has not ended under its connection, by a hash of its NameID or of the IdP's session index. */
  sessionIndex: kind('sessions#{connection}#{shard}', '{hash}#{sid}', {
    access: { read: ['api'], query: ['web', 'api', 'logout'], write: ['acs', 'web', 'api', 'logout'] },
    expires: after('its session is deleted'),
    personal: 'erased',
  }),
  /** The epoch of a connection's sessions. It exists once the connection has been disabled, removed or moved. */
  connectionEpoch: kind('entry#connection#{connection}', 'sessions', {
    access: CONNECTION,
    expires: after('the connection is disabled, unless it is enabled again', 2 * MAX_SESSION_HOURS * HOUR),
  }),
  /** When a connection last refused a user who had lost their access. */
  lostAccess: kind('groups#{hash}', 'lostAccess', {
    access: GROUPS,
    expires: after('that refusal', MAX_SESSION_HOURS * HOUR),
  }),
  /** A logout that has gone to an IdP, the replay marker of one that came from it, and when it logged a NameID out. */
  sentLogout: kind('logout#{hash}', 'sent', { access: LOGOUT, expires: after('the IdP must have answered') }),
  receivedLogout: kind('logout#{hash}', 'received', { access: LOGOUT, expires: after('its message is too old') }),
  loggedOut: kind('logout#{hash}', 'subject', {
    access: LOGOUT,
    expires: after('earlier assertions are too old'),
    personal: 'short-lived',
  }),

  /** A user as SCIM sent them, a push that may mean somebody else, and the pushed groups that the user is in. */
  pushedUser: kind('scim#{org}#person#{hash}', 'user', { access: SCIM, personal: 'erased' }),
  identityQuestion: kind('scim#{org}#person#{hash}', 'question', { access: SCIM, personal: 'erased' }),
  memberships: kind('scim#{org}#person#{hash}', 'groups', { access: SCIM }),
  /** Lists the users of an identity scope whom SCIM has not deleted, so that it can page them. */
  scimUserIndex: kind('match#{org}#people#{scope}', '{hash}', { access: MATCH }),
  /** Where a page of that list ended. */
  bookmark: kind('scim#{org}#bookmarks#{scope}', '{slot}', { access: SCIM, expires: after('its write', 10 * MINUTE) }),
  /** A pushed group, the unique key of its name, a bucket of its members' IDs, and whether there has ever been one. */
  pushedGroup: kind('scim#{org}#groups#{owner}', '{id}', { access: SCIM }),
  groupNameKey: kind('scim#{org}#names#{owner}', '{hash}', { access: SCIM }),
  groupMembers: kind('scim#{org}#members#{group}', '{slot}', { access: SCIM }),
  pushesGroups: kind('scim#{org}#names#{owner}', 'any', { access: SCIM }),
  /** SCIM's history: a change, and a refusal in a ring. An erasure knows a person's scope, but not their connection. */
  push: kind('pushes#{org}#changes#{scope}', '{time}#{id}', { access: PUSHES, expires: after('the history drops it') }),
  refusedPush: kind('pushes#{org}#refusals#{scope}', '{slot}', {
    access: PUSHES,
    expires: after('the history drops it'),
    personal: 'erased',
  }),
  refusedPushCounter: kind('pushes#{org}#refusals#{scope}', 'count', { access: PUSHES }),
  /** The time of a connection's latest refused push, and of a token's latest request. */
  latestRefusedPush: kind('pushes#{org}#refusals#{scope}', 'latest#{connection}', {
    access: PUSHES,
    expires: after('the history drops it'),
  }),
  tokenUse: kind('pushes#{org}#refusals#{scope}', 'token#{token}', {
    access: PUSHES,
    expires: after('the history drops it'),
  }),

  /** A customer, and the last one with that ID who was removed, whose people can still be erased. */
  customer: kind('customer#id#{id}', 'customer', { access: { ...CUSTOMER, read: [...EDITORS, 'acs'] } }),
  removedCustomer: kind('customer#id#{id}', 'removed', { access: CUSTOMER }),
  /** The unique key of a customer's external ID or account. */
  customerKey: kind('customer#key#{hash}', 'key', { access: CUSTOMER }),
  /** Names the customer of an identity scope or an account. It outlasts them, since events follow a little later. */
  ownerIndex: kind('customer#owner#{hash}', 'owner', {
    access: CUSTOMER,
    expires: after("the customer's removal", DAY),
  }),
  /** Lists a customer under their state, and under `all`. */
  customerIndex: kind('customer#list#{state}', '{id}', { access: CUSTOMER }),
  /** What a connection keeps of its customer. It is beside the entry, from which release 0.3 would drop it. */
  connectionCustomer: kind('entry#connection#{id}', 'customer', { access: CONNECTION }),
  /** One slot of the gate that keeps a customer's removal apart from the commits that add somebody. */
  customerGate: kind('match#~customer#{hash}', '{slot}', { access: MATCH, expires: after('its write', DAY) }),

  /** An org, connection or client as requests read it, with what operators changed against the stack. */
  orgEntry: kind('entry#org#{id}', 'entry', { access: { ...ENTRY, read: [...ENTRY_READERS, 'scim'] } }),
  connectionEntry: kind('entry#connection#{id}', 'entry', { access: CONNECTION }),
  clientEntry: kind('entry#client#{id}', 'entry', { access: { ...ENTRY, read: [...ENTRY_READERS, 'logout'] } }),
  /** A second copy of each entry, in the list of its kind. */
  orgCopy: kind('config#org', '{id}', {
    access: { read: [...ENTRY_READERS, 'scim'], query: ['api', 'setup'], write: ['api', 'setup'] },
  }),
  connectionCopy: kind('config#connection', '{id}', {
    access: {
      read: [...ENTRY_READERS, 'refresh'],
      query: ['api', 'setup', 'refresh'],
      write: ['api', 'setup', 'refresh'],
    },
  }),
  clientCopy: kind('config#client', '{id}', {
    access: { read: [...ENTRY_READERS, 'logout'], query: ['web', 'api', 'setup'], write: ['api', 'setup'] },
  }),
  /** The unique key of an email domain, with the connections that list it. It holds about 8,000 of them. */
  domainKey: kind('domain#{hash}', 'domain', { access: { read: ['web', ...EDITORS], write: EDITORS } }),
  /**
   * The index items of entries. Each lists the entries that have the target, as `store/config/entry-index.ts` explains.
   */
  orgIndex: kind('ref#org#{target}', '{id}', entryIndex('scim')),
  usedByIndex: kind('ref#usedBy#{target}', '{id}', entryIndex('acs', 'web')),
  clientIndex: kind('ref#client#{target}', '{id}', entryIndex()),
  scopeIndex: kind('ref#scope#{target}', '{id}', entryIndex()),
  accountIndex: kind('ref#account#{target}', '{id}', entryIndex()),
  stateIndex: kind('ref#state#{target}', '{id}', entryIndex()),
  connectionsIndex: kind('ref#connections#{target}', '{id}', entryIndex()),
  originIndex: kind('ref#origin#{target}', '{id}', entryIndex('web')),
  issuerIndex: kind('ref#issuer#{target}', '{id}', entryIndex('acs')),
  kindIndex: kind('ref#kind#{target}', '{id}', entryIndex()),
  /** Lists a connection that has been removed or moved, until its credentials have been revoked. */
  endedIndex: kind('ref#ended', '{id}', entryIndex()),
  /** Where `dev` last served the broker. */
  deployment: kind('config#deployment', '{id}', { access: {} }),
  /** Where the last metadata refresh stopped, and the alerts that have been sent about a connection. */
  refreshProgress: kind('refresh', 'progress', { access: REFRESH }),
  refreshNotice: kind('refresh', 'notice#{connection}', { access: REFRESH, expires: after('its write', 7 * DAY) }),

  /** The hashes of secrets that the broker has given out. */
  clientSecret: kind('config#clientSecret', '{id}', {
    access: { read: ['web', 'api', 'setup'], write: ['api', 'setup'] },
  }),
  apiKey: kind('apiKey#{shard}', '#{random}', {
    access: { read: ['api', 'setup'], write: ['setup'] },
    expires: after('its end, if it has one'),
  }),
  scimToken: kind('scimToken#{shard}', '{connection}#{random}', {
    access: { read: ['api', 'scim', 'setup'], query: ['api', 'setup'], write: ['api', 'setup'] },
    expires: after('its end, if it has one'),
  }),
  setupLink: kind('setupLink#{shard}', '{connection}#{random}', {
    access: { read: ['api', 'setup'], query: ['api', 'setup'], write: ['api', 'setup'] },
    expires: after('its end'),
  }),
  /** A console link or a browser's cookie. Only the console's function may touch it, so that no login can make one. */
  consolePass: kind('console#{id}', 'pass', { access: { read: ['api'], write: ['api'] }, expires: after('its end') }),
  /**
   * An OpenID Connect IdP's sealed client secret, and one that an admin has not put live yet. Of the functions that
   * have the key ring, only the one that redeems codes may read them. IAM cannot keep them out of the stream that
   * `logout` reads, or out of the reply to a delete by `setup`.
   */
  idpSecret: kind('idpSecret#{connection}', 'live', { access: IDP_SECRET }),
  pendingIdpSecret: kind('idpSecret#{connection}', '{pendingId}', { access: IDP_SECRET, expires: after('its link') }),
  /** The public key that seals them. */
  sealingKey: kind('entry#keys', 'sealing', { access: ENTRY }),

  /** A form of the console or the set-up pages that is being handled, and then where its answer led. */
  sentForm: kind('form#{hash}', 'form', {
    access: { read: ['api'], write: ['api'] },
    expires: after('its write', DAY),
  }),
  /** What the holder of one set-up link has entered and not put live. */
  pendingEdit: kind('setupEdit#{hash}', 'edit', {
    access: { read: ['api'], write: ['api'] },
    expires: after('its link'),
  }),
  /** A test sign-in: the exact connection under test, and then the result. */
  testSignIn: kind('trial#{shard}', '{hash}', {
    access: { read: ['acs', 'web', 'api'], query: ['api'], write: ['acs', 'web', 'api'] },
    expires: after('its result is no longer shown'),
    personal: 'erased',
  }),

  /** A configuration event. It is written only to reach the stream, which keeps its own copy. */
  change: kind('change#{id}', 'change', { access: CHANGE, expires: after('its write', HOUR) }),
  /** An audit entry, which has a copy in each list that a filter reads, and the number of days that they are kept. */
  auditEntry: kind('change#audit#{list}', '{auditId}', { access: AUDIT, expires: after('that number of days') }),
  auditDays: kind('change#audit#retention', 'days', { access: AUDIT }),

  /**
   * How far `upgrade/` has come with what earlier releases stored: entries, customers, index items and SCIM's user
   * lists.
   */
  entriesIndexed: kind('entry#all', 'indexed', { access: ENTRY }),
  customersAdopted: kind('entry#all', 'customers', { access: ENTRY }),
  indexBuild: kind('entry#all', 'lookups', { access: ENTRY }),
  userSweep: kind('scim#{org}#sweep', 'sweep', { access: SCIM }),
};
