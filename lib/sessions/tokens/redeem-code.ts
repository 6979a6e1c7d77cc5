import { hashMatches } from '../../base/secrets.ts';
import { apiAccessFor } from '../../model/api-access.ts';
import { type Grant, loginIdIn } from '../../model/grants.ts';
import type { OAuthError } from '../../model/oauth-error.ts';
import { recordIdsIn } from '../../model/sessions.ts';
import type { Broker } from '../../runtime/broker.ts';
import { readLogin, restageLogin } from '../../store/logins/logins.ts';
import { readSession, restageSession } from '../../store/sessions/sessions.ts';
import type { Transaction } from '../../store/table/transaction.ts';
import { stageReuse } from '../history.ts';
import { claimsOfSession, prefetchSession } from '../session-validity.ts';
import { asClient, type Caller, type ClientCredentials, invalidGrant } from './authenticate-client.ts';
import { currentClaims } from './claims.ts';
import { firstRefreshToken } from './refresh-tokens.ts';
import { type Granted, signTokens, type Tokens } from './tokens.ts';

export interface CodeRequest {
  readonly code: string;
  readonly redirectUri?: string;
  readonly verifier?: string;
  /** The APIs that the token request names. */
  readonly audiences: readonly string[];
}

function verifierHolds({ codeChallenge }: Grant, verifier: string | undefined, hasSecret: boolean): boolean {
  // A verifier without a challenge means that someone stripped the challenge (RFC 9700, 2.1.1).
  return codeChallenge
    ? verifier !== undefined && /^[\w.~-]{43,128}$/.test(verifier) && hashMatches(verifier, codeChallenge)
    : verifier === undefined && hasSecret;
}

/** Checks a code and stages its use. The console calls this too, since it needs the session but no tokens. */
export async function stageRedemption(
  broker: Broker,
  transaction: Transaction,
  { client, hasSecret }: Caller,
  { code, redirectUri, verifier, audiences }: CodeRequest,
): Promise<Granted | OAuthError> {
  const login = await readLogin(transaction, loginIdIn(code));
  const grant = login?.grant;
  if (!grant || !hashMatches(code, grant.sha256) || grant.client !== client.id)
    return invalidGrant('The code is not known.');
  if (redirectUri !== grant.redirectUri)
    return invalidGrant('redirect_uri is not the one that the code was issued for.');
  if (!verifierHolds(grant, verifier, hasSecret))
    return invalidGrant('code_verifier does not match the code_challenge.');
  const item = login.trail && (await readSession(transaction, login.trail));
  if (grant.status !== 'issued') {
    if (grant.status === 'redeemed') restageLogin(transaction, login, { grant: { ...grant, status: 'revoked' } });
    if (item && !item.session.ended) await stageReuse(broker, transaction, item, 'code-reuse');
    return invalidGrant('The code has already been used.');
  }
  if (broker.now().getTime() >= grant.validUntil) return invalidGrant('The code has expired.');
  const session = item?.session;
  const claims = login.trail
    ? await claimsOfSession(broker, transaction, client, session, { scope: grant.scope })
    : await currentClaims(broker, transaction, client, login.entry);
  if (!claims) return invalidGrant('The session has ended, or the user may no longer sign in.');

  const { scope, nonce, authTime } = grant;
  const api = apiAccessFor(client, grant.api, audiences);
  const refresh = session && client.refreshTokens ? firstRefreshToken(session, grant) : undefined;
  restageLogin(transaction, login, { grant: { ...grant, status: 'redeemed', resume: undefined } });
  // The session is written only if it changes, since a write of the login item alone needs no transaction.
  if (item && (refresh || session?.unredeemed))
    restageSession(transaction, item, { refresh: refresh?.state, unredeemed: undefined });
  return { claims, scope, api, nonce, authTime, session, refreshToken: refresh?.token, loginId: login.entry.id };
}

/** Trades an authorization code for tokens, once. */
export async function redeemCode(
  broker: Broker,
  credentials: ClientCredentials,
  request: CodeRequest,
): Promise<Tokens> {
  const granted = await asClient(broker, credentials, {
    prefetch(transaction) {
      readLogin(transaction, loginIdIn(request.code)).catch(() => {});
      prefetchSession(broker, transaction, recordIdsIn(request.code));
    },
    plan: (transaction, caller) => stageRedemption(broker, transaction, caller, request),
  });
  return signTokens(broker, granted.client, granted);
}
