import { isDeepStrictEqual } from 'node:util';
import { BrokerError } from '../../base/errors.ts';
import { matchForm } from '../../base/text.ts';
import { clientsNamedBy, domainsOf, originsOf } from '../../model/access.ts';
import { type EntryKind, type EntryName, type EntryOf, isClient, isConnection } from '../../model/entries.ts';
import type { Connection } from '../../model/settings.ts';
import { digest, type Item, type ItemKey, nameOfItem } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import type { Transaction } from '../table/transaction.ts';

/**
 * Routing items point to entries, so that a request finds one without reading the others. They only point: the request
 * then reads the entry and checks it again.
 */

/** A connection that lists a domain. */
export interface Claim {
  readonly id: string;
  readonly usedBy?: readonly string[];
}

interface DomainItem extends Item {
  /** The claims on this domain, oldest first. */
  readonly claims: readonly Claim[];
}

/**
 * The kinds of reference, and what each lists for its target:
 *
 *     org, usedBy, client   the connections that have the target under that configuration key
 *     connections           the clients that list the target connection
 *     origin                the clients that have pages at the target origin
 *     kind                  every indexed entry of the target kind
 *     scope                 the connections that name the target identity scope
 *     account               the connections whose fence has the target account number
 *     state                 the connections in the target state, unless that is `enabled`
 */
export type Relation = 'org' | 'usedBy' | 'client' | 'connections' | 'origin' | 'kind' | 'scope' | 'account' | 'state';

export const CONNECTION_STATES = ['enabled', 'disabled', 'held', 'draft'] as const;
export type ConnectionState = (typeof CONNECTION_STATES)[number];

export const stateOf = ({ held, draft, enabled }: Connection): ConnectionState =>
  held ? 'held' : draft ? 'draft' : enabled ? 'enabled' : 'disabled';

export const MAX_ROUTED_ACCOUNTS = 20;

export const scopeTarget = (org: string, scope: string): string => `${org}#${scope}`;

/**
 * The targets of a connection's account numbers. A connection with too many numbers to have an item for each is listed
 * once, under `many`.
 */
export function accountTargets(org: string, numbers: readonly string[]): { each: string[]; many: string } {
  return { each: numbers.map((number) => digest(org, matchForm(number))), many: `${org}#many` };
}

const MAX_CLAIMS_BYTES = 350_000;
const DOMAIN_PREFIX = 'domain#';
const domainKey = (domain: string): ItemKey => ({ pk: DOMAIN_PREFIX + digest(domain), sk: 'domain' });
const isDomain = ({ pk }: ItemKey): boolean => pk.startsWith(DOMAIN_PREFIX);
const refPartition = (relation: Relation, target: string): string =>
  `ref#${relation}#${relation === 'origin' ? digest(target) : target}`;

/** The key of an item that is stored once every entry that release 0.1 wrote has its routing items. */
export const INDEXED_KEY: ItemKey = { pk: 'entry#all', sk: 'indexed' };

export async function isIndexed(reader: Pick<Transaction, 'get'>): Promise<boolean> {
  return (await reader.get(INDEXED_KEY)) !== undefined;
}

export async function claimsOn(reader: Pick<Transaction, 'get'>, domain: string): Promise<readonly Claim[]> {
  return ((await reader.get(domainKey(domain))) as DomainItem | undefined)?.claims ?? [];
}

/** The IDs of the entries that refer to `target`, in order. */
export function referrers(table: Table, relation: Relation, target: string, limit?: number): Promise<string[]> {
  return table.sortKeys(refPartition(relation, target), { limit });
}

export function stateKeys(connection: Connection): ItemKey[] {
  const state = stateOf(connection);
  return state === 'enabled' ? [] : [{ pk: refPartition('state', state), sk: connection.id }];
}

export function connectionsInState(
  table: Table,
  state: ConnectionState,
  range: { after?: string; limit: number },
): Promise<string[]> {
  return table.sortKeys(refPartition('state', state), range);
}

/** Whether another connection is in this one's org. It reads at most two items. */
export async function sharesOrg(table: Table, { id, org }: { id: string; org: string }): Promise<boolean> {
  return (await referrers(table, 'org', org, 2)).some((other) => other !== id);
}

/** One entry's part of a routing item. Each reference is an item of its own, so that customers never share a write. */
export interface Route {
  readonly key: ItemKey;
  readonly claim?: Claim;
}

/**
 * An entry's routes, by item name. Domains come first, so that they are in the entry's own commit even if not all
 * routes fit.
 */
export function routesOf({ kind, id }: EntryName, value: EntryOf[EntryKind] | undefined): Map<string, Route> {
  const refs = (relation: Relation, targets: readonly (string | undefined)[] = []): Route[] =>
    targets.flatMap((target) => (target ? [{ key: { pk: refPartition(relation, target), sk: id } }] : []));
  const routes: Route[][] = [];
  if (isConnection(value)) {
    const claim = value.usedBy ? { id, usedBy: value.usedBy } : { id };
    routes.push(domainsOf(value).map((domain) => ({ key: domainKey(domain), claim })));
    routes.push(refs('org', [value.org]), refs('usedBy', clientsNamedBy(value)), refs('client', [value.client]));
    const { org, identityScope, allow } = value;
    const { each, many } = accountTargets(org, allow.accountNumbers?.slice(0, MAX_ROUTED_ACCOUNTS + 1) ?? []);
    routes.push(refs('account', each.length > MAX_ROUTED_ACCOUNTS ? [many] : each));
    routes.push(stateKeys(value).map((key) => ({ key })));
    if (identityScope !== id) routes.push(refs('scope', [scopeTarget(org, identityScope)]));
  }
  if (isClient(value)) routes.push(refs('origin', originsOf(value)), refs('connections', value.connections));
  if (value) routes.push(refs('kind', [kind]));
  return new Map(routes.flat().map((route) => [nameOfItem(route.key), route]));
}

export function differingKeys(before: Map<string, Route>, after: Map<string, Route>): ItemKey[] {
  return [...new Map([...after, ...before])]
    .filter(([name]) => !isDeepStrictEqual(before.get(name), after.get(name)))
    .map(([, { key }]) => key);
}

/**
 * Reads the domain items among `keys`. Only those are shared between entries, so only they must be read before a write.
 */
export async function readForStaging(transaction: Transaction, keys: readonly ItemKey[]): Promise<void> {
  await Promise.all(keys.filter(isDomain).map((key) => transaction.get(key)));
}

/**
 * Stages one routing item. It builds on what is staged already, because several entries of one commit may change the
 * same domain.
 */
export function stageRoute(transaction: Transaction, key: ItemKey, id: string, wanted: Map<string, Route>): void {
  const route = wanted.get(nameOfItem(key));
  if (!isDomain(key)) {
    transaction.overwrite(key, route && {});
    return;
  }
  const before = (transaction.staged(key) as DomainItem | undefined)?.claims ?? [];
  const byId = new Map(before.map((claim) => [claim.id, claim]));
  if (route?.claim) byId.set(id, route.claim);
  else byId.delete(id);
  const claims = [...byId.values()];
  if (isDeepStrictEqual(claims, before)) return;
  if (route && JSON.stringify(claims).length > MAX_CLAIMS_BYTES) {
    const message = `has a domain that ${before.length} other connections list, which is too many`;
    throw new BrokerError(`The connection ${id} ${message}.`, {
      code: 'too_large',
      problems: [{ field: 'allow.emailDomains', message }],
    });
  }
  if (claims.length > 0) transaction.put(key, { claims });
  else transaction.delete(key);
}
