import { sha256 } from '../base/secrets.ts';
import { type EntryState, isConnection, type TrustedIdp, trustOf } from './entries.ts';
import type { Connection, ConnectionSettings, Move } from './settings.ts';

/**
 * A move is the passage of a connection's people to new federation IDs. It begins when `relinkByEmailUntil` is first in
 * force for an IdP. The connection keeps it after the date and without the setting, so that each user moves only once.
 * `provisioning/relink.ts` has the rules for a login.
 */

type State = Pick<EntryState, 'value' | 'formerTrust' | 'formerMove'> | undefined;

/** Where one user stands in a connection's move. */
export interface UserMove {
  /** They have signed in or been relinked since the move began, so nobody can take them over. */
  readonly hasMoved: boolean;
  /** That was with the attribute that identifies people now, so their federation ID is not a former one. */
  readonly hasCurrentId: boolean;
}

export const MAX_RELINK_DAYS = 180;
/** How long relinking lasts after a set-up link has turned it on. */
export const LINK_RELINK_DAYS = 30;

/** The day in UTC that is `days` after `now`, as `2027-01-31`. */
export const dayAfter = (now: Date, days: number): string =>
  new Date(now.getTime() + days * 86_400_000).toISOString().slice(0, 10);

export const relinksAt = ({ relinkByEmailUntil: until }: ConnectionSettings, now: Date): boolean =>
  until !== undefined && dayAfter(now, 0) <= until;

const fingerprint = ({ entityId, clientId }: TrustedIdp): string =>
  sha256(JSON.stringify([entityId, clientId])).slice(0, 16);

/** Tells a connection's IdP from one with another entity ID, issuer or client ID. A draft has an empty one. */
export function idpFingerprint(value: Connection): string {
  const trust = trustOf({ value });
  return trust ? fingerprint(trust) : '';
}

/** Whether people may have other federation IDs after a change to their connection. */
export const changesIdentifiers = (before: Connection, after: Connection): boolean =>
  idpFingerprint(before) !== idpFingerprint(after) || before.federationId.attribute !== after.federationId.attribute;

function moveAfter(before: State, next: Connection, now: Date): Move | undefined {
  const former = trustOf(before);
  const isSameHome = former?.org === next.org && former.identityScope === next.identityScope;
  const earlier = isSameHome ? moveIn(before) : undefined;
  if (next.draft || !relinksAt(next, now)) return earlier;
  const idp = idpFingerprint(next);
  const others = [earlier?.idp, isSameHome ? fingerprint(former) : undefined].filter((one) => one && one !== idp);
  const old = before?.value;
  const hasNewAttribute = isSameHome && isConnection(old) && old.federationId.attribute !== next.federationId.attribute;
  return earlier?.hasFormerIds || others.length > 0 || hasNewAttribute ? { idp, hasFormerIds: true } : { idp };
}

const moveIn = (state: State): Move | undefined => (isConnection(state?.value) ? state.value.move : state?.formerMove);

/** An entry's new state, with the move that it begins or keeps. A removed connection keeps it for its return. */
export function withMove<S extends State>(state: S, before: State, now: Date): S {
  if (isConnection(state?.value)) {
    const move = moveAfter(before, state.value, now);
    return move ? { ...state, value: { ...state.value, move } } : state;
  }
  const formerMove = moveIn(before);
  return state?.formerTrust && formerMove ? { ...state, formerMove } : state;
}
