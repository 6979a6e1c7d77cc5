import { setTimeout as sleep } from 'node:timers/promises';
import type { CloudFormationCustomResourceEvent, Context } from 'aws-lambda';
import { messageOf } from '../base/errors.ts';
import { shorten } from '../base/text.ts';
import { logError } from './observability.ts';

export interface ResourceOutcome {
  /** Default: the one that the resource has. A new one makes CloudFormation delete the old resource afterwards. */
  readonly physicalId?: string;
  readonly warnings?: readonly string[];
}

const DEFAULT_PHYSICAL_ID = 'jit-broker-setup';
const ATTEMPTS = 4;
/** Time kept back from the work, which is enough for every attempt to answer. */
const RESERVE_MS = 45_000;

/** Joins the warnings for a stack output, which must be short, cannot be empty, and shows only ASCII. */
function summaryOf(warnings: readonly string[]): string {
  const text = warnings.join(' ').replace(/[^\x20-\x7e]/g, '?') || 'None';
  return text.length > 900 ? `${text.slice(0, 900)}... The Setup function's log has all ${warnings.length}.` : text;
}

/**
 * Runs `work` and tells CloudFormation how it went, with its warnings. The work must end by the deadline that it is
 * given, because without an answer the stack would wait for its time-out.
 */
export async function answerCloudFormation(
  event: CloudFormationCustomResourceEvent,
  context: Context,
  work: (deadline: number) => Promise<ResourceOutcome>,
): Promise<void> {
  const remainingMs = context.getRemainingTimeInMillis();
  const deadline = Date.now() + Math.max(remainingMs - RESERVE_MS, remainingMs / 2);
  const PhysicalResourceId = 'PhysicalResourceId' in event ? event.PhysicalResourceId : DEFAULT_PHYSICAL_ID;
  const outcome = await work(deadline).then(
    ({ physicalId = PhysicalResourceId, warnings = [] }) => ({
      Status: 'SUCCESS',
      PhysicalResourceId: physicalId,
      Data: { Warnings: summaryOf(warnings) },
    }),
    (error) => {
      logError('The setup failed', error);
      // The reason is shortened, because the whole answer may have only 4,096 bytes.
      return { Status: 'FAILED', PhysicalResourceId, Reason: shorten(messageOf(error), 800) };
    },
  );
  const { StackId, RequestId, LogicalResourceId, ResponseURL } = event;
  // The body is bytes, so that `fetch` sends no content type. The URL is signed for a request without one.
  const body = Buffer.from(JSON.stringify({ ...outcome, StackId, RequestId, LogicalResourceId }));
  for (let attempt = 1; attempt <= ATTEMPTS; attempt++) {
    const response = await fetch(ResponseURL, { method: 'PUT', body, signal: AbortSignal.timeout(10_000) }).catch(
      () => undefined,
    );
    if (response?.ok) return;
    await sleep(attempt * 250);
  }
  throw new Error('CloudFormation could not be told the outcome.');
}
