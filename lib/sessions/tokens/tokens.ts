import { TOKEN_LIFETIME_SECONDS } from '../../keys/key-ring.ts';
import type { ApiAccess } from '../../model/api-access.ts';
import { methodsOf, type Session } from '../../model/sessions.ts';
import type { Client } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { apiTokenClaims, userinfoTokenClaims } from './access-token.ts';
import type { Claims } from './claims.ts';
import { signToken } from './jwt.ts';

/** The token response of RFC 6749, 5.1. */
export interface Tokens {
  readonly access_token: string;
  readonly id_token: string;
  readonly refresh_token?: string;
  readonly token_type: 'Bearer';
  readonly expires_in: number;
  readonly scope: string;
}

export interface Granted {
  readonly claims: Claims;
  readonly scope: string;
  readonly api?: ApiAccess;
  readonly authTime: number;
  /** A login that release 0.1 took has no session. */
  readonly session?: Session;
  readonly refreshToken?: string;
  readonly nonce?: string;
  /** The login whose code is redeemed. */
  readonly loginId?: string;
}

/** A cookie holds 4,096 bytes, and API Gateway takes 10,240 for the URL and headers of a logout together. */
const LARGE_ID_TOKEN_BYTES = 4096;

const tooLarge = ({ id }: Client, bytes: number): string =>
  `An ID token of the client ${id} has ${bytes} bytes, which may be too large for a cookie or a logout's URL. ` +
  'Set groupsInIdToken: false on the client, and read the groups from userinfo.';

/** Signs the ID token and the access token. Neither outlasts its session. */
export async function signTokens(broker: Broker, client: Client, granted: Granted): Promise<Tokens> {
  const { claims, scope, api, session, nonce, authTime, loginId } = granted;
  const iat = Math.floor(broker.now().getTime() / 1000);
  const session_expiry = session && session.validUntil / 1000;
  const exp = Math.min(iat + TOKEN_LIFETIME_SECONDS, session_expiry ?? Number.POSITIVE_INFINITY);
  const common = { iat, exp, sid: session?.sid };
  const authentication = { auth_time: authTime, acr: session?.acr, amr: session?.amr ?? methodsOf(session?.acr) };
  const groups = client.groupsInIdToken === false ? undefined : claims.groups;
  const access =
    api && session
      ? { ...apiTokenClaims(client, api, { ...claims, session_expiry }, session), ...authentication }
      : userinfoTokenClaims(broker.baseUrl, scope, session, loginId);
  const [id_token, access_token] = await Promise.all([
    signToken(broker, 'id', { ...claims, groups, ...common, ...authentication, session_expiry, aud: client.id, nonce }),
    signToken(broker, 'access', { ...common, sub: claims.sub, client_id: client.id, ...access }),
  ]);
  if (groups && id_token.length > LARGE_ID_TOKEN_BYTES) broker.telemetry.warn?.(tooLarge(client, id_token.length));
  return {
    access_token,
    id_token,
    refresh_token: granted.refreshToken,
    token_type: 'Bearer',
    expires_in: Math.max(exp - iat, 0),
    scope: [...new Set([...scope.split(' '), ...(api?.scopes ?? [])])].join(' '),
  };
}
