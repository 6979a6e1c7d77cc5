import type { Connection, IdentityProvider, OidcSettings } from './settings.ts';

/** What the broker knows of an OpenID Connect IdP from its settings alone. */

export const DEFAULT_SCOPES: readonly string[] = ['openid', 'email', 'profile'];

export type OidcConnection = Connection & { readonly idp: { readonly oidc: OidcSettings } };

export const isOidc = (connection: Connection | undefined): connection is OidcConnection =>
  connection?.idp.oidc !== undefined;

export const sendsSecret = ({ clientAuthentication }: OidcSettings): boolean =>
  clientAuthentication !== 'private_key_jwt';

const ENTRA_HOSTS = [
  'login.microsoftonline.com',
  'login.microsoftonline.us',
  'login.partner.microsoftonline.cn',
  'login.chinacloudapi.cn',
  'login.windows.net',
  'sts.windows.net',
];

const hostOf = (issuer: string): string => URL.parse(issuer)?.hostname.replace(/\.$/, '') ?? '';

export const isEntra = (issuer: string): boolean => ENTRA_HOSTS.includes(hostOf(issuer));
export const isGoogle = (issuer: string): boolean => hostOf(issuer) === 'accounts.google.com';

/**
 * Makes the stored IdP. It has no certificate and no sign-on URL, so SAML code of any release admits nobody through it.
 * The entity ID tells one customer's IdP from another's. Google has one issuer for all, so its domain is part of that.
 */
export function oidcIdp(oidc: OidcSettings): IdentityProvider {
  const [domain] = isGoogle(oidc.issuer) ? (oidc.requireClaims?.hd ?? []) : [];
  const entityId = `${oidc.issuer} (OpenID Connect${domain ? `, ${domain}` : ''})`;
  return { entityId, ssoUrls: {}, certificates: [], wantsSignedRequests: false, oidc };
}

/** The broker's addresses for one connection, which its IdP is given. */
export function relyingParty(
  baseUrl: string,
  { id }: Pick<Connection, 'id'>,
): Record<'redirectUri' | 'loginUrl' | 'jwksUrl' | 'backchannelLogoutUrl' | 'postLogoutRedirectUri', string> {
  const base = `${baseUrl}/oidc/${id}`;
  return {
    redirectUri: `${base}/callback`,
    loginUrl: `${base}/login`,
    jwksUrl: `${base}/jwks`,
    backchannelLogoutUrl: `${base}/backchannel-logout`,
    postLogoutRedirectUri: `${base}/logged-out`,
  };
}
