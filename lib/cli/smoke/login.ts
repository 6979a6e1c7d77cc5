import { X509Certificate } from 'node:crypto';
import { promisify } from 'node:util';
import { inflateRawSync } from 'node:zlib';
import xmlEncryption from '@authenio/xml-encryption';
import { createLocalJWKSet, type JSONWebKeySet, type JWTPayload, jwtVerify } from 'jose';
import { messageOf } from '../../base/errors.ts';
import { newSecret, sha256 } from '../../base/secrets.ts';
import { signedResponse } from '../../local/test-idp.ts';
import { serviceProvider } from '../../saml/metadata/service-provider.ts';
import { findLogin } from '../../store/logins/history.ts';
import { loginIdOf } from '../../store/logins/logins.ts';
import { attribute, parseXml } from '../../xml/reader.ts';
import { expectThat, type SmokeTest } from './smoke-test.ts';
import { type Answer, type Request, StepFailure } from './visitor.ts';

/** Plays the application, the browser and the IdP in one login. */

export const PROFILE = 'Smoke';
export const OWNER_ID = 'owner';
export const issuerOf = ({ id }: SmokeTest): string => `urn:jit-broker:${id}`;

const ASSERTION = /<saml:Assertion ID="([^"]+)".*<\/saml:Assertion>/s;

const errorIn = ({ location }: Answer): string =>
  ['error', 'error_description'].map((name) => location?.searchParams.get(name)).join(': ');

/** Starts a login at the authorization endpoint. Without a connection, the person's email chooses one. */
export function authorize(smokeTest: SmokeTest, connection?: string): Promise<Answer> {
  smokeTest.grant = { code: '', verifier: newSecret(), nonce: newSecret() };
  const query = new URLSearchParams({
    client_id: smokeTest.id,
    redirect_uri: smokeTest.redirectUri,
    response_type: 'code',
    scope: 'openid',
    ...(connection ? { connection } : { login_hint: smokeTest.email }),
    nonce: smokeTest.grant.nonce,
    code_challenge: sha256(smokeTest.grant.verifier),
    code_challenge_method: 'S256',
  });
  return smokeTest.visitor.send(`/oauth/authorize?${query}`, 303).catch((error) => {
    // A login that names its connection comes after one that has shown the query string to arrive.
    throw error.likely || connection
      ? error
      : new StepFailure(error.message, 'What stands in front of the API drops the query string, or caches.');
  });
}

function authnRequestIdIn(smokeTest: SmokeTest, answer: Answer): string {
  const encoded = answer.location?.searchParams.get('SAMLRequest');
  expectThat(
    encoded,
    `The application was sent back with ${errorIn(answer)}`,
    'The Web function cannot use the table. See its log.',
  );
  const id = attribute(parseXml(inflateRawSync(Buffer.from(encoded, 'base64')).toString()), 'ID') ?? '';
  smokeTest.made.requests.add(id);
  return id;
}

/** Encrypts the assertion to the certificate in the connection's metadata, as an IdP would. */
async function encrypted(smokeTest: SmokeTest, xml: string): Promise<string> {
  const { text } = await smokeTest.visitor.send(`/saml/${smokeTest.id}/metadata`, 200);
  const encoded = /use="encryption".*?X509Certificate>([^<]+)/s.exec(text)?.[1];
  expectThat(encoded, "The connection's metadata has no certificate for encryption.");
  const certificate = new X509Certificate(Buffer.from(encoded, 'base64'));
  const data = await promisify(xmlEncryption.encrypt)(ASSERTION.exec(xml)?.[0] ?? '', {
    pem: certificate.toString(),
    rsa_pub: certificate.publicKey.export({ type: 'spki', format: 'pem' }).toString(),
    encryptionAlgorithm: 'http://www.w3.org/2009/xmlenc11#aes256-gcm',
    keyEncryptionAlgorithm: 'http://www.w3.org/2001/04/xmlenc#rsa-oaep-mgf1p',
  });
  return xml.replace(ASSERTION, () => `<saml:EncryptedAssertion>${data}</saml:EncryptedAssertion>`);
}

const CAUSES: [RegExp, string][] = [
  [/TIMESTAMP/, "This machine's clock is wrong by minutes."],
  [/BROWSER|browser/, 'What stands in front of the API does not pass cookies on.'],
  [/RECIPIENT|AUDIENCE|DESTINATION/, "The Acs function's public URL is another than this one."],
];

/** Adds the exact cause from the login history to a failure, before the removal deletes it. */
async function explained(
  smokeTest: SmokeTest,
  connection: string,
  failure: StepFailure,
  loginId: string | undefined,
): Promise<StepFailure> {
  const entry = loginId
    ? await findLogin(smokeTest.subject.table, connection, loginId, new Date()).catch(() => undefined)
    : undefined;
  const message = entry?.cause ? `${failure.message} The history says: ${entry.cause}` : failure.message;
  return new StepFailure(message, failure.likely ?? CAUSES.find(([pattern]) => pattern.test(message))?.[1]);
}

interface Asserted {
  readonly lastName: string;
  readonly encrypt?: boolean;
}

/** Signs the run's person in, and keeps the authorization code in `grant`. */
export async function logIn(smokeTest: SmokeTest, asserted: Asserted): Promise<void> {
  await answerAuthnRequest(smokeTest, await authorize(smokeTest), asserted);
}

/** Plays the IdP for the AuthnRequest that `toIdp` leads to, and gives the answer of the ACS. */
export async function answerAuthnRequest(
  smokeTest: SmokeTest,
  toIdp: Answer,
  { lastName, encrypt }: Asserted,
): Promise<Answer> {
  const { id, email, subject, made } = smokeTest;
  const inResponseTo = authnRequestIdIn(smokeTest, toIdp);
  const attributes = {
    ...{ 'User.Username': email, 'User.Email': email, 'User.LastName': lastName, 'User.ProfileId': PROFILE },
    ...{ 'Contact.Email': email, 'Contact.LastName': lastName },
    ...{ 'Account.AccountNumber': id, 'Account.Name': 'Smoke test', 'Account.Owner': OWNER_ID },
  };
  const sp = serviceProvider(subject.baseUrl, { id });
  const issuer = issuerOf(smokeTest);
  const xml = signedResponse(smokeTest.idpKey, { sp, issuer, nameId: email, attributes, inResponseTo });
  made.logins.add(loginIdOf(issuer, ASSERTION.exec(xml)?.[1] ?? ''));
  const form = { SAMLResponse: Buffer.from(encrypt ? await encrypted(smokeTest, xml) : xml).toString('base64') };
  return sendForCode(smokeTest, id, `/saml/${id}/acs`, { form });
}

/** Brings an IdP's answer to the broker, and keeps the authorization code in `grant`. */
export async function sendForCode(
  smokeTest: SmokeTest,
  connection: string,
  path: string,
  request?: Request,
): Promise<Answer> {
  let refusalId: string | undefined;
  const note = (answer: Answer): void => {
    refusalId = /\b[0-9a-f]{32}\b/.exec(`${answer.json.loginId} ${errorIn(answer)}`)?.[0];
    if (refusalId) smokeTest.made.logins.add(refusalId);
  };
  try {
    const answer = await smokeTest.visitor.send(path, 303, request, note);
    smokeTest.grant.code = answer.location?.searchParams.get('code') ?? '';
    expectThat(smokeTest.grant.code, `The application was sent back with ${errorIn(answer)}.`);
    return answer;
  } catch (error) {
    throw error instanceof StepFailure ? await explained(smokeTest, connection, error, refusalId) : error;
  }
}

/** Sends a token request, keeps the answer in `tokens`, and gives the verified claims of its ID token. */
export async function getTokens(smokeTest: SmokeTest, grant: Readonly<Record<string, string>>): Promise<JWTPayload> {
  const { visitor, subject, id } = smokeTest;
  smokeTest.tokens = (await visitor.send('/oauth/token', 200, { form: { ...grant, client_id: id } })).json;
  const keys = createLocalJWKSet((await visitor.send('/oauth/jwks', 200)).json as object as JSONWebKeySet);
  const verified = await jwtVerify(String(smokeTest.tokens.id_token), keys, {
    issuer: subject.baseUrl,
    audience: id,
  }).catch((error) => {
    throw new StepFailure(
      `The ID token is not valid: ${messageOf(error)}.`,
      "A cache serves old keys, or this machine's clock is wrong.",
    );
  });
  return verified.payload;
}

export async function redeemCode(smokeTest: SmokeTest): Promise<JWTPayload> {
  const { code, verifier, nonce } = smokeTest.grant;
  const claims = await getTokens(smokeTest, {
    grant_type: 'authorization_code',
    code,
    code_verifier: verifier,
    redirect_uri: smokeTest.redirectUri,
  });
  expectThat(
    claims.nonce === nonce && claims.email === smokeTest.email,
    'The ID token is for another login.',
    'What stands in front of the API caches.',
  );
  return claims;
}
