import { isDeepStrictEqual } from 'node:util';
import type { AdminPart } from './admin-part.ts';
import {
  type Client,
  type Connection,
  type DeclaredConnection,
  type IdentityProvider,
  type Move,
  type Org,
  registrationOf,
} from './settings.ts';

/** An entry is an org, a connection or a client. In this order, each comes after what it needs. */
export const ENTRY_KINDS = ['org', 'connection', 'client'] as const;
export type EntryKind = (typeof ENTRY_KINDS)[number];

export interface EntryOf {
  org: Org;
  connection: Connection;
  client: Client;
}

/** What a configuration says of an entry, without what the broker keeps about it. */
export type Declared = Org | DeclaredConnection | Client;

/** Who may prune an entry: a stack only its own, and nobody what came through the API or the library. */
export type Owner = 'stack' | 'command' | 'api';

/**
 * Who made a change. `id` and `name` are those of the key or the link, never its secret. An operator's `id` is their
 * user's.
 */
export interface Actor {
  readonly type:
    | 'stack'
    | 'command'
    | 'library'
    | 'api-key'
    | 'setup-link'
    | 'operator'
    | 'console-link'
    | 'refresh'
    | 'login'
    | 'earlier-release';
  readonly id?: string;
  /** An operator has no name here, because events and credentials would keep it after their erasure. */
  readonly name?: string;
  /** The org of an operator's user. */
  readonly org?: string;
  /** The role that an operator or a console link had in the console. */
  readonly role?: string;
}

/** What is kept of an entry that a stack has declared, so that no deploy undoes what an operator did. */
export interface StackState {
  readonly declared: Declared;
  /** What operators have changed since, as `key`, or as `key/element` in a list of texts. ownership.ts has the rule. */
  readonly pins: readonly string[];
  /** The `BrokerClient` that declares the entry, by its stack and logical ID. Otherwise the broker's stack does. */
  readonly resource?: string;
  /** The pins within `allow`, while the entry is in its stored form. */
  readonly fencePins?: readonly string[];
  /** An operator removed the entry, so no deploy brings it back. */
  readonly removed?: true;
  /** The stack no longer lists the entry, and a deploy has already warned that it stays. */
  readonly dropped?: true;
  /**
   * A connection that a deploy has dropped, as it was. A rollback brings it back until `until`, in epoch milliseconds.
   */
  readonly parked?: { readonly value: Connection; readonly admin?: AdminPart; readonly until: number };
  /** The metadata from earlier URLs, so that a rollback works even if its URL no longer does. */
  readonly formerIdps?: readonly IdentityProvider[];
}

/** The IdP that a connection trusts, and the org and scope in which that IdP's federation IDs count. */
export interface TrustedIdp {
  readonly org: string;
  readonly identityScope: string;
  readonly entityId: string;
  /** Customers can share an issuer, and `sub` can differ for each client. Release 0.3 did not keep this. */
  readonly clientId?: string;
}

export interface EntryState<K extends EntryKind = EntryKind> {
  /** The entry itself. It is absent after a removal, which the rest of the state may outlast. */
  readonly value?: EntryOf[K];
  readonly owner: Owner;
  readonly stack?: StackState;
  /** The connection was held when a deploy or `--prune` removed it, and will be held if it comes back. */
  readonly wasHeld?: true;
  /** Whom the connection trusted before it was removed or became a draft, so that a change of IdP is still noticed. */
  readonly formerTrust?: TrustedIdp;
  readonly formerMove?: Move;
  /** Where a removed connection may have left people, so that the next one with its ID starts elsewhere. */
  readonly formerHome?: Pick<TrustedIdp, 'org' | 'identityScope'>;
  /** The identity scope that the connection has in place of its ID, while its entry names none. */
  readonly assignedScope?: string;
  readonly admin?: AdminPart;
}

export interface EntryName {
  readonly kind: EntryKind;
  readonly id: string;
}

export const nameOfEntry = ({ kind, id }: EntryName): string => `${kind} ${id}`;

export const isConnection = <T extends Declared>(value: T | undefined): value is Extract<T, { org: string }> =>
  value !== undefined && 'org' in value;

export const isClient = (value: Declared | undefined): value is Client =>
  value !== undefined && 'redirectUris' in value;

/** A copy without undefined values, as it would come back from the table. */
export const plain = <T>(value: T): T => JSON.parse(JSON.stringify(value));

/**
 * When a connection was first stored in its present identity scope, in epoch milliseconds. Its incarnation starts with
 * that.
 */
export const bornAt = ({ incarnation = '' }: Connection): number => Number(/^(\d+)\./.exec(incarnation)?.[1] ?? 0);

export const CONNECTION_STATES = ['enabled', 'disabled', 'held', 'draft'] as const;
export type ConnectionState = (typeof CONNECTION_STATES)[number];

export const stateOf = ({ held, draft, enabled }: Connection): ConnectionState =>
  held ? 'held' : draft ? 'draft' : enabled ? 'enabled' : 'disabled';

const NO_IDP: IdentityProvider = { entityId: '', ssoUrls: {}, certificates: [], wantsSignedRequests: false };

export function declaredOf(value: EntryOf[EntryKind]): Declared {
  if (!isConnection(value)) return value;
  const { draft, held, declaredEnabled, incarnation, move, customer, fromCustomer, idp, ...settings } = value;
  return { ...settings, enabled: declaredEnabled ?? settings.enabled, ...(!draft && { idp }) };
}

/** The stored form of a declared entry, whose metadata URL must have been fetched. `declaredOf` is the reverse. */
export function storedOf(declared: Declared, held: boolean | undefined, incarnation?: string): EntryOf[EntryKind] {
  if (!isConnection(declared)) return declared;
  const idp = declared.idp as IdentityProvider | undefined;
  const overridden = (held || !idp) && { enabled: false, declaredEnabled: declared.enabled };
  const state = { draft: idp ? undefined : true, held: held || undefined, incarnation } as const;
  return plain({ ...declared, idp: idp ?? NO_IDP, ...overridden, ...state });
}

/** The connection as part of a customer, or of none. It is off while that customer is suspended or being removed. */
export function inCustomer(
  connection: Connection,
  { customer, fromCustomer }: Pick<Connection, 'customer' | 'fromCustomer'>,
  held = connection.held === true,
): Connection {
  const { incarnation, move } = connection;
  const alone = { ...(storedOf(declaredOf(connection), held, incarnation) as Connection), ...(move && { move }) };
  if (!customer) return alone;
  const off = fromCustomer?.stopped && { enabled: false, declaredEnabled: alone.declaredEnabled ?? alone.enabled };
  return { ...alone, customer, fromCustomer, ...off };
}

export function changedKeys(before: object, after: object): string[] {
  const old = new Map(Object.entries(before));
  const next = new Map(Object.entries(after));
  return [...new Set([...old.keys(), ...next.keys()])].filter((key) => !isDeepStrictEqual(old.get(key), next.get(key)));
}

export function trustOf(state: Pick<EntryState, 'value' | 'formerTrust'> | undefined): TrustedIdp | undefined {
  const value = state?.value;
  if (!isConnection(value) || value.draft) return state?.formerTrust;
  return { org: value.org, identityScope: value.identityScope, ...registrationOf(value.idp) };
}

/** Whether a change keeps the org and scope but changes the IdP, which could then sign in as the existing users. */
export function changesIdp(before: EntryState | undefined, after: EntryState | undefined): boolean {
  const old = trustOf(before);
  const next = trustOf(after);
  return (
    old !== undefined &&
    next !== undefined &&
    changedKeys(old, next)
      .filter((key) => key !== 'clientId')
      .join() === 'entityId'
  );
}

/** The entries that must exist for this one to work. */
export function referencesOf(value: Declared): EntryName[] {
  if (isClient(value)) return value.connections.map((id) => ({ kind: 'connection', id }));
  if (!isConnection(value)) return [];
  const clients = new Set([...(value.usedBy ?? []), ...(value.client ? [value.client] : [])]);
  return [{ kind: 'org', id: value.org }, ...[...clients].map((id): EntryName => ({ kind: 'client', id }))];
}
