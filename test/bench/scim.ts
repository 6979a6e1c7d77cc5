import { setTimeout as sleep } from 'node:timers/promises';
import { inDirectory } from '../../lib/store/records/directory.ts';
import { CUSTOMER, members, replace, scimClient, scimUser } from '../support/scim.ts';
import { createWorld, PORTAL_PROFILE } from '../support/world.ts';
import { inParallel, inTurn, round, timed } from './measure.ts';

const SIZES = (process.env.BENCH_SCIM_USERS ?? '5000,50000').split(',').map(Number);
const PUSHED = 100;
/** With their unique keys and lookups, this many users fit the 100 items of a transaction. */
const USERS_IN_A_COMMIT = 10;

async function ok(reply) {
  const answer = await reply;
  if (answer.http >= 300) throw new Error(`HTTP ${answer.http}: ${answer.detail}`);
  return answer;
}

/** A customer whose people were mostly imported, with a fifth of them in one group. */
async function customer(endpoint, size) {
  const world = await createWorld(endpoint, { connection: { ...CUSTOMER, provisioning: 'user' } });
  const ids = Array.from({ length: size - PUSHED }, (_, index) => `u${index}`);
  await inParallel(Math.ceil(ids.length / USERS_IN_A_COMMIT), 4, (batch) =>
    inDirectory(world.table, 'acme', (changeSet) =>
      Promise.all(
        ids.slice(batch * USERS_IN_A_COMMIT, (batch + 1) * USERS_IN_A_COMMIT).map((Id) => {
          const name = `${Id}@example.com`;
          const names = { Username: name, Email: name, FederationIdentifier: name, IdentityScope: 'idp' };
          return changeSet.insert('User', { Id, ...names, LastName: Id, ProfileId: PORTAL_PROFILE, IsActive: true });
        }),
      ),
    ),
  );
  const scim = await scimClient(world);
  const pushed = [];
  for (let index = 0; index < PUSHED; index++) pushed.push((await ok(scim.post('Users', scimUser(`p${index}`)))).id);
  let group = { http: 503 };
  let requests = 0;
  const groupMs = await timed(async () => {
    for (; group.http === 503; requests++)
      group = await scim.post('Groups?attributes=id', {
        displayName: 'Many',
        members: members(...ids.slice(0, size / 5)),
      });
  });
  await ok(scim.get('Users?count=1'));
  return {
    scim,
    pushed,
    size,
    group: (await ok(group)).id,
    creation: `${round(groupMs / 1000, 1)} s, ${requests} request(s)`,
    turn: 0,
  };
}

const lookUp = (attribute, valueFor) => async (one) => {
  const found = await one.scim.find('Users', `${attribute} eq "${valueFor(one.turn++ % PUSHED)}"`);
  if (found.length !== 1) throw new Error(`A lookup by ${attribute} found ${found.length}.`);
};

function changeMember(one) {
  const turn = one.turn++;
  const operation = {
    op: turn % 2 ? 'remove' : 'add',
    path: 'members',
    value: members(one.pushed[(turn >> 1) % PUSHED]),
  };
  return ok(one.scim.patch(`Groups/${one.group}`, operation));
}

async function pageThrough({ scim, size }) {
  const seen = new Set();
  for (let start = 1; start <= size; start += 200)
    for (const { id } of (await ok(scim.get(`Users?startIndex=${start}`))).Resources) seen.add(id);
  if (seen.size !== size) throw new Error(`Paging gave ${seen.size} of ${size} users.`);
}

/** Sends 25 requests a second for 20 seconds whatever the answers do, as Entra ID does. Gives the 99th percentile. */
async function steadyLoad(one) {
  const requests = [
    (index) => ok(one.scim.get(`Users?filter=userName eq "new${index}@example.com"`)),
    (index) => ok(one.scim.post('Users', scimUser(`new${index}`))),
    (index) => ok(one.scim.patch(`Users/${one.pushed[index % PUSHED]}`, replace('title', `t${index}`))),
    () => changeMember(one),
  ];
  const times = await Promise.all(
    Array.from({ length: 500 }, (_, index) => sleep(index * 40).then(() => timed(() => requests[index % 4](index)))),
  );
  return round(times.sort((a, b) => a - b)[494]);
}

export async function measureScim(endpoint) {
  const customers = [await customer(endpoint, SIZES[0]), await customer(endpoint, SIZES[1])];
  const row = (measure, [small, large]) => ({
    measure,
    [SIZES[0]]: small,
    [SIZES[1]]: large,
    ratio: round(large / small) || '',
  });
  const compared = async (measure, work, ...rounds) =>
    row(
      measure,
      Object.values(await inTurn(Object.fromEntries(customers.map((one) => [one.size, () => work(one)])), ...rounds)),
    );
  return [
    row(
      'a group of a fifth of them',
      customers.map(({ creation }) => creation),
    ),
    await compared(
      'lookup by userName, ms',
      lookUp('userName', (index) => `p${index}@example.com`),
      300,
      100,
    ),
    await compared(
      'lookup by externalId, ms',
      lookUp('externalId', (index) => `ext-p${index}`),
      300,
      100,
    ),
    await compared('one member changed, ms', changeMember, 300, 100),
    await compared('paging through everyone, ms', pageThrough, 1),
    row('at 25 a second, p99 ms', [await steadyLoad(customers[0]), await steadyLoad(customers[1])]),
  ];
}
