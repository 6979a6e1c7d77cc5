import { hash as hashOf } from 'node:crypto';
import { BrokerError } from '../../base/errors.ts';

/** Raise the format, with a migration, whenever an item's keys or attributes change meaning. */
export const FORMAT_VERSION = 1;

/** Names that the CDK construct and the local table must agree on. */
export const TABLE_LAYOUT = {
  partitionKey: 'pk',
  sortKey: 'sk',
  ttlAttribute: 'expiresAt',
  historyIndex: {
    name: 'history',
    partitionKey: 'historyKey',
    sortKey: 'historyTime',
    attributes: ['entry', 'format'],
  },
} as const;

export interface ItemKey {
  readonly pk: string;
  readonly sk: string;
}

export interface Item extends ItemKey {
  readonly format: number;
  /**
   * The revision is random, and new at every commit. Writes are conditioned on it, and a commit whose reply was lost
   * recognises its own work by it.
   */
  readonly rev: string;
  readonly [attribute: string]: unknown;
}

export type ItemBody = Readonly<Record<string, unknown>>;

/** Spreads an org's records and a connection's history over partitions, which take 1,000 writes a second each. */
export const SHARDS: readonly string[] = [...'0123456789abcdef'];

/** Hashes values for use in a key, so that no value can forge a separator or pass the key size limit. */
export function digest(...parts: string[]): string {
  return hashOf('sha256', JSON.stringify(parts), 'hex');
}

/** The hash of some values, and the shard that its first digit picks. */
export function sharded(...parts: string[]): { hash: string; shard: string } {
  const hash = digest(...parts);
  return { hash, shard: hash.charAt(0) };
}

export function nameOfItem(key: ItemKey): string {
  return `${key.pk}\n${key.sk}`;
}

export function epochSeconds(time: Date | number): number {
  return Math.ceil(Number(time) / 1000);
}

export function checkFormat(raw: Record<string, unknown>): Item {
  if (raw.format === FORMAT_VERSION) return raw as Item;
  throw new BrokerError(
    `The table holds an item of format ${raw.format}, and this release reads format ${FORMAT_VERSION}. Upgrade jit-broker.`,
  );
}
