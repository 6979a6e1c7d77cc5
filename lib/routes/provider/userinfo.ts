import { json, type Reply, reply } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import { OAuthError } from '../../model/oauth-error.ts';
import type { Client } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { bearerOf } from '../../sessions/tokens/bearer.ts';
import { withCors } from './cors.ts';
import { asOAuthError, errorReply } from './errors.ts';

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
    const bearer = await bearerOf(broker, token);
    client = bearer.client;
    if (!bearer.claims)
      throw new OAuthError(
        'invalid_token',
        'The token is not a current access token, or its user may no longer sign in.',
        401,
      );
    answer = json(200, bearer.claims);
  } catch (error) {
    answer = errorReply(asOAuthError(error, broker), `${CHALLENGE}, error="invalid_token"`);
  }
  return withCors(answer, request, broker, client);
}
