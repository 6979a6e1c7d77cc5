import { expect, it } from 'vitest';
import { at, cli, scratchFolder, startCli, startDev } from '../support/cli.ts';
import { startFaultProxy } from '../support/fault-proxy.ts';
import { endpoint, IDP, newWorld, ORG, person } from '../support/index.ts';
import { checkItemKindsAfterAll } from '../support/item-kinds.ts';

checkItemKindsAfterAll();

const KILLS = Number(process.env.MODEL_KILLS ?? 2);
const rounds = Array.from({ length: KILLS }, (_, round) => [round, round % 2 === 0 ? 'before' : 'after']);

/** Sends SIGKILL while the process waits for its nth commit, which then reaches the database or does not. */
async function killAtCommit(nth, moment, start) {
  const proxy = await startFaultProxy(endpoint);
  const { child, done, work } = await start(proxy.endpoint);
  let commits = 0;
  proxy.decide = async (call) => {
    if (call.operation !== 'TransactWriteItems' || ++commits !== nth) return undefined;
    child.kill('SIGKILL');
    await done;
    return moment === 'before' ? 'drop' : undefined;
  };
  await Promise.all([work?.(), done]);
  await Promise.all(proxy.calls.map((call) => call.finished));
  proxy.stop();
  expect(child.signalCode).toBe('SIGKILL');
}

it.each(rounds)('kill %i, %s a commit among logins, leaves whole logins only', async (round, moment) => {
  const world = await newWorld();
  const { acsUrl, entityId } = world.sp();
  const cwd = scratchFolder({
    'c.json': JSON.stringify({
      orgs: [ORG],
      connections: [{ id: 'idp', org: 'acme', idp: IDP, acsUrl, spEntityId: entityId }],
    }),
  });
  const responses = Array.from({ length: 12 }, (_, index) => world.response(person(`p${index}`)));
  await killAtCommit(1 + ((round * 5) % 12), moment, async (via) => {
    const dev = await startDev(['--config', 'c.json', ...at({ ...world, endpoint: via })], { cwd });
    const post = (xml) =>
      fetch(`${dev.baseUrl}/saml/idp/acs`, { method: 'POST', body: new URLSearchParams({ SAMLResponse: btoa(xml) }) });
    return { ...dev, work: () => Promise.allSettled(responses.map(post)) };
  });

  const { users, contacts } = await world.records();
  const committed = (await world.directory.logins('idp')).length;
  expect([users.length, contacts.length, (await world.directory.check()).problems]).toEqual([committed, committed, []]);
  const again = await Promise.all(responses.map((xml) => world.post(xml)));
  expect(again.filter((reply) => reply.status !== 200).map((reply) => reply.error.token)).toEqual(
    Array(committed).fill('REPLAY_ATTEMPTED'),
  );
  expect((await world.directory.check()).counts).toMatchObject({ users: 13, contacts: 12, accounts: 1 });
});

it.each(rounds)('kill %i, %s a commit of an import, leaves one that can be repeated', async (round, moment) => {
  const world = await newWorld();
  const rows = Array.from(
    { length: 400 },
    (_, index) =>
      [`c${index},p${index},p${index}@example.com`, `,p${index},p${index}@example.com`, `,p${index},`][index % 3],
  );
  const cwd = scratchFolder({ 'in.csv': `Id,LastName,Email\n${rows.join('\n')}\n` });
  const args = ['import', 'contacts', 'in.csv', '--org', 'acme', '--json'];
  await killAtCommit(2 + (round % 6), moment, (via) =>
    startCli([...args, ...at({ ...world, endpoint: via })], { cwd }),
  );

  const partial = await world.directory.check();
  expect(partial.problems).toEqual([]);
  expect(partial.counts.contacts).toBeLessThan(400);
  expect((await cli([...args, ...at(world)], { cwd })).json()).toMatchObject({
    created: 400 - partial.counts.contacts,
    updated: 0,
  });
  expect(await world.directory.check()).toMatchObject({ problems: [], duplicates: [], counts: { contacts: 400 } });
});
