import { createPrivateKey } from 'node:crypto';
import { SignJWT } from 'jose';
import { newSecret, sha256 } from '../../base/secrets.ts';
import { withQuery } from '../../base/urls.ts';
import { html } from '../../http/html.ts';
import { json, redirect } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import { certificateJwk, thumbprintOf } from '../../keys/certificates.ts';
import { relyingParty } from '../../model/oidc-idp.ts';
import type { SigningKey } from '../../model/signing-key.ts';
import type { Route } from '../../routes/common/handler.ts';
import { formPage } from './pages.ts';
import { extrasIn, personFields } from './person-fields.ts';

/** The playground's OpenID Connect provider. It has a tenant for each connection, and signs whatever is typed into it. */

export const TEST_CLIENT = { id: 'playground', secret: 'playground-secret' };

export const testIssuer = (baseUrl: string, tenant: string): string => `${baseUrl}/test-oidc/${tenant}`;

const NAMES = ['email', 'given_name', 'family_name'] as const;

const tenantIn = ({ pathParameters }: HttpRequest): string => encodeURIComponent(pathParameters.tenant ?? '');

const discovery: Route['handle'] = async (request, { baseUrl }) => {
  const issuer = testIssuer(baseUrl, tenantIn(request));
  return json(200, {
    issuer,
    authorization_endpoint: `${issuer}/authorize`,
    token_endpoint: `${issuer}/token`,
    jwks_uri: `${issuer}/jwks`,
    token_endpoint_auth_methods_supported: ['client_secret_post'],
  });
};

const signInForm: Route['handle'] = async (request) => {
  // The form posts to its own address, so the authorization request is still in the query.
  const content = html`<p class="eyebrow">Test OpenID Connect provider</p><h1>Sign in</h1>
<form method="post">${personFields(tenantIn(request), NAMES)}</form>`;
  return formPage({ title: 'Test OpenID Connect provider', content });
};

export function testOidcRoutes({ privateKey, certificate }: SigningKey): Route[] {
  const grants = new Map<string, { challenge?: string; idToken: string }>();
  const authorize: Route['handle'] = async (request, { baseUrl }) => {
    const { query, form = new URLSearchParams() } = request;
    const tenant = tenantIn(request);
    const claims = { nonce: query.get('nonce'), auth_time: Math.floor(Date.now() / 1000) };
    const { groups: _, attributes: __, ...typed } = Object.fromEntries(form);
    // A claim with one value is a text, but the groups are always a list.
    const extras = Object.entries(extrasIn(form)).map(([name, values]) => [
      name,
      name !== 'groups' && values.length === 1 ? values[0] : values,
    ]);
    const idToken = await new SignJWT({ ...typed, ...Object.fromEntries(extras), ...claims })
      .setProtectedHeader({ alg: 'RS256', kid: thumbprintOf(certificate) })
      .setIssuer(testIssuer(baseUrl, tenant))
      .setAudience(TEST_CLIENT.id)
      .setSubject(sha256(form.get('email') ?? '').slice(0, 20))
      .setIssuedAt()
      .setExpirationTime('5m')
      .sign(createPrivateKey(privateKey));
    const code = newSecret();
    grants.set(code, { challenge: parameter(query, 'code_challenge'), idToken });
    const { redirectUri } = relyingParty(baseUrl, { id: tenant });
    return redirect(withQuery(redirectUri, { code, state: parameter(query, 'state') }));
  };
  const token: Route['handle'] = async ({ form }) => {
    const sent = (name: string): string => parameter(form, name) ?? '';
    if (sent('client_id') !== TEST_CLIENT.id || sent('client_secret') !== TEST_CLIENT.secret)
      return json(401, { error: 'invalid_client' });
    const grant = grants.get(sent('code'));
    grants.delete(sent('code'));
    if (grant?.challenge !== sha256(sent('code_verifier'))) return json(400, { error: 'invalid_grant' });
    return json(200, { access_token: newSecret(), token_type: 'Bearer', id_token: grant.idToken });
  };
  const jwks: Route['handle'] = async () => json(200, { keys: [certificateJwk(certificate)] });
  return [
    { method: 'GET', path: '/test-oidc/{tenant}/.well-known/openid-configuration', handle: discovery },
    { method: 'GET', path: '/test-oidc/{tenant}/jwks', handle: jwks },
    { method: 'GET', path: '/test-oidc/{tenant}/authorize', handle: signInForm },
    { method: 'POST', path: '/test-oidc/{tenant}/authorize', handle: authorize },
    { method: 'POST', path: '/test-oidc/{tenant}/token', handle: token },
  ];
}
