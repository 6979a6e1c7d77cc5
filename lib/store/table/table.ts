import {
  BatchGetCommand,
  type DynamoDBDocumentClient,
  PutCommand,
  QueryCommand,
  type QueryCommandInput,
  type QueryCommandOutput,
  ScanCommand,
  type ScanCommandInput,
  TransactGetCommand,
  TransactWriteCommand,
  UpdateCommand,
} from '@aws-sdk/lib-dynamodb';
import type { RunningWork } from '../../base/running-work.ts';
import type { Actor } from '../../model/entries.ts';
import { Backoff, BulkPace } from './backoff.ts';
import { brokeOff, LostRace, TransientFault, translate, withRequestId } from './faults.ts';
import { checkFormat, FORMAT_VERSION, type Item, type ItemBody, type ItemKey } from './items.ts';
import type { TableLocation } from './location.ts';
import { createDocumentClient } from './sdk-client.ts';
import { SocketPool } from './socket-pool.ts';
import type { Transaction } from './transaction.ts';

const CALL_TIME_LIMIT_MS = 4000;
const DEFAULT_PATIENCE_MS = 20_000;
const BULK_PATIENCE_MS = 5 * 60_000;
const KEYS_PER_READ = 100;
/**
 * A socket that has been idle for this long may have been dropped silently, and a call on it would wait out its limit.
 */
const MAX_IDLE_MS = 50_000;

export interface Write {
  readonly key: ItemKey;
  /** The item to put. Undefined deletes the key. */
  readonly item: Item | undefined;
  /** The revision that must be stored now. Undefined means that the key must be free. */
  readonly expectedRev: string | undefined;
  /** If set, the write succeeds whatever is stored. */
  readonly unconditional?: boolean;
  /**
   * If set, the write succeeds unless the stored item has a later version than this. Items keep their version in the
   * attribute `fence`, which has nothing to do with a connection's fences.
   */
  readonly versionGuard?: number;
}

/** Part of a partition: the sort keys above `after`. */
export interface Range {
  readonly after?: string;
  readonly backwards?: boolean;
  /** Limits each page, for a reader that will stop early. */
  readonly pageSize?: number;
}

/** Who makes a table's commits, and what adds their audit entries to each. */
export interface Auditor {
  readonly actor: Actor;
  readonly stageEntries: (transaction: Transaction) => Promise<void>;
}

type Query = Omit<QueryCommandInput, 'TableName' | 'ExclusiveStartKey'>;
type Scan = Pick<ScanCommandInput, 'FilterExpression' | 'ExpressionAttributeValues' | 'Segment' | 'TotalSegments'>;
type Key = Record<string, unknown>;

/** Sends one command. Each try has a signal of its own, which carries its time limit. */
type Call<Output> = (options: { abortSignal: AbortSignal }) => Promise<Output>;

/** Callers may pass a whole item as a key, and DynamoDB refuses a key with further attributes. */
const keyOf = ({ pk, sk }: ItemKey): Key => ({ pk, sk });

function conditionOf({ expectedRev, unconditional, versionGuard }: Write): object {
  if (versionGuard !== undefined) {
    return {
      ConditionExpression: 'attribute_not_exists(fence) OR fence <= :fence',
      ExpressionAttributeValues: { ':fence': versionGuard },
    };
  }
  if (unconditional) return {};
  return expectedRev
    ? { ConditionExpression: 'rev = :rev', ExpressionAttributeValues: { ':rev': expectedRev } }
    : { ConditionExpression: 'attribute_not_exists(pk)' };
}

async function inChunks(keys: readonly ItemKey[], read: (chunk: Key[]) => Promise<Item[]>): Promise<Item[]> {
  const chunks = Array.from({ length: Math.ceil(keys.length / KEYS_PER_READ) }, (_, index) =>
    keys.slice(index * KEYS_PER_READ, (index + 1) * KEYS_PER_READ).map(keyOf),
  );
  return (await Promise.all(chunks.map(read))).flat();
}

/** The table's calls, with consistent reads, paging, retries and our own errors. */
export class Table {
  readonly auditor: Auditor | undefined;
  readonly #name: string;
  readonly #client: DynamoDBDocumentClient;
  readonly #sockets: SocketPool;
  readonly #deadline: number | undefined;
  readonly #running: RunningWork | undefined;
  readonly #bulk: BulkPace | undefined;

  private constructor(
    name: string,
    client: DynamoDBDocumentClient,
    sockets: SocketPool,
    deadline?: number,
    running?: RunningWork,
    bulk?: BulkPace,
    auditor?: Auditor,
  ) {
    this.auditor = auditor;
    this.#name = name;
    this.#client = client;
    this.#sockets = sockets;
    this.#deadline = deadline;
    this.#running = running;
    this.#bulk = bulk;
  }

  static open(location: TableLocation): Table {
    const sockets = new SocketPool();
    return new Table(location.tableName, createDocumentClient(location, sockets), sockets);
  }

  /**
   * The same table for one invocation: no call or retry runs past `deadline` (epoch milliseconds), and `running` is
   * told of each call.
   */
  until(deadline: number, running = this.#running): Table {
    return new Table(this.#name, this.#client, this.#sockets, deadline, running, undefined, this.auditor);
  }

  /** Makes the invocation wait for this work before it answers. */
  track<T>(work: Promise<T>): Promise<T> {
    return this.#running?.track(work) ?? work;
  }

  /** The same table for work that may outrun its capacity, and so slows down and waits while it is throttled. */
  inBulk(): Table {
    return new Table(
      this.#name,
      this.#client,
      this.#sockets,
      this.#deadline,
      this.#running,
      this.#bulk ?? new BulkPace(),
      this.auditor,
    );
  }

  /** The same table, with an auditor whom `atomically` shows each commit. */
  auditedBy(auditor: Auditor): Table {
    return new Table(this.#name, this.#client, this.#sockets, this.#deadline, this.#running, this.#bulk, auditor);
  }

  backoff(): Backoff {
    const patience = this.#bulk ? BULK_PATIENCE_MS : DEFAULT_PATIENCE_MS;
    return new Backoff(this.#deadline ?? Date.now() + patience, this.#bulk !== undefined);
  }

  close(): void {
    this.#sockets.close();
  }

  async get(key: ItemKey): Promise<Item | undefined> {
    return (await this.getMany([key]))[0];
  }

  /** Reads the items that exist, in no order. The keys must differ from each other. */
  getMany(keys: readonly ItemKey[]): Promise<Item[]> {
    return inChunks(keys, (chunk) => this.track(this.#getChunk(chunk)));
  }

  /** Like `getMany` at twice the price, but never shows half of a commit: it waits until the commit is over. */
  getTogether(keys: readonly ItemKey[]): Promise<Item[]> {
    return inChunks(keys, async (chunk) => {
      const TransactItems = chunk.map((Key) => ({ Get: { TableName: this.#name, Key } }));
      const reply = await this.#retry((options) =>
        this.#client.send(new TransactGetCommand({ TransactItems }), options),
      );
      return (reply.Responses ?? []).flatMap((response) => (response?.Item ? [checkFormat(response.Item)] : []));
    });
  }

  /**
   * Makes all of the writes or none, in one try. It throws `LostRace` if another commit came first, and
   * `TransientFault` if the writes may or may not have happened. Call it through `atomically`, which handles both.
   */
  async write(writes: readonly Write[]): Promise<void> {
    const actions = writes.map((write) => {
      const target = { TableName: this.#name, ...conditionOf(write) };
      return write.item ? { Put: { ...target, Item: write.item } } : { Delete: { ...target, Key: keyOf(write.key) } };
    });
    // A lone conditional put is as atomic as a transaction, at half the price.
    const lone = actions.length === 1 ? actions[0]?.Put : undefined;
    if (lone) await this.#tryOnce((options) => this.#client.send(new PutCommand(lone), options));
    else
      await this.#tryOnce((options) =>
        this.#client.send(new TransactWriteCommand({ TransactItems: actions }), options),
      );
  }

  /** Puts an item, whatever is stored under its key. */
  async overwrite(item: Item): Promise<void> {
    await this.#retry((options) => this.#client.send(new PutCommand({ TableName: this.#name, Item: item }), options));
  }

  /** Adds one to a counter, and gives the new count. After a lost reply it may skip a number. */
  async increment(key: ItemKey): Promise<number> {
    const input = {
      TableName: this.#name,
      Key: keyOf(key),
      UpdateExpression: 'SET #format = :format ADD #count :one',
      ExpressionAttributeNames: { '#format': 'format', '#count': 'count' },
      ExpressionAttributeValues: { ':format': FORMAT_VERSION, ':one': 1 },
      ReturnValues: 'ALL_NEW' as const,
    };
    const { Attributes } = await this.#retry((options) => this.#client.send(new UpdateCommand(input), options));
    return Number(Attributes?.count);
  }

  /** Adds to an item's counters and sets its other attributes. It tries once, because a repeat could count twice. */
  async tally(key: ItemKey, amounts: Readonly<Record<string, number>>, attributes: ItemBody): Promise<void> {
    const set = { ...attributes, format: FORMAT_VERSION };
    const values = Object.entries({ ...set, ...amounts });
    const assignments = Object.keys(set).map((name) => `#${name} = :${name}`);
    const additions = Object.keys(amounts).map((name) => `#${name} :${name}`);
    const input = {
      TableName: this.#name,
      Key: keyOf(key),
      UpdateExpression: `SET ${assignments.join(', ')} ADD ${additions.join(', ')}`,
      ExpressionAttributeNames: Object.fromEntries(values.map(([name]) => [`#${name}`, name])),
      ExpressionAttributeValues: Object.fromEntries(values.map(([name, value]) => [`:${name}`, value])),
    };
    await this.#tryOnce((options) => this.#client.send(new UpdateCommand(input), options));
  }

  partition(pk: string, { after, backwards, pageSize }: Range = {}): AsyncGenerator<Item> {
    return this.query({
      KeyConditionExpression: after ? 'pk = :pk AND sk > :after' : 'pk = :pk',
      ExpressionAttributeValues: { ':pk': pk, ...(after && { ':after': after }) },
      ConsistentRead: true,
      ScanIndexForward: !backwards,
      Limit: pageSize,
    });
  }

  /** The items of a partition whose sort keys have this start. */
  startingWith(pk: string, start: string): AsyncGenerator<Item> {
    return this.query({
      KeyConditionExpression: 'pk = :pk AND begins_with(sk, :start)',
      ExpressionAttributeValues: { ':pk': pk, ':start': start },
      ConsistentRead: true,
      Limit: 500,
    });
  }

  /** A partition's sort keys, in order. With a `limit`, no more items than that are read. */
  async sortKeys(pk: string, { after, limit }: { after?: string; limit?: number } = {}): Promise<string[]> {
    const keys: string[] = [];
    const items = this.query({
      KeyConditionExpression: `pk = :pk${after ? ' AND sk > :after' : ''}`,
      ExpressionAttributeValues: { ':pk': pk, ...(after && { ':after': after }) },
      ProjectionExpression: 'sk, #format',
      ExpressionAttributeNames: { '#format': 'format' },
      ConsistentRead: true,
      Limit: limit,
    });
    for await (const { sk } of items) if (keys.push(sk) === limit) break;
    return keys;
  }

  query(query: Query): AsyncGenerator<Item> {
    const input = { ...query, TableName: this.#name };
    return this.#pages(
      (ExclusiveStartKey) => (options) => this.#client.send(new QueryCommand({ ...input, ExclusiveStartKey }), options),
    );
  }

  /** Reads the whole table, so no login may call it. */
  scan(filter: Scan = {}): AsyncGenerator<Item> {
    const input = { ...filter, TableName: this.#name, ConsistentRead: true };
    return this.#pages(
      (ExclusiveStartKey) => (options) => this.#client.send(new ScanCommand({ ...input, ExclusiveStartKey }), options),
    );
  }

  /** Reads one page of the whole table. Only a missing `next` ends the scan. */
  async scanPage(after: ItemKey | undefined, limit: number): Promise<{ items: Item[]; next?: ItemKey }> {
    const input = {
      TableName: this.#name,
      ConsistentRead: true,
      Limit: limit,
      ExclusiveStartKey: after && keyOf(after),
    };
    const page = await this.#retry((options) => this.#client.send(new ScanCommand(input), options));
    return { items: (page.Items ?? []).map(checkFormat), next: page.LastEvaluatedKey as ItemKey | undefined };
  }

  async *#pages(pageAfter: (start: Key | undefined) => Call<QueryCommandOutput>): AsyncGenerator<Item> {
    let start: Key | undefined;
    do {
      const page = await this.#retry(pageAfter(start));
      yield* (page.Items ?? []).map(checkFormat);
      start = page.LastEvaluatedKey;
    } while (start);
  }

  async #getChunk(keys: Key[]): Promise<Item[]> {
    const items: Item[] = [];
    const backoff = this.backoff();
    let Keys = keys;
    for (;;) {
      const RequestItems = { [this.#name]: { Keys, ConsistentRead: true } };
      const reply = await this.#retry((options) => this.#client.send(new BatchGetCommand({ RequestItems }), options));
      items.push(...(reply.Responses?.[this.#name] ?? []).map(checkFormat));
      const unprocessed = reply.UnprocessedKeys?.[this.#name]?.Keys ?? [];
      if (unprocessed.length === 0) return items;
      if (unprocessed.length < Keys.length) await backoff.afterRace();
      else {
        const message = withRequestId('DynamoDB is throttling reads', reply);
        await backoff.afterFault(new TransientFault(message, { throttled: true }));
      }
      Keys = unprocessed;
    }
  }

  #retry<Output>(call: Call<Output>): Promise<Output> {
    return this.track(this.#tryUntilAnswered(call));
  }

  async #tryUntilAnswered<Output>(call: Call<Output>): Promise<Output> {
    const backoff = this.backoff();
    for (;;) {
      try {
        return await this.#tryOnce(call);
      } catch (error) {
        if (error instanceof LostRace) await backoff.afterRace();
        else if (error instanceof TransientFault) await backoff.afterFault(error);
        else throw error;
      }
    }
  }

  async #tryOnce<Output>(call: Call<Output>): Promise<Output> {
    if (this.#bulk) await this.#bulk.beforeCall();
    // Without a deadline nobody is waiting at a login page, and a slow answer beats a repeated call.
    const limit = this.#deadline ? Math.min(CALL_TIME_LIMIT_MS, this.#deadline - Date.now()) : DEFAULT_PATIENCE_MS;
    const abortSignal = AbortSignal.timeout(Math.max(Math.ceil(limit), 1));
    this.#sockets.dropIdle(MAX_IDLE_MS);
    try {
      const output = await this.track(call({ abortSignal }));
      this.#bulk?.afterCall(false);
      return output;
    } catch (error) {
      // What broke this socket has probably broken the others, and each of them would use up a try.
      if (brokeOff(error)) this.#sockets.dropIdle(0);
      const fault = translate(error, this.#name, abortSignal.aborted);
      this.#bulk?.afterCall(fault instanceof TransientFault && fault.throttled);
      throw fault;
    }
  }
}
