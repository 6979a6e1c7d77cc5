import { refuse, unlessInvalid } from './errors.ts';
import { equalitiesIn, matches } from './filter.ts';
import type { Filter } from './filter-parser.ts';
import { LIMITS } from './limits.ts';
import { isAboutMembers, type Operation, readPatch } from './operations.ts';
import { type Complex, GROUP, MEMBERS, memberOf } from './schema.ts';
import { readValue } from './values.ts';

/** What operations do to a group's members, worked out without the members, since there may be thousands. */
export interface MemberChanges {
  /** User ID → whether they are a member afterwards. */
  readonly named: ReadonlyMap<string, boolean>;
  /** Whether a member who is not in `named` leaves. It is undefined if none does, so the members need not be read. */
  readonly leaves?: (id: string) => boolean;
}

function idsIn(sent: unknown): string[] {
  const members = (readValue([MEMBERS], sent) ?? []) as readonly Complex[];
  const count = [sent ?? []].flat().length;
  if (members.length < count || members.some(({ value }) => value === undefined))
    refuse('invalidValue', "Each of members needs a value, which is a user's id.");
  return members.map(({ value }) => String(value));
}

/** Works out the membership changes of a request. With `replacing`, the members that no operation names leave. */
export function memberChanges(operations: readonly Operation[], replacing: boolean): MemberChanges {
  const named = new Map<string, boolean>();
  const removals: Filter[] = [];
  let emptied = replacing;
  const passes = (filter: Filter, value: string): boolean => matches(filter, { value, type: 'User' });
  const remove = (filter: Filter): void => {
    const ids = equalitiesIn(filter, ['value'])?.map(({ value }) => value);
    if (!ids && removals.push(filter) > LIMITS.memberScans)
      refuse(413, `At most ${LIMITS.memberScans} filters on members may be other than value eq.`);
    for (const id of ids ?? named.keys()) if (passes(filter, id)) named.set(id, false);
  };
  for (const { op, path, filter, part, value } of operations.filter(isAboutMembers)) {
    if (part || path.length > 1)
      refuse('mutability', 'A value of members cannot be edited. Remove it and add another.');
    if (filter && op !== 'add') remove(filter);
    else if (op === 'replace' || (op === 'remove' && (value === undefined || value === null))) {
      emptied = true;
      named.clear();
    }
    if (!filter || op !== 'remove') for (const id of idsIn(value)) named.set(id, op !== 'remove');
  }
  if (!emptied && removals.length === 0) return { named };
  return { named, leaves: (id) => !named.has(id) && (emptied || removals.some((filter) => passes(filter, id))) };
}

/** An operation without the members that cannot be read. If none can, it is dropped, so that it empties no group. */
function readablePart(operation: Operation): Operation[] {
  const sent = [operation.value ?? []].flat();
  const readable = sent.filter((member) => unlessInvalid(() => idsIn([member])));
  if (sent.length > 0 && readable.length === 0) return [];
  const part = sent.length > 0 ? { ...operation, value: readable } : operation;
  return unlessInvalid(() => memberChanges([part], false)) ? [part] : [];
}

/** The removals that a refused PUT or PATCH asks for, as far as they can be read. */
export function removalsIn(method: 'PUT' | 'PATCH', body: unknown): MemberChanges {
  const whole = { op: 'replace', path: MEMBERS.name, value: memberOf(body, MEMBERS.name) };
  const sent = method === 'PUT' ? [whole] : [memberOf(body, 'Operations')].flat();
  const operations = sent
    .flatMap((operation) => unlessInvalid(() => readPatch(GROUP, { Operations: [operation] })) ?? [])
    .filter(isAboutMembers)
    .flatMap(readablePart);
  const { named, leaves } = memberChanges(operations, false);
  return { named: new Map([...named].filter(([, joins]) => !joins)), leaves };
}
