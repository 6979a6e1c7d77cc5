import type { Broker } from '../broker.ts';
import type { Client } from '../config/model.ts';
import { json, type Reply } from '../http/replies.ts';
import { type HttpRequest, hasRepeats, parameter } from '../http/request.ts';
import { TOKEN_LIFETIME_SECONDS } from '../keys/key-ring.ts';
import { readLogin, restageLogin } from '../store/logins.ts';
import { atomically } from '../store/transaction.ts';
import { type Claims, currentClaims } from './claims.ts';
import { authenticateClient } from './client-authentication.ts';
import { withCors } from './cors.ts';
import { asOAuthError, errorReply, OAuthError } from './errors.ts';
import { type Grant, hashMatches, loginIdIn } from './grants.ts';
import { accessTokenAudience, signToken } from './jwt.ts';

const invalidGrant = (description: string): OAuthError => new OAuthError('invalid_grant', description);

function required(form: URLSearchParams, name: string): string {
  const value = parameter(form, name);
  if (!value) throw new OAuthError('invalid_request', `${name} is required.`);
  return value;
}

function checkVerifier({ codeChallenge }: Grant, verifier: string | undefined, hasSecret: boolean): void {
  // A verifier without a challenge means that someone stripped the challenge (RFC 9700, 2.1.1).
  const holds = codeChallenge
    ? verifier !== undefined && /^[\w.~-]{43,128}$/.test(verifier) && hashMatches(verifier, codeChallenge)
    : verifier === undefined && hasSecret;
  if (!holds) throw invalidGrant('code_verifier does not match the code_challenge.');
}

async function redeem(
  broker: Broker,
  form: URLSearchParams,
  client: Client,
  hasSecret: boolean,
): Promise<{ loginId: string; grant: Grant; claims: Claims }> {
  const code = required(form, 'code');
  const redeemed = await atomically(broker.table, async (transaction) => {
    const login = await readLogin(transaction, loginIdIn(code));
    const grant = login?.grant;
    if (!grant || !hashMatches(code, grant.sha256) || grant.client !== client.id)
      throw invalidGrant('The code is not known.');
    if (parameter(form, 'redirect_uri') !== grant.redirectUri)
      throw invalidGrant('redirect_uri is not the one that the code was issued for.');
    checkVerifier(grant, parameter(form, 'code_verifier'), hasSecret);
    if (grant.status !== 'issued') {
      if (grant.status === 'redeemed') restageLogin(transaction, login, { grant: { ...grant, status: 'revoked' } });
      return undefined;
    }
    if (broker.now().getTime() >= grant.validUntil) throw invalidGrant('The code has expired.');
    const claims = await currentClaims(broker, transaction, client, login.entry);
    if (!claims) throw invalidGrant('The user may no longer sign in.');
    restageLogin(transaction, login, { grant: { ...grant, status: 'redeemed' } });
    return { loginId: login.entry.id, grant, claims };
  });
  if (!redeemed) throw invalidGrant('The code has already been used.');
  return redeemed;
}

async function issueTokens(broker: Broker, form: URLSearchParams, client: Client, hasSecret: boolean): Promise<Reply> {
  if (required(form, 'grant_type') !== 'authorization_code')
    throw new OAuthError('unsupported_grant_type', 'grant_type must be authorization_code.');
  // First, so that a key store that is down does not cost the code.
  await broker.keys();
  const { loginId, grant, claims } = await redeem(broker, form, client, hasSecret);
  const { scope, nonce, authTime } = grant;
  const [id_token, access_token] = await Promise.all([
    signToken(broker, 'id', { ...claims, aud: client.id, nonce, auth_time: authTime }),
    signToken(broker, 'access', {
      sub: claims.sub,
      aud: accessTokenAudience(broker),
      client_id: client.id,
      scope,
      jti: loginId,
    }),
  ]);
  return json(
    200,
    { access_token, id_token, token_type: 'Bearer', expires_in: TOKEN_LIFETIME_SECONDS, scope },
    { pragma: 'no-cache' },
  );
}

export async function token(request: HttpRequest, broker: Broker): Promise<Reply> {
  const { form, headers, tooLarge } = request;
  let client: Client | undefined;
  let answer: Reply;
  try {
    if (!form || hasRepeats(form)) {
      throw new OAuthError(
        'invalid_request',
        'The body must be a URL-encoded form with no repeated parameter.',
        tooLarge ? 413 : 400,
      );
    }
    const caller = await authenticateClient(broker, headers.authorization, form);
    client = caller.client;
    answer = await issueTokens(broker, form, client, caller.hasSecret);
  } catch (error) {
    answer = errorReply(asOAuthError(error, broker), 'Basic realm="jit-broker"');
  }
  return withCors(answer, request, broker, client);
}
