import { json, type Reply } from '../../http/replies.ts';
import type { HttpRequest } from '../../http/request.ts';
import { JWKS_CACHE_SECONDS } from '../../keys/key-ring.ts';
import { CLAIMS } from '../../model/claims.ts';
import type { Broker } from '../../runtime/broker.ts';
import { ALGORITHM, publicKeys } from '../../sessions/tokens/jwt.ts';
import { PROMPTS, SCOPES } from './authorization-request.ts';
import { GRANT_TYPES } from './token.ts';

const SECRET_METHODS = ['client_secret_basic', 'client_secret_post'];
const AUTH_METHODS = [...SECRET_METHODS, 'none'];
const PUBLIC = { 'access-control-allow-origin': '*', 'cache-control': `public, max-age=${JWKS_CACHE_SECONDS}` };

export async function discovery(_: HttpRequest, { baseUrl }: Broker): Promise<Reply> {
  const metadata = {
    issuer: baseUrl,
    authorization_endpoint: `${baseUrl}/oauth/authorize`,
    token_endpoint: `${baseUrl}/oauth/token`,
    userinfo_endpoint: `${baseUrl}/oauth/userinfo`,
    revocation_endpoint: `${baseUrl}/oauth/revoke`,
    introspection_endpoint: `${baseUrl}/oauth/introspect`,
    end_session_endpoint: `${baseUrl}/oauth/logout`,
    jwks_uri: `${baseUrl}/oauth/jwks`,
    scopes_supported: SCOPES,
    response_types_supported: ['code'],
    response_modes_supported: ['query'],
    grant_types_supported: GRANT_TYPES,
    subject_types_supported: ['public'],
    id_token_signing_alg_values_supported: [ALGORITHM],
    token_endpoint_auth_methods_supported: AUTH_METHODS,
    revocation_endpoint_auth_methods_supported: AUTH_METHODS,
    introspection_endpoint_auth_methods_supported: SECRET_METHODS,
    backchannel_logout_supported: true,
    backchannel_logout_session_supported: true,
    code_challenge_methods_supported: ['S256'],
    prompt_values_supported: PROMPTS,
    claims_supported: [
      ...CLAIMS,
      'permission_sets',
      'locale',
      'zoneinfo',
      'phone_number',
      'iss',
      'aud',
      'exp',
      'iat',
      'auth_time',
      'nonce',
      'sid',
      'acr',
      'amr',
      'session_expiry',
    ],
    authorization_response_iss_parameter_supported: true,
    request_parameter_supported: false,
    request_uri_parameter_supported: false,
    claims_parameter_supported: false,
  };
  return json(200, metadata, PUBLIC);
}

export async function jwks(_: HttpRequest, broker: Broker): Promise<Reply> {
  return json(200, { keys: await publicKeys(broker) }, PUBLIC);
}
