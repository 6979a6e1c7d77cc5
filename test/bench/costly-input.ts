import { newKeyRing } from '../../lib/keys/rotation.ts';
import { EXAMPLES } from '../../lib/local/sample.ts';
import { signedResponse } from '../../lib/local/test-idp.ts';
import { SamlRefusal } from '../../lib/saml/findings.ts';
import { edit, encryptAssertion } from '../support/saml.ts';
import { idpKey } from '../support/world.ts';
import { inTurn, round } from './measure.ts';
import { sp, validate } from './validate.ts';

/** About the most XML that fits a body of 512 KiB. */
const MAX_XML_BYTES = 360_000;

const list = (count, make) => Array.from({ length: count }, (_, index) => make(index)).join('');
const fill = (piece, scale, elements = 1) =>
  piece.repeat(Math.floor(scale * Math.min(MAX_XML_BYTES / piece.length, 9800 / elements)));
const inAdvice =
  (content, attributes = '') =>
  (xml, scale) =>
    edit(xml, '</saml:Conditions>', (end) => `${end}<saml:Advice${attributes}>${content(scale)}</saml:Advice>`);
const declarations = (count) => list(count, (index) => ` xmlns:n${index}="u${index}"`);
const prefixList = `<ec:InclusiveNamespaces xmlns:ec="http://www.w3.org/2001/10/xml-exc-c14n#" PrefixList="${list(60, (index) => `n${index} `)}"/>`;
const lastTransform = /(<ds:Transform Algorithm="[^"]*exc-c14n#")\/>/;

/** What anyone can send without a key: a genuine response, padded. `scale` 1 is the most that the limits allow. */
const SHAPES = {
  'sibling elements': inAdvice((scale) => fill('<a/>', scale)),
  'elements between text': inAdvice((scale) => fill('<a/>x', scale)),
  'deep elements': inAdvice((scale) => fill(`${'<a>'.repeat(60)}${'</a>'.repeat(60)}`, scale, 60)),
  attributes: inAdvice((scale) => fill(`<a${list(64, (index) => ` a${index}=""`)}/>`, scale)),
  'ID attributes': inAdvice((scale) => list(9800 * scale, (index) => `<a ID="i${index}"/>`)),
  'namespaces on every element': inAdvice((scale) => fill(`<a${declarations(60)}/>`, scale)),
  'namespaces in scope, with a prefix list': (xml, scale) =>
    edit(
      inAdvice(() => fill('<n1:a n2:b=""/>', scale), declarations(60))(xml, scale),
      lastTransform,
      `$1>${prefixList}</ds:Transform>`,
    ),
  'a long namespace, used everywhere': inAdvice((scale) => fill('<n:a/>', scale), ` xmlns:n="${'u'.repeat(250)}"`),
  'a huge namespace, used everywhere': (xml, scale) =>
    inAdvice(() => fill('<n:a/>', scale), ` xmlns:n="${'u'.repeat(30_000 * scale)}"`)(xml, scale),
  comments: inAdvice((scale) => fill('x<!---->', scale, 0)),
  'character references': inAdvice((scale) => fill('&#13;', scale, 0)),
  'attribute values': (xml, scale) =>
    edit(xml, '</saml:Attribute>', (end) => fill('<saml:AttributeValue/>', scale) + end),
  'elements outside the assertion': (xml, scale) =>
    edit(xml, '<samlp:Status>', (next) => `<samlp:Extensions>${fill('<a/>', scale)}</samlp:Extensions>${next}`),
  references: (xml, scale) => edit(xml, /<ds:Reference.*<\/ds:Reference>/s, (reference) => fill(reference, scale, 7)),
  transforms: (xml, scale) => edit(xml, lastTransform, (transform) => fill(transform, scale)),
  'a long signature value': (xml, scale) => edit(xml, '<ds:SignatureValue>', (start) => start + fill('AAAA', scale, 0)),
  'spaces in an attribute name and value': inAdvice(
    (scale) => `<a ${fill('a', scale / 2, 0)}="${fill(' ', scale / 2, 0)}"/>`,
  ),
  'too deep': inAdvice((scale) => fill('<a>', scale, 0)),
  'too many elements': inAdvice((scale) => fill('<a/>', scale, 0)),
};

export async function measureCostlyInput() {
  const genuine = signedResponse(idpKey, { sp, ...EXAMPLES[1] });
  const [key] = (await newKeyRing(new Date())).saml;
  const shapes = {
    ...SHAPES,
    'encrypted sibling elements': (xml, scale) =>
      encryptAssertion(SHAPES['sibling elements'](xml, scale), key.certificate),
  };
  const results = [];
  for (const [shape, make] of Object.entries(shapes)) {
    const [quarter, full] = [await make(genuine, 0.25), await make(genuine, 1)].map((xml) =>
      Buffer.from(xml).toString('base64'),
    );
    let stoppedBy = 'nothing';
    const attempt = (field) => () =>
      validate(field, [key.privateKey]).catch((error) => {
        if (!(error instanceof SamlRefusal)) throw error;
        stoppedBy = error.check;
      });
    const ms = await inTurn({ quarter: attempt(quarter), full: attempt(full) }, 3, 1);
    results.push({
      shape,
      bodyKiB: Math.round(full.length / 1024),
      ms: ms.full,
      timesAQuarter: round(ms.full / ms.quarter, 1),
      stoppedBy,
    });
  }
  return results;
}
