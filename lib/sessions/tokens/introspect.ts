import type { JWTPayload } from 'jose';
import { listedApi } from '../../model/api-access.ts';
import type { Broker } from '../../runtime/broker.ts';
import { readSession } from '../../store/sessions/sessions.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import { claimsOfSession, prefetchSession } from '../session-validity.ts';
import { claimsForApi, recordIdsOfToken } from './access-token.ts';
import { asClient, type ClientCredentials, invalidClient } from './authenticate-client.ts';
import { verifyAccessToken } from './jwt.ts';

/** The answer of RFC 7662, 2.2. That of an inactive token says nothing more. */
export interface Introspection extends JWTPayload {
  readonly active: boolean;
}

const INACTIVE: Introspection = { active: false };

/** A token is active while a refresh could give it again. The person's claims are those of now. */
async function describe(broker: Broker, transaction: Transaction, token: JWTPayload): Promise<Introspection> {
  const recordIds = recordIdsOfToken(token);
  const client = await broker.client(String(token.client_id));
  const api = client && listedApi(client, token.aud);
  if (!recordIds || !api) return INACTIVE;
  const item = await readSession(transaction, recordIds);
  const ignoresGroups = !api.claims?.includes('groups');
  const claims = await claimsOfSession(broker, transaction, client, item?.session, { ignoresGroups });
  return claims ? { active: true, token_type: 'Bearer', ...token, ...claimsForApi(claims, client, api) } : INACTIVE;
}

/** Tells a client that has a secret whether an access token for one of its APIs still holds. */
export async function introspectToken(
  broker: Broker,
  credentials: ClientCredentials,
  unverified: string,
): Promise<Introspection> {
  const token = await verifyAccessToken(broker, unverified);
  const { answer } = await asClient(broker, credentials, {
    prefetch(transaction) {
      if (!token) return;
      prefetchSession(broker, transaction, recordIdsOfToken(token));
      broker.client(String(token.client_id)).catch(() => {});
    },
    async plan(transaction, { client, hasSecret }) {
      if (!hasSecret) return invalidClient();
      return { answer: token && listedApi(client, token.aud) ? await describe(broker, transaction, token) : INACTIVE };
    },
  });
  return answer;
}
