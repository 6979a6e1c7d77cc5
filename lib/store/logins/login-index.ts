import { emailForm } from '../../base/domains.ts';
import { matchForm } from '../../base/text.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, type Item, type ItemBody, type ItemKey } from '../table/items.ts';
import type { LoginRecord } from './logins.ts';

/**
 * The index items that list a person's history entries, and the connections in whose rings they have refusals.
 * They also list a connection's refusals, so that finding those reads no successful login.
 */

export interface IndexedLogin extends Item {
  readonly org: string;
  readonly connection: string;
  /** The login's ID. An index item without one leads to the connection's rings. */
  readonly login?: string;
}

const partition = (...term: string[]): string => ITEMS.loginIndex.partition({ hash: digest(...term) });

/** The partitions of the index items. */
export const loginsOf = {
  user: (org: string, id: string): string => partition('user', org, id),
  /** A connection's refusals that have an item of their own. Its others are in its rings. */
  refusals: (connection: string): string => partition('refusals', connection),
  email: (email: string): string => partition('email', emailForm(email)),
  /** An ID such as 1001 can be somebody's at every customer, so it is looked up by connection. */
  federationId: (connection: string, id: string): string =>
    id.includes('@') ? loginsOf.email(id) : partition('federationId', connection, matchForm(id)),
};

const MAX_QUOTED_EMAILS = 20;
const QUOTED_EMAIL = /"([^"@]+@[^"@]+)"/g;

/** A refusal's cause may describe somebody else, such as the holder of a username, whose erasure must find it. */
const emailsIn = (cause = ''): string[] =>
  [...new Set([...cause.matchAll(QUOTED_EMAIL)].map(([, email = '']) => email))].slice(0, MAX_QUOTED_EMAILS);

function partitionsOf(entry: LoginRecord, isVerified: boolean): string[] {
  const { org, connection, user, federationId, email, cause } = entry;
  const ofUser = user ? [loginsOf.user(org, user.id)] : [];
  // Anybody can choose the text of an unverified message, and so could fill the table with its index items.
  if (!isVerified) return ofUser;
  const emails = [...(email ? [email] : []), ...emailsIn(cause)].map(loginsOf.email);
  return [
    ...new Set([...ofUser, ...emails, ...(federationId ? [loginsOf.federationId(connection, federationId)] : [])]),
  ];
}

/**
 * The index items of the history entry that is stored under `key` until `expiresAt`. They sort by time, with those of
 * rings last. A person has one index item for a connection's rings, however often they are refused.
 */
export function loginIndexItems(key: ItemKey, entry: LoginRecord, expiresAt: number): [ItemKey, ItemBody][] {
  const { id, org, connection, time, keptUntil } = entry;
  const isInRing = !ITEMS.login.has(key);
  // A ring's index item also stands for later entries, so it is kept as long as one of now would be.
  const end = isInRing ? Date.now() + Date.parse(keptUntil) - Date.parse(time) : 0;
  const kind = isInRing ? ITEMS.ringIndex : ITEMS.loginIndex;
  const login = isInRing ? undefined : id;
  const body = { org, connection, login, expiresAt: kind.expiresAt(Math.max(expiresAt * 1000, end)) };
  const { sk } = kind.key({ hash: '', org, connection, time, id });
  const ofConnection = entry.outcome === 'refused' && !isInRing ? [loginsOf.refusals(connection)] : [];
  return [...partitionsOf(entry, !key.sk.startsWith('unverified')), ...ofConnection].map((pk) => [{ pk, sk }, body]);
}
