import { isDeepStrictEqual } from 'node:util';
import { BrokerError } from '../../base/errors.ts';
import { matchForm } from '../../base/text.ts';
import { clientsNamedBy, corsOriginsOf, domainsOf } from '../../model/access.ts';
import {
  type ConnectionState,
  type EntryKind,
  type EntryName,
  type EntryOf,
  isClient,
  isConnection,
  stateOf,
} from '../../model/entries.ts';
import type { Connection } from '../../model/settings.ts';
import { sharedAcsIssuerOf } from '../../model/shared-acs.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, type Item, type ItemKey, nameOfItem } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import type { Transaction } from '../table/transaction.ts';

/**
 * The items that lead to an entry, so that a request finds one without reading the others: the unique key of each of
 * its domains, and its index items. The request then reads the entry and checks it again.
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
 * The kinds of index item, and what each lists for its target:
 *
 *     org, usedBy, client   the connections that have the target under that configuration key
 *     connections           the clients that list the target connection
 *     origin                the clients that have pages at the target origin
 *     kind                  every indexed entry of the target kind
 *     scope                 the connections that name the target identity scope
 *     account               the connections whose fence has the target account number
 *     issuer                the connections with the target IdP, if they use a shared ACS path
 *     state                 the connections in the target state, unless that is `enabled`
 */
export type Relation =
  'org' | 'usedBy' | 'client' | 'connections' | 'origin' | 'kind' | 'scope' | 'account' | 'issuer' | 'state';

export const MAX_ROUTED_ACCOUNTS = 20;

const scopeTarget = (org: string, scope: string): string => `${org}#${scope}`;

/**
 * The targets of a connection's account numbers. A connection with too many numbers to have an item for each is listed
 * once, under `many`.
 */
export function accountTargets(org: string, numbers: readonly string[]): { each: string[]; many: string } {
  return { each: numbers.map((number) => digest(org, matchForm(number))), many: `${org}#many` };
}

const MAX_CLAIMS_BYTES = 350_000;
const domainKey = (domain: string): ItemKey => ITEMS.domainKey.key({ hash: digest(domain) });
const isDomain = (key: ItemKey): boolean => ITEMS.domainKey.has(key);
const indexPartition = (relation: Relation, target: string): string =>
  ITEMS[`${relation}Index`].partition({
    target: relation === 'origin' || relation === 'issuer' ? digest(target) : target,
  });

/** Whether every entry that release 0.1 wrote has its domain keys and index items. */
export async function isIndexed(reader: Pick<Transaction, 'get'>): Promise<boolean> {
  return (await reader.get(ITEMS.entriesIndexed.key({}))) !== undefined;
}

export async function claimsOn(reader: Pick<Transaction, 'get'>, domain: string): Promise<readonly Claim[]> {
  return ((await reader.get(domainKey(domain))) as DomainItem | undefined)?.claims ?? [];
}

/** The IDs of the entries that refer to `target`, in order. */
export function referrers(table: Table, relation: Relation, target: string, limit?: number): Promise<string[]> {
  return table.sortKeys(indexPartition(relation, target), { limit });
}

/** The IDs that an identity scope's connections can have: its own, and those of the connections that name it. */
export async function idsOfScope(table: Table, org: string, scope: string, limit?: number): Promise<string[]> {
  return [scope, ...(await referrers(table, 'scope', scopeTarget(org, scope), limit))];
}

export function stateKeys(connection: Connection): ItemKey[] {
  const state = stateOf(connection);
  return state === 'enabled' ? [] : [{ pk: indexPartition('state', state), sk: connection.id }];
}

export function connectionsInState(
  table: Table,
  state: ConnectionState,
  range: { after?: string; limit: number },
): Promise<string[]> {
  return table.sortKeys(indexPartition('state', state), range);
}

/** Whether another connection is in this one's org. It reads at most two items. */
export async function sharesOrg(table: Table, { id, org }: { id: string; org: string }): Promise<boolean> {
  return (await referrers(table, 'org', org, 2)).some((other) => other !== id);
}

/** An entry's index item, or its claim on a domain key. Only the latter is a write that customers can share. */
export interface IndexPart {
  readonly key: ItemKey;
  readonly claim?: Claim;
}

/**
 * An entry's index items and domain claims, by item name. Domains come first, so that they are in the entry's own
 * commit even if not all of them fit.
 */
export function indexPartsOf({ kind, id }: EntryName, value: EntryOf[EntryKind] | undefined): Map<string, IndexPart> {
  const indexed = (relation: Relation, targets: readonly (string | undefined)[] = []): IndexPart[] =>
    targets.flatMap((target) => (target ? [{ key: { pk: indexPartition(relation, target), sk: id } }] : []));
  const parts: IndexPart[][] = [];
  if (isConnection(value)) {
    const claim = value.usedBy ? { id, usedBy: value.usedBy } : { id };
    parts.push(domainsOf(value).map((domain) => ({ key: domainKey(domain), claim })));
    parts.push(
      indexed('org', [value.org]),
      indexed('usedBy', clientsNamedBy(value)),
      indexed('client', [value.client]),
      indexed('issuer', [sharedAcsIssuerOf(value)]),
    );
    const { org, identityScope, allow } = value;
    const { each, many } = accountTargets(org, allow.accountNumbers?.slice(0, MAX_ROUTED_ACCOUNTS + 1) ?? []);
    parts.push(indexed('account', each.length > MAX_ROUTED_ACCOUNTS ? [many] : each));
    parts.push(stateKeys(value).map((key) => ({ key })));
    if (identityScope !== id) parts.push(indexed('scope', [scopeTarget(org, identityScope)]));
  }
  if (isClient(value)) parts.push(indexed('origin', corsOriginsOf(value)), indexed('connections', value.connections));
  if (value) parts.push(indexed('kind', [kind]));
  return new Map(parts.flat().map((part) => [nameOfItem(part.key), part]));
}

export function differingKeys(before: Map<string, IndexPart>, after: Map<string, IndexPart>): ItemKey[] {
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
 * Stages one index item or domain key. It builds on what is staged already, because several entries of one commit may
 * change the same domain.
 */
export function stageIndexPart(
  transaction: Transaction,
  key: ItemKey,
  id: string,
  wanted: Map<string, IndexPart>,
): void {
  const part = wanted.get(nameOfItem(key));
  if (!isDomain(key)) {
    transaction.overwrite(key, part && {});
    return;
  }
  const before = (transaction.staged(key) as DomainItem | undefined)?.claims ?? [];
  const byId = new Map(before.map((claim) => [claim.id, claim]));
  if (part?.claim) byId.set(id, part.claim);
  else byId.delete(id);
  const claims = [...byId.values()];
  if (isDeepStrictEqual(claims, before)) return;
  if (part && JSON.stringify(claims).length > MAX_CLAIMS_BYTES) {
    const message = `has a domain that ${before.length} other connections list, which is too many`;
    throw new BrokerError(`The connection ${id} ${message}.`, {
      code: 'too_large',
      problems: [{ field: 'allow.emailDomains', message }],
    });
  }
  if (claims.length > 0) transaction.put(key, { claims });
  else transaction.delete(key);
}
