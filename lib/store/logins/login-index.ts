import { emailForm } from '../../base/domains.ts';
import { matchForm } from '../../base/text.ts';
import { digest, epochSeconds, type Item, type ItemBody, type ItemKey } from '../table/items.ts';
import type { LoginRecord } from './logins.ts';

/**
 * A login lookup leads from a person to one history entry, or to a connection's rings of refusals. Its reader checks the
 * entry. These lookups share the logins' prefix, so every function that may record a login may write them too.
 */

export interface IndexedLogin extends Item {
  readonly org: string;
  readonly connection: string;
  /** The login's ID. A lookup without one leads to the connection's rings. */
  readonly login?: string;
}

const partition = (...term: string[]): string => `login#of#${digest(...term)}`;

/** The partitions of the lookups. */
export const loginsOf = {
  user: (org: string, id: string): string => partition('user', org, id),
  email: (email: string): string => partition('email', emailForm(email)),
  /** An ID such as 1001 can be somebody's at every customer, so it is looked up by connection. */
  federationId: (connection: string, id: string): string =>
    id.includes('@') ? loginsOf.email(id) : partition('federationId', connection, matchForm(id)),
};

/** DynamoDB deletes expired items late and in no order, and an erasure must find an entry for as long as it is stored. */
const OUTLIVES_ENTRY_SECONDS = 7 * 86_400;
const MAX_QUOTED_EMAILS = 20;
const QUOTED_EMAIL = /"([^"@]+@[^"@]+)"/g;

/** A refusal's cause may describe somebody else, such as the holder of a username, whose erasure must find it. */
const emailsIn = (cause = ''): string[] =>
  [...new Set([...cause.matchAll(QUOTED_EMAIL)].map(([, email = '']) => email))].slice(0, MAX_QUOTED_EMAILS);

function partitionsOf(entry: LoginRecord, isVerified: boolean): string[] {
  const { org, connection, user, federationId, email, cause } = entry;
  const ofUser = user ? [loginsOf.user(org, user.id)] : [];
  // Anybody can choose the text of an unverified message, and so could fill the table with its lookups.
  if (!isVerified) return ofUser;
  const emails = [...(email ? [email] : []), ...emailsIn(cause)].map(loginsOf.email);
  return [
    ...new Set([...ofUser, ...emails, ...(federationId ? [loginsOf.federationId(connection, federationId)] : [])]),
  ];
}

/**
 * The lookups of the history entry that is stored under `key` until `expiresAt`. They sort by time, with those of rings
 * last. A person has one lookup for a connection's rings, however often they are refused.
 */
export function loginIndexItems(key: ItemKey, entry: LoginRecord, expiresAt: number): [ItemKey, ItemBody][] {
  const { id, org, connection, time, keptUntil } = entry;
  const isInRing = key.sk !== 'login';
  // A ring's lookup also stands for later entries, so it is kept as long as one of now would be.
  const end = isInRing ? epochSeconds(Date.now() + Date.parse(keptUntil) - Date.parse(time)) : 0;
  const body = {
    org,
    connection,
    login: isInRing ? undefined : id,
    expiresAt: Math.max(expiresAt, end) + OUTLIVES_ENTRY_SECONDS,
  };
  const sk = isInRing ? `~${org}#${connection}` : `${time}#${id}`;
  return partitionsOf(entry, !key.sk.startsWith('unverified')).map((pk) => [{ pk, sk }, body]);
}
