import { randomBytes } from 'node:crypto';
import type { JWTPayload } from 'jose';
import type { ApiAccess } from '../../model/api-access.ts';
import { decodeRecordIds, encodeRecordIds, type Session, type SessionRecordIds } from '../../model/sessions.ts';
import type { Api, Client } from '../../model/settings.ts';
import type { Claims } from './claims.ts';

/**
 * The two kinds of access token: one for userinfo alone, and one for an API (RFC 9068). Both carry the session record
 * IDs, so that one batch reads all that decides whether they still hold.
 */

const randomId = (): string => randomBytes(16).toString('hex');

/** `loginId` becomes the `jti`, by which release 0.1 checks an access token. */
export function userinfoTokenClaims(baseUrl: string, scope: string, session?: Session, loginId?: string): JWTPayload {
  const trail = session && encodeRecordIds(session);
  return { aud: `${baseUrl}/oauth/userinfo`, scope, jti: loginId ?? randomId(), trail };
}

/** What an API is told of a person. Groups and names are left out unless it lists them, so that a token stays small. */
export function claimsForApi(claims: Claims, client: Client, api: Api): JWTPayload {
  // A client may have its own `customer` or `permission_sets`. That is a field's value, which an IdP may have set.
  const trusted = ['customer', 'customer_external_id'].filter((name) => !client.claims?.[name]);
  const names = ['org', 'connection', ...trusted, 'account_id', 'profile_id', ...(api.claims ?? [])];
  const copied = names.filter((name) => Object.hasOwn(claims, name)).map((name) => [name, claims[name]]);
  const sets = Array.isArray(claims.permission_sets) ? claims.permission_sets : undefined;
  return { ...Object.fromEntries(copied), permission_sets: sets };
}

export function apiTokenClaims(client: Client, api: ApiAccess, claims: Claims, session: Session): JWTPayload {
  const jti = `${randomId()}.${encodeRecordIds(session)}`;
  return { ...claimsForApi(claims, client, api), aud: api.audience, scope: api.scopes.join(' ') || undefined, jti };
}

/** The session record IDs of a verified access token. One of release 0.1 has none. */
export function recordIdsOfToken({ trail, jti }: JWTPayload): SessionRecordIds | undefined {
  return decodeRecordIds(trail ?? jti?.split('.')[1]);
}
