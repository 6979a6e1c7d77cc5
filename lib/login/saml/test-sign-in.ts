import { shorten } from '../../base/text.ts';
import { decryptionKeys } from '../../keys/key-ring.ts';
import { type Connection, REPLAYABLE_MS } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { SamlRefusal } from '../../saml/findings.ts';
import { serviceProvider } from '../../saml/metadata/service-provider.ts';
import { UnsignedFailure } from '../../saml/response/message.ts';
import { openResponse, type SignedMessage } from '../../saml/response/open-response.ts';
import { checkMessage, checkState, type Findings } from '../../saml/response/profile.ts';
import { stageSpentAssertion, type TestSignIn, type TestSignInResult } from '../../store/config/setup.ts';
import { loginIdOf, newLoginRecord, readLogin } from '../../store/logins/logins.ts';
import { atomically } from '../../store/table/transaction.ts';
import { openTestSignIn, saveTestSignInResult } from '../test-sign-in.ts';
import { preview } from '../test-sign-in-preview.ts';
import { openingFindings } from './validator.ts';

/** Every customer's IdP encrypts to the same key, so nothing may tell how far somebody's ciphertext got. */
const UNOPENED: Findings = {
  decryption: { ok: false, summary: 'The encrypted part could not be read, or its signature does not verify.' },
};

interface Opened {
  readonly message?: SignedMessage;
  readonly findings: Findings;
}

async function open(broker: Broker, connection: Connection, readResponse: () => Uint8Array): Promise<Opened> {
  let decrypts = false;
  try {
    const message = await openResponse(readResponse(), connection, async () => {
      decrypts = true;
      return decryptionKeys(await broker.keys());
    });
    return { message, findings: openingFindings(message) };
  } catch (error) {
    if (!(error instanceof SamlRefusal)) throw error;
    const check = error instanceof UnsignedFailure ? 'status' : error.check;
    return { findings: decrypts ? UNOPENED : { [check]: error.finding } };
  }
}

/** Marks an assertion as used, so that it cannot be posted again as a login. Returns whether it was used before. */
async function markUsed(broker: Broker, connection: Connection, message: SignedMessage | undefined): Promise<boolean> {
  const assertion = message?.statement?.assertion;
  if (!assertion) return false;
  const id = loginIdOf(assertion.issuer, assertion.id);
  const now = broker.now();
  // No login takes an assertion from further ahead than the skew, and a date far ahead must not keep the item for ever.
  const issued = Math.min(assertion.issueInstant.getTime(), now.getTime() + REPLAYABLE_MS);
  return atomically(broker.table, async (transaction) => {
    if (await readLogin(transaction, id)) return true;
    stageSpentAssertion(transaction, newLoginRecord(id, connection, now, 0), issued + REPLAYABLE_MS);
    return false;
  });
}

async function resultOf(
  broker: Broker,
  testSignIn: TestSignIn,
  opened: Opened,
  isDraft: boolean,
): Promise<TestSignInResult> {
  const { id, connection } = testSignIn;
  const { message } = opened;
  const now = broker.now();
  const expectations = { connection, sp: serviceProvider(broker.baseUrl, connection), now };
  const state = { replayed: await markUsed(broker, connection, message), requestId: id };
  const findings: Findings = {
    ...opened.findings,
    ...(message && { ...checkMessage(message, expectations), ...checkState(message, expectations, state) }),
  };
  const checks = Object.entries(findings).map(([name, { ok, summary, expected, actual }]) => {
    // What was encrypted may have been meant for another customer.
    const values = ok === false && {
      expected,
      actual: message?.encrypted ? undefined : actual && shorten(actual, 500),
    };
    return { name, ok, summary: shorten(summary, 500), ...values };
  });
  const assertion = checks.every(({ ok }) => ok !== false) ? message?.statement?.assertion : undefined;
  const shown = assertion && (await preview(broker, testSignIn, assertion, isDraft));
  return { time: now.toISOString(), passed: shown?.records !== undefined, checks, ...shown };
}

/** Stores the result of the test sign-in that a response answers. Returns false if that test is not open. */
export async function answerTestSignIn(
  broker: Broker,
  connectionId: string,
  id: string,
  readResponse: () => Uint8Array,
): Promise<boolean> {
  const [testSignIn, live] = await Promise.all([
    openTestSignIn(broker, connectionId, id),
    broker.connection(connectionId),
  ]);
  const opened = testSignIn && (await open(broker, testSignIn.connection, readResponse));
  // A test that is over, or has the wrong certificate, can still bring an assertion that the live settings would take.
  if (!opened?.message && live && !live.draft)
    await markUsed(broker, live, (await open(broker, live, readResponse)).message);
  if (!opened) return false;
  return saveTestSignInResult(broker, testSignIn, await resultOf(broker, testSignIn, opened, live?.draft === true));
}
