import { Refusal } from '../base/errors.ts';
import type { Broker } from '../runtime/broker.ts';
import { readTestSignIn, stageTestSignIn, type TestSignIn, type TestSignInResult } from '../store/config/setup.ts';
import { atomically } from '../store/table/transaction.ts';

export { isTestSignInId } from '../store/config/setup.ts';

/** A test sign-in runs every check of a login, against settings that are not live. It signs nobody in. */

/** A result is kept briefly, because it holds personal data, also of people who never get a user to erase. */
const RESULT_LIFETIME_MS = 3_600_000;

export const testSignInIsOver = (): Refusal =>
  new Refusal(
    {
      code: null,
      token: 'INVALID_REQUEST',
      description: 'This test is over',
      details: 'A test is answered once, within 15 minutes. Start another from the set-up pages.',
    },
    400,
  );

/** Returns the test sign-in if it is still waiting for its answer. */
export async function openTestSignIn(broker: Broker, connection: string, id: string): Promise<TestSignIn | undefined> {
  const testSignIn = await readTestSignIn(broker.table, connection, id, broker.now());
  return testSignIn?.result ? undefined : testSignIn;
}

/** Stores the result of a test sign-in. Returns false if the test has expired or been answered in the meantime. */
export function saveTestSignInResult(
  broker: Broker,
  testSignIn: TestSignIn,
  result: TestSignInResult,
): Promise<boolean> {
  return atomically(broker.table, async (transaction) => {
    const current = await readTestSignIn(transaction, testSignIn.connection.id, testSignIn.id, broker.now());
    if (!current || current.result) return false;
    stageTestSignIn(transaction, { ...testSignIn, result, validUntil: broker.now().getTime() + RESULT_LIFETIME_MS });
    return true;
  });
}
