import { foldCase } from '../base/text.ts';
import type { Filter, Operator } from './filter-parser.ts';
import { nameOfPath, type Path, valuesAt } from './paths.ts';
import type { Attribute, Complex, Value } from './schema.ts';

const COMPARISONS: Record<Exclude<Operator, 'ne'>, (stored: string, given: string) => boolean> = {
  eq: (stored, given) => stored === given,
  co: (stored, given) => stored.includes(given),
  sw: (stored, given) => stored.startsWith(given),
  ew: (stored, given) => stored.endsWith(given),
  gt: (stored, given) => stored > given,
  ge: (stored, given) => stored >= given,
  lt: (stored, given) => stored < given,
  le: (stored, given) => stored <= given,
};

export function comparable({ type, caseExact }: Attribute, value: Value): string {
  const text = String(value);
  if (type === 'dateTime') return new Date(text).toISOString();
  return caseExact ? text : foldCase(text.normalize('NFC'));
}

export function matches(filter: Filter, resource: Complex): boolean {
  if ('parts' in filter) return filter.parts[filter.op === 'and' ? 'every' : 'some']((part) => matches(part, resource));
  if (filter.op === 'not') return !matches(filter.filter, resource);
  const values = valuesAt(resource, filter.path);
  if (filter.op === 'some') return values.some((value) => matches(filter.filter, value as Complex));
  if (filter.op === 'pr') return values.some((value) => value !== '');
  const attribute = filter.path.at(-1) as Attribute;
  const stored = values.map((value) => comparable(attribute, value));
  const given = comparable(attribute, filter.value);
  // One value of several is enough, for `ne` too.
  if (filter.op === 'ne') return stored.length === 0 || stored.some((value) => value !== given);
  const compare = COMPARISONS[filter.op];
  return stored.some((value) => compare(value, given));
}

export interface Equality {
  /** The attribute's path, like `userName` or `members.value`. */
  readonly name: string;
  readonly value: string;
}

/** Finds equalities on `keyed` attributes, of which every match satisfies one. Without any, all must be read. */
export function equalitiesIn(filter: Filter, keyed: readonly string[], above: Path = []): Equality[] | undefined {
  if ('parts' in filter) {
    const parts = filter.parts.map((part) => equalitiesIn(part, keyed, above));
    if (filter.op === 'and') return parts.find(Boolean);
    return parts.includes(undefined) ? undefined : (parts as Equality[][]).flat();
  }
  if (filter.op === 'some') return equalitiesIn(filter.filter, keyed, filter.path);
  if (filter.op !== 'eq') return undefined;
  const name = nameOfPath([...above, ...filter.path]);
  return keyed.includes(name) ? [{ name, value: String(filter.value) }] : undefined;
}

export function mentions(filter: Filter, name: string): boolean {
  if ('parts' in filter) return filter.parts.some((part) => mentions(part, name));
  return filter.op === 'not' ? mentions(filter.filter, name) : filter.path[0]?.name === name;
}

/** The value that a filter of nothing but equalities describes, such as `type eq "work"`. */
export function describedBy(filter: Filter): Complex | undefined {
  if (filter.op === 'eq') return { [nameOfPath(filter.path)]: filter.value };
  const parts = filter.op === 'and' ? filter.parts.map(describedBy) : [undefined];
  return parts.includes(undefined) ? undefined : Object.assign({}, ...parts);
}
