import { resolve } from 'node:path';
import { isDeepStrictEqual } from 'node:util';
import { BrokerError } from '../../base/errors.ts';
import { readInputFile } from '../../base/files.ts';
import { isSecureUrl } from '../../base/urls.ts';
import type { DeclaredConnection, IdentityProvider } from '../../model/settings.ts';
import { CHECKS } from '../../saml/findings.ts';
import { readCertificates } from '../../saml/metadata/certificates.ts';
import {
  type IdpMetadata,
  MAX_CERTIFICATES,
  metadataWarnings,
  readIdpMetadata,
} from '../../saml/metadata/idp-metadata.ts';
import { BINDINGS, serviceProvider, signOnEndpoint } from '../../saml/metadata/service-provider.ts';
import { NS } from '../../xml/reader.ts';
import { tag } from '../../xml/writer.ts';
import type { Report } from '../file/problems.ts';
import type { IdpInput, Protocol } from '../protocols.ts';

function attempt<T>(report: Report, read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (!(error instanceof BrokerError)) throw error;
    return report.add(`cannot be used. ${error.message}`);
  }
}

export function idpByHand(
  entityId: string,
  ssoUrl: string | undefined,
  certificates: readonly string[],
  sloUrl?: string,
): IdentityProvider {
  const ssoUrls = ssoUrl ? { [BINDINGS.redirect]: [ssoUrl], [BINDINGS.post]: [ssoUrl] } : {};
  const logout = sloUrl && { logoutServices: { [BINDINGS.redirect]: { url: sloUrl } } };
  return {
    entityId,
    ssoUrls: ssoUrls as Record<string, string[]>,
    ...logout,
    certificates,
    wantsSignedRequests: false,
  };
}

function fromCertificates(
  { entityId, ssoUrl, sloUrl, certificates: sources }: IdpInput,
  folder: string | undefined,
  report: Report,
): IdpMetadata | undefined {
  if (!entityId || !sources)
    return report.add(
      'needs metadata or metadataXml, or else entityId and certificates, or for OpenID Connect issuer and clientId',
    );
  const read = (source: string): string[] =>
    readCertificates(
      folder === undefined || /^(-----BEGIN|MI[A-Za-z0-9+/\s]{200})/.test(source)
        ? Buffer.from(source)
        : readInputFile(resolve(folder, source)),
    );
  const found = sources.flatMap((source, index) => attempt(report.at('certificates', index), () => read(source)) ?? []);
  const certificates = [...new Set(found)];
  if (certificates.length > MAX_CERTIFICATES)
    report.at('certificates').add(`may hold at most ${MAX_CERTIFICATES} certificates`);
  return { idp: idpByHand(entityId, ssoUrl, certificates, sloUrl) };
}

/** Encodes metadata that was given as text. Its XML declaration goes, since it may name another encoding. */
const bytesOf = (xml: string): Buffer => Buffer.from(xml.replace(/^<\?xml\s[^>]*\?>/, ''));

/** Reads the files that an `idp` names, if there is a `folder`. A URL is left for `apply` to fetch. */
function checkSettings(input: IdpInput, folder: string | undefined, report: Report): DeclaredConnection['idp'] {
  const { metadata, metadataXml, entityId } = input;
  if (metadata && metadataXml) return report.add('takes metadata or metadataXml, not both');
  if ((metadata || metadataXml) && (input.ssoUrl || input.certificates))
    return report.add('takes metadata, or ssoUrl and certificates, not both');
  if ((metadata || metadataXml) && input.sloUrl) return report.add('takes metadata or sloUrl, not both');
  if (metadata && /^[a-z]+:\/\//i.test(metadata)) {
    if (isSecureUrl(metadata)) return { metadataUrl: metadata, entityId };
    return report.at('metadata').add('must be an HTTPS URL, or http on loopback');
  }
  let result: IdpMetadata | undefined;
  if (metadataXml) result = attempt(report.at('metadataXml'), () => readIdpMetadata(bytesOf(metadataXml), entityId));
  else if (!metadata) result = fromCertificates(input, folder, report);
  else if (folder === undefined || metadata.startsWith('<'))
    report.at('metadata').add('must be an HTTPS URL here. The document itself goes in metadataXml');
  else
    result = attempt(report.at('metadata'), () => readIdpMetadata(readInputFile(resolve(folder, metadata)), entityId));
  for (const warning of result ? metadataWarnings(result, new Date()) : []) report.warn(warning);
  return result?.idp;
}

const toPem = (base64: string): string =>
  `-----BEGIN CERTIFICATE-----\n${base64.replace(/.{1,64}/g, '$&\n')}-----END CERTIFICATE-----\n`;

/** Rebuilds an IdP's metadata, with only the parts of the original that the broker uses. */
export function toMetadata(idp: IdentityProvider): string {
  const { entityId, ssoUrls, logoutServices = {}, certificates, wantsSignedRequests } = idp;
  const keys = certificates.map((certificate) => {
    const data = tag('X509Data', {}, tag('X509Certificate', {}, certificate));
    return tag('KeyDescriptor', { use: 'signing' }, tag('KeyInfo', { xmlns: NS.signature }, data));
  });
  const services = Object.entries(ssoUrls)
    .sort(([a], [b]) => a.localeCompare(b))
    .flatMap(([Binding, urls]) => urls.map((Location) => tag('SingleSignOnService', { Binding, Location })));
  const logouts = Object.entries(logoutServices)
    .sort(([a], [b]) => a.localeCompare(b))
    .map(([Binding, { url, responseUrl }]) =>
      tag('SingleLogoutService', { Binding, Location: url, ResponseLocation: responseUrl }),
    );
  const role = { protocolSupportEnumeration: NS.protocol, WantAuthnRequestsSigned: String(wantsSignedRequests) };
  return tag(
    'EntityDescriptor',
    { xmlns: NS.metadata, entityID: entityId },
    tag('IDPSSODescriptor', role, ...keys, ...logouts, ...services),
  );
}

function fileForm(idp: IdentityProvider): object {
  const { entityId, metadataUrl, certificates } = idp;
  if (metadataUrl) return { metadata: metadataUrl, entityId };
  const ssoUrl = Object.values(idp.ssoUrls)[0]?.[0];
  const sloUrl = Object.values(idp.logoutServices ?? {})[0]?.url;
  return isDeepStrictEqual(idp, idpByHand(entityId, ssoUrl, certificates, sloUrl))
    ? { entityId, ssoUrl, sloUrl, certificates: certificates.map(toPem) }
    : { entityId, metadataXml: toMetadata(idp) };
}

const noLogoutEndpoint = (id: string): string =>
  `Connection ${id} has singleLogout, but no logout endpoint of its IdP is stored, so the IdP is not told of a ` +
  'logout. If it has one, apply its current metadata, or set idp.sloUrl.';

export const saml: Protocol = {
  keys: [],
  checkSettings,
  fileForm,
  warnings: ({ id, singleLogout, draft, idp }) =>
    singleLogout && !draft && !idp.logoutServices ? [noLogoutEndpoint(id)] : [],
  addresses(baseUrl, connection) {
    const { acsUrl, entityId } = serviceProvider(baseUrl, connection);
    const routes = `${baseUrl}/saml/${connection.id}`;
    return [
      ['ACS URL', acsUrl],
      ['Entity ID', entityId],
      ['Metadata', `${routes}/metadata`],
      ['Login', `${routes}/login`],
    ];
  },
  canStartLogin: (connection) => signOnEndpoint(connection) !== undefined,
  secret: () => ({ whyNone: 'it has no idp.issuer and idp.clientId' }),
  credential: 'certificate',
  checks: Object.keys(CHECKS),
};
