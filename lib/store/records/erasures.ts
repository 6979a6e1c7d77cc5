import { ITEMS } from '../catalogue.ts';
import { digest, type ItemKey } from '../table/items.ts';
import type { Table } from '../table/table.ts';
import { atomically } from '../table/transaction.ts';

/** The IDs and names by which a person's history entries can be recognised. */
export interface Clues {
  readonly ids: string[];
  readonly identities: { readonly scope: string; readonly federationId: string }[];
  readonly names: string[];
}

/** How far an erasure has come. Progress is stored only if the erasure is interrupted. */
export interface ErasureProgress {
  readonly userId: string;
  readonly clues: Clues;
  /** Every name by which the erasure was requested. Each must still lead to this progress once the user is gone. */
  readonly references: string[];
  /** The contact's ID is set once the records have been removed. */
  contactId?: string | null;
  logins: number;
}

const erasureKey = (org: string, reference: string): ItemKey => ITEMS.erasure.key({ hash: digest(org, reference) });

export async function readErasure(table: Table, org: string, reference: string): Promise<ErasureProgress | undefined> {
  return (await table.get(erasureKey(org, reference)))?.progress as ErasureProgress | undefined;
}

function write(table: Table, org: string, { references }: ErasureProgress, progress?: ErasureProgress): Promise<void> {
  const body = progress && { progress, expiresAt: ITEMS.erasure.expiresAt() };
  return atomically(table, async (transaction) => {
    for (const reference of references) transaction.overwrite(erasureKey(org, reference), body);
  });
}

export const saveErasure = (table: Table, org: string, progress: ErasureProgress): Promise<void> =>
  write(table, org, progress, progress);

export const dropErasure = (table: Table, org: string, progress: ErasureProgress): Promise<void> =>
  write(table, org, progress);
