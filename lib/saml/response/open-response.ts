import { quote } from '../../base/text.ts';
import type { Connection } from '../../model/settings.ts';
import {
  child,
  decodeXml,
  is,
  type Namespaces,
  NS,
  namespacesAt,
  parseXml,
  textOf,
  type XmlElement,
  XmlError,
} from '../../xml/reader.ts';
import { isDeflatedXml, wrongBinding } from '../bindings/post-binding.ts';
import { refuse, SamlRefusal } from '../findings.ts';
import { checkSignatureAlgorithms } from '../security/algorithms.ts';
import { type Decrypted, type DecryptionKeys, decryptElement } from '../security/decryption.ts';
import { type Envelope, readEnvelope, readStatement, type Statement, SUCCESS, UnsignedFailure } from './message.ts';
import { assertionOf, checkContent, checkStructure, signatureOf } from './structure.ts';

/** A response whose signatures hold. Whether it is for us, and for now, is still to be checked. */
export interface SignedMessage {
  /** Anyone could have written the envelope, unless `signed` includes the response. */
  readonly envelope: Envelope;
  /** The assertion, which only a signed report of failure lacks. */
  readonly statement?: Statement;
  readonly signed: 'response' | 'assertion' | 'response and assertion';
  readonly encrypted: boolean;
}

type TrustedIdp = Pick<Connection, 'idp' | 'allowSha1' | 'requireEncryption'>;

const MAX_ENCRYPTED_PARTS = 64;
const PLAIN_NAMES = new Map([
  ['EncryptedID', 'NameID'],
  ['EncryptedAttribute', 'Attribute'],
]);

let verifier: Promise<typeof import('../security/signature.ts')> | undefined;

/** The XML libraries are half of a cold start. A login loads them while it waits for the table. */
export function loadVerifier(): Promise<typeof import('../security/signature.ts')> {
  verifier ??= import('../security/signature.ts');
  return verifier;
}

function parseResponse(bytes: Uint8Array): { unverified: XmlElement; source: string } {
  try {
    const source = decodeXml(bytes);
    return { unverified: parseXml(source), source };
  } catch (error) {
    if (isDeflatedXml(bytes)) throw wrongBinding('The response is deflated, as in the HTTP-Redirect binding');
    throw error instanceof XmlError ? new SamlRefusal('structure', { summary: error.message }) : error;
  }
}

/** The issuer that a response claims. It only says which connections to try. */
export function unverifiedIssuer(bytes: Uint8Array): string | undefined {
  const { unverified } = parseResponse(bytes);
  const [issuer] = [unverified, child(unverified, NS.assertion, 'Assertion')].flatMap(
    (parent) => child(parent, NS.assertion, 'Issuer') ?? [],
  );
  return issuer && textOf(issuer).trim();
}

async function decryptAs(
  name: string,
  encrypted: XmlElement,
  outer: Namespaces,
  keys: DecryptionKeys,
): Promise<Decrypted> {
  const plain = await decryptElement(encrypted, { ...outer, ...namespacesAt(encrypted) }, keys);
  if (!is(plain, NS.assertion, name))
    refuse('structure', `The ${encrypted.name} holds ${quote(plain.name)}, not a SAML ${name}.`);
  checkContent(plain);
  return plain;
}

/** Replaces encrypted IDs and attributes in a signed assertion by their plaintext. */
async function decryptParts(assertion: XmlElement, outer: Namespaces, keys: DecryptionKeys): Promise<void> {
  const found: { path: XmlElement[]; index: number; element: XmlElement; name: string }[] = [];
  const search = (path: XmlElement[], parent: XmlElement): void => {
    parent.children.forEach((element, index) => {
      if (typeof element === 'string' || element.namespace !== NS.assertion || element.name === 'SubjectConfirmation')
        return;
      const name = PLAIN_NAMES.get(element.name);
      if (name) found.push({ path, index, element, name });
      else search([...path, element], element);
    });
  };
  search([assertion], assertion);
  if (found.length > MAX_ENCRYPTED_PARTS) refuse('structure', `It has over ${MAX_ENCRYPTED_PARTS} encrypted parts.`);
  for (const { path, index, element, name } of found) {
    path
      .at(-1)
      ?.children.splice(index, 1, await decryptAs(name, element, { ...outer, ...namespacesAt(...path) }, keys));
  }
}

/**
 * Runs the checks up to and including the signatures, and throws a `SamlRefusal` at the first failure.
 * A signed response is verified before anything in it is decrypted.
 */
export async function openResponse(bytes: Uint8Array, trust: TrustedIdp, keys: DecryptionKeys): Promise<SignedMessage> {
  const { unverified, source } = parseResponse(bytes);
  const { verifySignature } = await loadVerifier();
  const verify = (document: XmlElement, element: XmlElement & Partial<Decrypted>): XmlElement | undefined => {
    const signature = signatureOf(element);
    if (signature) checkSignatureAlgorithms(signature, trust.allowSha1);
    return signature && verifySignature(document, element, trust.idp.certificates, element.plaintext ?? source);
  };

  checkStructure(unverified);
  const signedResponse = verify(unverified, unverified);
  const envelope = readEnvelope(signedResponse ?? unverified);
  const received = assertionOf(unverified);
  const content = assertionOf(signedResponse ?? unverified);
  if (!received || !content) {
    if (envelope.statusCodes[0] === SUCCESS) refuse('structure', 'The response reports success but has no assertion.');
    if (!signedResponse) throw new UnsignedFailure(envelope);
    return { envelope, signed: 'response', encrypted: false };
  }

  // Canonical form drops declarations that only ciphertext uses, so the namespaces come from the received text.
  const outer = namespacesAt(unverified, received);
  const encrypted = content.name === 'EncryptedAssertion';
  if (trust.requireEncryption && !encrypted) {
    refuse(
      'decryption',
      'The assertion is not encrypted.',
      'Turn on encryption at the IdP, or turn off requireEncryption.',
    );
  }
  const plain = encrypted ? await decryptAs('Assertion', content, outer, keys) : received;
  if (encrypted) {
    checkStructure({ ...unverified, children: unverified.children.map((node) => (node === received ? plain : node)) });
  }
  // samlify verifies a document's first signature, so the assertion goes alone, in the response's namespaces.
  const signedAssertion = verify({ ...unverified, children: [plain] }, plain);
  const assertion =
    signedAssertion ??
    (signedResponse && (encrypted ? plain : content)) ??
    refuse('signature', 'Neither the response nor the assertion is signed.', 'Have the IdP sign one of them, or both.');

  await decryptParts(assertion, { ...outer, ...namespacesAt(plain) }, keys);
  const signed = !signedResponse ? 'assertion' : signedAssertion ? 'response and assertion' : 'response';
  return { envelope, statement: readStatement(assertion), signed, encrypted };
}
