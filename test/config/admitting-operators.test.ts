import { expect, it } from 'vitest';
import { STAFF } from '../support/console.ts';
import { apiOf } from '../support/customers.ts';
import { newWorld } from '../support/index.ts';
import { IDP } from '../support/world.ts';

it('a write that admits operators to the console is warned of once, and named in the audit trail', async () => {
  const world = await newWorld();
  const api = await apiOf(world);
  const warned = async (...call) => /admits operators/.test((await api(...call)).json.warnings.join());
  expect(await warned('PUT', '/connections/staff', { ...STAFF, org: 'acme', idp: IDP })).toBe(true);
  expect(await warned('PATCH', '/connections/staff', { sessionHours: 2 })).toBe(false);
  expect(await warned('PATCH', '/connections/staff', { console: { admin: ['Everyone'] } })).toBe(true);
  const { items } = await world.configuration.audit({ connection: 'staff' });
  expect(items.map(({ changedKeys }) => changedKeys)).toEqual([['console'], ['sessionHours'], ['console']]);
});
