import { expect, it, onTestFinished, vi } from 'vitest';
import { directoryOf } from '../../lib/admin/directory.ts';
import { UnavailableError } from '../../lib/base/errors.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { Table } from '../../lib/store/table/table.ts';
import { importText } from '../support/csv.ts';
import { newFaultyWorld, newWorld } from '../support/index.ts';
import { WEB } from '../support/oidc.ts';

it('keys that cannot be read again are used for some hours, and each failure is reported', async () => {
  const world = await newWorld();
  const jwks = async (hours) => {
    vi.advanceTimersByTime(hours * 3_600_000);
    return [(await world.request('GET', '/oauth/jwks')).status, world.errors.length];
  };
  expect((await world.request('GET', '/oauth/jwks')).status).toBe(200);
  vi.useFakeTimers({ toFake: ['Date'] });
  onTestFinished(() => vi.useRealTimers());
  const { read } = world.keyStore;
  world.keyStore.read = () => Promise.reject(new UnavailableError('down'));
  expect([await jwks(1), await jwks(0), await jwks(4), await jwks(2)]).toEqual([
    [200, 1],
    [200, 1],
    [200, 2],
    [503, 3],
  ]);
  world.keyStore.read = read;
  expect(await jwks(0)).toEqual([200, 3]);
});

it("a preflight that an outage refuses is reported, since the browser's request never follows", async () => {
  const { world, proxy } = await newFaultyWorld({ clients: [WEB] });
  proxy.decide = () => 'error';
  const { headers } = await world.request('OPTIONS', '/oauth/userinfo', { headers: { origin: 'https://app.example' } });
  expect(headers).not.toHaveProperty('access-control-allow-origin');
  expect(world.errors).toEqual([expect.any(UnavailableError)]);
});

it('an import outwaits more throttles than a login would, but not a database that is broken', async () => {
  const { world, proxy } = await newFaultyWorld();
  const directory = await directoryOf(Table.open(locateTable(proxy.endpoint, world.tableName)), 'acme');
  // A login gives up after ten throttles. The pauses are random, and short ones keep the test quick.
  const random = vi.spyOn(Math, 'random').mockReturnValue(0.005);
  onTestFinished(() => random.mockRestore());
  proxy.decide = ({ items }) => (items.length > 0 && (proxy.counts.throttle ?? 0) < 12 ? 'throttle' : undefined);
  expect(await importText(directory, 'Account', 'Name,AccountNumber\nAcme,1')).toMatchObject({ created: 1 });
  expect([proxy.counts.throttle, (await world.records()).accounts.length]).toEqual([12, 1]);
  proxy.decide = ({ items }) => (items.length > 0 ? 'error' : undefined);
  await expect(importText(directory, 'Account', 'Name,AccountNumber\nB,2')).rejects.toThrow(UnavailableError);
});
