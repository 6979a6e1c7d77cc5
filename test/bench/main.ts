import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { own, stopAll, stopOnSignals } from '../../lib/cli/shutdown.ts';
import { startThrowawayDatabase } from '../../lib/local/database/dynamodb-local.ts';
import { measureDirectorySize, measureThroughput } from './broker.ts';
import { measureColdLogin, measureLoading, measureMemory } from './bundle.ts';
import { measureCapacity } from './capacity.ts';
import { measureCostlyInput } from './costly-input.ts';
import { measureCustomers } from './customers.ts';
import { importContacts } from './import.ts';
import { measureLogout } from './logout.ts';
import { measurePolis } from './polis.ts';
import { measureRefresh } from './refresh.ts';
import { measureScim } from './scim.ts';
import { measureSearch } from './search.ts';
import { measureTestKit } from './test-kit.ts';
import { measureValidation } from './validate.ts';

/** `npm run bench -- [--json] [NAME…]`. docs/performance.md has the method. */

const { values: options, positionals } = parseArgs({ options: { json: { type: 'boolean' } }, allowPositionals: true });
const folder = mkdtempSync(join(tmpdir(), 'jit-broker-bench-'));
await own(async () => ({ stop: async () => rmSync(folder, { recursive: true }) }));

let database;
const withDatabase = (measure) => async () => {
  database ??= await own(startThrowawayDatabase);
  return measure(database.endpoint, folder);
};
/** `dev` gives its table a stream, and DynamoDB Local is several times slower at a second table with one. */
const withOwnDatabase = (measure) => async () => measure((await own(startThrowawayDatabase)).endpoint, folder);
const [FEW_CONTACTS, MANY_CONTACTS] = (process.env.BENCH_CONTACTS ?? '1000,100000').split(',').map(Number);
const imports = {};
async function imported(rows) {
  imports[rows] ??= await withDatabase((endpoint) => importContacts(endpoint, folder, rows))();
  return imports[rows];
}

const MEASURES = {
  validate: measureValidation,
  costlyInput: measureCostlyInput,
  polis: withOwnDatabase(measurePolis),
  load: withDatabase(measureLoading),
  coldLogin: withDatabase(measureColdLogin),
  capacity: withDatabase(measureCapacity),
  throughput: withOwnDatabase(measureThroughput),
  memory: withDatabase(measureMemory),
  refresh: withDatabase(measureRefresh),
  customers: withDatabase(measureCustomers),
  search: withDatabase(measureSearch),
  logout: withOwnDatabase(measureLogout),
  scim: withDatabase(measureScim),
  testKit: measureTestKit,
  async import() {
    const results = [(await imported(FEW_CONTACTS)).result, (await imported(MANY_CONTACTS)).result];
    const checkout = process.env.BENCH_EARLIER;
    if (!checkout) return results;
    const earlier = await withDatabase((endpoint) => importContacts(endpoint, folder, MANY_CONTACTS, checkout))();
    return [...results, { ...earlier.result, checkout }];
  },
  directorySize: async () =>
    measureDirectorySize({
      [FEW_CONTACTS]: (await imported(FEW_CONTACTS)).world,
      [MANY_CONTACTS]: (await imported(MANY_CONTACTS)).world,
    }),
};

stopOnSignals();
try {
  const unknown = positionals.find((name) => !Object.hasOwn(MEASURES, name));
  if (unknown) throw new Error(`${unknown} is not one of: ${Object.keys(MEASURES).join(', ')}`);
  const results = {};
  for (const name of positionals.length > 0 ? positionals : Object.keys(MEASURES)) {
    console.error(`${name}…`);
    results[name] = await MEASURES[name]();
    if (!options.json) console.table(results[name]);
  }
  if (options.json) console.log(JSON.stringify(results, null, 2));
} finally {
  await stopAll();
}
