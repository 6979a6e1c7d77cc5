import { scopeSharer } from '../config/setup-links.ts';
import { CONSOLE_CLIENT_ID, type ConsoleRole, consoleCallback, consoleClient, roleAmong } from '../model/console.ts';
import type { Actor } from '../model/entries.ts';
import { OAuthError } from '../model/oauth-error.ts';
import type { Session, SessionName } from '../model/sessions.ts';
import type { Connection } from '../model/settings.ts';
import type { Broker } from '../runtime/broker.ts';
import { endSessions } from '../sessions/endings.ts';
import { claimsOfSession } from '../sessions/session-validity.ts';
import { stageRedemption } from '../sessions/tokens/redeem-code.ts';
import { readEntry } from '../store/config/entries.ts';
import { referrers } from '../store/config/entry-index.ts';
import { readValues } from '../store/config/read-values.ts';
import { newPassId, readPass, removePass, stagePass, verifyPass } from '../store/console-passes.ts';
import { readGroups } from '../store/records/groups.ts';
import { readSession } from '../store/sessions/sessions.ts';
import type { Table } from '../store/table/table.ts';
import { atomically, Transaction } from '../store/table/transaction.ts';
import { actorOfLink } from './links.ts';

/** Who is let in to the console, and as what. Every request works it out again, so a loss of access holds at once. */

/** An IdP without SCIM tells of a lost group only at a login, so an operator is sent there again after this long. */
const OPERATOR_SESSION_MS = 3_600_000;
const MAX_OPERATORS_CONNECTIONS = 10;

export interface Operator {
  readonly passId: string;
  readonly name: string;
  readonly role: ConsoleRole;
  readonly actor: Actor;
  /** The broker's session behind the pass. Whoever came by a link has none. */
  readonly session?: SessionName;
}

/** Why someone whom an IdP has signed in is still kept out. */
export type Denial = 'ended' | 'no-role' | 'linked-idp' | 'shared-scope';

/** The connections that have the key `console`. */
export async function operatorsConnections(table: Table): Promise<Connection[]> {
  const ids = await referrers(table, 'usedBy', CONSOLE_CLIENT_ID, MAX_OPERATORS_CONNECTIONS);
  return (await readValues(table, 'connection', ids)).filter((connection) => connection.console);
}

async function admit(
  broker: Broker,
  transaction: Transaction,
  session: Session | undefined,
): Promise<Omit<Operator, 'passId'> | Denial> {
  if (!session) return 'ended';
  const { org, userId, sid } = session;
  const [claims, state, asserted = []] = await Promise.all([
    claimsOfSession(broker, transaction, consoleClient(broker.baseUrl), session),
    readEntry(broker.table, 'connection', session.connection),
    readGroups(transaction, session, session.connection),
  ]);
  const connection = state?.value;
  if (!claims || !connection?.console) return 'ended';
  // The key may have been applied to a connection whose IdP a customer's admin chose, as when its ID was reused.
  if (state?.admin?.idp) return 'linked-idp';
  if (await scopeSharer(broker.table, connection)) return 'shared-scope';
  // A group counts if the IdP asserted it and SCIM has not withdrawn it. So a SCIM token can never give a role.
  const current = new Set(claims.groups as readonly string[] | undefined);
  const role = roleAmong(
    connection.console,
    asserted.filter((group) => current.has(group)),
  );
  if (!role) return 'no-role';
  const actor: Actor = { type: 'operator', id: userId, org, role };
  return { name: String(claims.name), role, actor, session: { org, userId, sid } };
}

/** Trades the code of a login for the secret of a pass. `verifier` ties the code to the browser that began the login. */
export function enterByCode(broker: Broker, code: string, verifier: string): Promise<{ secret: string } | Denial> {
  const caller = { client: consoleClient(broker.baseUrl), hasSecret: false };
  const request = { code, verifier, redirectUri: consoleCallback(broker.baseUrl), audiences: [] };
  return atomically(broker.table, async (transaction) => {
    const granted = await stageRedemption(broker, transaction, caller, request);
    const operator = await admit(broker, transaction, granted instanceof OAuthError ? undefined : granted.session);
    if (typeof operator === 'string') return operator;
    const validUntil = broker.now().getTime() + OPERATOR_SESSION_MS;
    const holder = { session: operator.session as SessionName };
    return { secret: stagePass(transaction, { id: newPassId(), carrier: 'cookie', validUntil, holder }) };
  });
}

/** The operator whose cookie holds this secret, or undefined unless they may be in the console now. */
export async function authenticate(broker: Broker, secret: string): Promise<Operator | undefined> {
  const transaction = new Transaction(broker.table);
  const pass = await verifyPass(transaction, 'cookie', secret, broker.now());
  if (!pass) return undefined;
  const { id: passId, holder } = pass;
  if ('role' in holder)
    return { passId, name: holder.name ?? 'Console link', role: holder.role, actor: actorOfLink(passId, holder) };
  const operator = await admit(broker, transaction, (await readSession(transaction, holder.session))?.session);
  return typeof operator === 'string' ? undefined : { ...operator, passId };
}

export async function leave(table: Table, { passId, session }: Operator): Promise<void> {
  await atomically(table, async (transaction) => {
    if (await readPass(transaction, passId)) removePass(transaction, passId);
  });
  if (session) await endSessions(table, [session], () => 'logout');
}
