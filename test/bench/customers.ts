import { inParallel } from '../../lib/base/parallel.ts';
import { newCustomer } from '../../lib/model/customers.ts';
import { proposeCustomer, readCustomer } from '../../lib/store/config/customers.ts';
import { commitPlanned } from '../../lib/store/config/write-entries.ts';
import { SETTINGS } from '../support/customer-records.ts';
import { apiOf, applyFile, customer, routeOf } from '../support/customers.ts';
import { WEB } from '../support/oidc.ts';
import { createWorld } from '../support/world.ts';
import { inTurn, round } from './measure.ts';

/** Stores live customers as an upgrade adopts them, which takes a fraction of the calls that adding each would. */
async function addCustomers(world, size) {
  const ids = Array.from({ length: size }, (_, index) => `c${index}`);
  await applyFile(world, { connections: ids.map((id) => customer(id)) });
  for (let start = 0; start < size; start += 40)
    await world.seed({ Account: ids.slice(start, start + 40).map((Id) => ({ Id, Name: Id, AccountNumber: Id })) });
  const plan = async (transaction, id) => {
    await readCustomer(transaction, id);
    proposeCustomer(
      transaction,
      newCustomer({ id, name: id, externalId: `tenant-${id}`, org: 'acme', accountId: id }, [], 0),
    );
    return { changes: [{ kind: 'connection', id, customer: id, decide: (current) => current }] };
  };
  await inParallel(ids, 8, (id) => commitPlanned(world.table, (transaction) => plan(transaction, id)));
}

/** `authorize` by email with nothing cached, and the API's operations on customers, among few and many in turn. */
export async function measureCustomers(endpoint) {
  const [few, many] = (process.env.BENCH_CONNECTIONS ?? '100,10000').split(',').map(Number);
  const rounds = Number(process.env.BENCH_ROUNDS ?? 100);
  const brokers = [];
  for (const size of [few, many]) {
    const world = await createWorld(endpoint, { clients: [{ ...WEB, connections: [] }] });
    await addCustomers(world, size);
    brokers.push({ size, world, api: await apiOf(world) });
  }
  let turn = 0;
  const measure = async (request, work) => {
    const contenders = brokers.map((broker) => [broker.size, () => work(broker, turn++)]);
    const ms = await inTurn(Object.fromEntries(contenders), rounds, rounds / 2);
    return { request, [`msAt${few}`]: ms[few], [`msAt${many}`]: ms[many], ratio: round(ms[many] / ms[few]) };
  };
  const answered = async (expected, request) => {
    const { status, json } = await request;
    if (status !== expected) throw new Error(json.detail);
    return json;
  };
  const someId = (size, index) => `c${(index * 7919) % size}`;
  return [
    await measure('list 50 customers', ({ api }) => answered(200, api('GET', '/customers?state=live&limit=50'))),
    await measure('find a customer by externalId', async ({ api, size }, index) => {
      const { items } = await answered(200, api('GET', `/customers?externalId=tenant-${someId(size, index)}`));
      if (items.length !== 1) throw new Error('The customer was not found');
    }),
    await measure('PUT a change', ({ api, size }, index) =>
      answered(200, api('PUT', `/customers/${someId(size, index)}`, { name: `Name ${index}` })),
    ),
    await measure('PUT a new customer', ({ api }, index) =>
      answered(201, api('PUT', `/customers/put${index}`, { ...SETTINGS, externalId: `put${index}` })),
    ),
    await measure('authorize by email, cold', async ({ world, size }, index) => {
      const id = someId(size, index);
      world.forget();
      if ((await routeOf(world, `ada@${id}.example`)) !== id) throw new Error(`${id} was not found`);
    }),
    await measure('add a customer', async ({ api }, index) => {
      const id = `new${index}`;
      const added = { id, name: id, clients: ['web'], domains: [`${id}.example`], profile: 'Portal User' };
      await answered(201, api('POST', '/customers', added));
    }),
  ];
}
