import { emailForm } from '../base/domains.ts';
import { sha256 } from '../base/secrets.ts';
import type { Connection } from './settings.ts';

/**
 * The rule for shared computers. An IdP still remembers somebody who has signed out of an application or been refused,
 * and would silently sign the next visitor in as them. So the browser keeps that departure until its next login there:
 *
 *     the IdP is made to ask, for     their own address    no address    another address
 *     signed-out                      no                   no            yes
 *     single-logout                   no                   yes           yes
 *     refused                         no                   yes           yes
 *     unnamed                         yes                  yes           yes
 *
 * A single logout may have been declined at the IdP. If it was not, the IdP has to ask anyway. `unnamed` means that
 * the broker does not know whom the IdP remembers, as after a cancelled login.
 *
 * An IdP may ignore the request to ask, and nothing in its answer proves that it did not. So after another address, an
 * answer for the person who left is refused.
 */
export interface Departure {
  /** The `idpTag` of the IdP that remembers the person. Several connections may share it. */
  readonly idp: string;
  readonly how: 'signed-out' | 'single-logout' | 'refused' | 'unnamed';
  /** The `nameTags` of the person's addresses and federation ID. An `unnamed` departure keeps those of the one before it. */
  readonly person: readonly string[];
}

/** What a pending request keeps of a departure, when another address was given. */
export interface PreviousPerson extends Pick<Departure, 'person'> {
  /** The `nameTags` of the address that was given. */
  readonly given: readonly string[];
}

const tag = (...parts: string[]): string => sha256(JSON.stringify(parts)).slice(0, 8);

export const idpTag = ({ idp }: Connection): string => tag(idp.entityId);

/** Short hashes of a person's names, so that no cookie holds a readable address. */
export function nameTags({ idp }: Connection, names: readonly (string | undefined)[]): string[] {
  return [...new Set(names.flatMap((name) => (name?.trim() ? tag(idp.entityId, emailForm(name.trim())) : [])))];
}

const overlap = (a: readonly string[], b: readonly string[]): boolean => a.some((one) => b.includes(one));

const MAX_NAMES = 6;

/**
 * Puts a departure in place of the earlier one at its IdP. A login would have cleared that one. So if somebody else now
 * signs out, it is from an old tab, and there is no telling which of the two the IdP remembers.
 */
export function addDeparture(departures: Departure[], added: Departure): Departure[] {
  const earlier = departures.find(({ idp }) => idp === added.idp);
  const isDoubtful =
    earlier && added.how !== 'refused' && (earlier.how === 'unnamed' || !overlap(earlier.person, added.person));
  const person = [...new Set([...(earlier?.person ?? []), ...added.person])].slice(0, MAX_NAMES);
  return [isDoubtful ? { ...added, how: 'unnamed', person } : added, ...departures.filter((one) => one !== earlier)];
}

/** What the visitor has said of who they are. */
export interface Visitor {
  readonly loginHint?: string;
  /** They are not the person who left, even if they give no address. The broker's own links set this. */
  readonly switchesAccount?: boolean;
}

/** How a login starts in a browser with these departures. */
export function afterDepartures(
  departures: readonly Departure[],
  connection: Connection,
  { loginHint, switchesAccount }: Visitor,
): { readonly force?: boolean; readonly previous?: PreviousPerson } {
  const departure = departures.find(({ idp }) => idp === idpTag(connection));
  const given = nameTags(connection, [loginHint]);
  if (!departure) return {};
  if (departure.how !== 'unnamed' && overlap(given, departure.person)) return {};
  if (given.length === 0 && !switchesAccount) return { force: departure.how !== 'signed-out' };
  return { force: true, previous: { person: departure.person, given } };
}

/** Whether an answer with these `nameTags` is for the person who left, and is not for the address given. */
export const isPreviousPerson = ({ person, given }: PreviousPerson, answered: readonly string[]): boolean =>
  overlap(answered, person) && !overlap(answered, given);
