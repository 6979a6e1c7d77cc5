import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { acsEvent } from '../../lib/local/events.ts';
import { createHttpHandler } from '../../lib/routes/common/handler.ts';
import { acsRoute } from '../../lib/routes/saml/acs.ts';
import { scimRoutes } from '../../lib/routes/scim/routes.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { Table } from '../../lib/store/table/table.ts';
import { seededRandom, startFaultProxy } from '../support/fault-proxy.ts';
import { endpoint, newWorld } from '../support/index.ts';
import { checkItemKindsAfterAll } from '../support/item-kinds.ts';
import { asserted, CUSTOMER, replace, scimCaller, scimClient, scimUser } from '../support/scim.ts';
import { interleave, someOrderGives, sorted } from './interleaving.ts';

checkItemKindsAfterAll();

const OPERATIONS = Number(process.env.MODEL_OPERATIONS ?? 150);
const [ROUNDS, WIDTH] = [10, 3];

/** The rules of pushes and logins once more, sharing no code with the product. `actual` only gives new IDs. */
const RULES = {
  login({ users }, { name, phone }, actual) {
    const user = users.find(({ signsInAs }) => signsInAs === name);
    if (user && !user.active) return { error: 102 };
    if (user) user.phone = phone;
    else users.push({ Id: actual.id, signsInAs: name, active: true, lastName: 'Asserted', phone });
    return { id: user?.Id ?? actual.id };
  },
  post({ users }, { name, externalId, active }, actual) {
    const holder = users.find(({ signsInAs }) => signsInAs === name);
    if (holder?.status === 'Managed') {
      if (!active && holder.externalId === name + externalId) holder.active = false;
      return { error: 409 };
    }
    const earlier = holder && !holder.status ? holder : users.find((user) => user.externalId === name + externalId);
    const user = earlier ?? users[users.push({ Id: actual.id }) - 1];
    if (holder && holder !== user) delete holder.signsInAs;
    Object.assign(user, {
      signsInAs: name,
      externalId: name + externalId,
      active,
      status: 'Managed',
      lastName: 'Pushed',
    });
    return { id: user.Id };
  },
  change({ users }, { id, active, deletes }) {
    const user = users.find(({ Id, status }) => Id === id && status !== 'Deleted');
    if (!user) return { error: 404 };
    Object.assign(user, deletes ? { active: false, status: 'Deleted' } : { active, status: 'Managed' });
    return {};
  },
};

function step(state, operation, actual) {
  const next = structuredClone(state);
  return { outcome: RULES[operation.type](next, operation, actual), state: next };
}

const one = (...values) => fc.constantFrom(...values);
const of = (type, fields) =>
  fc.record({ type: fc.constant(type), name: one('a', 'a', 'b'), ...fields }, { noNullPrototype: true });
const operation = fc.oneof(
  of('login', { phone: one('1', '2') }),
  of('post', { externalId: one('x', 'y'), active: one(true, true, false) }),
  of('change', { active: fc.boolean(), deletes: fc.boolean() }),
);
const exactly = (count, arbitrary) => fc.array(arbitrary, { minLength: count, maxLength: count });

function newActor(world, proxy, token, name) {
  const table = Table.open({
    ...locateTable(proxy.endpoint, world.tableName),
    credentials: { accessKeyId: name, secretAccessKey: 'local' },
  });
  onTestFinished(() => table.close());
  const telemetry = { login() {}, error: (_, error) => world.errors.push(error) };
  const handler = createHttpHandler({ baseUrl: world.baseUrl, table, keyStore: world.keyStore, telemetry }, [
    acsRoute,
    ...scimRoutes,
  ]);
  const scim = scimCaller(handler, `${world.baseUrl}/scim/v2/idp`, token);
  const perform = {
    async login({ name, phone }) {
      const who = asserted(name, { 'User.Phone': phone, 'User.IsActive': 'true' });
      const { error, user } = JSON.parse((await handler(acsEvent(world.sp().acsUrl, world.response(who)))).body);
      return error ? { error: error.code } : { id: user.id };
    },
    async post({ name, externalId, active }) {
      const { http, id } = await scim.post('Users', scimUser(name, { externalId: name + externalId, active }));
      return http === 201 ? { id } : { error: http };
    },
    async change({ id, active, deletes }) {
      const { http } = await (deletes
        ? scim.remove(`Users/${id}`)
        : scim.patch(`Users/${id}`, replace('active', active)));
      return http < 300 ? {} : { error: http };
    },
  };
  return { name, run: (given) => perform[given.type](given) };
}

async function storedState(world) {
  const users = (await world.items())
    .filter(({ record }) => record?.IdentityScope)
    .map(({ record }) => ({
      Id: record.Id,
      signsInAs: record.FederationIdentifier?.split('@')[0],
      externalId: record.ScimExternalId,
      status: record.ScimStatus,
      active: record.IsActive,
      lastName: record.LastName,
      phone: record.Phone,
    }));
  return sorted(JSON.parse(JSON.stringify({ users })));
}

it(`${OPERATIONS} pushes and logins, interleaved at every database call, each time equal some serial order`, {
  timeout: OPERATIONS * 2000,
}, async () => {
  const proxy = await startFaultProxy(endpoint);
  onTestFinished(proxy.stop);
  const seen = new Set();
  await fc.assert(
    fc.asyncProperty(fc.noBias(exactly(ROUNDS, exactly(WIDTH, operation))), fc.nat(), async (rounds, schedule) => {
      const world = await newWorld({ connection: CUSTOMER });
      const { token } = await scimClient(world);
      const actors = Array.from({ length: WIDTH }, (_, index) => newActor(world, proxy, token, `actor${index}`));
      const random = seededRandom(schedule);
      let state = { users: [] };
      for (const round of rounds) {
        const operations = round.map((given) => ({
          ...given,
          id: state.users.find(({ signsInAs }) => signsInAs === given.name)?.Id,
        }));
        const outcomes = await interleave(proxy, actors, operations, random);
        const happened = operations.map((given, index) => ({ operation: given, outcome: outcomes[index] }));
        const end = await storedState(world);
        expect(someOrderGives(step, state, happened, end), JSON.stringify({ state, happened, end })).toBe(true);
        state = end;
        for (const { operation, outcome } of happened) seen.add(`${operation.type} ${outcome.error ?? 'done'}`);
      }
      const { problems, counts } = await world.directory.check();
      expect([world.errors, problems, counts.contacts]).toEqual([[], [], state.users.length]);
    }),
    { seed: Number(process.env.MODEL_SEED ?? 1), numRuns: Math.ceil(OPERATIONS / ROUNDS / WIDTH), endOnFailure: true },
  );
  expect([...seen]).toEqual(
    expect.arrayContaining(['login done', 'login 102', 'post done', 'post 409', 'change done']),
  );
});
