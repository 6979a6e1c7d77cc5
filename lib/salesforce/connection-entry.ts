import { quote } from '../base/text.ts';
import { isWebUrl } from '../base/urls.ts';
import { idpByHand, saml } from '../config/protocols/saml.ts';
import { metadataWarnings } from '../saml/metadata/idp-metadata.ts';
import { BINDINGS } from '../saml/metadata/service-provider.ts';
import type { NotedEntry, NotedKey } from './noted-entry.ts';
import type { SsoSettings } from './sso-settings.ts';

/** Makes a connection's entry from Salesforce's single sign-on settings. */

interface ConnectionContext {
  readonly org: string;
  readonly profiles: readonly { readonly internal?: boolean }[];
  /** All of the org's settings, these included. */
  readonly all: readonly SsoSettings[];
}

export const connectionIdOf = ({ apiName }: SsoSettings): string =>
  apiName
    .toLowerCase()
    .replace(/[^a-z0-9._-]+/g, '-')
    .replace(/^[._-]+/, '')
    .slice(0, 64) || 'idp';

function idp(settings: SsoSettings): NotedKey {
  const { issuer, loginUrl, certificates, singleLogoutUrl, singleLogoutBinding } = settings;
  const binding = singleLogoutBinding === 'PostBinding' ? BINDINGS.post : BINDINGS.redirect;
  const provider = {
    ...idpByHand(issuer, loginUrl, certificates),
    ...(singleLogoutUrl && { logoutServices: { [binding]: { url: singleLogoutUrl } } }),
  };
  return { value: saml.fileForm(provider), notes: metadataWarnings({ idp: provider }, new Date()) };
}

function federationId({ identityMapping, attributeName: attribute }: SsoSettings, id: string): NotedKey {
  const imported = `Import the users with --connection ${id}, which makes that their federation ID.`;
  if (identityMapping === 'Username')
    return {
      value: { attribute, field: 'Username', ignoreCase: true },
      notes: [`The IdP sends each person's Salesforce username. ${imported}`],
    };
  if (identityMapping === 'UserId')
    return {
      value: { attribute, field: 'Id' },
      notes: [`The IdP sends each person's Salesforce user ID. ${imported}`],
    };
  return {
    value: { attribute, ignoreCase: false },
    notes: [
      'Assumed that federation IDs are case-sensitive. If "Make Federation ID case-insensitive" is on, set ignoreCase.',
    ],
  };
}

/**
 * Any of a Salesforce org's IdPs can sign in any of its users. Here they share users only if they are one IdP, because
 * different ones may be different customers'.
 */
function identityScope(settings: SsoSettings, all: readonly SsoSettings[]): NotedKey {
  const same = all.filter(
    ({ issuer, identityMapping }) => issuer === settings.issuer && identityMapping === settings.identityMapping,
  );
  return {
    value: same.length > 1 ? connectionIdOf(same[0] ?? settings) : undefined,
    notes: [
      same.length < all.length &&
        'Assumed that this IdP has users of its own, whom you import from a file of their own. If it signs in the same people as ' +
          "another, give both one identityScope. If it is a customer's, add allow, or it can reach the others' records.",
    ],
  };
}

function provisioning(
  { userProvisioning, samlJitHandlerId }: SsoSettings,
  profiles: readonly { readonly internal?: boolean }[],
): NotedKey {
  if (!userProvisioning) return { value: 'none', notes: ['Provisioning is off, so only imported users can sign in.'] };
  if (samlJitHandlerId)
    return {
      value: 'none',
      notes: [
        `The Apex handler ${quote(samlJitHandlerId)} cannot be carried over. Rewrite it as a custom handler, and set ` +
          'provisioning: { handler: NAME }. Until then imported users sign in without its checks, and nobody is created or updated.',
      ],
    };
  if (!profiles.some(({ internal }) => internal))
    return {
      value: 'portal',
      notes: ['Assumed that the users are portal users, since no profile is marked internal.'],
    };
  if (profiles.every(({ internal }) => internal))
    return { value: 'user', notes: ['Assumed that the users are staff, since no profile is for a portal.'] };
  return {
    value: 'byProfile',
    notes: [
      'As in Salesforce, this IdP can make staff as well as portal users, by the profile that it sends. ' +
        "If it is a customer's, set provisioning: portal, or it can give its people any staff profile.",
    ],
  };
}

function errorUrl({ errorUrl: url }: SsoSettings): NotedKey {
  if (url === undefined) return { value: undefined };
  if (!isWebUrl(url))
    return { value: undefined, notes: [`The error URL ${quote(url)} is relative to Salesforce, so it was left out.`] };
  return { value: url, notes: ['Assumed that the error page stays. If Salesforce serves it, remove errorUrl.'] };
}

export function connectionEntry(settings: SsoSettings, { org, profiles, all }: ConnectionContext): NotedEntry {
  const { redirectBinding, loginUrl, salesforceLoginUrl, requestSigningCertId, decryptionCertificate, logoutUrl } =
    settings;
  const id = connectionIdOf(settings);
  const newCertificate = "Give the IdP the broker's certificate in its place.";
  return {
    id: { value: id },
    org: { value: org },
    idp: idp(settings),
    acsUrl: {
      value: undefined,
      notes: [
        salesforceLoginUrl &&
          `The IdP posts to ${quote(salesforceLoginUrl)} today. It keeps the entity ID, and needs the broker's ACS URL.`,
      ],
    },
    spEntityId: { value: settings.samlEntityId },
    federationId: federationId(settings, id),
    identityScope: identityScope(settings, all),
    provisioning: provisioning(settings, profiles),
    requestBinding: {
      value: loginUrl && redirectBinding !== undefined ? (redirectBinding ? 'redirect' : 'post') : undefined,
    },
    signRequests: {
      value: requestSigningCertId ? true : undefined,
      notes: [
        requestSigningCertId && `The private key that signed requests cannot be carried over. ${newCertificate}`,
        /SHA-?1$/i.test(settings.requestSignatureMethod ?? '') &&
          'Salesforce signed requests with RSA-SHA1, and the broker uses RSA-SHA256, which the IdP must accept. ' +
            'If the IdP itself signs with SHA-1, set allowSha1.',
      ],
    },
    requireEncryption: {
      value: undefined,
      notes: [
        decryptionCertificate && `The private key that decrypted assertions cannot be carried over. ${newCertificate}`,
      ],
    },
    errorUrl: errorUrl(settings),
    singleLogout: {
      value: settings.singleLogoutUrl ? true : undefined,
      notes: [
        logoutUrl && `The logout URL ${quote(logoutUrl)} was left out. A client's postLogoutRedirectUris replace it.`,
      ],
    },
  };
}
