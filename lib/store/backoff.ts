import { setTimeout as sleep } from 'node:timers/promises';
import { ContentionError, UnavailableError } from '../errors.ts';

const MAX_FAULTS = 10;
const MAX_FAULTY_MS = 3000;

/** A commit cut off by the deadline may still happen, so no new try starts this close to it. */
const LAST_TRY_MS = 1000;

/** Paces the retries of one operation, with full jitter, until its deadline. */
export class Backoff {
  readonly #deadline: number;
  #races = 0;
  #faults = 0;
  #faultyMs = 0;

  constructor(deadline: number) {
    this.#deadline = deadline - Math.min(LAST_TRY_MS, (deadline - Date.now()) / 3);
  }

  /** Someone else made progress, so keep going for as long as there is time. */
  async afterRace(): Promise<void> {
    if (!(await this.#pause(++this.#races, 1000))) {
      throw new ContentionError(`Other writers changed the same records ${this.#races} times in a row.`);
    }
  }

  /** Nobody made progress, so give up early: a prompt 503 serves a visitor better than a long wait. */
  async afterFault(fault: UnavailableError, spentMs: number): Promise<void> {
    this.#faults++;
    // The first slow call may be one lost packet, so it does not count.
    if (this.#faults > 1) this.#faultyMs += spentMs;
    const exhausted = this.#faults >= MAX_FAULTS || this.#faultyMs >= MAX_FAULTY_MS;
    if (exhausted || !(await this.#pause(this.#faults, 250))) throw new UnavailableError(fault.message);
  }

  async #pause(round: number, ceilingMs: number): Promise<boolean> {
    const delay = Math.random() * Math.min(ceilingMs, 10 * 2 ** round);
    if (Date.now() + delay >= this.#deadline) return false;
    await sleep(delay);
    return true;
  }
}
