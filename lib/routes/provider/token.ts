import { unescape as percentDecode } from 'node:querystring';
import { json, type Reply, reply } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import { OAuthError } from '../../model/oauth-error.ts';
import type { Broker } from '../../runtime/broker.ts';
import { type ClientCredentials, invalidClient } from '../../sessions/tokens/authenticate-client.ts';
import { introspectToken } from '../../sessions/tokens/introspect.ts';
import { redeemCode } from '../../sessions/tokens/redeem-code.ts';
import { refreshSession } from '../../sessions/tokens/refresh.ts';
import { revokeToken } from '../../sessions/tokens/revoke.ts';
import type { Tokens } from '../../sessions/tokens/tokens.ts';
import type { Route } from '../common/handler.ts';
import { audiencesIn, repeatsParameter, SCOPES } from './authorization-request.ts';
import { withCors } from './cors.ts';
import { asOAuthError, errorReply } from './errors.ts';

export const GRANT_TYPES = ['authorization_code', 'refresh_token'];

function required(form: URLSearchParams, name: string): string {
  const value = parameter(form, name);
  if (!value) throw new OAuthError('invalid_request', `${name} is required.`);
  return value;
}

function issueTokens(broker: Broker, credentials: ClientCredentials, form: URLSearchParams): Promise<Tokens> {
  const type = required(form, 'grant_type');
  if (type === 'authorization_code') {
    return redeemCode(broker, credentials, {
      code: required(form, 'code'),
      redirectUri: parameter(form, 'redirect_uri'),
      verifier: parameter(form, 'code_verifier'),
      audiences: audiencesIn(form),
    });
  }
  if (type !== 'refresh_token')
    throw new OAuthError('unsupported_grant_type', `grant_type must be ${GRANT_TYPES.join(' or ')}.`);
  // Libraries repeat the scopes that they first asked for, so unknown ones are ignored here as they were there.
  const asked = parameter(form, 'scope')?.split(' ');
  const scopes = asked && SCOPES.filter((scope) => asked.includes(scope));
  return refreshSession(broker, credentials, {
    token: required(form, 'refresh_token'),
    scopes,
    audiences: audiencesIn(form),
    apiScopes: asked,
  });
}

/** An endpoint that clients post a form to, with their credentials. */
function forClients(
  work: (broker: Broker, credentials: ClientCredentials, form: URLSearchParams) => Promise<Reply>,
): Route['handle'] {
  return async (request: HttpRequest, broker: Broker) => {
    const { form, headers, tooLarge } = request;
    let clientId: string | undefined;
    let answer: Reply;
    try {
      if (!form || repeatsParameter(form)) {
        throw new OAuthError(
          'invalid_request',
          'The body must be a URL-encoded form with no repeated parameter.',
          tooLarge ? 413 : 400,
        );
      }
      const credentials = clientCredentials(headers.authorization, form);
      clientId = credentials.id;
      answer = await work(broker, credentials, form);
    } catch (error) {
      answer = errorReply(asOAuthError(error, broker), 'Basic realm="jit-broker"');
    }
    const isKnown = headers.origin && answer.statusCode !== 401;
    const client = isKnown ? await broker.client(clientId ?? '').catch(() => undefined) : undefined;
    return withCors(answer, request, broker, client);
  };
}

export const token = forClients(async (broker, credentials, form) =>
  json(200, await issueTokens(broker, credentials, form), { pragma: 'no-cache' }),
);

/** Revocation ignores `token_type_hint`, since access tokens and refresh tokens look different. */
export const revoke = forClients(async (broker, credentials, form) => {
  await revokeToken(broker, credentials, required(form, 'token'));
  return reply(200, {});
});

export const introspect = forClients(async (broker, credentials, form) =>
  json(200, await introspectToken(broker, credentials, required(form, 'token'))),
);

/** Reads a client's credentials from the Authorization header or from the form, never from both. */
export function clientCredentials(header: string | undefined, form: URLSearchParams): ClientCredentials {
  const posted = { id: parameter(form, 'client_id'), secret: parameter(form, 'client_secret') };
  if (header === undefined) return posted;
  const encoded = /^Basic +(\S+)$/i.exec(header)?.[1];
  const parts = encoded ? /^([^:]*):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString()) : null;
  if (!parts) throw invalidClient();
  // Both halves are form-encoded first (RFC 6749, 2.3.1).
  const [id, secret] = parts.slice(1).map((part) => percentDecode(part.replaceAll('+', ' ')));
  if (posted.secret || (posted.id ?? id) !== id)
    throw new OAuthError('invalid_request', 'The client must authenticate in one way only.');
  return { id, secret: secret || undefined };
}
