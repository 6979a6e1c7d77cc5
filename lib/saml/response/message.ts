import { quote } from '../../base/text.ts';
import type { VerifiedAssertion } from '../../model/assertion.ts';
import type { NameId } from '../../model/sessions.ts';
import { attribute, child, children, elementsIn, NS, textOf, type XmlElement } from '../../xml/reader.ts';
import { refuse, SamlRefusal } from '../findings.ts';

export const SUCCESS = 'urn:oasis:names:tc:SAML:2.0:status:Success';
export const BEARER = 'urn:oasis:names:tc:SAML:2.0:cm:bearer';

/** The response around the assertion. */
export interface Envelope {
  readonly issuer?: string;
  readonly destination?: string;
  readonly inResponseTo?: string;
  /** The status codes, from the top-level one down. */
  readonly statusCodes: readonly string[];
  readonly statusMessage?: string;
}

export interface Window {
  readonly notBefore?: Date;
  readonly notOnOrAfter?: Date;
}

export interface Confirmation extends Window {
  readonly method?: string;
  readonly recipient?: string;
  readonly inResponseTo?: string;
}

/** A signed assertion: the identity in it, and the terms that it holds on. */
export interface Statement {
  readonly assertion: VerifiedAssertion;
  readonly nameId?: NameId;
  readonly conditions: Window;
  /** One list for each AudienceRestriction. */
  readonly audiences: readonly (readonly string[])[];
  readonly confirmations: readonly Confirmation[];
  readonly hasAuthnStatement: boolean;
  readonly sessionNotOnOrAfter?: Date;
}

const saml = (parent: XmlElement | undefined, name: string): XmlElement | undefined =>
  child(parent, NS.assertion, name);
const all = (parent: XmlElement | undefined, name: string): XmlElement[] => children(parent, NS.assertion, name);
const uriIn = (element: XmlElement | undefined): string | undefined => element && textOf(element).trim();

export function instant(element: XmlElement | undefined, name: string): Date | undefined {
  const text = element?.attributes.get(name)?.trim();
  if (text === undefined) return undefined;
  const match = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d:\d\d(?:\.\d{1,12})?(Z|[+-]\d\d:?\d\d)?$/.exec(text);
  // SAML times are UTC, also when they do not say so. The day is compared because 31 February would roll over.
  const time = new Date(match?.[2] ? text : `${text}Z`);
  if (match && !Number.isNaN(time.getTime()) && new Date(match[1] ?? '').toISOString().slice(0, 10) === match[1])
    return time;
  return refuse('structure', `${name} ${quote(text)} is not a date and time.`);
}

function windowOf(element: XmlElement | undefined): Window {
  return { notBefore: instant(element, 'NotBefore'), notOnOrAfter: instant(element, 'NotOnOrAfter') };
}

export function readEnvelope(response: XmlElement): Envelope {
  instant(response, 'IssueInstant');
  const status = child(response, NS.protocol, 'Status');
  const top = child(status, NS.protocol, 'StatusCode');
  const second = child(top, NS.protocol, 'StatusCode');
  return {
    issuer: uriIn(saml(response, 'Issuer')),
    destination: attribute(response, 'Destination'),
    inResponseTo: attribute(response, 'InResponseTo'),
    statusCodes: (second ? [top, second] : [top]).map((code) => attribute(code, 'Value') ?? ''),
    statusMessage: uriIn(child(status, NS.protocol, 'StatusMessage')),
  };
}

/** A value that holds an element, as `eduPersonTargetedID` does, is that element's text without the indentation. */
function valueText(value: XmlElement): string {
  if (elementsIn(value).length === 0) return textOf(value);
  return value.children.map((node) => (typeof node !== 'string' ? valueText(node) : node.trim() && node)).join('');
}

function attributesOf(assertion: XmlElement): Pick<VerifiedAssertion, 'attributes' | 'friendlyNames'> {
  // These objects have no prototype, since the IdP chooses the names.
  const attributes: Record<string, string[]> = Object.create(null);
  const friendlyNames: Record<string, string> = Object.create(null);
  for (const element of all(assertion, 'AttributeStatement').flatMap((statement) => all(statement, 'Attribute'))) {
    const name = element.attributes.get('Name') ?? refuse('structure', 'An Attribute has no Name.');
    attributes[name] ??= [];
    attributes[name].push(...all(element, 'AttributeValue').map(valueText));
    const friendlyName = attribute(element, 'FriendlyName');
    if (friendlyName) friendlyNames[name] = friendlyName;
  }
  return { attributes, friendlyNames };
}

export function readNameId(element: XmlElement): NameId {
  const { attributes } = element;
  return {
    value: textOf(element),
    format: attributes.get('Format'),
    nameQualifier: attributes.get('NameQualifier'),
    spNameQualifier: attributes.get('SPNameQualifier'),
    spProvidedId: attributes.get('SPProvidedID'),
  };
}

/** Reads an assertion. `signed` must come from the bytes that a signature covers. */
export function readStatement(signed: XmlElement): Statement {
  const subject = saml(signed, 'Subject');
  const nameId = saml(subject, 'NameID');
  const conditions = saml(signed, 'Conditions');
  const authn = saml(signed, 'AuthnStatement');
  return {
    assertion: {
      id: attribute(signed, 'ID') ?? '',
      issuer: uriIn(saml(signed, 'Issuer')) ?? '',
      issueInstant: instant(signed, 'IssueInstant') ?? refuse('structure', 'The Assertion has no IssueInstant.'),
      nameId: nameId ? textOf(nameId) : null,
      nameIdFormat: attribute(nameId, 'Format')?.trim(),
      ...attributesOf(signed),
      authnInstant: instant(authn, 'AuthnInstant'),
      authnContextClassRef: uriIn(saml(saml(authn, 'AuthnContext'), 'AuthnContextClassRef')),
      sessionIndex: attribute(authn, 'SessionIndex'),
    },
    nameId: nameId && readNameId(nameId),
    conditions: windowOf(conditions),
    audiences: all(conditions, 'AudienceRestriction').map((list) =>
      all(list, 'Audience').map((audience) => textOf(audience).trim()),
    ),
    confirmations: all(subject, 'SubjectConfirmation').map((confirmation) => {
      const data = saml(confirmation, 'SubjectConfirmationData');
      return {
        method: attribute(confirmation, 'Method'),
        recipient: attribute(data, 'Recipient'),
        inResponseTo: attribute(data, 'InResponseTo'),
        ...windowOf(data),
      };
    }),
    hasAuthnStatement: authn !== undefined,
    sessionNotOnOrAfter: instant(authn, 'SessionNotOnOrAfter'),
  };
}

export function describeStatus({ statusCodes, statusMessage }: Envelope): string {
  return [...statusCodes, ...(statusMessage ? [statusMessage] : [])].map(quote).join(', ');
}

/** A report of failure that nobody signed, which is how Entra ID sends them. */
export class UnsignedFailure extends SamlRefusal {
  readonly unverified: Envelope;

  constructor(unverified: Envelope) {
    super('signature', {
      summary: `The response is not signed, and reports the status ${describeStatus(unverified)}.`,
    });
    this.unverified = unverified;
  }
}
