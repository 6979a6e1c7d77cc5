import { beforeAll, describe, expect, it, vi } from 'vitest';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { unsignedResponse } from '../../lib/local/test-idp.ts';
import { IDP, idpKey, newWorld, person } from '../support/index.ts';
import { stockSamlify } from '../support/peers.ts';
import { ASSERTION, edit, SIGNATURE, signAssertion, signResponse } from '../support/saml.ts';
import { WRONG_RESPONSES } from './wrong-responses.ts';

const good = (world, who = person('ada')) => unsignedResponse({ sp: world.sp(), ...who });
const base64 = (xml) => Buffer.from(xml).toString('base64');

describe('a wrong response', () => {
  let world;
  beforeAll(async () => {
    world = await newWorld();
  });

  it.each(WRONG_RESPONSES)('with $name is refused by the $check check', async ({ make, token, check }) => {
    const reply = await world.post(make(good(world)));
    expect(reply).toMatchObject({ status: token === 'INVALID_ASSERTION' ? 400 : 403, error: { code: null, token } });
    expect((await world.history(reply)).cause).toMatch(new RegExp(`^${check}: `));
    expect(await world.records()).toEqual({ users: [], contacts: [], accounts: [] });
  });

  it('gets one and the same answer for everything before the signature', async () => {
    const unverified = WRONG_RESPONSES.filter(({ token }) => token === 'INVALID_ASSERTION');
    const answers = new Set();
    for (const { make } of unverified) {
      const { status, headers, body, loginId } = await world.post(make(good(world)));
      answers.add(JSON.stringify([status, headers, body.replace(loginId, '')]));
    }
    expect(answers.size).toBe(1);
  });

  it("is refused whenever samlify's parseLoginResponse refuses it", async () => {
    for (const method of ['error', 'warn', 'log', 'debug', 'dir'])
      vi.spyOn(console, method).mockImplementation(() => {});
    const theirs = stockSamlify(world.sp());
    expect((await theirs(base64(signAssertion(good(world))))).extract.nameID).toBe('ada');
    const verdicts = [];
    for (const { name, make } of WRONG_RESPONSES) {
      const xml = make(good(world));
      const theyRefuse = await theirs(base64(xml)).then(
        () => false,
        () => true,
      );
      verdicts.push({ name, theyRefuse, weRefuse: (await world.post(xml)).status !== 200 });
    }
    vi.restoreAllMocks();
    expect(verdicts.filter(({ theyRefuse }) => theyRefuse).length).toBeGreaterThan(WRONG_RESPONSES.length / 2);
    expect(verdicts.filter(({ theyRefuse, weRefuse }) => theyRefuse && !weRefuse)).toEqual([]);
  });
});

describe('a good response', () => {
  let world;
  let count = 0;
  const fresh = (overrides) => good(world, person(`person${count++}`, overrides));
  beforeAll(async () => {
    const certificates = [(await generateSigningKey('old')).certificate, idpKey.certificate];
    world = await newWorld({ connection: { idp: { ...IDP, certificates } } });
  });
  const minutes = (amount) => new Date(Date.now() + amount * 60_000).toISOString();

  it.each(
    Object.entries({
      'a signed assertion': signAssertion,
      'a signed response': signResponse,
      'both signed': (xml) => signResponse(signAssertion(xml)),
      'RSA-SHA512': (xml) => signAssertion(xml, idpKey, 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha512'),
      'no KeyInfo, and the second certificate': (xml) => edit(signAssertion(xml), /<ds:KeyInfo>.*<\/ds:KeyInfo>/s, ''),
      'a byte-order mark and a declaration': (xml) =>
        `\ufeff<?xml version="1.0" encoding="utf-16"?>\r\n${signAssertion(xml)}`,
      'UTF-16': (xml) => Buffer.from(`\ufeff${signAssertion(xml)}`, 'utf16le'),
      'the signature last': (xml) => {
        const signed = signResponse(xml);
        return edit(edit(signed, SIGNATURE, ''), /<\/samlp:Response>$/, (end) => SIGNATURE.exec(signed)[0] + end);
      },
      'IDs that start with a digit': (xml) => signAssertion(edit(xml, / ID="_/g, ' ID="1')),
      'an empty InResponseTo': (xml) => signAssertion(edit(xml, ' Destination=', ' InResponseTo=""$&')),
      'a clock two minutes ahead': (xml) =>
        signAssertion(edit(xml, /(NotBefore|IssueInstant)="[^"]+"/g, `$1="${minutes(2)}"`)),
      'several audiences': (xml) => signAssertion(edit(xml, '<saml:Audience>', '<saml:Audience>x</saml:Audience>$&')),
      'a bearer confirmation for someone else first': (xml) =>
        signAssertion(
          edit(
            xml,
            /<saml:SubjectConfirmation .*<\/saml:SubjectConfirmation>/,
            (own) => own.replace('Recipient="', '$&x') + own,
          ),
        ),
      'a comment before the assertion': (xml) => edit(signAssertion(xml), ASSERTION, '<!-- hello -->$&'),
    }),
  )('is accepted with %s', async (_, make) => {
    expect(await world.post(make(fresh()))).toMatchObject({ status: 200, user: { action: 'created' } });
  });

  async function storedStreet(xml) {
    const reply = await world.post(xml);
    return (await world.directory.find('User', reply.user.id))[0].Street;
  }

  it.each(['1 Main St\nFlat 2', 'a & b <c> "d"', 'Señora 北京 😀', 'a \ufffd b'])(
    'keeps the value %j',
    async (Street) => {
      expect(await storedStreet(signResponse(signAssertion(fresh({ 'User.Street': Street }))))).toBe(Street);
    },
  );

  it('reads a value whole around a comment and in CDATA', async () => {
    const signed = signAssertion(fresh({ 'User.Street': 'Main Street' }));
    expect(await storedStreet(edit(signed, '>Main Street<', '>Main<!-- x --> <![CDATA[Street]]><'))).toBe(
      'Main Street',
    );
  });

  it.each(
    Object.entries({
      'wrapped at 76': (text) => text.replace(/.{76}/g, '$&\r\n'),
      'wrapped and indented': (text) => `\n  ${text.replace(/.{64}/g, '$&\n  ')}\n`,
      'wrapped with spaces': (text) => text.replace(/.{76}/g, '$& '),
      'with its plus signs turned into spaces': (text) => text.replaceAll('+', ' '),
    }),
  )('is accepted in base64 %s', async (_, mangle) => {
    const form = { SAMLResponse: mangle(base64(signAssertion(fresh()))) };
    expect((await world.request('POST', '/saml/idp/acs', { form })).status).toBe(200);
  });

  it('is accepted with SHA-1 or without an AuthnStatement where the connection allows it', async () => {
    const lenient = await newWorld({ connection: { allowSha1: true, requireAuthnStatement: false } });
    const xml = edit(good(lenient), /<saml:AuthnStatement.*<\/saml:AuthnStatement>/, '');
    expect((await lenient.post(signAssertion(xml, idpKey, 'http://www.w3.org/2000/09/xmldsig#rsa-sha1'))).status).toBe(
      200,
    );
  });
});
