import type { Broker } from '../broker.ts';
import { UnavailableError } from '../errors.ts';
import { json, type Reply } from '../http/replies.ts';

/** A standard OAuth error. The message goes to the client, so it never quotes the request. */
export class OAuthError extends Error {
  override name = 'OAuthError';
  readonly error: string;
  readonly status: number;

  constructor(error: string, description: string, status = 400) {
    super(description);
    this.error = error;
    this.status = status;
  }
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
