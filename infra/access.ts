import type { TableAccess } from './storage.ts';

/**
 * What each function does in the table. A key that ends in `#` is a prefix, and any other is a whole partition key.
 * `GetItem` is for the reads inside TransactGetItems.
 */

const SETTINGS = ['config#org', 'config#connection', 'config#client'];
const ENTRIES = [...SETTINGS, 'entry#'];
/** The items that are written with an entry: its routing items, and its event and audit entry. */
const DERIVED = ['ref#', 'domain#', 'change#'];
const OF_CONNECTIONS = ['scimToken#', 'setupLink#'];
const MANAGED = [...ENTRIES, ...DERIVED, ...OF_CONNECTIONS];
/** Sessions, and their connections' pointers to them. */
const SESSIONS = ['session#', 'sessions#'];
const RECORDS = ['record#', 'match#', 'login#', 'refusals#', 'groups#', 'scim#', 'pushes#', ...SESSIONS];
const PUSHED = ['record#', 'match#', 'scim#', 'pushes#'];
const LOGIN = ['record#', 'match#', 'login#', 'request#', 'groups#', 'scim#', 'logout#', 'entry#connection#'];
/** What a customer's admin has entered, and their test sign-ins. */
const SETUP = ['setupEdit#', 'trial#'];
const TOKENS = ['config#clientSecret', 'record#', 'login#', 'groups#', 'scim#', 'session#', 'logout#'];
/**
 * Sealed client secrets. Of the functions that have the key ring, only the one that redeems codes may get them. IAM
 * cannot keep them out of the stream that the logout function reads, or out of the reply to the setup function's delete.
 */
const IDP_SECRETS = 'idpSecret#';
/** The console's passes. Only the function that serves it may touch them, so no login can make one by itself. */
const PASSES = 'console#';

export const TABLE_ACCESS = {
  acs: {
    BatchGetItem: [...ENTRIES, ...LOGIN, 'trial#', IDP_SECRETS],
    GetItem: [...LOGIN, 'trial#'],
    Query: ['ref#usedBy#'],
    PutItem: ['record#', 'match#', 'login#', 'refusals#', 'request#', 'groups#', 'trial#', ...SESSIONS],
    UpdateItem: ['refusals#'],
    DeleteItem: ['match#', 'request#'],
  },
  web: {
    BatchGetItem: [...ENTRIES, 'domain#', 'trial#', ...TOKENS],
    GetItem: ['entry#connection#', ...TOKENS],
    Query: ['ref#usedBy#', 'ref#origin#', 'config#client', ...SESSIONS],
    PutItem: ['login#', 'request#', 'session#', 'logout#', 'refusals#'],
    UpdateItem: ['refusals#'],
    DeleteItem: ['sessions#'],
  },
  api: {
    BatchGetItem: [...MANAGED, ...RECORDS, ...SETUP, 'config#clientSecret', 'apiKey#', 'erasure#', IDP_SECRETS, PASSES],
    GetItem: [...MANAGED, ...RECORDS, ...SETUP, 'config#clientSecret', IDP_SECRETS, PASSES],
    Query: [...SETTINGS, 'ref#', ...OF_CONNECTIONS, ...RECORDS, 'trial#', 'change#audit#'],
    PutItem: [...MANAGED, ...RECORDS, ...SETUP, 'config#clientSecret', 'erasure#', IDP_SECRETS, PASSES],
    DeleteItem: [...MANAGED, ...RECORDS, 'trial#', 'config#clientSecret', 'erasure#', IDP_SECRETS, PASSES],
  },
  scim: {
    BatchGetItem: ['config#org', 'entry#org#', 'entry#connection#', 'scimToken#', ...PUSHED],
    GetItem: PUSHED,
    Query: ['record#', 'match#', 'scim#', 'ref#org#'],
    PutItem: PUSHED,
    UpdateItem: ['pushes#'],
    DeleteItem: ['match#', 'scim#'],
  },
  refresh: {
    Query: ['config#connection', 'refresh'],
    BatchGetItem: ['config#connection', 'entry#connection#', 'change#', IDP_SECRETS],
    GetItem: ['config#connection', 'entry#connection#', 'change#'],
    PutItem: ['config#connection', 'entry#connection#', 'change#', 'refresh'],
  },
  /** The setup function also reads records and writes their unique keys, when a deploy declares an external ID. */
  setup: {
    Query: [...SETTINGS, 'ref#', ...OF_CONNECTIONS, 'record#', 'match#'],
    BatchGetItem: [...MANAGED, 'record#', 'match#'],
    GetItem: [...MANAGED, 'record#', 'match#'],
    PutItem: [...MANAGED, 'match#'],
    DeleteItem: [...MANAGED, 'match#', IDP_SECRETS],
  },
  logout: {
    BatchGetItem: ['config#client', 'entry#client#', 'entry#connection#', 'record#', 'session#'],
    GetItem: ['entry#connection#', 'record#', 'session#'],
    Query: SESSIONS,
    PutItem: ['session#'],
    DeleteItem: ['sessions#'],
  },
  /** The publish function also reindexes the entries that the command of release 0.1 writes. */
  publish: {
    BatchGetItem: [...ENTRIES, ...DERIVED],
    GetItem: [...ENTRIES, ...DERIVED],
    PutItem: ['entry#', ...DERIVED],
    DeleteItem: ['entry#', ...DERIVED],
  },
} satisfies Record<string, TableAccess>;
