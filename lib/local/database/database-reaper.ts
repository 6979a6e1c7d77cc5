import { type ChildProcess, spawn } from 'node:child_process';
import type { Socket } from 'node:net';
import { tmpdir } from 'node:os';

/** What the database reaper watches: the database's process, and the files that say whether anyone still wants it. */
export interface Watched {
  readonly pid: number;
  readonly inUse: string;
  /** The file of an idle database. Its `until` says when to end the database, in epoch milliseconds. */
  readonly idle: string;
  readonly lock: string;
  /** A folder with a file for each command's process ID. */
  readonly users: string;
}

/**
 * The database reaper. It runs in a bare Node process from its own source text, so it can use nothing else of this
 * module.
 */
function keep({ pid, inUse, idle, lock, users }: Watched): void {
  const fs = process.getBuiltinModule('node:fs');
  const POLL_MS = 200;
  const ABANDONED_MS = 10_000;
  const attempt = <T>(work: () => T): T | undefined => {
    try {
      return work();
    } catch {
      return undefined;
    }
  };
  const isAlive = (id: number): boolean =>
    attempt(() => process.kill(id, 0)) === true &&
    !attempt(() => fs.readFileSync(`/proc/${id}/stat`, 'latin1'))?.includes(') Z ');
  const stateIn = (path: string): { until: number } | undefined => {
    const state = attempt(() => JSON.parse(fs.readFileSync(path, 'utf8')));
    return state?.pid === pid ? state : undefined;
  };
  // A command claims an idle database by renaming the file that the reaper deletes here, so only one of them can
  // succeed.
  const take = (path: string): boolean => attempt(() => fs.unlinkSync(path) === undefined) === true;
  let lastUsed = Date.now();
  const isUnwanted = (): boolean => {
    const waiting = stateIn(idle);
    const holders = [...(attempt(() => fs.readdirSync(users)) ?? []), attempt(() => fs.readFileSync(lock, 'utf8'))];
    if (waiting || holders.some((id) => id && isAlive(Number(id)))) lastUsed = Date.now();
    if (waiting) return Date.now() >= waiting.until && take(idle);
    if (stateIn(inUse)) return Date.now() - lastUsed > ABANDONED_MS && take(inUse);
    // Neither file exists, so the folder has been deleted, unless the file was renamed between the two reads.
    return !stateIn(idle);
  };
  const timer = setInterval(() => {
    if (isAlive(pid) && !isUnwanted()) return;
    clearInterval(timer);
    if (isAlive(pid)) attempt(() => process.kill(pid, 'SIGTERM'));
  }, POLL_MS);
}

function startBare(source: string, stdin: 'ignore' | 'pipe'): ChildProcess {
  const options = { cwd: tmpdir(), detached: true, windowsHide: true, env: { ...process.env, NODE_OPTIONS: '' } };
  const child = spawn(process.execPath, ['-e', source], { ...options, stdio: [stdin, 'ignore', 'ignore'] });
  child.unref();
  return child;
}

/** Starts a small process that ends the database once it is idle for too long, abandoned, or its folder is deleted. */
export function startDatabaseReaper(watched: Watched): void {
  startBare(`(${keep})(${JSON.stringify(watched)})`, 'ignore');
}

/** It runs like `keep`. Its standard input closes when the process that started it ends, however that happens. */
function removeAtEnd(pid: number, folder: string): void {
  process.stdin.resume().on('close', () => {
    try {
      process.kill(pid, 'SIGKILL');
    } finally {
      process.getBuiltinModule('node:fs').rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    }
  });
}

/** Has a throwaway database and its folder removed if this process ends first. It gives a function that undoes that. */
export function endWithThisProcess(pid: number, folder: string): () => void {
  const reaper = startBare(`(${removeAtEnd})(${pid}, ${JSON.stringify(folder)})`, 'pipe');
  (reaper.stdin as Socket).unref();
  return () => void reaper.kill();
}
