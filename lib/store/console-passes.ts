import { randomBytes } from 'node:crypto';
import { hashMatches, newSecret, sha256 } from '../base/secrets.ts';
import type { ConsoleRole } from '../model/console.ts';
import type { SessionName } from '../model/sessions.ts';
import { ITEMS } from './catalogue.ts';
import { epochSeconds, type ItemKey } from './table/items.ts';
import type { Transaction } from './table/transaction.ts';

/**
 * A pass lets one browser in to the console. Its secret looks like `jbconsole_3f9a1c0b5d7e2a46.RANDOM`, and only a hash
 * is stored. A console link is a pass whose secret is in a URL. Using the link replaces that secret by a cookie's.
 */
export interface Pass {
  readonly id: string;
  readonly carrier: 'url' | 'cookie';
  /** When the secret expires, in epoch milliseconds. */
  readonly validUntil: number;
  /** A link has a role of its own. An operator's role is worked out from their session at each request. */
  readonly holder: { readonly role: ConsoleRole; readonly name?: string } | { readonly session: SessionName };
}

const keyOf = (id: string): ItemKey => ITEMS.consolePass.key({ id });

export const newPassId = (): string => randomBytes(8).toString('hex');

/** Stages a pass with a new secret, and gives that secret. */
export function stagePass(transaction: Transaction, pass: Pass): string {
  const secret = `jbconsole_${pass.id}.${newSecret()}`;
  transaction.put(keyOf(pass.id), { pass, sha256: sha256(secret), expiresAt: epochSeconds(pass.validUntil) });
  return secret;
}

export async function readPass(transaction: Transaction, id: string): Promise<Pass | undefined> {
  return /^[0-9a-f]{16}$/.test(id) ? ((await transaction.get(keyOf(id)))?.pass as Pass | undefined) : undefined;
}

/** Gives the pass that a secret belongs to, or undefined unless the secret is valid now and came the right way. */
export async function verifyPass(
  transaction: Transaction,
  carrier: Pass['carrier'],
  secret: string,
  now: Date,
): Promise<Pass | undefined> {
  const pass = await readPass(transaction, /^jbconsole_(\w+)\./.exec(secret)?.[1] ?? '');
  if (pass?.carrier !== carrier || now.getTime() >= pass.validUntil) return undefined;
  return hashMatches(secret, String(transaction.seen(keyOf(pass.id))?.sha256)) ? pass : undefined;
}

/** Stages the removal of a pass, which must have been read first. */
export function removePass(transaction: Transaction, id: string): void {
  transaction.delete(keyOf(id));
}
