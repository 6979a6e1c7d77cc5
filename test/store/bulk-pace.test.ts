import { expect, it, vi } from 'vitest';
import { BulkPace } from '../../lib/store/table/backoff.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { Table } from '../../lib/store/table/table.ts';
import { newFaultyWorld } from '../support/index.ts';

it('a throttle slows the later calls of a bulk operation, until they succeed again', async () => {
  const { world, proxy } = await newFaultyWorld();
  const table = Table.open(locateTable(proxy.endpoint, world.tableName));
  const noted = vi.spyOn(BulkPace.prototype, 'afterCall');
  let throttles = 2;
  proxy.decide = () => (throttles-- > 0 ? 'throttle' : undefined);
  await table.inBulk().get({ pk: 'entry#all', sk: 'none' });
  await table.get({ pk: 'entry#all', sk: 'none' });
  expect(noted.mock.calls.flat()).toEqual([true, true, false]);

  const [pace] = noted.mock.contexts;
  const pauses = () => Promise.race([pace.beforeCall().then(() => false), new Promise(setImmediate).then(() => true)]);
  expect(await pauses()).toBe(true);
  for (let call = 0; call < 50; call++) pace.afterCall(false);
  expect(await pauses()).toBe(false);
});
