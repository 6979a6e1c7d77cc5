import { BrokerError, messageOf } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { isWebUrl } from '../../base/urls.ts';
import { EXPIRY_WARNING_DAYS } from '../../keys/certificates.ts';
import type { IdentityProvider, LogoutService } from '../../model/settings.ts';
import {
  attribute,
  children,
  decodeXml,
  descendants,
  elementsIn,
  is,
  NS,
  parseXml,
  textOf,
  type XmlElement,
  type XmlLimits,
} from '../../xml/reader.ts';
import { ADVISED_RSA_BITS, describeKey, keySuits, rsaBits, SIGNATURE_METHODS } from '../../xml/signature-methods.ts';
import { describeCertificate, parseCertificate, requireStrongKey } from './certificates.ts';
import { BINDINGS } from './service-provider.ts';
import { mistakeIn } from './wrong-metadata.ts';

export interface IdpMetadata {
  readonly idp: IdentityProvider;
  readonly validUntil?: string;
}

/** A federation's aggregate is far larger than any message. */
const METADATA_LIMITS: XmlLimits = { depth: 64, elements: 500_000, attributesPerElement: 256, namespacesInScope: 256 };

/** The certificates are limited because each one is tried when a signature names none. */
export const MAX_CERTIFICATES = 10;

interface Candidate {
  readonly entityId: string;
  readonly descriptors: XmlElement[];
  /** The elements from the root down to the entity. */
  readonly path: XmlElement[];
}

function identityProviders(element: XmlElement, above: XmlElement[] = []): Candidate[] {
  const path = [...above, element];
  if (is(element, NS.metadata, 'EntitiesDescriptor'))
    return elementsIn(element).flatMap((inner) => identityProviders(inner, path));
  // AD FS and Entra ID describe WS-Federation roles and a service provider in the same entity.
  const descriptors = children(element, NS.metadata, 'IDPSSODescriptor').filter((descriptor) =>
    (attribute(descriptor, 'protocolSupportEnumeration') ?? NS.protocol).includes(NS.protocol),
  );
  const entityId = is(element, NS.metadata, 'EntityDescriptor') ? attribute(element, 'entityID')?.trim() : undefined;
  return entityId && descriptors.length > 0 ? [{ entityId, descriptors, path }] : [];
}

function candidatesIn(root: XmlElement): Candidate[] {
  const all = identityProviders(root);
  if (all.length === 0) {
    throw new BrokerError(
      root.namespace === NS.metadata
        ? "It describes no SAML 2.0 identity provider. Is it a service provider's metadata?"
        : `It is not SAML metadata: its root element is ${quote(root.name)}.`,
    );
  }
  return all;
}

function choose(all: readonly Candidate[], entityId: string | undefined): Candidate {
  const [match, ...others] = all.filter((candidate) => entityId === undefined || candidate.entityId === entityId);
  if (match && others.length === 0) return match;
  const list = all.slice(0, 20).map((candidate) => `\n  ${candidate.entityId}`);
  const problem = match
    ? `It describes ${others.length + 1} identity providers`
    : `It does not describe ${quote(entityId)}`;
  throw new BrokerError(`${problem}. Choose one by entity ID (entityId, or --entity-id):${list.join('')}`);
}

function signingCertificates(descriptors: XmlElement[]): string[] {
  const certificates = descriptors
    .flatMap((descriptor) => children(descriptor, NS.metadata, 'KeyDescriptor'))
    .filter((key) => (attribute(key, 'use') ?? 'signing') === 'signing')
    .flatMap((key) => descendants(key).filter((element) => is(element, NS.signature, 'X509Certificate')))
    .map((element) => {
      try {
        return parseCertificate(textOf(element).replace(/-----[A-Z ]+-----/g, ''));
      } catch (error) {
        throw new BrokerError(`A signing certificate in it is damaged. ${messageOf(error)}`);
      }
    });
  const distinct = [...new Set(certificates.map(requireStrongKey))];
  if (distinct.length > 0 && distinct.length <= MAX_CERTIFICATES) return distinct;
  throw new BrokerError(`It has ${distinct.length} signing certificates, and needs 1 to ${MAX_CERTIFICATES}.`);
}

function signOnUrls(descriptors: XmlElement[]): Record<string, string[]> {
  const urls = new Map<string, string[]>();
  for (const service of descriptors.flatMap((descriptor) => children(descriptor, NS.metadata, 'SingleSignOnService'))) {
    const binding = attribute(service, 'Binding')?.trim();
    const url = attribute(service, 'Location')?.trim();
    // Browsers are sent to this URL, so a javascript: URL must not get through.
    if (binding?.includes(':') && url && isWebUrl(url)) urls.set(binding, [...(urls.get(binding) ?? []), url]);
  }
  return Object.fromEntries(urls);
}

/** The IdP's first logout service for each browser binding. The key is left out if there is none. */
function logoutServicesIn(descriptors: XmlElement[]): Pick<IdentityProvider, 'logoutServices'> {
  const services = descriptors.flatMap((descriptor) => children(descriptor, NS.metadata, 'SingleLogoutService'));
  const found = Object.values(BINDINGS).flatMap((binding): [string, LogoutService][] => {
    const at = (service: XmlElement | undefined, name: string): string => attribute(service, name)?.trim() ?? '';
    const service = services.find((one) => at(one, 'Binding') === binding && isWebUrl(at(one, 'Location')));
    const responseUrl = at(service, 'ResponseLocation');
    return service ? [[binding, { url: at(service, 'Location'), ...(isWebUrl(responseUrl) && { responseUrl }) }]] : [];
  });
  return found.length > 0 ? { logoutServices: Object.fromEntries(found) } : {};
}

/**
 * Parses metadata once, for any number of an aggregate's entities. A signature on metadata is not checked: trust comes
 * from whoever chose the file or the HTTPS URL.
 */
export function openMetadata(bytes: Uint8Array): (entityId?: string) => IdpMetadata {
  const mistake = mistakeIn(bytes);
  if (mistake) throw new BrokerError(mistake);
  const all = candidatesIn(parseXml(decodeXml(bytes), METADATA_LIMITS));
  return (entityId) => describe(choose(all, entityId));
}

export function readIdpMetadata(bytes: Uint8Array, entityId?: string): IdpMetadata {
  return openMetadata(bytes)(entityId);
}

function describe({ descriptors, path, entityId: found }: Candidate): IdpMetadata {
  const deadlines = [...path, ...descriptors].map((element) => Date.parse(attribute(element, 'validUntil') ?? ''));
  const earliest = Math.min(...deadlines.filter((time) => !Number.isNaN(time)));
  return {
    idp: {
      entityId: found,
      ssoUrls: signOnUrls(descriptors),
      ...logoutServicesIn(descriptors),
      certificates: signingCertificates(descriptors),
      wantsSignedRequests: descriptors.some((descriptor) =>
        /^(true|1)$/.test(attribute(descriptor, 'WantAuthnRequestsSigned') ?? ''),
      ),
    },
    validUntil: Number.isFinite(earliest) ? new Date(earliest).toISOString() : undefined,
  };
}

export function daysLeft(certificate: string, now: Date): number {
  return (Date.parse(describeCertificate(certificate).notAfter) - now.getTime()) / 86_400_000;
}

function keyWarnings(name: string, certificate: string): string[] {
  const key = parseCertificate(certificate).publicKey;
  const has = `${name} has a key that is ${describeKey(key)}`;
  if (![...SIGNATURE_METHODS.values()].some((method) => keySuits(key, method)))
    return [`${has}, and only RSA and ECDSA on P-256, P-384 or P-521 can be verified.`];
  const isWeak = (rsaBits(key) ?? ADVISED_RSA_BITS) < ADVISED_RSA_BITS;
  return isWeak ? [`${has}, which is weak. Have the IdP make one of at least ${ADVISED_RSA_BITS} bits.`] : [];
}

/** Expiry only warns, since trust comes from the configured key and IdPs keep signing past the date. */
export function metadataWarnings({ idp, validUntil }: IdpMetadata, now: Date): string[] {
  const warnings = idp.certificates.flatMap((certificate) => {
    const { sha256, notAfter } = describeCertificate(certificate);
    const name = `The certificate ${sha256.slice(0, 12)}`;
    const days = daysLeft(certificate, now);
    return [
      ...(days < EXPIRY_WARNING_DAYS
        ? [`${name} ${days < 0 ? 'expired' : 'expires'} on ${notAfter.slice(0, 10)}.`]
        : []),
      ...keyWarnings(name, certificate),
    ];
  });
  if (validUntil && Date.parse(validUntil) < now.getTime())
    warnings.push(`The metadata expired on ${validUntil.slice(0, 10)} (validUntil).`);
  const offered = Object.keys(idp.ssoUrls);
  if (offered.length > 0 && !Object.values(BINDINGS).some((binding) => offered.includes(binding))) {
    warnings.push('It offers neither the redirect nor the POST binding, so only the IdP can start a login.');
  }
  return warnings;
}
