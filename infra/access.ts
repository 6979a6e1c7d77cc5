import { ITEMS } from '../lib/store/catalogue.ts';
import type { Access, FunctionName } from '../lib/store/table/item-kind.ts';

/** DynamoDB action → the partition keys that it may touch. One that ends in `#` is a prefix. */
export type TableAccess = Readonly<Record<string, readonly string[]>>;

/**
 * The actions behind each kind of access. `GetItem` is for the reads inside TransactGetItems. AWS does not say whether
 * an action in a transaction is checked against its own key or against all of them, so puts and deletes share one list.
 */
const ACTIONS: Record<keyof Access, readonly string[]> = {
  read: ['BatchGetItem', 'GetItem'],
  query: ['Query'],
  write: ['PutItem', 'DeleteItem'],
  count: ['UpdateItem'],
};

function prefixesFor(name: FunctionName, access: keyof Access): string[] {
  const kinds = Object.values(ITEMS).filter((kind) => kind.access[access]?.includes(name));
  const prefixes = [...new Set(kinds.map(({ prefix }) => prefix))];
  const covers = (other: string, prefix: string): boolean =>
    other !== prefix && other.endsWith('#') && prefix.startsWith(other);
  return prefixes.filter((prefix) => !prefixes.some((other) => covers(other, prefix))).sort();
}

/** What a function may do in the table, as the catalogue of items declares it. */
export function tableAccess(name: FunctionName): TableAccess {
  const granted = Object.entries(ACTIONS).flatMap(([access, actions]) =>
    actions.map((action) => [action, prefixesFor(name, access as keyof Access)] as const),
  );
  // The refresh function only replaces items.
  const isNeeded = (action: string): boolean => name !== 'refresh' || action !== 'DeleteItem';
  return Object.fromEntries(granted.filter(([action, prefixes]) => prefixes.length > 0 && isNeeded(action)));
}
