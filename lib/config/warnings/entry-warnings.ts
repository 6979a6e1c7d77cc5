import { isDeepStrictEqual } from 'node:util';
import { shorten } from '../../base/text.ts';
import { domainsOf, mayUse } from '../../model/access.ts';
import { changesIdp, declaredOf, isClient, isConnection, trustOf } from '../../model/entries.ts';
import { formerHomeOf, isSuccessor } from '../../model/identity-scope.ts';
import { relinksAt } from '../../model/move.ts';
import { isEntra } from '../../model/oidc-idp.ts';
import type { Client, Connection, DeclaredConnection, Org } from '../../model/settings.ts';
import { registrationOf } from '../../model/settings.ts';
import type { EntryOutcome } from '../../store/config/write-entries.ts';
import { protocolOf, usesSecret } from '../protocols.ts';

/** Warnings about who loses access, or gains somebody else's, through one change to an entry. */

export function listed(names: readonly string[], most = 10): string {
  const more = names.length > most ? ` and ${names.length - most} more` : '';
  return names.slice(0, most).join(', ') + more;
}

function orgWarnings(before: Org, after: Org): string[] {
  return (['profiles', 'roles'] as const).flatMap((list) =>
    before[list]
      .filter(({ id }) => !after[list].some((kept) => kept.id === id))
      .map(
        ({ name }) => `Org ${after.id} no longer has "${name}" in its ${list}. "check" lists the users who still do.`,
      ),
  );
}

/** Says whose people a connection has, if it takes the ID of a removed one. */
function successorWarnings({ id, before }: EntryOutcome, next: Connection): string[] {
  const former = formerHomeOf(before)?.identityScope;
  if (!isSuccessor(before, declaredOf(next) as DeclaredConnection)) return [];
  const successor = `Connection ${id} has the ID of a removed connection`;
  return [
    former === next.identityScope
      ? `${successor}, and reaches its people. Unless they are the same people, give it a new identityScope.`
      : `${successor}, and starts without its people, in the identity scope ${next.identityScope}. If they are the same people and you have not erased them, set identityScope: ${former}.`,
  ];
}

function identityWarnings({ id, before, after }: EntryOutcome): string[] {
  const old = before?.value;
  const next = after?.value;
  if (changesIdp(before, after)) {
    const [from, to] = [before, after].map((state) => shorten(trustOf(state)?.entityId ?? '', 200));
    if (isConnection(next) && relinksAt(next, new Date()))
      return [
        `Connection ${id} changes its IdP from ${from} to ${to}. Until ${next.relinkByEmailUntil}, whoever has a user's email there takes that user over.`,
      ];
    return [
      `Connection ${id} changes its IdP from ${from} to ${to}. Whoever has the same federation ID there signs in as ` +
        'the existing user. Unless they are the same people, give the connection a new identityScope.',
    ];
  }
  if (!old && isConnection(next)) return successorWarnings({ kind: 'connection', id, before, after }, next);
  const moves =
    isConnection(old) && isConnection(next) && (old.org !== next.org || old.identityScope !== next.identityScope);
  return moves
    ? [
        `Connection ${id} changes its org or identityScope, so its existing users will not be found, and its SCIM tokens and set-up links end.`,
      ]
    : [];
}

/** An IdP may give a person another `sub` for each client. Entra ID's logins are keyed by `oid`, which stays. */
function clientIdWarnings(old: Connection | undefined, next: Connection | undefined): string[] {
  if (!old || !next || next.federationId.attribute || relinksAt(next, new Date())) return [];
  const [before, after] = [registrationOf(old.idp), registrationOf(next.idp)];
  if (
    before.entityId !== after.entityId ||
    before.clientId === after.clientId ||
    isEntra(after.entityId.split(' ')[0] ?? '')
  )
    return [];
  return [
    `Connection ${next.id} changes its clientId, and an IdP may give each client another "sub" for one person. If this one does, set relinkByEmailUntil, or its users will not be found.`,
  ];
}

function connectionLosses(old: Connection, next: Connection | undefined, clients: Map<string, Client>): string[] {
  const lose = (why: string, who = 'its people', what = ''): string[] => [
    `Connection ${old.id} ${why}, so ${who} lose access${what}.`,
  ];
  if (!next?.enabled) return lose(!next ? 'is removed' : next.draft ? 'no longer has an idp' : 'is disabled');
  const lost = (old.usedBy ?? []).filter((id) => !mayUse(clients.get(id) ?? { id, connections: [] }, next));
  const kept = new Set(domainsOf(next));
  const domains = next.allow.emailDomains ? domainsOf(old).filter((domain) => !kept.has(domain)) : [];
  return [
    ...(lost.length > 0 ? lose('leaves a client out of usedBy', 'its people', ` to ${listed(lost)}`) : []),
    ...(domains.length > 0 ? lose(`no longer allows ${listed(domains)}`, 'people with such addresses') : []),
  ];
}

/** The connections that lose access to a client through a change to its `connections`. */
export function connectionsLost({ before, after }: EntryOutcome, connections: Map<string, Connection>): string[] {
  const old = before?.value;
  const next = after?.value;
  if (!isClient(old)) return [];
  const kept = new Set(isClient(next) ? next.connections : []);
  const namesIt = (id: string): boolean => next !== undefined && connections.get(id)?.usedBy?.includes(old.id) === true;
  return old.connections.filter((id) => !kept.has(id) && !namesIt(id));
}

/** A secret belongs to one issuer, client ID and customer, so a change of any of them calls for a new one. */
function secretWarnings(old: Connection | undefined, next: Connection | undefined): string[] {
  if (!next || !usesSecret(next.idp)) return [];
  const owner = ({ org, identityScope, idp }: Connection): string =>
    JSON.stringify([org, identityScope, idp.entityId, protocolOf(idp).secret(idp)]);
  if (old && usesSecret(old.idp) && owner(old) === owner(next)) return [];
  return [
    `Connection ${next.id} needs its IdP's client secret: run "jit-broker connection secret ${next.id} --file FILE".`,
  ];
}

/** This warning comes only when the setting changes, because a deploy may not read whether a client has a secret. */
function rotationWarnings(old: Client | undefined, next: Client | undefined): string[] {
  if (next?.rotateRefreshTokens !== false || old?.rotateRefreshTokens === false) return [];
  return [
    `Client ${next.id} has rotateRefreshTokens: false, which is ignored while it has no secret. ` +
      `If it has none, run "jit-broker client secret ${next.id}".`,
  ];
}

/** Whoever may write a connection can let themselves in to the console, so that must not pass unseen. */
function operatorWarnings(was: Connection | undefined, is: Connection | undefined): string[] {
  if (!is?.console || isDeepStrictEqual(was?.console, is.console)) return [];
  const roles = Object.keys(is.console).join(', ');
  return [`Connection ${is.id} now admits operators to the console, with the roles ${roles}.`];
}

export function entryWarnings(
  outcome: EntryOutcome,
  connections: Map<string, Connection>,
  clients: Map<string, Client>,
): string[] {
  const { kind, id } = outcome;
  const old = outcome.before?.value;
  const next = outcome.after?.value;
  if (kind === 'org') return old && next ? orgWarnings(old as Org, next as Org) : [];
  if (kind === 'client') {
    const lost = connectionsLost(outcome, connections);
    const those = `${lost.length} ${lost.length === 1 ? 'connection loses' : 'connections lose'} access`;
    return [
      ...(lost.length > 0 ? [`${those} to client ${id}: ${listed(lost)}.`] : []),
      ...rotationWarnings(old as Client | undefined, next as Client | undefined),
    ];
  }
  const was = old as Connection | undefined;
  const is = next as Connection | undefined;
  const held = `Connection ${id} stays disabled by an operator, until "jit-broker connection enable ${id}".`;
  return [
    ...identityWarnings(outcome),
    ...clientIdWarnings(was, is),
    ...secretWarnings(was, is),
    ...operatorWarnings(was, is),
    ...(is ? protocolOf(is.idp).warnings(is) : []),
    ...(was?.enabled ? connectionLosses(was, is, clients) : []),
    ...(is?.held && is.declaredEnabled ? [held] : []),
  ];
}
