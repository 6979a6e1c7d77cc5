import { randomBytes } from 'node:crypto';
import { UnavailableError } from '../../base/errors.ts';
import { inParallel } from '../../base/parallel.ts';
import type { Actor } from '../../model/entries.ts';
import { LostRace, TransientFault } from './faults.ts';
import { FORMAT_VERSION, type Item, type ItemBody, type ItemKey, nameOfItem } from './items.ts';
import type { Table, Write } from './table.ts';

export function newItem(key: ItemKey, body: ItemBody, rev: string = newRev()): Item {
  return { ...body, pk: key.pk, sk: key.sk, format: FORMAT_VERSION, rev };
}

function newRev(): string {
  return randomBytes(12).toString('base64url');
}

const ITEMS_PER_COMMIT = 100;

const byName = (items: readonly Item[]): Map<string, Item> => new Map(items.map((item) => [nameOfItem(item), item]));

/** One try at a change: repeatable reads, then writes that hold only if each item is still as it was read. */
export class Transaction {
  readonly rev = newRev();
  readonly #table: Table;
  readonly #reads = new Map<string, Promise<Item | undefined>>();
  readonly #seen = new Map<string, { key: ItemKey; item: Item | undefined }>();
  readonly #writes = new Map<string, Write>();
  readonly #indexItems = new Map<string, Write>();
  readonly #lastSteps: (() => Promise<void>)[] = [];
  #batch: { keys: ItemKey[]; items: Promise<Map<string, Item>> } | undefined;

  constructor(table: Table) {
    this.#table = table;
  }

  /** Who makes this commit. Logins and SCIM requests have no actor, since they keep histories of their own. */
  get actor(): Actor | undefined {
    return this.#table.auditor?.actor;
  }

  /**
   * Reads an item as it is stored, without the staged writes. Reads that start in one turn of the event loop share a
   * round trip.
   */
  get(key: ItemKey): Promise<Item | undefined> {
    const name = nameOfItem(key);
    let read = this.#reads.get(name);
    if (!read) {
      this.#batch ??= this.#newBatch();
      this.#batch.keys.push(key);
      read = this.#batch.items.then((items) => {
        this.#seen.set(name, { key, item: items.get(name) });
        return items.get(name);
      });
      this.#reads.set(name, read);
    }
    return read;
  }

  /** The item as `get` gave it. Undefined if it is absent or was not read. */
  seen(key: ItemKey): Item | undefined {
    return this.#seen.get(nameOfItem(key))?.item;
  }

  /** The item as this commit would leave it. */
  staged(key: ItemKey): Item | undefined {
    const write = this.#writes.get(nameOfItem(key));
    return write ? write.item : this.seen(key);
  }

  /** Stages an item, on the condition that it is still as it was read. An item that was not read first must be new. */
  put(key: ItemKey, body: ItemBody): void {
    this.#writes.set(nameOfItem(key), { key, item: newItem(key, body, this.rev), expectedRev: this.seen(key)?.rev });
  }

  /** Stages the deletion of an item, which must have been read first. */
  delete(key: ItemKey): void {
    const expectedRev = this.seen(key)?.rev;
    if (expectedRev) this.#writes.set(nameOfItem(key), { key, item: undefined, expectedRev });
    else this.#writes.delete(nameOfItem(key));
  }

  /** Like `delete`, but if the item was read as absent, the commit also requires that it is still absent. */
  clear(key: ItemKey): void {
    this.#writes.set(nameOfItem(key), { key, item: undefined, expectedRev: this.seen(key)?.rev });
  }

  /**
   * Stages an item, or without a body its deletion, whatever is stored. Use it only where another item in the same
   * commit has a condition that protects this one.
   */
  overwrite(key: ItemKey, body: ItemBody | undefined): void {
    const item = body && newItem(key, body, this.rev);
    this.#writes.set(nameOfItem(key), { key, item, expectedRev: undefined, unconditional: true });
  }

  /** Stages an item without having read it. The commit fails if another commit has stored a later `version` there. */
  putWithVersionGuard(key: ItemKey, body: ItemBody, version: number): void {
    const item = newItem(key, { ...body, fence: version }, this.rev);
    this.#writes.set(nameOfItem(key), { key, item, expectedRev: undefined, versionGuard: version });
  }

  /**
   * Stages an index item, or without a body its deletion. Its reader checks what it lists. So one too many does no
   * harm, and index items take only the room that the commit's other writes leave.
   */
  stageIndexItem(key: ItemKey, body: ItemBody | undefined): void {
    const item = body && newItem(key, body, this.rev);
    this.#indexItems.set(nameOfItem(key), { key, item, expectedRev: undefined, unconditional: true });
  }

  /**
   * The index items that fit the commit, and the new ones that must be written before it. Deletions get room first, and
   * any other write of the same key wins.
   */
  indexItems(): { fitting: Write[]; early: Item[] } {
    const own = [...this.#indexItems].flatMap(([name, write]) => (this.#writes.has(name) ? [] : [write]));
    const all = own.sort((a, b) => Number(!!a.item) - Number(!!b.item));
    const room = Math.max(0, ITEMS_PER_COMMIT - this.#writes.size);
    return { fitting: all.slice(0, room), early: all.slice(room).flatMap(({ item }) => item ?? []) };
  }

  /** Runs `step` after the plan, so that it sees all that the plan has staged. It may read, and stage more. */
  beforeCommit(step: () => Promise<void>): void {
    this.#lastSteps.push(step);
  }

  /** Runs the last steps, and has the table's auditor add its entries. */
  async finish(): Promise<void> {
    await Promise.all([...this.#lastSteps.map((step) => step()), this.#table.auditor?.stageEntries(this)]);
  }

  writes(): Write[] {
    return [...this.#writes.values()];
  }

  /** Whether anything read has changed since, or was read while a commit was half applied. */
  async isStale(): Promise<boolean> {
    const seen = [...this.#seen.values()];
    const now = byName(await this.#table.getTogether(seen.map(({ key }) => key)));
    return seen.some(({ key, item }) => now.get(nameOfItem(key))?.rev !== item?.rev);
  }

  #newBatch(): { keys: ItemKey[]; items: Promise<Map<string, Item>> } {
    const keys: ItemKey[] = [];
    const items = new Promise(setImmediate).then(() => {
      this.#batch = undefined;
      return this.#table.getMany(keys).then(byName);
    });
    return { keys, items: this.#table.track(items) };
  }
}

/**
 * Runs `plan` and commits what it staged, planning again from fresh reads until a commit holds.
 *
 * A lost reply leaves it open whether the commit happened. The first item put is the witness:
 *
 *     try 1   read ── commit(rev A) ──✗ no reply
 *     try 2   read witness: rev A?   yes → try 1 happened; return its result
 *                                    no  → plan again. If try 1 lands late, this commit loses the race
 *                                          on the witness, and try 3 finds rev A.
 */
export async function atomically<T>(table: Table, plan: (transaction: Transaction) => Promise<T>): Promise<T> {
  const backoff = table.backoff();
  const unanswered: { witness: ItemKey; rev: string; result: T }[] = [];
  for (;;) {
    const transaction = new Transaction(table);
    const witnesses = await Promise.all(unanswered.map(({ witness }) => transaction.get(witness)));
    const landed = unanswered.find(({ rev }, index) => witnesses[index]?.rev === rev);
    if (landed) return landed.result;

    let result: T;
    try {
      result = await plan(transaction);
    } catch (error) {
      // Separate reads can straddle someone's commit, so a refusal only stands if they all still hold.
      if (error instanceof UnavailableError || !(await transaction.isStale())) throw error;
      await backoff.afterRace();
      continue;
    }

    await transaction.finish();
    const writes = transaction.writes();
    const { fitting, early } = transaction.indexItems();
    await inParallel(early, 16, (item) => table.overwrite(item));
    try {
      if (writes.length > 0) await table.write([...writes, ...fitting]);
      return result;
    } catch (error) {
      if (error instanceof LostRace) await backoff.afterRace();
      else if (error instanceof TransientFault) {
        const witness = writes.find((write) => write.item)?.key;
        if (witness) unanswered.push({ witness, rev: transaction.rev, result });
        await backoff.afterFault(error);
      } else throw error;
    }
  }
}

/** Repeats `read` until everything it read was true at one moment. */
export async function readConsistently<T>(table: Table, read: (transaction: Transaction) => Promise<T>): Promise<T> {
  const backoff = table.backoff();
  for (;;) {
    const transaction = new Transaction(table);
    const result = await read(transaction);
    if (!(await transaction.isStale())) return result;
    await backoff.afterRace();
  }
}
