import { randomBytes } from 'node:crypto';
import { ITEMS } from '../catalogue.ts';
import { digest, type ItemKey } from '../table/items.ts';
import type { Transaction } from '../table/transaction.ts';
import type { IndexedRecord } from './record-index.ts';

/**
 * A token's `sub` is the user's ID. The broker's own IDs are random, but an import can bring one ID to two orgs. So
 * each `sub` has an item that names its user, and an imported user whose ID is taken gets a `Subject` of their own.
 */

/** Only an earlier release can have given one `sub` to several users. This many of them are listed. */
const MAX_HOLDERS = 100;

const OWN_SUFFIX = /~[0-9a-f]{16}$/;

export const subjectKey = (subject: string): ItemKey => ITEMS.subjectKey.key({ hash: digest(subject) });

const holdersIn = (item: { readonly [name: string]: unknown } | undefined): readonly IndexedRecord[] =>
  (item?.holders as IndexedRecord[] | undefined) ?? [];

export const isSameUser = (a: IndexedRecord, b: IndexedRecord): boolean => a.org === b.org && a.id === b.id;

export async function holdersOfSubject(transaction: Transaction, subject: string): Promise<readonly IndexedRecord[]> {
  return holdersIn(await transaction.get(subjectKey(subject)));
}

/** Records that a user has this `sub`, beside anybody who had it before. */
export async function addSubjectHolder(transaction: Transaction, subject: string, user: IndexedRecord): Promise<void> {
  const key = subjectKey(subject);
  await transaction.get(key);
  const holders = holdersIn(transaction.staged(key));
  if (holders.length < MAX_HOLDERS && !holders.some((holder) => isSameUser(holder, user)))
    transaction.put(key, { holders: [...holders, user] });
}

/** Records the `sub` of a new user without a read, unless `claimSubject` has dealt with it. It must be random. */
export function stageNewSubject(transaction: Transaction, subject: string, user: IndexedRecord): void {
  const key = subjectKey(subject);
  if (!transaction.staged(key)) transaction.stageIndexItem(key, { holders: [user] });
}

/**
 * Gives a new user a `sub` that nobody else has had: their ID if it is free, and otherwise the ID with a random suffix.
 * Of two commits that claim one ID, the second plans again.
 */
export async function claimSubject(transaction: Transaction, user: IndexedRecord): Promise<string> {
  const holders = await holdersOfSubject(transaction, user.id);
  if (!holders.every((holder) => isSameUser(holder, user))) return `${user.id}~${randomBytes(8).toString('hex')}`;
  await addSubjectHolder(transaction, user.id, user);
  return user.id;
}

/** The ID from which `claimSubject` would have made this `sub`. */
export const withoutSuffix = (subject: string): string => subject.replace(OWN_SUFFIX, '');
