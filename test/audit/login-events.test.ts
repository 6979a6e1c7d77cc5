import { expect, it } from 'vitest';
import { publishChanges } from '../../lib/aws/publish-events.ts';
import { eventsOf } from '../../lib/events/from-stream.ts';
import { openLocalStream } from '../../lib/store/table/local-stream.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { endpoint, newWorld, person } from '../support/index.ts';
import { newCode, redeem, WEB } from '../support/oidc.ts';

it('makes one event of each login, with no personal data, and none when its entry is written again', async () => {
  const world = await newWorld({ clients: [WEB] });
  const read = await openLocalStream(locateTable(endpoint, world.tableName));
  await redeem(world, await newCode(world, person('ada')));
  const { Id } = await world.directory.freeze('ada@example.com');
  const [frozen, junk] = [await world.signIn(person('ada')), await world.post('junk')];
  await world.directory.erase(Id);

  const all = await eventsOf(world.table, [...(await read()), ...(await read())], { loginEvents: true });
  const events = all.flat().flatMap(({ detail }) => (detail.type === 'login' ? detail : []));
  const common = { type: 'login', org: 'acme', connection: 'idp' };
  expect(events).toMatchObject([
    { ...common, action: 'succeeded', client: 'web', userId: Id, step: 7 },
    { ...common, action: 'refused', id: frozen.loginId, userId: Id, error: frozen.error.token },
    { ...common, action: 'refused', id: junk.loginId, userId: undefined, error: junk.error.token },
  ]);
  expect(JSON.stringify(events)).not.toMatch(/"ada|@/);
});

it('publishes logins only if they are turned on', async () => {
  const world = await newWorld();
  const read = await openLocalStream(locateTable(endpoint, world.tableName));
  await world.post('junk');
  const records = [...(await read()), ...(await read())].map((dynamodb) => ({ dynamodb }));
  const published = [];
  const bus = {
    send: async ({ input }) => ({
      Entries: input.Entries.map(({ DetailType }) => ({ EventId: published.push(DetailType) })),
    }),
  };
  await publishChanges(bus, 'bus', world.table, records);
  expect(published).toEqual([]);
  await publishChanges(bus, 'bus', world.table, records, { loginEvents: true });
  expect(published).toEqual(['login.refused']);
});
