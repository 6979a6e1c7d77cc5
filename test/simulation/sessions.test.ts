import fc from 'fast-check';
import { decodeJwt } from 'jose';
import { expect, it, onTestFinished, vi } from 'vitest';
import { directoryOf } from '../../lib/admin/directory.ts';
import { configurationOf } from '../../lib/config/manage.ts';
import { acsEvent } from '../../lib/local/events.ts';
import { createHttpHandler } from '../../lib/routes/common/handler.ts';
import { acsRoute } from '../../lib/routes/saml/acs.ts';
import { webRoutes } from '../../lib/routes/web/routes.ts';
import { Cache } from '../../lib/runtime/cache.ts';
import { locateTable } from '../../lib/store/table/location.ts';
import { Table } from '../../lib/store/table/table.ts';
import { seededRandom, startFaultProxy } from '../support/fault-proxy.ts';
import { endpoint, httpClient, newWorld, person } from '../support/index.ts';
import { checkItemKindsAfterAll } from '../support/item-kinds.ts';
import { authnRequestIn, authorize, redeem } from '../support/oidc.ts';
import { APP, followLogouts, isLive, newApplication, refresh, revoke } from '../support/sessions.ts';
import { interleave, someOrderGives, sorted } from './interleaving.ts';

checkItemKindsAfterAll();

const OPERATIONS = Number(process.env.MODEL_OPERATIONS ?? 240);
const SEED = Number(process.env.MODEL_SEED ?? 1);
const [ROUNDS, WIDTH] = [20, 3];
const PEOPLE = ['a', 'b'];

/** The rules, one operation at a time. `closed` holds frozen people, and `idp` while the connection is under a hold. */
function step(state, operation, seen) {
  const { sessions, closed } = state;
  const { type, who, sid } = operation;
  const isClosed = (name) => closed.some(({ Id }) => Id === name);
  const others = closed.filter(({ Id }) => Id !== who);
  const ending = (isMeant) => sessions.filter((session) => !isMeant(session));
  const theirs = (session) => who === 'idp' || session.who === who;
  const done = (change) => ({ outcome: 'done', state: { ...state, ...change } });
  if (type === 'close') return done({ sessions: ending(theirs), closed: [...others, { Id: who }] });
  if (type === 'open') return done({ closed: others });
  if (type === 'signOut') return done({ sessions: ending(theirs) });
  if (type === 'logout' || type === 'revoke') return done({ sessions: ending(({ Id }) => Id === sid) });
  if (type === 'refresh') return { state, outcome: sessions.some(({ Id }) => Id === sid) ? 'done' : 'refused' };
  if (isClosed(who) || isClosed('idp')) return { state, outcome: 'refused' };
  const Id = seen.sid ?? 'none';
  return { state: { ...state, sessions: [...sessions, { Id, who }] }, outcome: { sid: Id } };
}

const of = (type, fields) => fc.record({ type: fc.constant(type), ...fields }, { noNullPrototype: true });
const [who, recent] = [fc.constantFrom(...PEOPLE), fc.nat(2)];
const operation = fc.oneof(
  { weight: 8, arbitrary: of('login', { who, title: fc.constantFrom('s', 's', 't') }) },
  { weight: 6, arbitrary: of('refresh', { recent }) },
  { weight: 5, arbitrary: of('open', { who: fc.constantFrom(...PEOPLE, 'idp') }) },
  { weight: 2, arbitrary: of('close', { who: fc.constantFrom(...PEOPLE, 'idp') }) },
  of('signOut', { who }),
  of('logout', { recent }),
  of('revoke', { recent }),
);
const exactly = (count, arbitrary) => fc.array(arbitrary, { minLength: count, maxLength: count });

/** `held` has each session's code, and then its latest tokens, as its application would. */
async function newActor(world, proxy, name, held) {
  const location = locateTable(proxy.endpoint, world.tableName);
  const table = Table.open({ ...location, credentials: { accessKeyId: name, secretAccessKey: 'local' } });
  const telemetry = { login() {}, error: (_, error) => world.errors.push(error) };
  const cache = new Cache();
  const options = { baseUrl: world.baseUrl, table, keyStore: world.keyStore, telemetry };
  const broker = httpClient(world.baseUrl, createHttpHandler(options, [acsRoute, ...webRoutes], cache));
  const directory = await directoryOf(table, 'acme');
  const configuration = configurationOf(table, { actor: { type: 'library' }, allowLoopbackHttp: false });
  const perform = {
    async login({ who: name, title, inResponseTo }) {
      const xml = world.response(person(name, { 'User.Title': title }), { inResponseTo });
      const code = (await broker.send(acsEvent(world.sp().acsUrl, xml))).location?.searchParams.get('code');
      if (!code) return 'refused';
      const [, , sid] = JSON.parse(Buffer.from(code.split('.')[2], 'base64url'));
      held.set(sid, { code });
      return { sid };
    },
    async refresh({ sid, tokens }) {
      const next = await refresh(broker, tokens);
      if (next.status === 200) held.set(sid, next);
      return next.status === 200 ? 'done' : 'refused';
    },
    logout: ({ tokens }) => broker.request('GET', `/oauth/logout?id_token_hint=${tokens.id_token}`).then(() => 'done'),
    revoke: ({ tokens }) => revoke(broker, tokens.refresh_token).then(() => 'done'),
    signOut: (given) => directory.signOut(`${given.who}@example.com`).then(() => 'done'),
    close: (given) =>
      (given.who === 'idp' ? configuration.disable('idp') : directory.freeze(`${given.who}@example.com`)).then(
        () => 'done',
      ),
    open: (given) =>
      (given.who === 'idp' ? configuration.enable('idp') : directory.unfreeze(`${given.who}@example.com`)).then(
        () => 'done',
      ),
  };
  const run = (given) => {
    // A cache can only refuse for a while longer, which the model does not have.
    cache.clear();
    return perform[given.type](given);
  };
  return { name, run, close: () => table.close() };
}

it(`over ${OPERATIONS} interleaved operations, no session outlives its cause, and none ends without one`, {
  timeout: OPERATIONS * 2000,
}, async () => {
  const proxy = await startFaultProxy(endpoint);
  onTestFinished(proxy.stop);
  const seen = new Set();
  await fc.assert(
    fc.asyncProperty(fc.noBias(exactly(ROUNDS, exactly(WIDTH, operation))), fc.nat(), async (rounds, schedule) => {
      const app = await newApplication();
      const world = await newWorld({ clients: [{ ...APP, backchannelLogoutUri: app.uri }] });
      for (const name of PEOPLE) await world.signIn(person(name));
      const { stop, failures } = await followLogouts(world);
      const [held, owners] = [new Map(), new Map()];
      const actors = await Promise.all(
        Array.from({ length: WIDTH }, (_, index) => newActor(world, proxy, `actor${index}`, held)),
      );
      const random = seededRandom(schedule);
      const logins = rounds.flat().filter(({ type }) => type === 'login');
      const requests = await Promise.all(logins.map(async () => authnRequestIn(await authorize(world)).id));
      let state = { sessions: [], closed: [] };
      for (const round of rounds) {
        const operations = round.map((given) => {
          if (given.type === 'login') return { ...given, inResponseTo: requests.pop() };
          const [sid, tokens] = [...held].at(-1 - given.recent) ?? [];
          return 'recent' in given && !sid
            ? { type: 'open', who: 'idp' }
            : { ...given, ...('recent' in given && { sid, tokens }) };
        });
        const outcomes = await interleave(proxy, actors, operations, random);
        const happened = operations.map(({ tokens, ...given }, index) => ({
          operation: given,
          outcome: outcomes[index],
        }));
        world.forget();
        for (const { operation: given, outcome } of happened) {
          seen.add(`${given.type} ${outcome.sid ? 'done' : outcome}`);
          if (!outcome.sid) continue;
          const tokens = await redeem(world, held.get(outcome.sid).code);
          if (tokens.status === 200) held.set(decodeJwt(tokens.id_token).sid, tokens);
          else held.delete(outcome.sid);
          if (tokens.status !== 200) seen.add('login overtaken');
          owners.set(outcome.sid, given.who);
        }
        const live = await Promise.all(
          [...held].map(async ([Id, tokens]) => ((await isLive(world, tokens)) ? [{ Id, who: owners.get(Id) }] : [])),
        );
        const frozen = (await world.records()).users
          .filter(({ IsFrozen }) => IsFrozen)
          .map((user) => user.FederationIdentifier);
        const [{ state: memberships }] = await Array.fromAsync(world.configuration.connections());
        const closed = [...frozen, ...(memberships === 'held' ? ['idp'] : [])].map((Id) => ({ Id }));
        const end = sorted({ sessions: live.flat(), closed });
        expect(someOrderGives(step, state, happened, end), JSON.stringify({ state, happened, end })).toBe(true);
        state = end;
      }
      const ended = [...held.keys()].filter((sid) => !state.sessions.some(({ Id }) => Id === sid)).sort();
      await vi.waitFor(() => expect([...new Set(app.sids())].sort()).toEqual(ended), { timeout: 30_000 });
      expect([world.errors, failures]).toEqual([[], []]);
      await stop();
      for (const actor of actors) actor.close();
    }),
    { seed: SEED, numRuns: Math.ceil(OPERATIONS / ROUNDS / WIDTH), endOnFailure: true },
  );
  expect([...seen]).toEqual(
    expect.arrayContaining([
      'login refused',
      'login overtaken',
      'refresh done',
      'refresh refused',
      'logout done',
      'close done',
    ]),
  );
});
