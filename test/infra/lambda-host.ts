import { spawn } from 'node:child_process';
import { once } from 'node:events';

const HOST = `const { handler } = await import('./index.mjs');
process.on('message', async (event) => {
  const started = Date.now();
  const context = { getRemainingTimeInMillis: () => 25000 - (Date.now() - started) };
  const outcome = await handler(event, context).then((result) => ({ result }), (error) => ({ error: error.stack }));
  process.stdout.write('', () => process.send({ ...outcome, rss: process.memoryUsage.rss() }));
});
process.send({});`;

/** Runs a function's asset in a process of its own, which has `env` and nothing else. */
export async function startFunction(cwd, env) {
  const child = spawn(process.execPath, ['--input-type=module', '-e', HOST], {
    cwd,
    env,
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
  });
  const host = { log: '', rss: 0 };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (text) => {
      if (host.log.length < 1_000_000) host.log += text;
    });
  }
  const closed = once(child, 'close');
  let fail;
  closed.then(() => fail(new Error(`The function ended:\n${host.log}`)));
  const next = () =>
    new Promise((resolve, reject) => {
      fail = reject;
      child.once('message', resolve);
    });
  await next();
  return Object.assign(host, {
    async invoke(event) {
      child.send(event);
      const { result, error, rss } = await next();
      if (error) throw new Error(error);
      host.rss = rss;
      return result;
    },
    stop: () => child.kill() && closed,
  });
}
