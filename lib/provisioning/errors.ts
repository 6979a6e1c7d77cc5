import { BrokerError, Refusal } from '../base/errors.ts';
import type { RecordKind } from '../model/records.ts';

export const PROVISIONING_ERRORS = {
  MISSING_FEDERATION_ID: [1, 'The identity provider did not say who you are'],
  MISMATCH_FEDERATION_ID: [2, 'The federation ID does not name one user'],
  USER_CREATION_FAILED_ON_UROG: [4, 'Too many sign-ins changed the same records at once'],
  USER_CREATION_API_ERROR: [5, 'The user could not be saved'],
  UNRECOGNIZED_CUSTOM_FIELD: [8, 'An attribute names an unknown custom field'],
  UNRECOGNIZED_STANDARD_FIELD: [9, 'An attribute names an unknown field'],
  MISMATCH_FEDERATION_ID_AND_USERNAME_ATTRS: [12, 'The username belongs to another identity'],
  UNSUPPORTED_VERSION: [13, 'The provisioning version is not supported'],
  USER_NAME_CHANGE_NOT_ALLOWED: [14, 'A username cannot be changed by signing in'],
  PROFILE_NAME_LOOKUP_ERROR: [16, 'The profile is not known'],
  ROLE_NAME_LOOKUP_ERROR: [17, 'The role is not known'],
  INVALID_ACCOUNT_ID: [18, 'The account is not known'],
  MISSING_ACCOUNT_NAME: [19, 'The account name is missing'],
  MISSING_ACCOUNT_NUMBER: [20, 'The account number is missing'],
  ACCOUNT_CREATION_API_ERROR: [22, 'The account could not be created'],
  INVALID_CONTACT: [23, 'The contact is not known'],
  MISSING_CONTACT_EMAIL: [24, 'The contact email is missing'],
  MISSING_CONTACT_LAST_NAME: [25, 'The contact last name is missing'],
  CONTACT_CREATION_API_ERROR: [26, 'The contact could not be created'],
  MULTIPLE_CONTACTS_FOUND: [27, 'Several contacts match'],
  MULTIPLE_ACCOUNTS_FOUND: [28, 'Several accounts match'],
  INVALID_ACCOUNT_OWNER: [30, 'The account owner is not an active user'],
  INVALID_PORTAL_PROFILE: [31, 'The profile is not for portal users'],
  ACCOUNT_CHANGE_NOT_ALLOWED: [32, 'An account cannot be changed by signing in'],
  ACCOUNT_UPDATE_FAILED: [33, 'The account could not be updated'],
  CONTACT_UPDATE_FAILED: [34, 'The contact could not be updated'],
  CONTACT_CHANGE_NOT_ALLOWED: [36, 'A contact cannot be changed by signing in'],
  INVALID_PORTAL_ROLE: [37, 'The portal role is not known'],
  INVALID_JIT_HANDLER: [39, 'The provisioning handler is not available'],
  HANDLER_EXECUTION_ERROR: [41, 'The provisioning handler did not complete the sign-in'],
  NOT_ALLOWED_FOR_CONNECTION: [101, 'This identity provider may not sign in that person'],
  USER_INACTIVE: [102, 'The user is inactive'],
  USER_NOT_FOUND: [103, 'The user is not known'],
} as const satisfies Record<string, readonly [code: number, description: string]>;

export type ProvisioningToken = keyof typeof PROVISIONING_ERRORS;

/** These details tell a frozen user's refusal from an inactive one's, which has the same token. */
export const USER_IS_FROZEN = 'The user is frozen.';

export class ProvisioningError extends Refusal {
  override name = 'ProvisioningError';
  /** Whether the value is valid, and refused only because another record has it. */
  isTaken = false;

  /** `details` reaches the visitor, so anything about other people's records goes in `forOperator`. */
  constructor(token: ProvisioningToken, details: string, forOperator?: string) {
    const [code, description] = PROVISIONING_ERRORS[token];
    const status = token === 'USER_CREATION_FAILED_ON_UROG' ? 503 : 403;
    super({ code, token, description, details }, status, forOperator ? `${details} ${forOperator}` : details);
  }
}

export const taken = (error: ProvisioningError): ProvisioningError => Object.assign(error, { isTaken: true });

/** A refusal in a custom handler's own words, which are meant for the visitor. */
export class HandlerRefusal extends ProvisioningError {
  constructor(message: string) {
    super('HANDLER_EXECUTION_ERROR', message);
  }
}

/** Returns undefined in place of a refusal, for looking ahead. The steps meet the same error later, and report it. */
export function unlessRefused<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof ProvisioningError) return undefined;
    throw error;
  }
}

export type Operation = 'insert' | 'update';

const RECORD_ERRORS: Record<RecordKind, Record<Operation, ProvisioningToken>> = {
  User: { insert: 'USER_CREATION_API_ERROR', update: 'USER_CREATION_API_ERROR' },
  Contact: { insert: 'CONTACT_CREATION_API_ERROR', update: 'CONTACT_UPDATE_FAILED' },
  Account: { insert: 'ACCOUNT_CREATION_API_ERROR', update: 'ACCOUNT_UPDATE_FAILED' },
};

/** The error for a bad value that has no code of its own. */
export function recordError(
  kind: RecordKind,
  operation: Operation,
  details: string,
  forOperator?: string,
): ProvisioningError {
  return new ProvisioningError(RECORD_ERRORS[kind][operation], details, forOperator);
}

const SEVERAL_FOUND: Record<RecordKind, ProvisioningToken> = {
  User: 'MISMATCH_FEDERATION_ID',
  Contact: 'MULTIPLE_CONTACTS_FOUND',
  Account: 'MULTIPLE_ACCOUNTS_FOUND',
};

/** The error for a search that matches several records. */
export function severalFound(kind: RecordKind, details: string, forOperator: string): ProvisioningError {
  return new ProvisioningError(SEVERAL_FOUND[kind], details, forOperator);
}

/** Stored items contradict each other. Usually the reads straddled a commit, and the store then repeats them. */
export class BrokenLinkError extends BrokerError {
  override name = 'BrokenLinkError';

  constructor(what: string, org: string) {
    super(`${what} names a record that does not agree with it. Run: jit-broker check --org ${org}`);
  }
}
