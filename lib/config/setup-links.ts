import { isPublicMailDomain } from '../base/domains.ts';
import { BrokerError, type FieldProblem, invalidField } from '../base/errors.ts';
import { quote, sameText } from '../base/text.ts';
import { isSecureUrl, isWebUrl } from '../base/urls.ts';
import { domainsOf, mayUse, originsOf } from '../model/access.ts';
import type { Actor } from '../model/entries.ts';
import type { Client, Connection } from '../model/settings.ts';
import { canonicalId } from '../provisioning/records/ids.ts';
import { noSuchEntry, readSetting } from '../store/config/configuration.ts';
import type { Credential } from '../store/config/credentials.ts';
import { customerWithNumber } from '../store/config/customers.ts';
import { accountTargets, claimsOn, MAX_ROUTED_ACCOUNTS, referrers, sharesOrg } from '../store/config/entry-index.ts';
import { connectionsOfScope, readValues } from '../store/config/read-values.ts';
import { listRecords } from '../store/records/directory.ts';
import type { Table } from '../store/table/table.ts';
import { Transaction } from '../store/table/transaction.ts';
import { ensureIndexed } from '../store/upgrade/reindex-entries.ts';
import { createCredential } from './credentials.ts';
import { missingFences } from './warnings/fence-warnings.ts';

export const DEFAULT_LINK_DAYS = 7;
const MAX_RETURN_URL_LENGTH = 2048;

export interface SetupLinkOptions {
  /** A label by which people recognise the link. */
  readonly name?: string;
  /** How many days the link lasts. Default: 7. */
  readonly days?: number;
  /** The broker's public URL. Default: where `dev` last ran. */
  readonly baseUrl?: string;
  /**
   * Lets the admin move to another IdP, which with `keep` must have the same federation IDs. With `relink` it may be
   * done once, and people are found by email for 30 days.
   */
  readonly existingUsers?: 'keep' | 'relink';
  /** Where the pages lead back to. It must be on an origin of one of the connection's clients. */
  readonly returnUrl?: string;
}

export type SetupLink = Credential & { readonly url: string; readonly expiresAt: string };

/** The other connections of the org, among those that `ids` name. */
async function neighbours(
  table: Table,
  { id, org }: Pick<Connection, 'id' | 'org'>,
  ids: readonly string[],
): Promise<Connection[]> {
  return (await readValues(table, 'connection', ids)).filter((other) => other.id !== id && other.org === org);
}

/** Whether `other` is another connection, and outside the customer of this one if it has any. */
const isStranger = (other: Connection, { id, customer }: Connection): boolean =>
  other.id !== id && (!customer || other.customer !== customer);

/** How many index items are enough to find a stranger. A customer's own connections may come first. */
const enoughFor = ({ customer }: Connection): number | undefined => (customer ? undefined : 3);

/** A connection in the same identity scope that is not the same customer's, if there is one. */
export async function scopeSharer(table: Table, connection: Connection): Promise<Connection | undefined> {
  const inScope = await connectionsOfScope(table, connection.org, connection.identityScope, enoughFor(connection));
  return inScope.find((other) => isStranger(other, connection));
}

async function sharedScope(table: Table, connection: Connection): Promise<FieldProblem[]> {
  const other = await scopeSharer(table, connection);
  return other ? [{ field: 'identityScope', message: `is shared with the connection ${other.id}` }] : [];
}

/** The numbers that lead to another customer's account, which that customer holds whatever its number is. */
async function customersAccounts(
  table: Table,
  { org, allow, customer, fromCustomer }: Connection,
): Promise<FieldProblem[]> {
  const reader = new Transaction(table);
  const inspect = async (number: string): Promise<FieldProblem[]> => {
    const owner = await customerWithNumber(reader, org, number);
    const message = `has ${quote(number)}, which is the account of the customer ${owner}`;
    return owner && owner !== customer ? [{ field: 'allow.accountNumbers', message }] : [];
  };
  const numbers = allow.accountNumbers?.filter((number) => number !== fromCustomer?.accountNumber) ?? [];
  return (await Promise.all(numbers.map(inspect))).flat();
}

async function sharedAccounts(table: Table, connection: Connection): Promise<FieldProblem[]> {
  const { org, provisioning, allow } = connection;
  const field = 'allow.accountNumbers';
  const numbers = allow.accountNumbers ?? [];
  if (provisioning === 'user' || provisioning === 'none' || numbers.length === 0) return [];
  if (numbers.length > MAX_ROUTED_ACCOUNTS) return [{ field, message: `has over ${MAX_ROUTED_ACCOUNTS} numbers` }];
  const { each, many } = accountTargets(org, numbers);
  const ids = await Promise.all([
    ...each.map((target) => referrers(table, 'account', target, enoughFor(connection))),
    referrers(table, 'account', many),
  ]);
  const others = (await neighbours(table, connection, ids.flat())).filter((other) => isStranger(other, connection));
  const problems = others.flatMap((other) => {
    const shared = numbers.find((number) => other.allow.accountNumbers?.some((theirs) => sameText(theirs, number)));
    return shared === undefined ? [] : [{ field, message: `shares ${quote(shared)} with the connection ${other.id}` }];
  });
  return problems.length > 0 ? problems : customersAccounts(table, connection);
}

async function sharedDomains(table: Table, connection: Connection): Promise<FieldProblem[]> {
  const reader = new Transaction(table);
  const domains = domainsOf(connection);
  const claims = await Promise.all(domains.map((domain) => claimsOn(reader, domain)));
  const ids = claims.flat().map(({ id }) => id);
  return (await neighbours(table, connection, ids)).flatMap((other) => {
    const shared = domainsOf(other).find((domain) => domains.includes(domain));
    const message = `shares ${quote(shared)} with the connection ${other.id}`;
    return shared === undefined ? [] : [{ field: 'allow.emailDomains', message }];
  });
}

const publicDomains = (connection: Connection): FieldProblem[] =>
  domainsOf(connection)
    .filter(isPublicMailDomain)
    .map((domain) => ({ field: 'allow.emailDomains', message: `has ${quote(domain)}, which is a public mail domain` }));

/** What is wrong with a connection's domains, if its admin is to choose its IdP. */
export async function domainProblems(table: Table, connection: Connection): Promise<FieldProblem[]> {
  return [...publicDomains(connection), ...(await sharedDomains(table, connection))];
}

/** Asks for an account fence if the org has other customers' accounts, even ones that have no connection. */
async function otherAccounts(table: Table, connection: Connection): Promise<FieldProblem[]> {
  const { org, defaults, draft } = connection;
  if (!missingFences(connection).includes('accountNumbers')) return [];
  const ownId = defaults['Contact.AccountId'];
  const ownNumber = defaults['Account.AccountNumber'];
  // One unknown account is tolerated for a live connection, whose own logins may have created it.
  let tolerated = draft ? 0 : 1;
  for await (const { Id, AccountNumber = '' } of listRecords(table, org, 'Account')) {
    const isOwn = (ownId && Id === canonicalId(ownId)) || (ownNumber && sameText(ownNumber, AccountNumber));
    if (!isOwn && tolerated-- === 0)
      return [{ field: 'allow.accountNumbers', message: `is needed, since the org ${org} has other accounts` }];
  }
  return [];
}

/**
 * The ways in which whoever chooses this connection's IdP could reach another customer. The result names other
 * customers, so it is only for operators. It takes a few reads among any number of customers.
 */
export async function isolationProblems(table: Table, connection: Connection): Promise<FieldProblem[]> {
  const { org, draft } = connection;
  if (connection.console) return [{ field: 'console', message: 'lets whoever chooses the IdP in to the console' }];
  if (connection.provisioning === 'byProfile')
    return [{ field: 'provisioning', message: 'is byProfile, with which the IdP can make staff users' }];
  if (!(await sharesOrg(table, connection)))
    return [...publicDomains(connection), ...(await otherAccounts(table, connection))];
  const missing = missingFences(connection)
    // A draft needs no domains yet, since its admin must prove one before going live.
    .filter((list) => !draft || list !== 'emailDomains')
    .map((list) => ({ field: `allow.${list}`, message: `is needed, since other connections share the org ${org}` }));
  const shared = await Promise.all([sharedScope, sharedAccounts, sharedDomains].map((find) => find(table, connection)));
  return [...publicDomains(connection), ...missing, ...shared.flat()];
}

/** Refuses a connection whose admin could reach another customer. */
export async function checkIsolated(table: Table, connection: Connection): Promise<void> {
  const problems = await isolationProblems(table, connection);
  if (problems.length === 0) return;
  const lines = problems.map(({ field, message }) => `\n  ${field}: ${message}`).join('');
  throw new BrokerError(`A link for the connection ${connection.id} could reach another customer's records:${lines}`, {
    problems,
  });
}

/** The broker's public URL, as given or as `dev` last stored it. */
export async function publicUrl(table: Table, given: string | undefined): Promise<string> {
  const baseUrl = given ?? (await readSetting(table, 'deployment', 'current'))?.baseUrl;
  if (!baseUrl || !isSecureUrl(baseUrl) || /[?#]/.test(baseUrl))
    throw invalidField('baseUrl', "must be the broker's public URL");
  return baseUrl.replace(/\/+$/, '');
}

/** The clients that may use a connection, or with a `limit` about that many of them. */
export async function clientsOf(table: Table, connection: Connection, limit?: number): Promise<Client[]> {
  const named = [connection.client ?? [], connection.usedBy ?? []].flat().slice(0, limit);
  const ids = [...named, ...(await referrers(table, 'connections', connection.id, limit))];
  return (await readValues(table, 'client', ids)).filter((client) => mayUse(client, connection));
}

/** The pages carry the application's branding, so they may lead only to the application. */
export async function checkedReturnUrl(
  table: Table,
  connection: Connection,
  given: unknown,
): Promise<string | undefined> {
  if (given === undefined) return undefined;
  const origins = new Set((await clientsOf(table, connection)).flatMap(originsOf));
  const url = typeof given === 'string' && isWebUrl(given) ? new URL(given) : undefined;
  if (!url || !origins.has(url.origin) || url.username || url.password)
    throw invalidField('returnUrl', `must be on an origin of one of its clients: ${[...origins].join(', ') || 'none'}`);
  if (url.href.length > MAX_RETURN_URL_LENGTH)
    throw invalidField('returnUrl', `must be at most ${MAX_RETURN_URL_LENGTH} characters`);
  return url.href;
}

/** A link's secret is in its query, because the access log leaves that out. */
export const setupUrlOf = (baseUrl: string, id: string, secret: string): string =>
  `${baseUrl}/setup/${id}?link=${secret}`;

export async function createSetupLink(
  table: Table,
  id: string,
  { name, days = DEFAULT_LINK_DAYS, baseUrl: given, existingUsers, returnUrl }: SetupLinkOptions,
  actor: Actor,
): Promise<SetupLink> {
  // Indexing comes first, because it can make this connection a customer's.
  await ensureIndexed(table);
  const connection = await readSetting(table, 'connection', id);
  if (!connection) throw noSuchEntry('connection', id);
  if (existingUsers !== undefined && existingUsers !== 'keep' && existingUsers !== 'relink')
    throw invalidField('existingUsers', 'must be keep or relink');
  const baseUrl = await publicUrl(table, given);
  await checkIsolated(table, connection);
  const request = {
    connection: id,
    name,
    days,
    existingUsers,
    returnUrl: await checkedReturnUrl(table, connection, returnUrl),
  };
  const { secret, ...link } = await createCredential(table, 'setup-link', request, actor);
  return { ...link, url: setupUrlOf(baseUrl, id, secret) } as SetupLink;
}
