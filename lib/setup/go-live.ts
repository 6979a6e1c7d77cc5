import { BrokerError, UnavailableError } from '../base/errors.ts';
import { saveTested } from '../config/edit-entry.ts';
import { protocolOf } from '../config/protocols.ts';
import { hasPassed, isEdited } from '../config/setup-progress.ts';
import { domainsOf } from '../model/access.ts';
import { type Connection, protocolNameOf } from '../model/settings.ts';
import { newTestSignInId, stageTestSignIn } from '../store/config/setup.ts';
import { checkUnclaimed } from './domains.ts';
import { checkKeepsUsers } from './idp.ts';
import { stageSecretLive } from './oidc-idp.ts';
import { changeEdit, type Setup, SetupProblem, stageSettledEdit } from './session.ts';

/** A test sign-in lasts long enough to enrol a second factor at the IdP. */
const TEST_SIGN_IN_LIFETIME_MS = 15 * 60_000;

/** Checks that `candidate` is complete enough to be tested, or to go live. */
async function checkReady(setup: Setup, candidate: Connection): Promise<void> {
  if (candidate.draft) throw new SetupProblem('Give your identity provider first.');
  if (!protocolOf(candidate.idp).canStartLogin(candidate))
    throw new SetupProblem("A test needs your identity provider's sign-on URL.");
  if (domainsOf(candidate).length === 0) throw new SetupProblem('Verify at least one email domain first.');
  await checkKeepsUsers(setup, candidate.idp);
  for (const domain of setup.edit.domains) await checkUnclaimed(setup, domain);
}

/** Starts a test sign-in, and gives the URL that sends the browser on to the IdP. */
export async function startTestSignIn(setup: Setup): Promise<string> {
  const { broker, candidate, toTest: connection } = setup;
  await checkReady(setup, connection);
  const unproven = domainsOf(candidate).length === 0 || undefined;
  const id = newTestSignInId();
  await changeEdit(setup, (_, transaction) => {
    stageTestSignIn(transaction, {
      id,
      connection,
      unproven,
      secretId: setup.edit.secretId,
      validUntil: broker.now().getTime() + TEST_SIGN_IN_LIFETIME_MS,
    });
    return { trialId: id };
  });
  return `${broker.baseUrl}/${protocolNameOf(connection.idp)}/${connection.id}/login?test=${id}`;
}

export async function goLive(setup: Setup): Promise<void> {
  const { broker, actor, network, live, candidate } = setup;
  await checkReady(setup, candidate);
  if (!isEdited(setup)) return;
  if (!hasPassed(setup)) throw new SetupProblem('These settings have not passed a test. Run one first.');
  try {
    const editor = { table: broker.table, actor, allowLoopbackHttp: network.allowLoopbackHttp };
    const existingUsers = setup.link.existingUsers === 'keep' ? 'keep' : undefined;
    await saveTested(editor, live, candidate, { existingUsers }, async (transaction) => {
      await stageSecretLive(setup, transaction);
      await stageSettledEdit(setup, transaction);
    });
  } catch (error) {
    if (!(error instanceof BrokerError) || error instanceof UnavailableError) throw error;
    // The error's own message is not shown, since it is for the operator and can name another customer.
    if (error.code === 'stale') throw new SetupProblem('The settings have just changed. Run the test again.');
    if (error.code === 'domain_taken')
      throw new SetupProblem('One of your domains is already in use by another connection. Ask support to move it.');
    broker.telemetry.error(`The connection ${live.id} could not go live`, error);
    throw new SetupProblem('These settings could not be stored. Ask support to look into it.');
  }
}
