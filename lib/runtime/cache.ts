/** Remembers loaded values for a while. Misses are not kept, so made-up IDs cannot fill the cache. */
export class Cache {
  readonly #kept = new Map<string, { until: number; value: Promise<unknown> }>();
  readonly #lastGood = new Map<string, { until: number; value: unknown }>();

  get<T>(name: string, lifetimeMs: number, load: () => Promise<T>): Promise<T> {
    const kept = this.#kept.get(name);
    if (kept && kept.until > Date.now()) return kept.value as Promise<T>;
    this.#kept.delete(name);
    this.#dropExpired();
    const value = load();
    this.#kept.set(name, { until: Date.now() + lifetimeMs, value });
    const forget = (): void => this.forget(name);
    value.then((found) => found === undefined && forget(), forget);
    return value;
  }

  /** Runs `load`. If that fails, it gives the last value that was loaded, provided that is less than `graceMs` old. */
  async orLastGood<T>(
    name: string,
    graceMs: number,
    load: () => Promise<T>,
    report: (error: unknown) => void,
  ): Promise<T> {
    try {
      const value = await load();
      this.#lastGood.set(name, { until: Date.now() + graceMs, value });
      return value;
    } catch (error) {
      const last = this.#lastGood.get(name);
      if (!last?.value || last.until <= Date.now()) throw error;
      report(error);
      return last.value as T;
    }
  }

  forget(name: string): void {
    this.#kept.delete(name);
  }

  clear(): void {
    this.#lastGood.clear();
    this.#kept.clear();
  }

  /**
   * Drops expired values, oldest first, so that an instance holds its recent customers and not every one that it has
   * served.
   */
  #dropExpired(): void {
    for (const [name, { until }] of this.#kept) {
      if (until > Date.now()) return;
      this.#kept.delete(name);
    }
  }
}
