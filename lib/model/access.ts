import { canonicalDomain, domainOf } from '../base/domains.ts';
import { sameText } from '../base/text.ts';
import { isWebUrl } from '../base/urls.ts';
import { CONSOLE_CLIENT_ID } from './console.ts';
import type { User } from './records.ts';
import type { Client, ConnectionSettings } from './settings.ts';

/** The settings that make up a customer's boundary. Without a scope, no user is inside it. */
export type Boundary = Pick<ConnectionSettings, 'allow' | 'fromCustomer'> &
  Partial<Pick<ConnectionSettings, 'identityScope'>>;

export type Reachable =
  | { readonly user: Pick<User, 'IdentityScope'> | undefined }
  | { readonly email: string | undefined }
  | { readonly domain: string | undefined }
  | { readonly accountNumber: string | undefined; readonly accountId?: string };

/** Each domain list is normalized once, since an assertion can hold thousands of addresses to try against it. */
const canonicalLists = new WeakMap<readonly string[], ReadonlySet<string | undefined>>();

/**
 * Whether something is inside a connection's boundary. A user is if they are in its identity scope. An email, a
 * canonical domain or an account number is if the connection's fence lists it, or if there is no such fence. A
 * customer's account is known by its ID, and the number that stands for it in the fence leads to no other.
 */
export function mayReach(boundary: Boundary, target: Reachable): boolean {
  const { emailDomains, accountNumbers } = boundary.allow;
  if ('user' in target)
    return boundary.identityScope !== undefined && target.user?.IdentityScope === boundary.identityScope;
  if ('accountNumber' in target) {
    const { accountNumber, accountId } = target;
    const own = boundary.fromCustomer;
    if (own?.accountNumber && accountId === own.accountId) return true;
    if (own?.accountNumber && sameText(own.accountNumber, accountNumber ?? '')) return false;
    return accountNumbers?.some((allowed) => accountNumber !== undefined && sameText(allowed, accountNumber)) ?? true;
  }
  if (!emailDomains) return true;
  const canonical = canonicalLists.get(emailDomains) ?? new Set(domainsOf(boundary));
  canonicalLists.set(emailDomains, canonical);
  return canonical.has('email' in target ? domainOf(target.email) : target.domain);
}

/** Whether a client may use a connection, enabled or not. It is enough that either of them names the other. */
export function mayUse(
  client: Pick<Client, 'id' | 'connections'>,
  connection: Pick<ConnectionSettings, 'id' | 'usedBy' | 'console'>,
): boolean {
  if (client.id === CONSOLE_CLIENT_ID) return connection.console !== undefined;
  return connection.usedBy?.includes(client.id) || client.connections.includes(connection.id);
}

/** The clients that a connection itself lets in: those in `usedBy`, and the console if it is the operators'. */
export function clientsNamedBy({ usedBy = [], console: roles }: ConnectionSettings): readonly string[] {
  return roles ? [...usedBy, CONSOLE_CLIENT_ID] : usedBy;
}

/** The email domains that lead to a connection, in the form in which they are compared. */
export function domainsOf({ allow }: Pick<ConnectionSettings, 'allow'>): string[] {
  return [...new Set(allow.emailDomains?.map(canonicalDomain))];
}

/**
 * The connections that a client may use, in the order in which they win a shared domain. The oldest comes first, so
 * that a new customer cannot take a domain over. Those in the client's `connections` swap places to follow that list.
 */
export function inRoutingOrder<T extends Pick<ConnectionSettings, 'id' | 'usedBy'>>(
  client: Client,
  oldestFirst: readonly T[],
): T[] {
  const place = ({ id }: T): number => client.connections.indexOf(id);
  const usable = oldestFirst.filter((connection) => mayUse(client, connection));
  const listed = usable.filter((connection) => place(connection) >= 0).sort((a, b) => place(a) - place(b));
  return usable.map((connection) => (place(connection) >= 0 ? (listed.shift() as T) : connection));
}

/** The origins of the client's own pages. */
export function originsOf(client: Client): string[] {
  return [...client.redirectUris, client.initiateLoginUri ?? ''].filter(isWebUrl).map((uri) => new URL(uri).origin);
}

/** The origins whose pages may call the token, revocation and userinfo endpoints for the client. */
export const corsOriginsOf = (client: Client): string[] => [...originsOf(client), ...(client.allowedOrigins ?? [])];

/** The client that a login goes to if the IdP started it: the one that the connection names, or its only one. */
export function tileClientOf(connection: ConnectionSettings): string | undefined {
  const clients = clientsNamedBy(connection);
  return connection.client ?? (new Set(clients).size === 1 ? clients[0] : undefined);
}

/** The front page of the client's site. A native application has none. */
export function homePageOf(client: Client): string | undefined {
  const [origin] = originsOf(client);
  return origin && `${origin}/`;
}
