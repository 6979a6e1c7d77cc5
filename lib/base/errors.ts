/** Programs branch on these codes, so they never change. The messages may. */
export type ErrorCode =
  | 'invalid'
  | 'forbidden'
  | 'not_found'
  | 'conflict'
  | 'in_use'
  | 'domain_taken'
  | 'idp_changed'
  | 'stale'
  | 'unfinished'
  | 'too_large'
  | 'unavailable'
  | 'contention'
  | 'internal';

/** What is wrong with one part of the input. `field` looks like `allow.emailDomains[0]`. */
export interface FieldProblem {
  readonly field: string;
  readonly message: string;
}

export interface BrokerErrorOptions extends ErrorOptions {
  /** Default: `invalid`. */
  readonly code?: ErrorCode;
  readonly problems?: readonly FieldProblem[];
}

/** A problem the operator can fix. The command prints the message alone and exits with status 1. */
export class BrokerError extends Error {
  override name = 'BrokerError';
  readonly code: ErrorCode;
  readonly problems: readonly FieldProblem[];

  constructor(message?: string, options: BrokerErrorOptions = {}) {
    super(message, options);
    this.code = options.code ?? 'invalid';
    this.problems = options.problems ?? [];
  }
}

/** The error for one bad argument. `message` continues a sentence that starts with the argument's name. */
export function invalidField(field: string, message: string): BrokerError {
  return new BrokerError(`The ${field} ${message}.`, { problems: [{ field, message }] });
}

/** The database or the key store did not answer in time. Trying again is safe. */
export class UnavailableError extends BrokerError {
  override name = 'UnavailableError';
  override readonly code: ErrorCode = 'unavailable';
}

/** Other writers kept winning until the time ran out. Trying again is safe. */
export class ContentionError extends UnavailableError {
  override name = 'ContentionError';
  override readonly code: ErrorCode = 'contention';
}

/** What a refused visitor is told. */
export interface RefusalReason {
  /** The provisioning error's number; null for SAML refusals. */
  readonly code: number | null;
  readonly token: string;
  readonly description: string;
  readonly details: string;
}

/** A login that does not go through. The visitor sees `reason`; the message is the operator's exact cause. */
export class Refusal extends Error {
  override name = 'Refusal';
  readonly reason: RefusalReason;
  readonly status: number;

  constructor(reason: RefusalReason, status: number, cause: string = reason.details) {
    super(cause);
    this.reason = reason;
    this.status = status;
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}
