import { execFile, execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { lookup, Resolver } from 'node:dns/promises';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { connect } from 'node:net';
import { promisify } from 'node:util';
import { afterAll, expect, it, onTestFinished } from 'vitest';

/**
 * The guard does not know these two spellings of 127.0.0.1, and refuses them like any other host. So even with a broken
 * guard, these tests would reach only their own servers, and would ask no DNS server.
 */
const [NAME, ADDRESS] = ['127.1', '::ffff:7f00:1'];
const REFUSED = 'Tests may connect only to loopback';

const server = createServer((_, response) => response.end('reached')).listen(0, '127.0.0.1');
await once(server, 'listening');
afterAll(() => server.close().closeAllConnections());
const { port } = server.address();

const script = (host) => `
  require('node:http').get({ host: '${host}', port: ${port}, agent: false }, (answer) => answer.pipe(process.stdout))
    .on('error', (error) => console.log(error.message))`;
const run = async (...args) => (await promisify(execFile)(...args)).stdout;

it('a test reaches loopback, and no other host by TCP, UDP or DNS', async () => {
  expect(await (await fetch(`http://127.0.0.1:${port}`)).text()).toBe('reached');
  await expect(once(connect(port, NAME), 'connect')).rejects.toThrow(REFUSED);
  expect((await fetch(`http://[${ADDRESS}]:${port}`).catch((error) => error)).cause.message).toContain(REFUSED);
  await expect(async () => lookup(NAME)).rejects.toThrow(REFUSED);

  const socket = createSocket('udp4').bind(0, '127.0.0.1');
  onTestFinished(() => socket.close());
  await once(socket, 'listening');
  expect(() => socket.send('text', socket.address().port, NAME)).toThrow(REFUSED);
  const resolver = new Resolver({ timeout: 100, tries: 1 });
  resolver.setServers([`[${ADDRESS}]:${socket.address().port}`]);
  await expect(resolver.resolveTxt('name.invalid')).rejects.toThrow(REFUSED);
});

it('so does a child, whatever its environment, and a Node that a shell runs', async () => {
  const node = process.execPath;
  expect(await run(node, ['-e', script('127.0.0.1')], { env: {} })).toBe('reached');
  expect(await run(node, ['-e', script(NAME)], { env: { NODE_OPTIONS: '' } })).toContain(REFUSED);
  expect(await run('/bin/sh', ['-c', '"$0" -e "$1"', node, script(NAME)], { env: {} })).toContain(REFUSED);
  expect(execFileSync(node, ['-e', script(NAME)], { env: {}, timeout: 30_000 }).toString()).toContain(REFUSED);
});

it('a host that a test excepts is reached', async () => {
  expect(await run(process.execPath, ['-e', script(NAME)], { env: { LOOPBACK_ONLY_EXCEPT: NAME } })).toBe('reached');
});
