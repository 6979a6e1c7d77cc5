import fc from 'fast-check';
import { expect, it, onTestFinished } from 'vitest';
import { directoryOf } from '../../lib/admin/directory.ts';
import { BrokerError, UnavailableError } from '../../lib/base/errors.ts';
import { acsEvent } from '../../lib/local/events.ts';
import { createHttpHandler } from '../../lib/routes/common/handler.ts';
import { acsRoute } from '../../lib/routes/saml/acs.ts';
import { deleteTable } from '../../lib/store/table/create-table.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { Table } from '../../lib/store/table/table.ts';
import { importText } from '../support/csv.ts';
import { seededRandom, startFaultProxy } from '../support/fault-proxy.ts';
import { endpoint, newWorld, OWNER, person } from '../support/index.ts';
import { undeclared } from '../support/item-kinds.ts';
import { interleave, someOrderGives, sorted } from './interleaving.ts';
import { step } from './rules.ts';

const OPERATIONS = Number(process.env.MODEL_OPERATIONS ?? 300);
const SEED = Number(process.env.MODEL_SEED ?? 1);
const [ROUNDS, WIDTH] = [10, 3];

/** Few values, so that operations meet. A person mostly keeps their own username, email and company. */
const one = (...values) => fc.constantFrom(...values);
const mostly = (usual, other) =>
  fc.oneof({ weight: 5, arbitrary: fc.constant(usual) }, { weight: 1, arbitrary: other });
const [who, number, company] = [one('a', 'b', 'c'), one('1', '2'), one('X', 'Y')];
const username = who.map((name) => `${name}@example.com`);
const email = one('a', 'A', 'b', 'c', 'd').map((name) => `${name}@example.com`);
const of = (type, fields) => fc.record({ type: fc.constant(type), ...fields }, { noNullPrototype: true });
const login = who.chain((name) =>
  of('login', {
    federationId: mostly(name, who),
    username: fc.constant(`${name}@example.com`),
    email: mostly(`${name}@example.com`, email),
    title: one('s', 't'),
    contactTitle: one('s', 't'),
    number: mostly('1', number),
    company: mostly('X', company),
  }),
);
const operation = fc.oneof(
  { weight: 14, arbitrary: login },
  { weight: 2, arbitrary: of('erase', { username }) },
  of('importContact', { id: one('k1', 'k2'), email }),
  of('importAccount', { id: one('n1', 'n2'), number: one('1', '2', '3', '4'), company }),
  of('relink', { username, federationId: who }),
  of('freeze', { username, frozen: mostly(false, fc.boolean()) }),
);
const exactly = (count, arbitrary) => fc.array(arbitrary, { minLength: count, maxLength: count });

/** One of the concurrent callers. The proxy tells them apart by their access key ID. */
async function newActor(world, proxy, name) {
  const location = locateTable(proxy.endpoint, world.tableName);
  const table = Table.open({ ...location, credentials: { accessKeyId: name, secretAccessKey: 'local' } });
  const telemetry = { login() {}, error: (_, error) => world.errors.push(error) };
  const handler = createHttpHandler({ baseUrl: world.baseUrl, table, keyStore: world.keyStore, telemetry }, [acsRoute]);
  const directory = await directoryOf(table, 'acme');
  const attempt = (work) =>
    work.then(
      (result) => (result.ok === false ? 'refused' : 'done'),
      (error) =>
        error instanceof BrokerError && !(error instanceof UnavailableError) ? 'refused' : Promise.reject(error),
    );
  const perform = {
    async login(sent) {
      const { attributes } = person('x', {
        'User.Username': sent.username,
        'User.Title': sent.title,
        'Contact.Email': sent.email,
        'Contact.Title': sent.contactTitle,
        'Account.AccountNumber': sent.number,
        'Account.Name': sent.company,
      });
      const reply = await handler(
        acsEvent(world.sp().acsUrl, world.response({ nameId: sent.federationId, attributes })),
      );
      const { loginId, error, ...records } = JSON.parse(reply.body);
      return error ? { error: error.code } : records;
    },
    importContact: (row) => attempt(importText(directory, 'Contact', `Id,LastName,Email\n${row.id},x,${row.email}\n`)),
    importAccount: (row) =>
      attempt(
        importText(
          directory,
          'Account',
          `Id,Name,AccountNumber,OwnerId\n${row.id},${row.company},${row.number},${OWNER.Id}\n`,
        ),
      ),
    relink: (given) =>
      attempt(directory.relink(given.username, { connection: 'idp', federationId: given.federationId })),
    freeze: (given) => attempt(directory[given.frozen ? 'freeze' : 'unfreeze'](given.username)),
    erase: ({ id = 'nobody' }) => attempt(directory.erase(id)),
  };
  return { name, run: (given) => perform[given.type](given), close: () => table.close() };
}

const MODELLED = {
  users: ['User', 'Id', 'FederationIdentifier', 'Username', 'Title', 'ContactId', 'IsFrozen'],
  contacts: ['Contact', 'Id', 'Email', 'Title', 'AccountId'],
  accounts: ['Account', 'Id', 'AccountNumber', 'Name'],
};

async function storedState(world) {
  const items = (await world.items()).filter(({ record }) => record && record.Id !== OWNER.Id);
  const lists = Object.entries(MODELLED).map(([name, [kind, ...fields]]) => [
    name,
    items
      .filter((item) => item.kind === kind)
      .map(({ record }) => Object.fromEntries(Object.entries(record).filter(([field]) => fields.includes(field)))),
  ]);
  return sorted(Object.fromEntries(lists));
}

it(`${OPERATIONS} operations, interleaved at every database call, each time equal some serial order`, {
  timeout: OPERATIONS * 2000,
}, async () => {
  const proxy = await startFaultProxy(endpoint);
  onTestFinished(proxy.stop);
  const seen = {};
  await fc.assert(
    fc.asyncProperty(fc.noBias(exactly(ROUNDS, exactly(WIDTH, operation))), fc.nat(), async (rounds, schedule) => {
      const world = await newWorld();
      const actors = await Promise.all(
        Array.from({ length: WIDTH }, (_, index) => newActor(world, proxy, `actor${index}`)),
      );
      const random = seededRandom(schedule);
      let state = await storedState(world);
      for (const round of rounds) {
        const idOf = (name) => state.users.find((user) => user.Username === name)?.Id;
        const operations = round.map((given) =>
          given.type === 'erase' ? { ...given, id: idOf(given.username) } : given,
        );
        const outcomes = await interleave(proxy, actors, operations, random);
        const happened = operations.map((given, index) => ({ operation: given, outcome: outcomes[index] }));
        const end = await storedState(world);
        expect(someOrderGives(step, state, happened, end), JSON.stringify({ state, happened, end })).toBe(true);
        state = end;
        for (const {
          operation: { type },
          outcome,
        } of happened) {
          const name = `${type} ${outcome.error ?? outcome.user?.action ?? outcome}`;
          seen[name] = (seen[name] ?? 0) + 1;
        }
      }
      expect([world.errors, (await world.directory.check()).problems]).toEqual([[], []]);
      for (const actor of actors) actor.close();
      expect(undeclared(await world.items())).toEqual([]);
      await deleteTable(locateTable(endpoint, world.tableName));
    }),
    { seed: SEED, numRuns: Math.ceil(OPERATIONS / ROUNDS / WIDTH), endOnFailure: true },
  );
  if (process.env.MODEL_OPERATIONS) console.log(seen);
  expect(Object.keys(seen)).toEqual(
    expect.arrayContaining([
      'login created',
      'login updated',
      'login 12',
      'erase done',
      'relink done',
      'importContact done',
    ]),
  );
});
