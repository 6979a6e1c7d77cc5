import { refuse } from './errors.ts';
import { comparable, describedBy, matches } from './filter.ts';
import type { Operation } from './operations.ts';
import { nameOfPath, type Path } from './paths.ts';
import { type Attribute, type Complex, type ResourceType, subAttribute, type Value } from './schema.ts';
import { checkCount, checkResource, compact, partsOf, readValue, unwrapped, withPlainValue } from './values.ts';

/** Applies PATCH operations (RFC 7644, 3.5.2), as a pure function of a resource and its operations. */

const withPart = (parent: Complex | undefined, { name }: Attribute, value: Value | undefined): Complex | undefined =>
  compact(Object.entries({ ...parent, [name]: value }));

/** Merges a complex value into the stored one. Sub-attributes that are not sent stay as they are. */
function merged(stored: Complex | undefined, path: Path, sent: unknown, op: Operation['op']): Complex | undefined {
  const one = unwrapped(path, sent);
  if (one === null || one === '') return undefined;
  const parts = partsOf(path, one);
  // Another `value` replaces the whole, so that a new manager does not keep the last one's display name.
  const isAnother =
    !path.at(-1)?.multiValued && parts.some(([{ name }, value]) => name === 'value' && value !== stored?.value);
  return parts.reduce(
    (result, [part, value]) =>
      withPart(result, part, changed(result?.[part.name], { op, path: [...path, part], value })),
    isAnother ? undefined : stored,
  );
}

/** Only one value may be primary, and the one just written wins. */
function withOnePrimary(values: readonly Complex[], written: readonly Complex[]): Complex[] {
  const primary = written.findLast((value) => value.primary === true);
  return values.map((value) => (primary && value !== primary && value.primary ? { ...value, primary: false } : value));
}

/** Whether a remove operation lists a stored value. Entra ID lists values with fewer sub-attributes than are stored. */
function isListed(attribute: Attribute, stored: Complex, listed: Complex): boolean {
  const names = listed.value === undefined ? Object.keys(listed) : ['value'];
  return names.every((name) => {
    const part = subAttribute(attribute, name) as Attribute;
    const own = stored[name];
    return own !== undefined && comparable(part, own) === comparable(part, listed[name] as Value);
  });
}

const canonicalJson = (value: Complex): string => JSON.stringify(value, Object.keys(value).sort());

/**
 * Adds values to a list, which holds a value only once for each type (RFC 7643, 2.4). A value that is there already
 * takes the sub-attributes that were sent. It also gives the values that were written.
 */
function withValues(
  attribute: Attribute,
  stored: readonly Complex[],
  sent: readonly Complex[],
): [Complex[], Complex[]] {
  const part = subAttribute(attribute, 'value');
  const keyOf = ({ type: _type, primary: _primary, ...rest }: Complex): unknown =>
    part && rest.value !== undefined ? comparable(part, rest.value) : canonicalJson(rest);
  const typeOf = ({ type }: Complex): string | undefined => (type as string | undefined)?.toLowerCase();
  const values = [...stored];
  const keys = values.map(keyOf);
  const places = sent.map((one) => {
    const [key, type] = [keyOf(one), typeOf(one)];
    const found = values.findIndex((other, at) => keys[at] === key && (!type || type === (typeOf(other) ?? type)));
    const place = found < 0 ? values.length : found;
    values[place] = { ...values[place], ...one };
    keys[place] = key;
    return place;
  });
  return [values, places.map((place) => values[place] as Complex)];
}

function wholeList(stored: readonly Complex[], { op, path, value }: Operation): readonly Complex[] {
  const attribute = path.at(-1) as Attribute;
  const sent = (readValue(path, value) ?? []) as readonly Complex[];
  if (op === 'replace') return withValues(attribute, [], sent)[0];
  if (op === 'add') return withOnePrimary(...withValues(attribute, stored, sent));
  if (value === undefined || value === null) return [];
  return stored.filter(
    (one) => !sent.some((listed) => isListed(attribute, withPlainValue(one), withPlainValue(listed))),
  );
}

function pickedValues(stored: readonly Complex[], { op, path, filter, part, value }: Operation): readonly Complex[] {
  const change = (one: Complex): Complex | undefined => {
    if (part) return withPart(one, part, changed(one[part.name], { op, path: [...path, part], value }));
    // A replace swaps the whole of a picked value, and an add merges into it (RFC 7644, 3.5.2.3).
    return op === 'remove' ? undefined : merged(op === 'add' ? one : undefined, path, value, op);
  };
  const picked = stored.filter((one) => !filter || matches(filter, one));
  if (picked.length === 0) {
    if (op === 'remove' || value === null) return stored;
    // Entra ID sets `emails[type eq "work"].value` when there is no such email yet.
    const described = (op === 'add' || part) && (filter ? describedBy(filter) : {});
    if (!described) return refuse('noTarget', `No value of ${nameOfPath(path)} passes the filter.`);
    const added = [change(described) ?? []].flat();
    return withOnePrimary([...stored, ...added], added);
  }
  // An email or the like that loses its `value` is dropped, since only its type would be left.
  const isEmptied = (one: Complex, next: Complex): boolean => one.value !== undefined && next.value === undefined;
  const values = stored.flatMap((one) => {
    const next = picked.includes(one) ? change(one) : one;
    return next && !isEmptied(one, next) ? [next] : [];
  });
  return withOnePrimary(
    values,
    values.filter((one) => !stored.includes(one)),
  );
}

function changed(stored: Value | undefined, operation: Operation): Value | undefined {
  const { op, path, filter, part, value } = operation;
  const attribute = path.at(-1) as Attribute;
  if (attribute.multiValued || filter) {
    const before = [stored ?? []].flat() as readonly Complex[];
    const after = filter || part ? pickedValues(before, operation) : wholeList(before, operation);
    checkCount(path, after.length);
    return attribute.multiValued && after.length > 0 ? after : after.at(-1);
  }
  if (op === 'remove') return undefined;
  return attribute.type === 'complex' ? merged(stored as Complex | undefined, path, value, op) : readValue(path, value);
}

function applied(parent: Complex | undefined, operation: Operation, depth: number): Complex | undefined {
  const { path } = operation;
  const [attribute, below] = path.slice(depth) as [Attribute, Attribute?];
  const stored = parent?.[attribute.name];
  if (!below) return withPart(parent, attribute, changed(stored, operation));
  // `emails.value` is that part of every email.
  if (attribute.multiValued)
    return withPart(parent, attribute, changed(stored, { ...operation, path: path.slice(0, -1), part: below }));
  return withPart(parent, attribute, applied(stored as Complex | undefined, operation, depth + 1));
}

/** Leaves each list one primary value (RFC 7643, 2.4). If a client sent several, the first is the one that counts. */
export function withFirstPrimaries(resource: Complex): Complex {
  const attributes = Object.entries(resource).map(([name, values]) => [
    name,
    Array.isArray(values) ? withOnePrimary(values, values.toReversed()) : values,
  ]);
  return Object.fromEntries(attributes);
}

export function patched(type: ResourceType, resource: Complex, operations: readonly Operation[]): Complex {
  const result = operations.reduce<Complex | undefined>(
    (current, operation) => applied(current, operation, 0),
    resource,
  );
  return withFirstPrimaries(checkResource(type, result ?? {}));
}
