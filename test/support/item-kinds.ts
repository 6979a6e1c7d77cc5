import { afterAll, expect } from 'vitest';
import { ITEMS } from '../../lib/store/catalogue.ts';
import { Table } from '../../lib/store/table/table.ts';
import { tablesInUse } from './tables.ts';

export const kindsOf = (item) => Object.keys(ITEMS).filter((name) => ITEMS[name].has(item));

/** Describes each item that is not of exactly one kind, or that expires though its kind does not. */
export const undeclared = (items) =>
  items.flatMap((item) => {
    const kinds = kindsOf(item);
    const fits = kinds.length === 1 && (item.expiresAt === undefined || ITEMS[kinds[0]].expires);
    return fits ? [] : [`${item.pk} ${item.sk}: ${kinds.join(' and ') || 'no kind'}`];
  });

/** Holds the tables of a test file to the catalogue, once its tests have run. */
export function checkItemKindsAfterAll() {
  afterAll(async () => {
    expect(tablesInUse).not.toEqual([]);
    for (const location of tablesInUse)
      expect(undeclared(await Array.fromAsync(Table.open(location).scan()))).toEqual([]);
  });
}
