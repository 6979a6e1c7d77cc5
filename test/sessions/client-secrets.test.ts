import { expect, it } from 'vitest';
import { at, cli } from '../support/cli.ts';
import { apiOf } from '../support/customers.ts';
import { newWorld } from '../support/index.ts';
import { redeem, WEB } from '../support/oidc.ts';

const HOUR = 3_600_000;

it("a client's former secrets work as long as they were kept, and end at once without that", async () => {
  const world = await newWorld({ clients: [WEB] });
  const api = await apiOf(world);
  const works = (...secrets) =>
    Promise.all(secrets.map(async (client_secret) => (await redeem(world, 'none', { client_secret })).status !== 401));
  const first = await world.configuration.createClientSecret('web');
  const second = (await api('POST', '/clients/web/secret?keepPreviousSeconds=3600')).json.secret;
  const third = (await cli(['client', 'secret', 'web', '--keep-previous', '24h', ...at(world)])).stdout.trim();
  expect(await works(first, second, third, 'wrong', undefined)).toEqual([true, true, true, false, false]);
  world.offsetMs = 2 * HOUR;
  expect(await works(first, second, third)).toEqual([false, true, true]);
  world.offsetMs = 25 * HOUR;
  expect(await works(first, second, third)).toEqual([false, false, true]);

  world.offsetMs = 0;
  const fourth = await world.configuration.createClientSecret('web');
  expect(await works(first, second, third, fourth)).toEqual([false, false, false, true]);
  expect((await api('POST', '/clients/web/secret?keepPreviousSeconds=soon')).status).toBe(422);
  await expect(world.configuration.createClientSecret('web', { keepPreviousSeconds: 31 * 86_400 })).rejects.toThrow(
    '30 days',
  );
  expect(await works(fourth)).toEqual([true]);
});
