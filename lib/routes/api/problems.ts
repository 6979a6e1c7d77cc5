import { STATUS_CODES } from 'node:http';
import * as z from 'zod';
import { BrokerError, type ErrorCode, type FieldProblem } from '../../base/errors.ts';
import { json, type Reply } from '../../http/replies.ts';
import type { Broker } from '../../runtime/broker.ts';

const STATUSES = {
  unauthorized: 401,
  read_only: 403,
  forbidden: 403,
  not_found: 404,
  method_not_allowed: 405,
  conflict: 409,
  in_use: 409,
  domain_taken: 409,
  idp_changed: 409,
  unfinished: 409,
  stale: 412,
  too_large: 413,
  invalid: 422,
  internal: 500,
  unavailable: 503,
  contention: 503,
} satisfies Record<ErrorCode, number> & Record<string, number>;

export const problemSchema = z.object({
  type: z.string(),
  title: z.string(),
  status: z.int(),
  detail: z.string(),
  code: z.enum(Object.keys(STATUSES)).describe('Stable, unlike the texts.'),
  errors: z.array(
    z.object({
      field: z.string().describe('Like allow.emailDomains[0]. Empty for the whole body.'),
      detail: z.string(),
    }),
  ),
});

/** An error reply, as the problem details of RFC 9457. */
export function problem(
  code: keyof typeof STATUSES,
  detail: string,
  problems: readonly FieldProblem[] = [],
  headers: Record<string, string> = {},
): Reply {
  const status = STATUSES[code];
  const errors = problems.map(({ field, message }) => ({ field, detail: message }));
  const body = { type: 'about:blank', title: STATUS_CODES[status], status, detail, code, errors };
  return json(status, body, { 'content-type': 'application/problem+json', ...headers });
}

/** The reply for an error. The broker's own faults go to the log, and the caller is told only what to do. */
export function problemOf(error: unknown, { telemetry }: Broker): Reply {
  const code = error instanceof BrokerError ? error.code : 'internal';
  if (error instanceof BrokerError && STATUSES[code] < 500) return problem(code, error.message, error.problems);
  telemetry.error('An API request failed', error);
  if (code === 'internal') return problem(code, "Something went wrong. The function's log has the cause.");
  return problem(code, 'The change may or may not have been made. Try again.', [], { 'retry-after': '1' });
}
