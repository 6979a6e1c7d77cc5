import { domainOf } from '../base/domains.ts';
import { domainsOf, inRoutingOrder, mayUse } from '../model/access.ts';
import { OAuthError } from '../model/oauth-error.ts';
import type { Client, Connection } from '../model/settings.ts';
import type { Broker } from '../runtime/broker.ts';
import { FEW_CONNECTIONS } from '../runtime/config-cache.ts';

/** What an authorization request says about its connection. */
export interface ConnectionHints {
  readonly connectionId?: string;
  readonly loginHint?: string;
}

/** With `unknown`, the visitor must give a work email, or another one. With `unavailable`, theirs is turned off. */
export type Choice = Connection | 'unknown' | 'unavailable';

/** Starts the reads that do not depend on the client, so that a cold instance makes them together with the client's. */
export function prefetchConnection(broker: Broker, { connectionId, loginHint }: ConnectionHints): void {
  const domain = domainOf(loginHint);
  if (connectionId) broker.connection(connectionId).catch(() => {});
  else if (domain) broker.config.claims(domain).catch(() => {});
}

/** Unknown, disabled and foreign connections get one answer, so that customers cannot be found by guessing IDs. */
const notAvailable = (): OAuthError =>
  new OAuthError('invalid_request', 'The connection is not available to this client.');

async function usable(broker: Broker, client: Client, ids: readonly string[]): Promise<Connection[]> {
  const found = await Promise.all(ids.map((id) => broker.connection(id)));
  return found.filter((connection): connection is Connection => connection !== undefined && mayUse(client, connection));
}

const MAX_FALLBACKS = 4;

/**
 * Finds the first connection that lists the domain. If it is disabled, only a connection of the same org may take its
 * place, since any other belongs to another customer.
 */
async function byDomain(broker: Broker, client: Client, domain: string): Promise<Connection | undefined> {
  const claims = inRoutingOrder(client, await broker.config.claimsFor(client, domain));
  let first: Connection | undefined;
  for (const { id } of claims.slice(0, MAX_FALLBACKS + 1)) {
    const [connection] = await usable(broker, client, [id]);
    if (!connection || !domainsOf(connection).includes(domain)) continue;
    if (connection.enabled && (!first || first.draft || first.org === connection.org)) return connection;
    if (!first || first.draft) first = connection;
  }
  return first;
}

/**
 * Returns the one enabled connection, if every visitor must mean it. A disabled connection rules that out, since it
 * still has people, unless it is a draft or shares its users with the enabled one.
 */
function soleConnection(connections: readonly Connection[]): Connection | undefined {
  const only = connections.find(({ enabled }) => enabled);
  const isNoRival = ({ enabled, draft, org, identityScope }: Connection): boolean =>
    !enabled && (draft === true || (org === only?.org && identityScope === only.identityScope));
  return connections.every((other) => other === only || isNoRival(other)) ? only : undefined;
}

/** Chooses the connection for an authorization request. It reads a few items, however many connections there are. */
export async function chooseConnection(
  broker: Broker,
  client: Client,
  { connectionId, loginHint }: ConnectionHints,
): Promise<Choice> {
  if (connectionId !== undefined) {
    const [connection] = await usable(broker, client, [connectionId]);
    if (!connection?.enabled) throw notAvailable();
    return connection;
  }
  const domain = domainOf(loginHint);
  const forDomain = domain ? await byDomain(broker, client, domain) : undefined;
  if (forDomain?.enabled) return forDomain;
  const ids = await broker.config.someConnections(client);
  const all = ids.length <= FEW_CONNECTIONS ? await usable(broker, client, ids) : undefined;
  if (all && !all.some(({ enabled }) => enabled)) throw notAvailable();
  const only = all && soleConnection(all);
  if (forDomain && (!only || forDomain.draft)) return 'unavailable';
  return only ?? 'unknown';
}

/** Whether a login that has already happened on connection `id` answers the request. */
export async function matchesHints(
  broker: Broker,
  client: Client,
  hints: ConnectionHints,
  id: string,
): Promise<boolean> {
  if (hints.connectionId === undefined && !hints.loginHint) {
    const connection = await broker.connection(id);
    return connection?.enabled === true && mayUse(client, connection);
  }
  const choice = await chooseConnection(broker, client, hints);
  return typeof choice === 'object' && choice.id === id;
}
