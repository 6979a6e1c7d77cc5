import { beforeAll, expect, it } from 'vitest';
import { generateSigningKey } from '../../lib/keys/generate.ts';
import { retired, rotated } from '../../lib/keys/rotation.ts';
import { unsignedResponse } from '../../lib/local/test-idp.ts';
import { newWorld, person } from '../support/index.ts';
import { ASSERTION, edit, encrypt, encryptAssertion, signAssertion, signResponse } from '../support/saml.ts';

const CBC = { encryptionAlgorithm: 'http://www.w3.org/2001/04/xmlenc#aes128-cbc' };
let world;
let ours;
let count = 0;
const fresh = (target = world) => unsignedResponse({ sp: target.sp(), ...person(`person${count++}`) });

beforeAll(async () => {
  world = await newWorld();
  ours = (await world.keyStore.read()).saml[0].certificate;
});

it.each(
  Object.entries({
    'signed inside': (xml) => encryptAssertion(signAssertion(xml), ours),
    'signed outside': async (xml) => signResponse(await encryptAssertion(xml, ours, CBC)),
    'signed inside and outside': async (xml) => signResponse(await encryptAssertion(signAssertion(xml), ours)),
    'with RSA-OAEP and SHA-256': (xml) =>
      encryptAssertion(signAssertion(xml), ours, {
        keyEncryptionAlgorithm: 'http://www.w3.org/2009/xmlenc11#rsa-oaep',
        keyEncryptionDigest: 'sha256',
      }),
  }),
)('an encrypted assertion %s signs in', async (_, make) => {
  expect(await world.post(await make(fresh()))).toMatchObject({ status: 200, user: { action: 'created' } });
});

it('an encrypted NameID and an encrypted attribute are read', async () => {
  const plain = unsignedResponse({ sp: world.sp(), ...person('hidden', { 'User.Title': 'Secret agent' }) });
  const [nameId] = /<saml:NameID.*<\/saml:NameID>/.exec(plain);
  const [title] = /<saml:Attribute Name="User.Title">.*?<\/saml:Attribute>/.exec(plain);
  const xml = plain
    .replace(nameId, `<saml:EncryptedID>${await encrypt(nameId, ours)}</saml:EncryptedID>`)
    .replace(title, `<saml:EncryptedAttribute>${await encrypt(title, ours)}</saml:EncryptedAttribute>`);
  const reply = await world.post(signAssertion(xml));
  expect(await world.directory.find('User', reply.user.id)).toMatchObject([
    { FederationIdentifier: 'hidden', Title: 'Secret agent' },
  ]);
});

it('every failure looks the same to the caller, and the history has its cause', async () => {
  const flip = (xml, fromEnd) =>
    edit(xml, /(<xenc:CipherValue>)([^<]{1000,})/, (_, tag, text) => {
      const bytes = Buffer.from(text, 'base64');
      bytes[bytes.length - fromEnd] ^= 0x55;
      return tag + bytes.toString('base64');
    });
  const holding = async (plain) =>
    fresh().replace(ASSERTION, `<saml:EncryptedAssertion>${await encrypt(plain, ours)}</saml:EncryptedAssertion>`);
  const cases = [
    [
      /^decryption: None/,
      await encryptAssertion(signAssertion(fresh()), (await generateSigningKey('other')).certificate),
    ],
    [/^decryption: None/, flip(await encryptAssertion(signAssertion(fresh()), ours), 40)],
    [/^decryption: None/, flip(await encryptAssertion(signAssertion(fresh()), ours, CBC), 17)],
    [/^(decryption|signature|structure)/, flip(await encryptAssertion(signAssertion(fresh()), ours, CBC), 400)],
    [/^signature: Neither/, await encryptAssertion(fresh(), ours)],
    [/^signature/, await encryptAssertion(edit(signAssertion(fresh()), '>Initech<', '>Evil<'), ours)],
    [/rsa-1_5/, edit(await encryptAssertion(signAssertion(fresh()), ours), 'rsa-oaep-mgf1p', 'rsa-1_5')],
    [/tripledes/, edit(await encryptAssertion(signAssertion(fresh()), ours, CBC), 'aes128-cbc', 'tripledes-cbc')],
    [/^decryption: .*well-formed/, await holding('<!DOCTYPE a><a/>')],
    [/^structure: .*not a SAML Assertion/, await holding('<saml:Issuer/>')],
    [
      /^structure: .*misplaced Assertion/,
      await holding(
        edit(
          ASSERTION.exec(fresh())[0],
          '</saml:Conditions>',
          `$&<saml:Advice>${ASSERTION.exec(signAssertion(fresh()))[0]}</saml:Advice>`,
        ),
      ),
    ],
  ];
  const junk = await world.post('junk');
  for (const [cause, xml] of cases) {
    const reply = await world.post(xml);
    expect([reply.status, reply.error]).toEqual([junk.status, junk.error]);
    expect((await world.history(reply)).cause).toMatch(cause);
  }
});

it('requireEncryption refuses a plain assertion', async () => {
  const strict = await newWorld({ connection: { requireEncryption: true } });
  expect((await strict.history(await strict.post(signAssertion(fresh(strict))))).cause).toMatch(/not encrypted/);
  expect((await strict.post(await encryptAssertion(signAssertion(fresh(strict)), ours))).status).toBe(200);
});

it('after a rotation both keys decrypt, until the old one is retired', async () => {
  const rotating = await newWorld();
  const published = async () => {
    const { body } = await rotating.request('GET', '/saml/idp/metadata');
    return [...body.matchAll(/use="encryption".*?<ds:X509Certificate>([^<]+)/g)].map((match) => match[1]);
  };
  const statusWith = async (certificate) =>
    (await rotating.post(await encryptAssertion(signAssertion(fresh(rotating)), certificate))).status;

  await rotating.keyStore.write(await rotated(await rotating.keyStore.read(), new Date()));
  const [first, added] = await published();
  expect(first).toBe(ours);
  expect([await statusWith(ours), await statusWith(added)]).toEqual([200, 200]);
  rotating.offsetMs = 150_000;
  expect(await published()).toEqual([added, ours]);

  await rotating.keyStore.write(retired(await rotating.keyStore.read(), new Date()));
  expect(await published()).toEqual([added]);
  expect([await statusWith(ours), await statusWith(added)]).toEqual([400, 200]);
});
