import { sha256 } from '../../base/secrets.ts';
import { declaredOf, type EntryKind, type EntryOf, isConnection, plain } from '../../model/entries.ts';
import { protocolOf } from '../protocols.ts';
import type { ConfigurationEntries } from './schema.ts';

/** Writes a stored entry as a configuration file would have it, so that applying the result changes nothing. */

/** Sorts keys, with `id` and `org` first. The table keeps no order of keys, and a hash needs a stable one. */
export function ordered(value: unknown): unknown {
  if (Array.isArray(value)) return value.map(ordered);
  if (typeof value !== 'object' || value === null) return value;
  const rank = (key: string): number => (key === 'id' ? 0 : key === 'org' ? 1 : 2);
  const entries = Object.entries(value).sort(([a], [b]) => rank(a) - rank(b) || (a < b ? -1 : 1));
  return Object.fromEntries(entries.map(([key, inner]) => [key, ordered(inner)]));
}

export function fileForm<K extends EntryKind>(value: EntryOf[K]): ConfigurationEntries[K] {
  const own = isConnection(value) && {
    // A customer's first connection needs no key, so a copy of it can still be applied where there is no such customer.
    customer: value.customer === value.id ? undefined : value.customer,
    idp: value.draft ? undefined : protocolOf(value.idp).fileForm(value.idp),
    // The default scope is left out, so that a copy of this entry under another ID does not share its users.
    identityScope: value.identityScope === value.id ? undefined : value.identityScope,
  };
  return ordered(plain({ ...declaredOf(value), ...own, publicOnlyUri: undefined })) as ConfigurationEntries[K];
}

/** An entry's strong HTTP entity tag. It is made from the file form, so a refresh of metadata does not change it. */
export const etagOf = (entry: object): string => `"${sha256(JSON.stringify(entry)).slice(0, 22)}"`;
