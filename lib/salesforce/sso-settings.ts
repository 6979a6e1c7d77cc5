import { basename } from 'node:path';
import { BrokerError } from '../base/errors.ts';
import { readInputFile } from '../base/files.ts';
import { quote } from '../base/text.ts';
import { isWebUrl } from '../base/urls.ts';
import { readCertificates } from '../saml/metadata/certificates.ts';
import { decodeXml, elementsIn, parseXml, textOf, type XmlElement } from '../xml/reader.ts';
import { SETTINGS_ENDING } from './find-files.ts';

/** What the broker uses of a Salesforce `SamlSsoConfig`, by the names of its elements. */
export interface SsoSettings {
  /** The API name, which is the name of the file. */
  readonly apiName: string;
  readonly issuer: string;
  /** The IdP's certificates, as base64 DER. */
  readonly certificates: readonly string[];
  readonly samlEntityId: string;
  readonly identityMapping: 'FederationId' | 'Username' | 'UserId';
  /** The attribute that has the identity. It is absent if the NameID has it. */
  readonly attributeName?: string;
  readonly loginUrl?: string;
  readonly redirectBinding?: boolean;
  readonly singleLogoutUrl?: string;
  readonly singleLogoutBinding?: 'RedirectBinding' | 'PostBinding';
  readonly salesforceLoginUrl?: string;
  readonly errorUrl?: string;
  readonly logoutUrl?: string;
  readonly userProvisioning: boolean;
  readonly samlJitHandlerId?: string;
  readonly requestSigningCertId?: string;
  readonly requestSignatureMethod?: string;
  readonly decryptionCertificate?: string;
}

function refuse(cause: string): never {
  throw new BrokerError(cause);
}

function certificatesIn(text: string): string[] {
  try {
    return readCertificates(Buffer.from(text));
  } catch (error) {
    if (!(error instanceof BrokerError)) throw error;
    return refuse(`Its validationCert cannot be used. ${error.message}`);
  }
}

function settingsIn(root: XmlElement, apiName: string): SsoSettings {
  if (root.name !== 'SamlSsoConfig') refuse(`Its root element is ${quote(root.name)}, and must be SamlSsoConfig.`);
  const text = (name: string): string | undefined => {
    const [element, another] = elementsIn(root).filter((candidate) => candidate.name === name);
    if (another) refuse(`It has ${name} twice.`);
    return (element && textOf(element).trim()) || undefined;
  };
  const required = (name: string): string => text(name) ?? refuse(`It has no ${name}.`);
  const choice = <T extends string>(name: string, choices: readonly T[]): T | undefined => {
    const given = text(name);
    if (given === undefined) return undefined;
    const found = choices.find((one) => one.toLowerCase() === given.toLowerCase());
    return found ?? refuse(`Its ${name} is ${quote(given)}, and must be ${choices.join(' or ')}.`);
  };
  const flag = (name: string): boolean | undefined => {
    const given = choice(name, ['true', 'false']);
    return given && given === 'true';
  };
  const url = (name: string): string | undefined => {
    const given = text(name);
    return given === undefined || isWebUrl(given) ? given : refuse(`Its ${name} ${quote(given)} is not a URL.`);
  };

  choice('samlVersion', ['SAML2_0']);
  const location = choice('identityLocation', ['SubjectNameId', 'Attribute']) ?? refuse('It has no identityLocation.');
  return {
    apiName,
    issuer: required('issuer'),
    certificates: certificatesIn(required('validationCert')),
    samlEntityId: required('samlEntityId'),
    identityMapping:
      choice('identityMapping', ['FederationId', 'Username', 'UserId']) ?? refuse('It has no identityMapping.'),
    attributeName: location === 'Attribute' ? required('attributeName') : undefined,
    loginUrl: url('loginUrl'),
    redirectBinding: flag('redirectBinding'),
    singleLogoutUrl: url('singleLogoutUrl'),
    singleLogoutBinding: choice('singleLogoutBinding', ['RedirectBinding', 'PostBinding']),
    salesforceLoginUrl: text('salesforceLoginUrl'),
    errorUrl: text('errorUrl'),
    logoutUrl: text('logoutUrl'),
    userProvisioning: flag('userProvisioning') ?? false,
    samlJitHandlerId: text('samlJitHandlerId'),
    requestSigningCertId: text('requestSigningCertId'),
    requestSignatureMethod: text('requestSignatureMethod'),
    decryptionCertificate: text('decryptionCertificate'),
  };
}

export function readSsoSettings(file: string): SsoSettings {
  const bytes = readInputFile(file);
  try {
    return settingsIn(parseXml(decodeXml(bytes).trimStart()), basename(file).replace(SETTINGS_ENDING, ''));
  } catch (error) {
    if (!(error instanceof BrokerError)) throw error;
    throw new BrokerError(`${file} cannot be read. ${error.message}`);
  }
}
