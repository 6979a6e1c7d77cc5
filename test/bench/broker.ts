import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { Agent, request } from 'node:http';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { startFaultProxy } from '../support/fault-proxy.ts';
import { createWorld, IDP, ORG, person } from '../support/world.ts';
import { inParallel, inTurn, round, timed } from './measure.ts';

const agent = new Agent({ keepAlive: true });

async function post(url, headers, body) {
  const [response] = await once(request(url, { method: 'POST', agent, headers }).end(body), 'response');
  const answer = await text(response);
  if (response.statusCode !== 200) throw new Error(`HTTP ${response.statusCode}: ${answer}`);
}

async function succeeds(reply) {
  if ((await reply).status !== 200) throw new Error((await reply).body);
}

/** First logins that match a contact, and returning ones, in the worlds of few and of many contacts in turn. */
export async function measureDirectorySize(contenders) {
  const rounds = 200;
  const warmUps = 100;
  const measure = () => {
    const entries = Object.entries(contenders).map(([contacts, world]) => {
      const responses = Array.from({ length: rounds + warmUps }, (_, index) => world.response(person(`p${index}`)));
      return [contacts, () => succeeds(world.post(responses.pop()))];
    });
    return inTurn(Object.fromEntries(entries), rounds, warmUps);
  };
  const [few, many] = Object.keys(contenders);
  const row = (login, ms) => ({
    login,
    [`msAt${few}`]: ms[few],
    [`msAt${many}`]: ms[many],
    ratio: round(ms[many] / ms[few]),
  });
  return [row('first', await measure()), row('returning', await measure())];
}

/** Returning logins through the real `dev` command, beside the same database calls sent with nothing around them. */
export async function measureThroughput(endpoint, cwd) {
  const people = 50;
  const logins = Number(process.env.BENCH_LOGINS ?? 1000);
  const width = 8;
  const proxy = await startFaultProxy(endpoint);
  const world = await createWorld(endpoint, { via: proxy.endpoint });
  for (let index = 0; index < people; index++) await succeeds(world.signIn(person(`p${index}`)));
  world.forget();
  await succeeds(world.signIn(person('p0')));
  // The first login fills the configuration's cache, so the second makes only its own calls.
  proxy.calls.length = 0;
  await succeeds(world.signIn(person('p0')));
  const calls = [...proxy.calls];
  proxy.stop();

  const { acsUrl, entityId } = world.sp();
  writeFileSync(
    join(cwd, 'config.json'),
    JSON.stringify({ orgs: [ORG], connections: [{ id: 'idp', org: 'acme', idp: IDP, acsUrl, spEntityId: entityId }] }),
  );
  const command = [join(import.meta.dirname, '../../lib/cli/main.ts'), 'dev', '--port', '0', '--config', 'config.json'];
  const dev = spawn(process.execPath, [...command, '--endpoint', endpoint, '--table', world.tableName], {
    cwd,
    stdio: ['ignore', 'pipe', 'ignore'],
  });
  try {
    const baseUrl = /http\S+/.exec(await once(dev.stdout, 'data'))[0];
    const bodies = Array.from(
      { length: 2 * logins },
      (_, index) => `SAMLResponse=${encodeURIComponent(btoa(world.response(person(`p${index % people}`))))}`,
    );
    const throughDev = () =>
      post(`${baseUrl}/saml/idp/acs`, { 'content-type': 'application/x-www-form-urlencoded' }, bodies.pop());
    // The first item of a login's commit is the login, which needs a new key each time.
    const { pk } = calls.find(({ operation }) => operation === 'TransactWriteItems').input.TransactItems[0].Put.Item;
    const bare = async () => {
      const fresh = `login#${Math.random()}`;
      for (const { operation, input } of calls) {
        const headers = {
          'x-amz-target': `DynamoDB_20120810.${operation}`,
          'content-type': 'application/x-amz-json-1.0',
          authorization:
            'AWS4-HMAC-SHA256 Credential=local/20260101/us-east-1/dynamodb/aws4_request, SignedHeaders=host, Signature=0',
        };
        const body = JSON.stringify({ ...input, ClientRequestToken: undefined });
        await post(endpoint, headers, body.replaceAll(pk.S, fresh));
      }
    };
    const perSecond = async (work) => {
      await inParallel(logins, width, work);
      return Math.round((logins * 1000) / (await timed(() => inParallel(logins, width, work))));
    };
    return [{ throughDev: await perSecond(throughDev), bareDatabaseCalls: await perSecond(bare) }];
  } finally {
    dev.kill();
    await once(dev, 'close');
    agent.destroy();
  }
}
