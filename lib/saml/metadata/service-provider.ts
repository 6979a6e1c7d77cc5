import type { Connection, ConnectionSettings } from '../../model/settings.ts';
import { NS } from '../../xml/reader.ts';
import { tag, text } from '../../xml/writer.ts';
import type { Endpoint } from '../bindings/bindings.ts';
import { CIPHERS, KEY_TRANSPORTS } from '../security/algorithms.ts';

export const BINDINGS = {
  redirect: 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect',
  post: 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST',
} as const;

/** The broker, as one connection's IdP knows it. */
export interface ServiceProvider {
  readonly entityId: string;
  readonly acsUrl: string;
}

export function serviceProvider(
  baseUrl: string,
  connection: Pick<ConnectionSettings, 'id' | 'spEntityId' | 'acsUrl'>,
): ServiceProvider {
  const routes = `${baseUrl}/saml/${connection.id}`;
  return { entityId: connection.spEntityId ?? `${routes}/metadata`, acsUrl: connection.acsUrl ?? `${routes}/acs` };
}

export const logoutUrl = (baseUrl: string, { id }: Pick<ConnectionSettings, 'id'>): string =>
  `${baseUrl}/saml/${id}/slo`;

export function signsRequests(connection: Connection): boolean {
  return connection.signRequests ?? connection.idp.wantsSignedRequests;
}

const NAME_ID_FORMATS = new Map([
  ['persistent', 'urn:oasis:names:tc:SAML:2.0:nameid-format:persistent'],
  ['emailAddress', 'urn:oasis:names:tc:SAML:1.1:nameid-format:emailAddress'],
]);

export function nameIdFormatOf({ nameIdFormat }: ConnectionSettings): string | undefined {
  return nameIdFormat && (NAME_ID_FORMATS.get(nameIdFormat) ?? nameIdFormat);
}

function keyDescriptor(use: 'signing' | 'encryption', certificate: string): string {
  const keyInfo = tag(
    'ds:KeyInfo',
    { 'xmlns:ds': NS.signature },
    tag('ds:X509Data', {}, tag('ds:X509Certificate', {}, certificate)),
  );
  const methods = use === 'signing' ? [] : [...CIPHERS, ...KEY_TRANSPORTS];
  return tag(
    'md:KeyDescriptor',
    { use },
    keyInfo,
    ...methods.map((Algorithm) => tag('md:EncryptionMethod', { Algorithm })),
  );
}

/** Writes the broker's metadata for one connection. Certificates are base64 DER, the preferred one first. */
export function serviceProviderMetadata(
  baseUrl: string,
  connection: Connection,
  certificates: Record<'signing' | 'encryption', readonly string[]>,
): string {
  const sp = serviceProvider(baseUrl, connection);
  const nameIdFormat = nameIdFormatOf(connection);
  const logoutBindings = connection.singleLogout ? Object.values(BINDINGS) : [];
  const descriptor = tag(
    'md:SPSSODescriptor',
    {
      protocolSupportEnumeration: NS.protocol,
      AuthnRequestsSigned: String(signsRequests(connection)),
      WantAssertionsSigned: 'true',
    },
    ...certificates.signing.map((certificate) => keyDescriptor('signing', certificate)),
    ...certificates.encryption.map((certificate) => keyDescriptor('encryption', certificate)),
    ...logoutBindings.map((Binding) =>
      tag('md:SingleLogoutService', { Binding, Location: logoutUrl(baseUrl, connection) }),
    ),
    nameIdFormat ? tag('md:NameIDFormat', {}, text(nameIdFormat)) : '',
    tag('md:AssertionConsumerService', { Binding: BINDINGS.post, Location: sp.acsUrl, index: '0', isDefault: 'true' }),
  );
  const entity = tag('md:EntityDescriptor', { 'xmlns:md': NS.metadata, entityID: sp.entityId }, descriptor);
  return `<?xml version="1.0" encoding="UTF-8"?>\n${entity}\n`;
}

export function signOnEndpoint(connection: Connection): Endpoint | undefined {
  const bindings = connection.requestBinding ? [connection.requestBinding] : (['redirect', 'post'] as const);
  return bindings.flatMap((binding) =>
    (connection.idp.ssoUrls[BINDINGS[binding]] ?? []).map((url) => ({ binding, url })),
  )[0];
}
