/** Reads the values of a provider's claims, in the shapes in which they are really sent. */

export type Claims = Readonly<Record<string, unknown>>;

export const isObject = (value: unknown): value is Claims =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** A claim's values as texts. An object has none. */
export const textsIn = (value: unknown): string[] =>
  [value]
    .flat()
    .filter((one) => ['string', 'number', 'boolean'].includes(typeof one))
    .map(String);

/** Where an object that describes a group has its name, the best first. */
const NAME_KEYS = ['name', 'displayName', 'display', 'value', 'id'];

const UNREADABLE = Symbol('unreadable');

/** The value of a claim whose name may lead into objects, and into each object of a list, as `groups.id` does. */
function valueAt(value: unknown, name: string): unknown {
  if (Array.isArray(value)) return value.map((item) => valueAt(item, name) ?? UNREADABLE);
  if (!isObject(value)) return value === null ? undefined : UNREADABLE;
  if (Object.hasOwn(value, name)) return value[name];
  const outer = Object.keys(value).find((key) => name.startsWith(`${key}.`));
  return outer === undefined ? undefined : valueAt(value[outer], name.slice(outer.length + 1));
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return UNREADABLE;
  }
}

function namesIn(value: unknown): string[] | undefined {
  if (value === undefined || value === null) return [];
  if (value === UNREADABLE) return undefined;
  // Providers that have only text attributes write a list as JSON.
  if (typeof value === 'string' && /^\[\s*(["{].*)?\]$/s.test(value)) return namesIn(parsed(value));
  if (Array.isArray(value)) {
    const lists = value.map(namesIn);
    return lists.includes(undefined) ? undefined : (lists as string[][]).flat();
  }
  if (!isObject(value)) return textsIn(value);
  const name = NAME_KEYS.map((key) => value[key]).find(
    (one) => (typeof one === 'string' && one) || typeof one === 'number',
  );
  return name === undefined ? undefined : textsIn(name);
}

/** The groups in a claim. An absent claim has none. Undefined means that it is there, and cannot be read. */
export function groupsIn(claims: Claims, name: string): string[] | undefined {
  const value = valueAt(claims, name);
  // ZITADEL sends an object that has an object for each role.
  return isObject(value) && Object.values(value).every(isObject) ? Object.keys(value) : namesIn(value);
}
