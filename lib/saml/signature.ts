import { DOMParser, onErrorStopParsing } from '@xmldom/xmldom';
import samlify from 'samlify';
import { getContext } from 'samlify/build/src/api.js';
import { fingerprint, parseCertificate } from './certificates.ts';
import { refuse, SamlRefusal } from './findings.ts';
import { signatureOf } from './structure.ts';
import { attribute, child, descendants, is, NS, parseXml, textOf, type XmlElement } from './xml.ts';
import { serialize } from './xml-writer.ts';

type VerifierOptions = Parameters<typeof samlify.SamlLib.verifySignature>[1];

/**
 * samlify parses twice only to find its way: to locate the signature, and to see which element the signed
 * bytes are. It gets an outline for that. What it verifies is the document's `toString()`, which is the
 * exact text; its own re-serialization loses carriage returns, and so fails on a two-line value.
 */
function outlineFor(root: XmlElement, text: string): unknown {
  // Without KeyInfo, samlify tries the certificate we name rather than only the one the message names.
  const outline = serialize(
    root,
    (element) => element.name === 'AttributeStatement' || is(element, NS.signature, 'KeyInfo'),
  );
  const parser = new DOMParser({ onError: onErrorStopParsing, locator: false });
  return Object.assign(parser.parseFromString(outline, 'text/xml'), { toString: () => text });
}

/** Gives the signed bytes, parsed, if samlify verifies the document's first signature with the certificate. */
function verifyWith(document: XmlElement, text: string, certificate: string): XmlElement | undefined {
  const context = getContext();
  const stockParser = context.dom;
  const parsed: XmlElement[] = [];
  context.dom = {
    parseFromString(source) {
      const root = parsed.length === 0 ? document : parseXml(source);
      parsed.push(root);
      return outlineFor(root, source);
    },
  };
  try {
    const options = { metadata: { getX509Certificate: () => certificate } } as unknown as VerifierOptions;
    const [verified] = samlify.SamlLib.verifySignature(text, options);
    return verified && parsed.length === 2 ? parsed[1] : undefined;
  } catch {
    // Its messages quote the signature, which must not reach a log.
    return undefined;
  } finally {
    context.dom = stockParser;
  }
}

function hasSameKey(a: string, b: string): boolean {
  try {
    return parseCertificate(a).publicKey.equals(parseCertificate(b).publicKey);
  } catch {
    return false;
  }
}

/** The configured certificates worth trying. One in the message only narrows the choice; it is never trusted. */
function candidatesFor(signed: XmlElement, configured: readonly string[]): readonly string[] {
  const keyInfo = child(signatureOf(signed), NS.signature, 'KeyInfo');
  const named = (keyInfo ? descendants(keyInfo) : [])
    .filter((element) => element.name === 'X509Certificate')
    .map((element) => textOf(element).replace(/\s/g, ''))
    .filter(Boolean)
    .slice(0, 5);
  const [first] = named;
  if (first === undefined) return configured;
  if (configured.includes(first)) return [first];
  // A renewed certificate often keeps its key.
  const matching = configured.filter((certificate) => named.some((other) => hasSameKey(certificate, other)));
  if (matching.length > 0) return matching;
  throw new SamlRefusal('signature', {
    summary: `The ${signed.name} is signed with a certificate that is not configured.`,
    expected: `SHA-256 ${configured.map(fingerprint).join(' or ')}`,
    actual: fingerprint(first),
    fix: 'If the IdP has a new certificate, apply its current metadata.',
  });
}

/**
 * Verifies the signature on `unverified`, which is `document` or its assertion and carries the document's
 * first signature. Gives that element as read from the signed bytes: nothing else may be believed.
 */
export function verifySignature(
  document: XmlElement,
  unverified: XmlElement,
  configured: readonly string[],
): XmlElement {
  const text = serialize(document);
  for (const certificate of candidatesFor(unverified, configured)) {
    const signed = verifyWith(document, text, certificate);
    if (
      signed &&
      is(signed, unverified.namespace, unverified.name) &&
      attribute(signed, 'ID') === attribute(unverified, 'ID')
    ) {
      return signed;
    }
  }
  return refuse(
    'signature',
    `The signature of the ${unverified.name} does not verify: it was changed after signing, or signed with another key.`,
    "Check the connection's certificates. When validating a copy, do not reformat it.",
  );
}
