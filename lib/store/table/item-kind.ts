import { epochSeconds, type ItemKey } from './items.ts';

/** What a declaration in `catalogue.ts` consists of, and what it gives to the store. */

export type FunctionName = 'acs' | 'web' | 'api' | 'scim' | 'refresh' | 'setup' | 'logout' | 'publish';

/** The functions that may get an item by its key, query its partition, put or delete it, and add to its counters. */
export type Access = Partial<Record<'read' | 'query' | 'write' | 'count', readonly FunctionName[]>>;

export interface Declaration {
  readonly access: Access;
  /** The item expires `ms` after the moment that `after` describes. Without this, it stays until it is deleted. */
  readonly expires?: { readonly after: string; readonly ms?: number };
  /**
   * Set if the item can hold a person's data, or has a hash of it in its key. A person's erasure must remove that data,
   * unless the item expires within a day anyway.
   */
  readonly personal?: 'erased' | 'short-lived';
}

/** The values that the placeholders of a pattern like `record#{org}#{shard}` need. */
type Parts<Pattern> = Pattern extends `${string}{${infer Name}}${infer Rest}`
  ? { readonly [Key in Name]: string | number } & Parts<Rest>
  : unknown;

/** What a placeholder can stand for. Any other is an ID or a word, which has no `#` and does not start with `~`. */
const FORMS: Readonly<Record<string, string>> = {
  shard: '[0-9a-f]',
  hash: '[0-9a-f]{64}',
  slot: '\\d+',
  auditId: '\\d+-\\w+',
  pendingId: '(?!live$).+',
  list: '.+',
  owner: '.+',
  target: '.+',
};

const PLACEHOLDER = /\{(\w+)\}/g;

const fill = (pattern: string, parts: unknown): string =>
  pattern.replace(PLACEHOLDER, (_, name) => String((parts as Record<string, unknown>)[name]));

const expressionOf = (pattern: string): RegExp =>
  new RegExp(`^${pattern.replace(PLACEHOLDER, (_, name) => FORMS[name] ?? '[^#~][^#]*')}$`);

export interface ItemKind<Pk extends string = string, Sk extends string = string> extends Declaration {
  /** The start that all of the kind's partition keys share. It ends in `#`, unless there is only one partition. */
  readonly prefix: string;
  partition(parts: Parts<Pk>): string;
  key(parts: Parts<Pk> & Parts<Sk>): ItemKey;
  has(key: ItemKey): boolean;
  /** The item's `expiresAt`, given the moment that its declaration describes, in epoch milliseconds. */
  expiresAt(moment?: number): number;
}

export function kind<Pk extends string, Sk extends string>(pk: Pk, sk: Sk, declared: Declaration): ItemKind<Pk, Sk> {
  const [partitionKey, sortKey] = [expressionOf(pk), expressionOf(sk)];
  return {
    ...declared,
    prefix: pk.replace(/~?\{.*/, ''),
    partition: (parts) => fill(pk, parts),
    key: (parts) => ({ pk: fill(pk, parts), sk: fill(sk, parts) }),
    has: (key) => partitionKey.test(key.pk) && sortKey.test(key.sk),
    expiresAt: (moment = Date.now()) => epochSeconds(moment + (declared.expires?.ms ?? 0)),
  };
}
