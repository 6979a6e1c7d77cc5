import type { TableAccess } from './storage.ts';

/** What each function does in the table. `GetItem` is for the reads inside TransactGetItems. */

const SETTINGS = ['config#org', 'config#connection', 'config#client'];
const LOGIN = ['record#', 'match#', 'login#', 'request#'];

export const TABLE_ACCESS = {
  acs: {
    BatchGetItem: [...SETTINGS, ...LOGIN],
    GetItem: LOGIN,
    PutItem: ['record#', 'match#', 'login#', 'refusals#'],
    UpdateItem: ['refusals#'],
    DeleteItem: ['match#', 'request#'],
  },
  web: {
    BatchGetItem: ['config#connection', 'config#client', 'record#', 'login#'],
    GetItem: ['record#', 'login#'],
    Query: ['config#client'],
    PutItem: ['login#', 'request#'],
  },
  refresh: { Query: ['config#connection'], BatchGetItem: ['config#connection'], PutItem: ['config#connection'] },
  setup: {
    Query: SETTINGS,
    BatchGetItem: SETTINGS,
    PutItem: SETTINGS,
    DeleteItem: ['config#connection', 'config#client'],
  },
} satisfies Record<string, TableAccess>;
