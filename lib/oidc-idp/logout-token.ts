import { jwtVerify } from 'jose';
import type { OidcConnection } from '../model/oidc-idp.ts';
import { checked, type Provider } from './provider.ts';
import { refuse } from './refusals.ts';

const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';

export interface LogoutToken {
  readonly jti: string;
  /** A token has `sub`, `sid` or both. */
  readonly sub?: string;
  readonly sid?: string;
  /** Epoch milliseconds, by the provider's clock. */
  readonly issuedAt: number;
}

/** Verifies a provider's logout token (OpenID Connect Back-Channel Logout, 2.6). */
export async function openLogoutToken(
  token: string,
  { metadata, signingKeyOf }: Provider,
  connection: OidcConnection,
  now: Date,
): Promise<LogoutToken> {
  const { payload } = await checked('logoutToken', 'The logout token', async () =>
    jwtVerify<{ events?: Record<string, unknown> }>(token, await signingKeyOf(token, now), {
      issuer: metadata.issuer,
      audience: connection.idp.oidc.clientId,
      currentDate: now,
      clockTolerance: connection.clockSkewSeconds,
      maxTokenAge: connection.maxAssertionAgeSeconds,
    }),
  );
  const { jti, iat = 0, events, nonce } = payload;
  if (!events?.[LOGOUT_EVENT] || nonce !== undefined || typeof jti !== 'string')
    refuse('logoutToken', 'It is not a logout token: it needs the logout event and a jti, and may have no nonce.');
  const [sub, sid] = [payload.sub, payload.sid].map((id) => (typeof id === 'string' && id.trim() ? id : undefined));
  if (!sub && !sid) refuse('logoutToken', 'The logout token has neither a sub nor a sid.');
  return { jti, sub, sid, issuedAt: iat * 1000 };
}
