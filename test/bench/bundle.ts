import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { bundleFunction } from '../../infra/bundle.ts';
import { acsEvent } from '../../lib/local/events.ts';
import { startFunction } from '../infra/lambda-host.ts';
import { createWorld, person } from '../support/world.ts';
import { inTurn, round } from './measure.ts';

/** The ACS function as the construct bundles it, outside the checkout. */
async function acsFunction(endpoint, folder) {
  const cwd = join(folder, 'acs');
  bundleFunction('acs', cwd);
  const world = await createWorld(endpoint);
  const env = {
    ...{
      TABLE_NAME: world.tableName,
      BASE_URL: world.baseUrl,
      KEYS_SECRET_ARN: 'unused',
      HISTORY_DAYS: '30',
      BROKER_NAME: 'bench',
    },
    ...{
      AWS_REGION: 'us-east-1',
      AWS_ACCESS_KEY_ID: 'local',
      AWS_SECRET_ACCESS_KEY: 'local',
      AWS_ENDPOINT_URL: endpoint,
      AWS_EC2_METADATA_DISABLED: 'true',
    },
  };
  return { cwd, env, world };
}

export async function measureLoading(endpoint, folder) {
  const { cwd, env } = await acsFunction(endpoint, folder);
  const node = (source) => () => execFileSync(process.execPath, ['--input-type=commonjs', '-e', source], { cwd, env });
  const ms = await inTurn({ empty: node(''), bundle: node("import('./index.mjs')") }, 31, 3);
  return [{ emptyNodeMs: ms.empty, withBundleMs: ms.bundle, ratio: round(ms.bundle / ms.empty) }];
}

/** One login at a time, as Lambda sends them. One in fifty is a first login. */
export async function measureMemory(endpoint, folder) {
  const { cwd, env, world } = await acsFunction(endpoint, folder);
  const host = await startFunction(cwd, env);
  const results = [];
  try {
    for (let logins = 1; logins <= 10_000; logins++) {
      const reply = await host.invoke(acsEvent(world.sp().acsUrl, world.response(person(`p${logins % 200}`))));
      if (reply.statusCode !== 200) throw new Error(reply.body);
      if (logins === 1 || logins % 2000 === 0) results.push({ logins, residentMB: Math.round(host.rss / 2 ** 20) });
    }
  } finally {
    await host.stop();
  }
  return results;
}
