import { isDeepStrictEqual } from 'node:util';
import { domainsOf } from './access.ts';
import { identityChosen } from './admin-identity.ts';
import { type AdminPart, NO_ADDITIONS, remainingIn, withAdditions } from './admin-part.ts';
import {
  changedKeys,
  type Declared,
  declaredOf,
  type EntryState,
  inCustomer,
  isConnection,
  type Owner,
  plain,
  type StackState,
  storedOf,
  trustOf,
} from './entries.ts';
import type { DeclaredConnection, IdentityProvider } from './settings.ts';

/**
 * Three parties write an entry: the stack with each deploy, an operator, and the customer's admin through a set-up
 * link. None may silently undo another's work, so a deploy stores these layers, each over the one before:
 *
 *   1. The stack's entry.
 *   2. The admin's part: their IdP, domains, attributes and roles. It only adds, and yields to a new IdP in layer 1.
 *   3. Pins: each key, or element of a list, that an operator changed away from layers 1 and 2 keeps its stored value.
 *   4. A hold: a connection that an operator disabled stays disabled, whatever `enabled` says.
 *
 * For example:
 *
 *   the stack declares    emailDomains [a.com]                 no IdP
 *   the admin sets up     emailDomains [a.com, b.com]          Okta     the admin's part is b.com and Okta
 *   an operator sets idpInitiated to false                              idpInitiated is pinned
 *   an operator disables the connection                                 it is held
 *   the stack declares    emailDomains [c.com]                 no IdP   and idpInitiated true
 *   the deploy stores     emailDomains [c.com, b.com]          Okta     with idpInitiated false, and disabled
 *
 * An operator hands a pinned key back by setting it to the value that the stack last declared, with the command or the
 * API. A deploy never removes a pin, even if it declares the pinned value.
 *
 * Each function below takes the stored state of one entry. None reads or writes the table.
 */

type State = EntryState | undefined;
type Fields = Readonly<Record<string, unknown>>;

const MAX_FORMER_IDPS = 3;
const PARKED_MS = 86_400_000;

const isTexts = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((element) => typeof element === 'string');

const textsIn = (value: unknown): string[] => (isTexts(value) ? value : []);

/** Whether two IdP settings are the same. Fetched metadata changes by itself, so only its URL and entity ID count. */
export function sameSource(a: DeclaredConnection['idp'], b: DeclaredConnection['idp']): boolean {
  if (!a?.metadataUrl || !b?.metadataUrl) return isDeepStrictEqual(a, b);
  return a.metadataUrl === b.metadataUrl && (!a.entityId || !b.entityId || a.entityId === b.entityId);
}

const isFence = (pin: string): boolean => pin.startsWith('allow.');

/** An entry's keys. Each list of a fence is a key of its own, such as `allow.emailDomains`. */
function fieldsOf(entry: Declared): Fields {
  const { allow = {}, ...fields } = entry as Declared & { allow?: object };
  return { ...fields, ...Object.fromEntries(Object.entries(allow).map(([list, value]) => [`allow.${list}`, value])) };
}

/** Release 0.3 can only pin the whole of `allow`, so that is what it finds. The pins within it are stored beside. */
export function storedPins(stack: StackState): StackState {
  const fencePins = stack.pins.filter(isFence);
  const others = stack.pins.filter((pin) => !isFence(pin));
  return fencePins.length > 0 ? { ...stack, pins: [...others, 'allow'], fencePins } : stack;
}

/**
 * The reverse of `storedPins`. Where release 0.3 pinned all of `allow`, the pins are where it differs from the stack's.
 */
export function usedPins({ fencePins, ...stack }: StackState, value: Declared | undefined): StackState {
  if (!stack.pins.includes('allow')) return stack;
  const within = fencePins ?? (value ? differences(stack.declared, value).filter(isFence) : []);
  return { ...stack, pins: [...stack.pins.filter((pin) => pin !== 'allow'), ...within] };
}

/** Where two entries differ, written as pins are: `key`, or `key/element` for a list of texts. */
export function differences(a: Declared, b: Declared): string[] {
  const both = [fieldsOf(a), fieldsOf(b)] as const;
  return changedKeys(...both).flatMap((key) => {
    if (key === 'idp' && isConnection(a) && isConnection(b)) return sameSource(a.idp, b.idp) ? [] : [key];
    // A fence without a list sets no limit, which is not the same as an empty list.
    const [old, next] = both.map((fields) => fields[key] ?? (isFence(key) ? undefined : []));
    if (!isTexts(old) || !isTexts(next)) return [key];
    const inOld = new Set(old);
    const inNext = new Set(next);
    const elements = [...old, ...next].filter((element) => inOld.has(element) !== inNext.has(element));
    if (elements.length > 0) return elements.map((element) => `${key}/${element}`);
    return isDeepStrictEqual(old, next) ? [] : [key];
  });
}

/** Layer 3: the stack's entry, with the stored value of everything that is pinned. */
function withPins(declared: Declared, current: State, pins: readonly string[]): Declared {
  if (!current?.value) return declared;
  const stored = fieldsOf(declaredOf(current.value));
  const pinned = new Set(pins);
  const merged: Record<string, unknown> = { ...fieldsOf(declared) };
  for (const key of new Set(pins.map((pin) => pin.replace(/\/.*/s, '')))) {
    const isPinned = (element: string): boolean => pinned.has(`${key}/${element}`);
    const fromStack = textsIn(merged[key]).filter((element) => !isPinned(element));
    merged[key] = pinned.has(key) ? stored[key] : [...fromStack, ...textsIn(stored[key]).filter(isPinned)];
  }
  const keys = Object.entries(merged);
  const lists = keys.filter(([key]) => isFence(key)).map(([key, value]) => [key.replace('allow.', ''), value]);
  const allow = isConnection(declared) ? Object.fromEntries(lists) : undefined;
  return plain({ ...Object.fromEntries(keys.filter(([key]) => !isFence(key))), allow } as object as Declared);
}

/** What the stack last declared, with the pins. Release 0.1 stored neither, so its stack entries count as unchanged. */
function stackStateOf(current: State): StackState | undefined {
  if (current?.stack || current?.owner !== 'stack' || !current.value) return current?.stack;
  return { declared: declaredOf(current.value), pins: [] };
}

const isHeld = (current: State): boolean | undefined =>
  isConnection(current?.value) ? current.value.held : current?.wasHeld;

const storedConnection = (current: State): DeclaredConnection | undefined =>
  isConnection(current?.value) ? (declaredOf(current.value) as DeclaredConnection) : undefined;

/** Layer 2: the entry with what the customer's admin has set up. A move to another org leaves that behind. */
export function withAdminPart(declared: Declared, current: State): Declared {
  const admin = current?.admin;
  const stored = storedConnection(current);
  if (!admin || !stored || !isConnection(declared) || declared.org !== stored.org) return declared;
  const keepsIdp = admin.idp && sameSource(declared.idp, admin.idp.replaced);
  const connection = keepsIdp ? { ...declared, idp: stored.idp } : declared;
  const wasDraft = admin.idp !== undefined && !admin.idp.replaced && sameSource(connection.idp, stored.idp);
  return plain(withAdditions(connection, admin, wasDraft));
}

/**
 * Whether an operator's entry was copied from the stored one, which shows in its having the admin's IdP and a list of
 * domains. If so, whatever it leaves out of the admin's part is meant to go.
 */
export function knowsAdminPart(declared: Declared, current: State): boolean {
  const adminIdp = current?.admin?.idp;
  if (!adminIdp || !isConnection(declared) || !declared.idp || !declared.allow.emailDomains) return false;
  return sameSource(declared.idp, storedConnection(current)?.idp) && !sameSource(declared.idp, adminIdp.replaced);
}

/** What is left of the admin's part once `declared` is stored. */
function adminPartIn(declared: Declared, current: State): AdminPart | undefined {
  const admin = current?.admin;
  const stored = storedConnection(current);
  if (!admin || !stored || !isConnection(declared) || declared.org !== stored.org) return undefined;
  return remainingIn(declared, admin, sameSource(declared.idp, stored.idp));
}

/** The state to store for `declared`. The hold (layer 4), the incarnation and an assigned scope carry over. */
function stateOf(current: State, declared: Declared, owner: Owner, stack: StackState | undefined): EntryState {
  const incarnation = isConnection(current?.value) ? current.value.incarnation : undefined;
  const formerTrust = isConnection(declared) && !declared.idp ? trustOf(current) : undefined;
  const admin = adminPartIn(declared, current);
  const value = storedOf(declared, isHeld(current), incarnation);
  return plain({ value, owner, stack, formerTrust, admin, assignedScope: current?.assignedScope });
}

/** The state after an admin's change. It keeps the owner and pins nothing, so a deploy can still tighten a fence. */
export function setUp(current: EntryState, declared: DeclaredConnection): EntryState {
  const before = storedConnection(current) as DeclaredConnection;
  const earlier: AdminPart = current.admin ?? NO_ADDITIONS;
  const isTheirs = ([field, name]: [string, string]): boolean =>
    before.attributes[field] !== name || earlier.attributes[field] !== undefined;
  const admin = {
    roles: earlier.roles,
    identity: identityChosen(before, declared, earlier.identity),
    idp: earlier.idp ?? (sameSource(before.idp, declared.idp) ? undefined : { replaced: before.idp }),
    domains: [...earlier.domains, ...domainsOf(declared).filter((domain) => !domainsOf(before).includes(domain))],
    attributes: Object.fromEntries(Object.entries(declared.attributes).filter(isTheirs)),
  };
  return plain({ ...stateOf(current, declared, current.owner, stackStateOf(current)), admin });
}

/** The pins after an operator's change: a key that they change is pinned if it now differs from the stack's value. */
function pinsAfterEdit(current: State, stackState: StackState, declared: Declared): string[] {
  const differsFromStack = new Set(differences(withAdminPart(stackState.declared, current), declared));
  // An entry that was removed has no earlier pins, and one that equals the stack's is handed back whole.
  if (!current?.value || differsFromStack.size === 0) return [...differsFromStack];
  const changedNow = new Set(differences(declaredOf(current.value), declared));
  const untouched = stackState.pins.filter((pin) => !changedNow.has(pin));
  return [...untouched, ...[...changedNow].filter((pin) => differsFromStack.has(pin))];
}

/**
 * The state after an operator's change. What they change away from the stack's entry is pinned, and what they change
 * back is unpinned. They become the owner of a new entry or of the stack's, and any other entry keeps its owner.
 */
export function edited(current: State, declared: Declared, by: 'command' | 'api'): EntryState {
  const owner = current?.value && current.owner !== 'stack' ? current.owner : by;
  const stackState = stackStateOf(current);
  const stack = stackState && {
    ...stackState,
    pins: pinsAfterEdit(current, stackState, declared),
    removed: undefined,
    parked: undefined,
  };
  return stateOf(current, declared, owner, stack);
}

/** An entry's pins. If none were ever stored, all that differs from the stack's `previous` entry counts as pinned. */
export function pinsOf(current: State, previous: Declared): readonly string[] {
  if (!current?.value) return [];
  return stackStateOf(current)?.pins ?? differences(previous, declaredOf(current.value));
}

/** Every copy of metadata that a deploy can fall back on, newest first. */
export function knownIdps(current: State): IdentityProvider[] {
  const now = isConnection(current?.value) && current.value.idp.metadataUrl ? [current.value.idp] : [];
  return [...now, ...(current?.stack?.formerIdps ?? [])];
}

function formerIdps(current: State, idp?: DeclaredConnection['idp']): IdentityProvider[] | undefined {
  const others = knownIdps(current).filter((known) => !sameSource(known, idp));
  return others.length > 0 ? others.slice(0, MAX_FORMER_IDPS) : undefined;
}

/** The connection that a deploy dropped, if a deploy declares the very same one again in time. Otherwise `current`. */
export function unparked(current: State, declared: Declared): State {
  if (current?.value || !current?.stack?.parked) return current;
  const { parked, ...stack } = current.stack;
  if (Date.now() >= parked.until || !isDeepStrictEqual(stack.declared, declared)) return current;
  return { value: parked.value, admin: parked.admin, owner: 'stack', stack, assignedScope: current.assignedScope };
}

/** The state after a deploy. An operator's removal stands. `fetched` is `declared` with its metadata. */
export function deployed(current: State, declared: Declared, fetched: Declared, previous = declared): EntryState {
  if (current?.stack?.removed) return current;
  const pins = pinsOf(current, previous);
  const merged = withPins(withAdminPart(fetched, current), current, pins);
  const stackState = { declared, pins, formerIdps: isConnection(merged) ? formerIdps(current, merged.idp) : undefined };
  return stateOf(current, merged, current?.value ? current.owner : 'stack', stackState);
}

/** What is left of a removed entry. A hold outlasts the removal, unless an operator removed the entry by name. */
export function removed(current: State, by: 'stack' | 'prune' | 'name', hasUsers = true): State {
  if (!current?.value) return current;
  const stackState = stackStateOf(current);
  const marks = by === 'stack' ? {} : { removed: true as const };
  const left = hasUsers ? storedConnection(current) : undefined;
  const { value, admin } = current;
  const parked =
    by === 'stack' && isConnection(value)
      ? { value: inCustomer(value, {}), admin, until: Date.now() + PARKED_MS }
      : undefined;
  const remains = plain({
    stack: stackState && { ...stackState, ...marks, parked, pins: [], formerIdps: formerIdps(current) },
    wasHeld: (by !== 'name' && isHeld(current)) || undefined,
    formerTrust: left && trustOf(current),
    formerHome: left && { org: left.org, identityScope: left.identityScope },
    assignedScope: left && current.assignedScope,
  });
  return Object.keys(remains).length > 0 ? { ...remains, owner: current.owner } : undefined;
}

export function withHold(current: State, held: boolean): State {
  if (!isConnection(current?.value)) return current;
  return { ...current, value: storedOf(declaredOf(current.value), held, current.value.incarnation) };
}
