import { ContentionError, type Refusal, UnavailableError } from '../base/errors.ts';
import type { LoginReport } from '../base/telemetry.ts';
import { ProtocolRefusal } from '../model/protocol-refusal.ts';
import type { Connection } from '../model/settings.ts';
import type { Broker } from '../runtime/broker.ts';
import { type CommittedLogin, commitLogin } from './commit.ts';
import { LoginCount } from './count-login.ts';
import { ConnectionMoved } from './open-session.ts';
import type { Attempt, IdpAnswer, SecondRequest } from './protocol.ts';
import { type RefusedLogin, refuse, refuseCommitted } from './record-refusal.ts';
import { disabledConnection, inactiveUser, unknownConnection } from './refusals.ts';

export interface SignedIn extends CommittedLogin {
  readonly connection: Connection;
  /** Where in the application the tile wanted the person to end. */
  readonly target?: string;
}

async function verifyAndCommit(
  broker: Broker,
  connectionId: string,
  attempt: Attempt,
  count: LoginCount,
): Promise<SignedIn | SecondRequest> {
  const connection = await broker.connection(connectionId);
  if (!connection) throw unknownConnection();
  attempt.connection = connection;
  attempt.requestId = attempt.answer.unverifiedRequestId;
  if (!connection.enabled) throw disabledConnection(connection);
  const login = await attempt.answer.verify(connection, attempt);
  count.verified(connection);
  const result = await commitLogin(broker, login, attempt);
  return 'again' in result ? result : { ...result, connection, target: attempt.request?.target };
}

function outcomeOf(error: unknown, refusal: Refusal): Pick<LoginReport, 'outcome' | 'cause'> {
  if (error instanceof UnavailableError) {
    return { outcome: error instanceof ContentionError ? 'contention' : 'unavailable', cause: error.message };
  }
  // A provisioning error's cause can quote personal data, so only the history has it.
  return {
    outcome: refusal.status === 500 ? 'error' : 'refused',
    cause: error instanceof ProtocolRefusal ? error.message : undefined,
  };
}

/** Runs one login from end to end. It never throws: every failure becomes a refusal with a login ID. */
export async function signIn(
  broker: Broker,
  connectionId: string,
  answer: IdpAnswer,
): Promise<SignedIn | RefusedLogin | SecondRequest> {
  const started = performance.now();
  let attempt: Attempt = { plans: 0, answer };
  const count = new LoginCount(broker);
  const report = (facts: Omit<LoginReport, 'connection' | 'retries' | 'durationMs'>): void =>
    broker.telemetry.login({
      ...facts,
      connection: attempt.connection?.id,
      retries: Math.max(0, attempt.plans - 1),
      durationMs: Math.round(performance.now() - started),
    });

  let login: SignedIn | SecondRequest;
  try {
    login = await verifyAndCommit(broker, connectionId, attempt, count).catch((error) => {
      if (!(error instanceof ConnectionMoved)) throw error;
      // The answer is verified again, since the connection may now trust another IdP too.
      broker.config.forget('connection', connectionId);
      attempt = { plans: attempt.plans, answer };
      return verifyAndCommit(broker, connectionId, attempt, count);
    });
  } catch (error) {
    if (attempt.connection) count.refused(attempt.connection);
    const refused = await refuse(broker, error, attempt);
    report({ loginId: refused.loginId, token: refused.refusal.reason.token, ...outcomeOf(error, refused.refusal) });
    return refused;
  }
  if ('again' in login) {
    count.repeated();
    return login;
  }
  const { loginId, outcome, connection } = login;
  const refusal = outcome.active ? undefined : inactiveUser();
  report({ loginId, step: outcome.step, outcome: refusal ? 'refused' : 'success', token: refusal?.reason.token });
  if (!refusal) return login;
  count.refused(connection);
  return refuseCommitted(broker, loginId, refusal, { ...attempt, connection });
}
