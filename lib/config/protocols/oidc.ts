import { publicOnly } from '../../base/addresses.ts';
import { BrokerError, messageOf } from '../../base/errors.ts';
import type { FetchPolicy } from '../../base/guarded-fetch.ts';
import { type Declared, type EntryState, isConnection, type Owner, plain } from '../../model/entries.ts';
import { DEFAULT_SCOPES, isEntra, isGoogle, oidcIdp, relyingParty, sendsSecret } from '../../model/oidc-idp.ts';
import type { Fences, IdentityProvider } from '../../model/settings.ts';
import { OIDC_CHECKS } from '../../oidc-idp/refusals.ts';
import type { Report } from '../file/problems.ts';
import type { IdpInput, Protocol } from '../protocols.ts';

const OIDC_KEYS = [
  'issuer',
  'clientId',
  'scopes',
  'clientAuthentication',
  'requireClaims',
  'discoveryUrl',
  'authorizationParameters',
  'trustEmail',
  'userinfo',
];
/** The parameters that the broker sets, and those that would take their place or change how the answer comes back. */
const RESERVED_PARAMETERS =
  `response_type client_id redirect_uri scope state nonce code_challenge code_challenge_method prompt
  max_age acr_values login_hint response_mode request request_uri`.split(/\s+/);
/** Every personal Microsoft account is in this one tenant. */
const CONSUMER_TENANT = '9188040d-6c67-4c5b-b112-36a304b66dad';

/** Says why an issuer cannot be used, if it cannot. The text continues a sentence that starts with the issuer. */
export function issuerProblem(issuer: string): string | undefined {
  const { pathname, username, password } = new URL(issuer);
  if (/[?#]/.test(issuer) || username || password) return 'must have no query, fragment, user name or password';
  if (pathname.includes('/.well-known/')) return 'must end before /.well-known/';
  const tenant = pathname.split('/')[1]?.toLowerCase() ?? '';
  if (isEntra(issuer) && (!/^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/.test(tenant) || tenant === CONSUMER_TENANT))
    return "must hold the ID of one company's tenant, as in https://login.microsoftonline.com/TENANT-ID/v2.0. With common, organizations or consumers, anybody could sign in";
  return undefined;
}

/** Checks the settings of an OpenID Connect IdP. Nothing is fetched, so a provider that is down fails no deploy. */
function checkSettings(
  input: IdpInput,
  _folder: string | undefined,
  report: Report,
  allow: Fences,
): IdentityProvider | undefined {
  const { issuer, clientId, clientAuthentication, discoveryUrl, authorizationParameters, trustEmail, userinfo } = input;
  const samlKey = Object.entries(input).find(([key, value]) => value !== undefined && !OIDC_KEYS.includes(key))?.[0];
  if (samlKey) return report.add(`takes issuer and clientId for OpenID Connect, or ${samlKey} for SAML, not both`);
  if (!issuer || !clientId) return report.add('needs both issuer and clientId for OpenID Connect');
  const problem = issuerProblem(issuer);
  if (problem) return report.at('issuer').add(problem);
  if (discoveryUrl && !new URL(discoveryUrl).href.startsWith(`${new URL(issuer).origin}/`))
    return report.at('discoveryUrl').add("must be on the issuer's origin, with no user name or password");
  const reserved = Object.keys(authorizationParameters ?? {}).find((name) =>
    RESERVED_PARAMETERS.includes(name.toLowerCase()),
  );
  if (reserved)
    return report.at('authorizationParameters', reserved).add('is a parameter that only the broker may set');
  if (trustEmail && !allow.emailDomains)
    return report.at('trustEmail').add('needs allow.emailDomains, since it trusts only addresses in those domains');

  const required = Object.entries(input.requireClaims ?? {}).map(([name, values]) => [
    name,
    [values].flat().map(String),
  ]);
  const requireClaims = input.requireClaims && Object.fromEntries(required);
  if (isGoogle(issuer) && !requireClaims?.hd)
    return report
      .at('requireClaims')
      .add("needs hd, the customer's Google Workspace domain. Without it, anybody with a Google account could sign in");
  const given = input.scopes ? [input.scopes].flat().flatMap((text) => text.split(/\s+/)) : undefined;
  const scopes = given && [...new Set(['openid', ...given])];
  if (isEntra(issuer) && !(scopes ?? DEFAULT_SCOPES).includes('profile'))
    return report.at('scopes').add('needs profile, without which Entra ID does not send oid');
  const asGiven = { clientAuthentication, discoveryUrl, authorizationParameters, trustEmail, userinfo };
  return oidcIdp(plain({ issuer, clientId, scopes, requireClaims, ...asGiven }));
}

/**
 * Marks an issuer that came through the API, so that no request for it reaches a private address. An operator's own
 * issuer stays unmarked, even if it is sent back through the API.
 */
export function withIssuerGuard(
  declared: Declared,
  current: EntryState | undefined,
  options: FetchPolicy & { readonly owner: Owner },
): Declared {
  if (!isConnection(declared)) return declared;
  const settings = (declared.idp as IdentityProvider | undefined)?.oidc;
  if (!settings) return declared;
  const stored = isConnection(current?.value) ? current.value.idp.oidc : undefined;
  const isGuarded = options.owner !== 'stack' && (stored?.issuer === settings.issuer ? stored : options).publicOnly;
  try {
    const url = new URL(settings.issuer);
    if (url.protocol !== 'https:' && !options.allowLoopbackHttp) throw new Error('It must be HTTPS here');
    if (isGuarded) publicOnly(url, options.allowLoopbackHttp);
  } catch (error) {
    const message = `cannot be used. ${messageOf(error)}.`;
    const problems = [{ field: 'idp.issuer', message }];
    throw new BrokerError(`The idp.issuer of connection ${declared.id} ${message}`, { problems });
  }
  return isGuarded ? { ...declared, idp: oidcIdp({ ...settings, publicOnly: true }) } : declared;
}

export const oidc: Protocol = {
  keys: OIDC_KEYS,
  checkSettings,
  fileForm: (idp) => ({ ...idp.oidc, publicOnly: undefined }),
  warnings: () => [],
  addresses(baseUrl, connection) {
    const { redirectUri, loginUrl } = relyingParty(baseUrl, connection);
    return [
      ['Redirect URI', redirectUri],
      ['Login', loginUrl],
    ];
  },
  canStartLogin: () => true,
  secret: (idp) =>
    idp.oidc && sendsSecret(idp.oidc) ? { clientId: idp.oidc.clientId } : { whyNone: 'it uses private_key_jwt' },
  credential: 'client secret',
  checks: Object.keys(OIDC_CHECKS).filter((name) => name !== 'logoutToken'),
};
