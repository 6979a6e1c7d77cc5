import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { chromium } from 'playwright-core';
import { onTestFinished, vi } from 'vitest';

/** Starts a server process, waits until `url` answers, and ends it with the test. */
export async function startServer(command, args, env, url) {
  const child = spawn(command, args, { env: { ...process.env, ...env }, stdio: 'ignore' });
  await once(child, 'spawn');
  const closed = once(child, 'close');
  onTestFinished(async () => {
    child.kill();
    await closed;
  });
  await vi.waitFor(() => fetch(url, { redirect: 'manual' }), { timeout: 60_000, interval: 100 });
}

/** A page in a Chromium that can resolve nothing but loopback. `problems` collects policy violations. */
export async function openPage(options = {}) {
  const candidates = process.env.PATH.split(delimiter).map((folder) => join(folder, 'chromium'));
  const browser = await chromium.launch({
    executablePath: process.env.CHROMIUM ?? candidates.find(existsSync),
    args: [
      '--disable-quic',
      '--no-proxy-server',
      '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1, EXCLUDE localhost',
    ],
  });
  onTestFinished(() => browser.close());
  const page = await browser.newPage(options);
  page.setDefaultTimeout(60_000);
  const problems = [];
  page.on('console', (message) => /Content Security Policy/i.test(message.text()) && problems.push(message.text()));
  return { page, problems };
}
