import { setTimeout as sleep } from 'node:timers/promises';
import { ContentionError, UnavailableError } from '../../base/errors.ts';
import type { TransientFault } from './faults.ts';

const MAX_FAULTS = 10;
/** A call that timed out gets one more try, because the cause may be a single lost packet. */
const MAX_TIMEOUTS = 2;

/** A commit cut off by the deadline may still happen, so no new try starts this close to it. */
const LAST_TRY_MS = 1000;

const MAX_BULK_PAUSE_MS = 500;

/** Paces the retries of one operation, with full jitter, until its deadline. */
export class Backoff {
  readonly #deadline: number;
  readonly #outwaitsThrottles: boolean;
  #races = 0;
  #throttles = 0;
  #faults = 0;
  #timeouts = 0;

  constructor(deadline: number, outwaitsThrottles = false) {
    this.#outwaitsThrottles = outwaitsThrottles;
    this.#deadline = deadline - Math.min(LAST_TRY_MS, (deadline - Date.now()) / 3);
  }

  /**
   * Waits after a lost race. Someone else made progress, so the operation keeps trying for as long as there is time.
   */
  async afterRace(): Promise<void> {
    if (!(await this.#pause(++this.#races, 1000))) {
      throw new ContentionError(`Other writers changed the same records ${this.#races} times in a row.`);
    }
  }

  /**
   * Waits after a fault. Nobody made progress, so the operation gives up early: a prompt 503 serves a visitor better
   * than a long wait.
   */
  async afterFault(fault: TransientFault): Promise<void> {
    if (fault.throttled && this.#outwaitsThrottles && (await this.#pause(++this.#throttles, 2000))) return;
    if (fault.timedOut) this.#timeouts++;
    const exhausted = ++this.#faults >= MAX_FAULTS || this.#timeouts >= MAX_TIMEOUTS;
    if (exhausted || !(await this.#pause(this.#faults, 250))) throw new UnavailableError(fault.message);
  }

  async #pause(round: number, ceilingMs: number): Promise<boolean> {
    const delay = Math.random() * Math.min(ceilingMs, 10 * 2 ** round);
    if (Date.now() + delay >= this.#deadline) return false;
    await sleep(delay);
    return true;
  }
}

/** Slows all of one bulk operation's calls while the table throttles any of them, which leaves room for logins. */
export class BulkPace {
  #pauseMs = 0;

  async beforeCall(): Promise<void> {
    if (this.#pauseMs >= 1) await sleep(this.#pauseMs);
  }

  afterCall(wasThrottled: boolean): void {
    this.#pauseMs = wasThrottled ? Math.min(this.#pauseMs * 2 + 20, MAX_BULK_PAUSE_MS) : this.#pauseMs * 0.9;
  }
}
