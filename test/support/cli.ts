import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';

export const ROOT = join(import.meta.dirname, '../..');
const MAIN = join(ROOT, 'lib/cli/main.ts');

/** An empty working folder holding `files`, removed when the test ends. */
export function scratchFolder(files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'jit-broker-test-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), content);
  return folder;
}

/** The options that point a command at a world's table. */
export const at = (world) => ['--endpoint', world.endpoint, '--table', world.tableName];

export function startCli(args, { cwd = scratchFolder(), env, input = '' } = {}) {
  const child = spawn(process.execPath, [MAIN, ...args], { cwd, env: { ...process.env, ...env } });
  const output = { stdout: '', stderr: '' };
  for (const name of ['stdout', 'stderr']) {
    child[name].setEncoding('utf8').on('data', (text) => {
      output[name] += text;
    });
  }
  child.stdin.end(input);
  const done = once(child, 'close').then(([status]) => ({ status, ...output, json: () => JSON.parse(output.stdout) }));
  onTestFinished(async () => {
    child.kill('SIGTERM');
    await done;
  });
  return { child, output, done };
}

/** Runs the real command in a process of its own. */
export const cli = (args, options) => startCli(args, options).done;

/** Starts `dev` on a free port, and stops it when the test ends. */
export async function startDev(args = [], options = {}) {
  const dev = startCli(['dev', '--port', '0', ...args], options);
  const listening = new Promise((resolve) => {
    dev.child.stdout.on('data', () => {
      const url = /listening on (\S+)\n/.exec(dev.output.stdout)?.[1];
      if (url) resolve(url);
    });
  });
  const baseUrl = await Promise.race([listening, dev.done.then(({ stderr }) => Promise.reject(new Error(stderr)))]);
  return { ...dev, baseUrl };
}
