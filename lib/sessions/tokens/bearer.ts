import type { Client } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { readLogin } from '../../store/logins/logins.ts';
import { readSession } from '../../store/sessions/sessions.ts';
import { Transaction } from '../../store/table/transaction.ts';
import { claimsOfSession, prefetchSession } from '../session-validity.ts';
import { recordIdsOfToken } from './access-token.ts';
import { type Claims, currentClaims } from './claims.ts';
import { verifyAccessToken } from './jwt.ts';

/**
 * Finds an access token's client and claims. Claims need a live session, and a user who may still sign in. A token for an
 * API counts too, because client libraries call userinfo with the only access token that they have.
 */
export async function bearerOf(broker: Broker, token: string): Promise<{ client?: Client; claims?: Claims }> {
  const payload = await verifyAccessToken(broker, token);
  if (!payload) return {};
  const transaction = new Transaction(broker.table);
  const recordIds = recordIdsOfToken(payload);
  prefetchSession(broker, transaction, recordIds);
  const client = await broker.client(String(payload.client_id));
  if (!client) return {};
  if (recordIds) {
    const item = await readSession(transaction, recordIds);
    return {
      client,
      claims: await claimsOfSession(broker, transaction, client, item?.session, { scope: String(payload.scope) }),
    };
  }
  // A token or a login from release 0.1 has no session, so its login item decides.
  const login = await readLogin(transaction, payload.jti ?? '');
  if (login?.grant?.status !== 'redeemed') return { client };
  return { client, claims: await currentClaims(broker, transaction, client, login.entry) };
}
