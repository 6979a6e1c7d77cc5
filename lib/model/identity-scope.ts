import { randomBytes } from 'node:crypto';
import { type Declared, type EntryState, isConnection } from './entries.ts';
import { type DeclaredConnection, type IdentityProvider, registrationOf } from './settings.ts';

/**
 * An identity scope holds one customer's people, groups and SCIM history. An entry that names none gets:
 *
 *   the connection exists                                  the scope that it was given when it arrived
 *   its ID is new                                          its ID
 *   its ID was a removed connection's, with this IdP       the scope that it had
 *   its ID was a removed connection's, otherwise           a new scope, such as north-3f9a1c0b
 *
 * The same IdP has the same entity ID, or the same issuer and client ID.
 * Each function takes the stored state of one entry, and none reads the table.
 */

type State = EntryState | undefined;

const MAX_ID_LENGTH = 64;

/** Makes a scope that nobody has used. It starts with the connection's ID, so that people can tell whose it is. */
export function newScope(id: string): string {
  const suffix = `-${randomBytes(4).toString('hex')}`;
  return id.slice(0, MAX_ID_LENGTH - suffix.length) + suffix;
}

/** The org and scope in which a removed connection may have left people. Release 0.2 kept them only with its IdP. */
export const formerHomeOf = (state: State): EntryState['formerHome'] =>
  state?.value ? undefined : (state?.formerHome ?? state?.formerTrust);

/** Whether an entry takes the ID of a removed connection, and nothing shows that it is for the same customer. */
export function isSuccessor(current: State, { idp }: DeclaredConnection): boolean {
  if (!formerHomeOf(current)) return false;
  const { entityId, clientId } = registrationOf((idp ?? {}) as IdentityProvider);
  return !entityId || entityId !== current?.formerTrust?.entityId || clientId !== current.formerTrust.clientId;
}

/** The scope that the broker gave this connection in place of its ID, or gave a removed one with the same IdP. */
export function keptScope(current: State, declared: DeclaredConnection): string | undefined {
  const scope = current?.assignedScope;
  if (current?.value) return scope;
  return !isSuccessor(current, declared) && current?.formerTrust?.identityScope === scope ? scope : undefined;
}

/** The entry in an assigned scope, unless it names another. */
export function inScope<T extends Declared>(declared: T, scope: string | undefined): T {
  const takesIt = scope && isConnection<Declared>(declared) && declared.identityScope === declared.id;
  return takesIt ? { ...declared, identityScope: scope } : declared;
}

/** Whether a successor has the removed connection's issuer, as all of JumpCloud's customers do. */
export const isSharedIssuer = (current: State, { idp }: DeclaredConnection): boolean =>
  idp?.entityId !== undefined && idp.entityId === current?.formerTrust?.entityId;
