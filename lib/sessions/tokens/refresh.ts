import { apiAccessFor } from '../../model/api-access.ts';
import { OAuthError } from '../../model/oauth-error.ts';
import { recordIdsIn } from '../../model/sessions.ts';
import type { Broker } from '../../runtime/broker.ts';
import { readSession, restageSession } from '../../store/sessions/sessions.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import { stageReuse } from '../history.ts';
import { claimsOfSession, prefetchSession } from '../session-validity.ts';
import { asClient, type Caller, type ClientCredentials, invalidGrant } from './authenticate-client.ts';
import { nextRefreshToken, wasIssued } from './refresh-tokens.ts';
import { type Granted, signTokens, type Tokens } from './tokens.ts';

export interface RefreshRequest {
  readonly token: string;
  /** The scopes of OpenID Connect that the client asks for, if it wants fewer than were granted. */
  readonly scopes?: readonly string[];
  /** The APIs that the request names, and every scope that it asks for. */
  readonly audiences: readonly string[];
  readonly apiScopes?: readonly string[];
}

async function rotate(
  broker: Broker,
  transaction: Transaction,
  { client, hasSecret }: Caller,
  { token, scopes, audiences, apiScopes }: RefreshRequest,
): Promise<Granted | OAuthError> {
  const recordIds = recordIdsIn(token);
  const item = recordIds && (await readSession(transaction, recordIds));
  const state = item?.session.refresh;
  if (!state || !wasIssued(state, token) || item.session.client !== client.id)
    return invalidGrant('The refresh token is not known, or its session has ended.');
  if (!client.refreshTokens) return new OAuthError('unauthorized_client', 'The client no longer has refreshTokens.');
  const { session } = item;
  // Without a secret, only rotation shows that a token has been stolen (RFC 9700, 4.14.2).
  const rotates = client.rotateRefreshTokens !== false || !hasSecret;
  if (rotates && client.rotateRefreshTokens === false)
    broker.telemetry.warn?.(`The client ${client.id} has no secret, so its rotateRefreshTokens: false is ignored.`);
  const next = nextRefreshToken(session, state, token, broker.now(), {
    rotates,
    graceSeconds: client.refreshGraceSeconds,
  });
  if (!next) {
    await stageReuse(broker, transaction, item, 'refresh-reuse');
    return invalidGrant('The refresh token has already been used, so its session has ended.');
  }
  const granted = state.scope.split(' ');
  const scope = scopes?.filter((one) => granted.includes(one)).join(' ') || state.scope;
  const claims = await claimsOfSession(broker, transaction, client, session, { scope });
  if (!claims) return invalidGrant('The session has ended, or the user may no longer sign in.');
  // Release 0.3 ignored `phone`, so a client may ask for it in a session that was never granted it.
  if (scopes?.some((one) => one !== 'phone' && !granted.includes(one)))
    return new OAuthError('invalid_scope', 'scope is wider than what was granted.');
  const api = apiAccessFor(client, state.api, audiences, apiScopes);
  if (next.state !== state) restageSession(transaction, item, { refresh: next.state });
  return { claims, scope, api, session, authTime: session.authTime, refreshToken: next.token };
}

/** Trades a refresh token for the next one, and for tokens with the person's current claims. */
export async function refreshSession(
  broker: Broker,
  credentials: ClientCredentials,
  request: RefreshRequest,
): Promise<Tokens> {
  const granted = await asClient(broker, credentials, {
    prefetch: (transaction) => prefetchSession(broker, transaction, recordIdsIn(request.token)),
    plan: (transaction, caller) => rotate(broker, transaction, caller, request),
  });
  return signTokens(broker, granted.client, granted);
}
