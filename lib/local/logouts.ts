import { Broker, type BrokerOptions } from '../runtime/broker.ts';
import { Cache } from '../runtime/cache.ts';
import { needsSweeping } from '../sessions/endings.ts';
import {
  jobsAfter,
  type LogoutJob,
  laneOf,
  MAX_TRIES,
  runJob,
  secondsUntilRetry,
  tellJob,
} from '../sessions/logout/logout-jobs.ts';
import { everySession } from '../store/sessions/sessions.ts';
import type { TableLocation } from '../store/table/location.ts';
import { followStream, type StreamReader } from './follow-stream.ts';

/** Plays Lambda and SQS for the jobs that tell applications of logouts. */

const JOB_TIME_MS = 30_000;
const JOBS_PER_LANE = 16;

interface Lane {
  running: number;
  readonly waiting: { job: LogoutJob; tries: number }[];
}

class LocalQueue {
  readonly #options: BrokerOptions;
  readonly #signal: AbortSignal;
  readonly #lanes = new Map<string, Lane>();

  constructor(options: BrokerOptions, signal: AbortSignal) {
    this.#options = options;
    this.#signal = signal;
  }

  add(job: LogoutJob, tries = 1): void {
    const lane = this.#lanes.get(laneOf(job)) ?? { running: 0, waiting: [] };
    this.#lanes.set(laneOf(job), lane);
    lane.waiting.push({ job, tries });
    if (lane.running < JOBS_PER_LANE) void this.#work(lane);
  }

  async #work(lane: Lane): Promise<void> {
    lane.running++;
    for (let next = lane.waiting.shift(); next && !this.#signal.aborted; next = lane.waiting.shift()) {
      const { job, tries } = next;
      // Nothing is cached, since a command may just have changed the client.
      const broker = new Broker(this.#options, new Cache(), JOB_TIME_MS);
      try {
        for (const more of await runJob(broker, job, { allowLoopbackHttp: true })) this.add(more);
      } catch (error) {
        if (this.#signal.aborted) return;
        const seconds = secondsUntilRetry(tries);
        broker.telemetry.error(`A logout waits ${tries < MAX_TRIES ? `${seconds} s` : 'for the next start'}`, error);
        if (tries < MAX_TRIES) setTimeout(() => this.add(job, tries + 1), seconds * 1000).unref();
      }
    }
    lane.running--;
  }
}

/** Makes jobs for the sessions that ended while nobody read the stream, however long ago that was. */
async function missedJobs({ table }: BrokerOptions): Promise<LogoutJob[]> {
  const jobs = new Map<string, LogoutJob>();
  for await (const { pk, session, untold } of everySession(table)) {
    if (untold) jobs.set(session.sid, tellJob(session));
    if (needsSweeping(session)) jobs.set(pk, { type: 'user', org: session.org, userId: session.userId });
  }
  return [...jobs.values()];
}

/** Starts delivering logouts. It resolves once it is following the table's stream, or has logged why it cannot yet. */
export async function deliverLogouts(
  options: BrokerOptions,
  location: TableLocation,
): Promise<{ stop(): Promise<void> }> {
  const controller = new AbortController();
  const { signal } = controller;
  const queue = new LocalQueue(options, signal);
  const reader: StreamReader = {
    async opened() {
      for (const job of await missedJobs(options)) queue.add(job);
    },
    changed(changes) {
      for (const job of changes.flatMap((change) => jobsAfter(change))) queue.add(job);
    },
    failed: (error) => options.telemetry.error("Logouts wait, since the table's stream cannot be read", error),
  };
  await followStream(location, reader, signal);
  return { stop: async () => controller.abort() };
}
