import { UnavailableError } from '../../base/errors.ts';
import { json, type Reply } from '../../http/replies.ts';
import { OAuthError } from '../../model/oauth-error.ts';
import type { Broker } from '../../runtime/broker.ts';

export function invalid(description: string): never {
  throw new OAuthError('invalid_request', description);
}

export function asOAuthError(error: unknown, broker: Broker): OAuthError {
  if (error instanceof OAuthError) return error;
  broker.telemetry.error('An OAuth request failed', error);
  return error instanceof UnavailableError
    ? new OAuthError('temporarily_unavailable', 'Try again.', 503)
    : new OAuthError('server_error', 'Something went wrong.', 500);
}

/** `challenge` is the WWW-Authenticate header for a 401. */
export function errorReply({ error, message, status }: OAuthError, challenge: string): Reply {
  return json(status, { error, error_description: message }, status === 401 ? { 'www-authenticate': challenge } : {});
}
