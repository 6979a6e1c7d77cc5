import type { Broker } from '../broker.ts';
import type { Client } from '../config/model.ts';
import { json, type Reply, reply } from '../http/replies.ts';
import { type HttpRequest, parameter } from '../http/request.ts';
import { readLogin } from '../store/logins.ts';
import { Transaction } from '../store/transaction.ts';
import { currentClaims } from './claims.ts';
import { withCors } from './cors.ts';
import { asOAuthError, errorReply, OAuthError } from './errors.ts';
import { verifyAccessToken } from './jwt.ts';

const CHALLENGE = 'Bearer realm="jit-broker"';

export async function userinfo(request: HttpRequest, broker: Broker): Promise<Reply> {
  const inHeader = /^Bearer +(\S+)$/i.exec(request.headers.authorization ?? '')?.[1];
  const inForm = request.method === 'POST' ? parameter(request.form, 'access_token') : undefined;
  const token = inHeader ?? inForm;
  // Without a token there is no error code (RFC 6750, 3.1).
  if (!token) return withCors(reply(401, { 'www-authenticate': CHALLENGE }), request, broker, undefined);

  let client: Client | undefined;
  let answer: Reply;
  try {
    if (inHeader && inForm) throw new OAuthError('invalid_request', 'Send the token in one way only.');
    const payload = await verifyAccessToken(broker, token);
    client = payload && (await broker.client(String(payload.client_id)));
    const transaction = new Transaction(broker.table);
    const login = await readLogin(transaction, payload?.jti ?? '');
    const claims =
      client && login?.grant?.status === 'redeemed' && (await currentClaims(broker, transaction, client, login.entry));
    if (!claims)
      throw new OAuthError(
        'invalid_token',
        'The token is not a current access token, or its user may no longer sign in.',
        401,
      );
    answer = json(200, claims);
  } catch (error) {
    answer = errorReply(asOAuthError(error, broker), `${CHALLENGE}, error="invalid_token"`);
  }
  return withCors(answer, request, broker, client);
}
