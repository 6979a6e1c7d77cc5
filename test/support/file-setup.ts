import { afterAll } from 'vitest';
import { deleteTable } from '../../lib/store/table/create-table.ts';
import './loopback-only.cjs';
import { tablesInUse } from './tables.ts';

// DynamoDB Local visits every table each second, so tables that are left behind slow down the later tests.
afterAll(async () => {
  await Promise.allSettled(tablesInUse.splice(0).map(deleteTable));
});
