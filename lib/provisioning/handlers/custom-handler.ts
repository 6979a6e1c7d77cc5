import { messageOf, UnavailableError } from '../../base/errors.ts';
import { quote, shorten } from '../../base/text.ts';
import type { VerifiedAssertion } from '../../model/assertion.ts';
import type { RecordKind } from '../../model/records.ts';
import type { ConnectionSettings, Org } from '../../model/settings.ts';
import { SentFields } from '../claims/sent-fields.ts';
import { BrokenLinkError, HandlerRefusal, ProvisioningError } from '../errors.ts';
import { findField } from '../records/fields.ts';
import type { FieldInput } from '../records/values.ts';
import { portalSteps } from '../standard-steps.ts';
import type { CheckedUnitOfWork } from '../unit-of-work.ts';
import type { JitHandler, JitLogin, LoginFields, UnitOfWork } from './handler.ts';

const HANDLER_TIME_LIMIT_MS = 5000;

export interface HandlerRun {
  readonly name: string;
  /** The module's default export, whatever it turned out to be. */
  readonly handler: unknown;
  readonly org: Org;
  readonly connection: ConnectionSettings;
  readonly assertion: VerifiedAssertion;
  readonly federationId: string;
  readonly fields: () => LoginFields;
  readonly work: CheckedUnitOfWork;
  readonly scim?: JitLogin['scim'];
}

function isHandler(value: unknown): value is JitHandler {
  const candidate = value as Partial<JitHandler> | null | undefined;
  return typeof candidate?.createUser === 'function' && typeof candidate.updateUser === 'function';
}

function failure(name: string, cause: string): ProvisioningError {
  return new ProvisioningError('HANDLER_EXECUTION_ERROR', 'The handler failed.', `Handler ${quote(name)} ${cause}`);
}

/** Runs a handler's calls one at a time, so that two of them cannot both find a value free. */
class CallQueue {
  #last: Promise<unknown> = Promise.resolve();
  #closed = false;
  pending = 0;
  /** A database fault ends the login even if the handler catches it. */
  fault: unknown;

  run<T>(call: () => Promise<T>): Promise<T> {
    this.pending++;
    // A call left over after the time limit must neither stage anything nor crash the process by rejecting.
    const result = this.#last.then(() => (this.#closed ? new Promise<T>(() => {}) : call()));
    this.#last = result
      .catch((error) => {
        if (error instanceof UnavailableError || error instanceof BrokenLinkError) this.fault ??= error;
      })
      .finally(() => this.pending--);
    return result;
  }

  close(): void {
    this.#closed = true;
  }
}

function loginFor(run: HandlerRun, queue: CallQueue): JitLogin {
  const { work, connection, org } = run;
  const directory: UnitOfWork = {
    getContact: (id) => queue.run(() => work.getContact(id)),
    getAccount: (id) => queue.run(() => work.getAccount(id)),
    findContact: (email) => queue.run(() => work.findContact(email)),
    findAccount: (number) => queue.run(() => work.findAccount(number)),
    findUser: (username) => queue.run(() => work.findUser(username)),
    findBy: (kind, field, value) => queue.run(() => work.findBy(kind, field, value)),
    insertAccount: (fields) => queue.run(() => work.insertAccount(fields)),
    insertContact: (fields) => queue.run(() => work.insertContact(fields)),
    insertUser: (fields) => queue.run(() => work.insertUser(fields)),
    updateAccount: (id, fields) => queue.run(() => work.updateAccount(id, fields)),
    updateContact: (id, fields) => queue.run(() => work.updateContact(id, fields)),
    updateUser: (id, fields) => queue.run(() => work.updateUser(id, fields)),
    renameUser: (id, username) => queue.run(() => work.renameUser(id, username)),
    listPermissionSets: () => queue.run(() => work.listPermissionSets()),
    getPermissionSets: (userId) => queue.run(() => work.getPermissionSets(userId)),
    setPermissionSets: (userId, names) => queue.run(() => work.setPermissionSets(userId, names)),
  };
  const sent = (overrides: Partial<LoginFields> | undefined, isNewPerson: boolean): SentFields => {
    const merged = (kind: RecordKind): FieldInput => {
      const given = Object.entries(overrides?.[kind] ?? {});
      const renamed = given.map(([name, value]) => [findField(org, kind, name)?.name ?? name, value]);
      return { ...run.fields()[kind], ...Object.fromEntries(renamed) };
    };
    const fields = { User: merged('User'), Contact: merged('Contact'), Account: merged('Account') };
    return new SentFields(connection, fields, isNewPerson);
  };
  return {
    // The handler gets a copy, because the original is cached for other logins and holds the fences.
    connection: structuredClone(connection),
    federationId: run.federationId,
    attributes: run.assertion.attributes,
    assertion: run.assertion,
    scim: structuredClone(run.scim),
    get fields() {
      return run.fields();
    },
    directory,
    standard: {
      createUser: (overrides) => queue.run(() => portalSteps.createUser(work, sent(overrides, true))),
      updateUser: (user, overrides) => queue.run(() => portalSteps.updateUser(work, sent(overrides, false), user)),
    },
    refuse(message) {
      throw new HandlerRefusal(shorten(String(message), 500));
    },
  };
}

/** A broken rule keeps its own error code. Anything else that goes wrong in the handler is error 41. */
export async function runCustomHandler(run: HandlerRun): Promise<void> {
  const { name, handler, work } = run;
  if (!isHandler(handler)) {
    const problem = handler === undefined ? 'is not deployed' : 'does not export createUser and updateUser by default';
    throw new ProvisioningError('INVALID_JIT_HANDLER', `The handler ${quote(name)} ${problem}.`);
  }
  const queue = new CallQueue();
  const login = loginFor(run, queue);
  let timer: NodeJS.Timeout | undefined;
  const timeLimit = new Promise((_, reject) => {
    timer = setTimeout(() => reject(failure(name, `took over ${HANDLER_TIME_LIMIT_MS} ms.`)), HANDLER_TIME_LIMIT_MS);
  });
  try {
    await Promise.race([work.user ? handler.updateUser(login, work.user) : handler.createUser(login), timeLimit]);
    // This wait lets the queue count a call that has only just finished.
    await new Promise(setImmediate);
  } catch (error) {
    if (queue.fault) throw queue.fault;
    throw error instanceof ProvisioningError ? error : failure(name, `threw: ${shorten(messageOf(error), 500)}`);
  } finally {
    clearTimeout(timer);
    queue.close();
  }
  if (queue.fault) throw queue.fault;
  if (queue.pending > 0) throw failure(name, 'returned before its directory calls had finished: await each one.');
  if (!work.user) throw failure(name, 'returned from createUser without inserting a user.');
}
