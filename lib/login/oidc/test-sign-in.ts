import type { Outgoing } from '../../model/idp-requests.ts';
import { isOidc, type OidcConnection } from '../../model/oidc-idp.ts';
import { assertionOf } from '../../oidc-idp/claims.ts';
import { authorizationUrl } from '../../oidc-idp/code-flow.ts';
import { type OidcCheck, OidcRefusal } from '../../oidc-idp/refusals.ts';
import { requestSecrets, secretsOfAnswer } from '../../oidc-idp/request-secrets.ts';
import type { Broker } from '../../runtime/broker.ts';
import { readIdpSecret } from '../../store/config/idp-secrets.ts';
import type { TestSignIn, TestSignInResult } from '../../store/config/setup.ts';
import type { BrowserKeys } from '../pending-request.ts';
import { openTestSignIn, saveTestSignInResult, testSignInIsOver } from '../test-sign-in.ts';
import { preview } from '../test-sign-in-preview.ts';
import { flowOf, redeem } from './redeem.ts';

/** A test's code cannot become a login, because its state and nonce name a request that no login has. */

type OidcTest = TestSignIn & { readonly connection: OidcConnection };

/** What an answer has passed once its code is redeemed. */
const PASSED: readonly (readonly [OidcCheck, string])[] = [
  ['state', 'The answer is for this test, in this browser.'],
  ['client', 'The provider accepts the client ID and its secret or key.'],
  ['idToken', "The ID token's signature, issuer, audience, nonce and lifetime are right."],
  ['requireClaims', 'The ID token has every claim that is required of it.'],
];

async function openOidcTest(broker: Broker, connectionId: string, id: string): Promise<OidcTest | undefined> {
  const test = await openTestSignIn(broker, connectionId, id);
  return test && isOidc(test.connection) ? (test as OidcTest) : undefined;
}

function failedResult(broker: Broker, error: unknown): TestSignInResult {
  if (!(error instanceof OidcRefusal)) throw error;
  const checks = [{ name: error.check, ok: false, summary: error.summary }];
  return { time: broker.now().toISOString(), passed: false, checks };
}

export async function testSignInRequest(
  broker: Broker,
  connectionId: string,
  id: string,
  browser: string,
): Promise<Outgoing> {
  const test = await openOidcTest(broker, connectionId, id);
  if (!test) throw testSignInIsOver();
  try {
    const flow = await flowOf(broker, test.connection, requestSecrets(connectionId, id, browser));
    return { url: await authorizationUrl(flow) };
  } catch (error) {
    // An IdP that is down fails the test, and the admin is shown why on its page.
    await saveTestSignInResult(broker, test, failedResult(broker, error));
    return { url: `${broker.baseUrl}/setup/${connectionId}/test` };
  }
}

async function resultOf(
  broker: Broker,
  test: OidcTest,
  query: URLSearchParams,
  cookies: BrowserKeys,
): Promise<TestSignInResult> {
  const { id, connection, secretId } = test;
  const time = broker.now().toISOString();
  try {
    const flow = await flowOf(broker, connection, secretsOfAnswer(connection.id, query.get('state'), cookies));
    const secret = await readIdpSecret(broker.table, connection.id, secretId);
    const { claims, userinfo } = await redeem(broker, flow, query, secret);
    const isDraft = (await broker.connection(connection.id))?.draft === true;
    const shown = await preview(broker, test, assertionOf(id, connection, claims, userinfo), isDraft);
    const checks = PASSED.map(([name, summary]) => ({ name, ok: true, summary }));
    return { time, passed: shown.records !== undefined, checks, ...shown };
  } catch (error) {
    return failedResult(broker, error);
  }
}

/** Stores the result of the test sign-in that the query answers. Returns false if that test is not open. */
export async function answerTestSignIn(
  broker: Broker,
  connectionId: string,
  id: string,
  query: URLSearchParams,
  cookies: BrowserKeys,
): Promise<boolean> {
  const test = await openOidcTest(broker, connectionId, id);
  return test !== undefined && saveTestSignInResult(broker, test, await resultOf(broker, test, query, cookies));
}
