import { BrokerError } from '../base/errors.ts';
import type { ProvisioningError } from '../provisioning/errors.ts';
import type { SentField } from './record-fields.ts';
import { URNS } from './schema.ts';

/** The detail keywords of RFC 7644, 3.12. */
export type ScimType =
  | 'invalidFilter'
  | 'tooMany'
  | 'uniqueness'
  | 'mutability'
  | 'invalidSyntax'
  | 'invalidPath'
  | 'noTarget'
  | 'invalidValue';

/** A refusal whose message the SCIM client sees. Anything about other people's records goes in `forOperator`. */
export class ScimError extends BrokerError {
  override name = 'ScimError';
  readonly status: number;
  readonly scimType: ScimType | undefined;
  readonly forOperator: string | undefined;

  constructor(kind: ScimType | number, detail: string, forOperator?: string) {
    super(detail);
    this.status = typeof kind === 'number' ? kind : kind === 'uniqueness' ? 409 : 400;
    this.scimType = typeof kind === 'number' ? undefined : kind;
    this.forOperator = forOperator;
  }
}

export function refuse(kind: ScimType | number, detail: string): never {
  throw new ScimError(kind, detail);
}

/** Gives what `read` makes of a part of a request, or undefined if that part is refused. */
export function unlessInvalid<T>(read: () => T): T | undefined {
  try {
    return read();
  } catch (error) {
    if (error instanceof ScimError) return undefined;
    throw error;
  }
}

/** Provisioning errors name fields and fences. This table finds the SCIM attribute that the client can change. */
const ATTRIBUTES: readonly (readonly [about: RegExp, attribute: string])[] = [
  [/username|USER_NOT_FOUND/i, 'userName'],
  [/allow\.emailDomains/, 'emails'],
  [/profile/i, 'entitlements'],
  [/account/i, `${URNS.external}:accountId`],
  [/INVALID_CONTACT|CONTACT_CHANGE/, `${URNS.external}:contactId`],
  [/email|already has a user/i, 'emails'],
  [/role/i, 'roles'],
];

export function refusalByRule({ reason, message, isTaken }: ProvisioningError, sent: readonly SentField[]): ScimError {
  const { code, token, details } = reason;
  const forOperator = message.slice(details.length).trim() || undefined;
  // A handler that is missing or fails is not the client's fault, and the client should try again.
  if (code === 39 || (code === 41 && forOperator)) return new ScimError(500, `${details} (${token})`, forOperator);
  const unquoted = `${token} ${details.replace(/"(?:[^"\\]|\\.)*"/g, '')}`;
  const attribute =
    sent.find(({ field }) => new RegExp(`${field}\\b`).test(unquoted))?.attribute ??
    (code === 41 ? undefined : ATTRIBUTES.find(([about]) => about.test(unquoted))?.[1]);
  const detail = `${attribute ? `${attribute}: ` : ''}${details} (error ${code}, ${token})`;
  return new ScimError(isTaken ? 'uniqueness' : 'invalidValue', detail, forOperator);
}
