import type { Complex } from '../../scim/schema.ts';
import { ITEMS } from '../catalogue.ts';
import { digest, type ItemKey } from '../table/items.ts';
import type { Transaction } from '../table/transaction.ts';

/** A user as SCIM sent them. This is stored apart from the record, which logins read and events carry. */
export interface PushedUser {
  readonly resource: Complex;
  /** ISO instants. */
  readonly created: string;
  readonly lastModified: string;
  /** The federation ID that SCIM gave the user. As long as they still have it, a SCIM rename changes it too. */
  readonly federationId?: string;
  /** Whether the user was inactive before some push. It is kept after they are reactivated. */
  readonly wasInactive?: boolean;
  /** The `userName` before a refused rename. The `Username` still derives from it, until a push is accepted. */
  readonly formerUserName?: string;
  /** The federation ID that a refused rename asked for, while the user has a made-up one instead. */
  readonly refusedFederationId?: string;
}

const userKey = (org: string, userId: string): ItemKey => ITEMS.pushedUser.key({ org, hash: digest(userId) });
const questionKey = (org: string, userId: string): ItemKey => ITEMS.identityQuestion.key({ org, hash: digest(userId) });
export const personPartition = (org: string, userId: string): string => userKey(org, userId).pk;

export async function readPushedUser(
  transaction: Transaction,
  org: string,
  userId: string,
): Promise<PushedUser | undefined> {
  return (await transaction.get(userKey(org, userId)))?.pushed as PushedUser | undefined;
}

export function stagePushedUser(transaction: Transaction, org: string, userId: string, pushed: PushedUser): void {
  transaction.put(userKey(org, userId), { pushed });
}

/**
 * Deletes what SCIM sent of a user. A SCIM request that has already read the item then loses its race and plans again.
 */
export function dropPushedUser(transaction: Transaction, org: string, userId: string): void {
  transaction.overwrite(userKey(org, userId), undefined);
  transaction.overwrite(questionKey(org, userId), undefined);
}

/** A push that may mean another person than the user whom it addresses. Only support can tell. */
export interface IdentityQuestion {
  /** The `externalId` that the refused push had. */
  readonly externalId: string;
  /** Set once support has answered that it is the same person. */
  readonly samePerson?: boolean;
}

export async function readQuestion(
  transaction: Transaction,
  org: string,
  userId: string,
): Promise<IdentityQuestion | undefined> {
  return (await transaction.get(questionKey(org, userId)))?.question as IdentityQuestion | undefined;
}

/** Stages a question, or without one its removal. The caller must have read it. */
export function stageQuestion(
  transaction: Transaction,
  org: string,
  userId: string,
  question: IdentityQuestion | undefined,
): void {
  if (question) transaction.put(questionKey(org, userId), { question });
  else transaction.delete(questionKey(org, userId));
}
