import type { IncomingMessage } from 'node:http';
import { messageOf } from '../base/errors.ts';
import { guardedFetch, readBody } from '../base/guarded-fetch.ts';
import { refuse } from './refusals.ts';

/** A login makes two to six calls, and must still have time to commit. */
const TIME_LIMIT_MS = 4000;
const MAX_ANSWER_BYTES = 1024 * 1024;

export interface NetworkPolicy {
  /** Allows plain HTTP to this machine, for local work. A deployed function never sets it. */
  readonly allowLoopbackHttp: boolean;
  /** The one host that may have a private or link-local address. */
  readonly privateHost?: string;
  /** Leads a call to another address, which the rest of the policy then judges. Only tests set it. */
  readonly reroute?: (url: URL) => URL;
}

export type Fetch = (
  url: string,
  call: { readonly method: string; readonly headers: Headers | Record<string, string>; readonly body?: unknown },
) => Promise<Response>;

async function toResponse(status: number, answer: IncomingMessage): Promise<Response> {
  if (status >= 500 || status === 429) throw new Error(`it answered HTTP ${status}`);
  const body = await readBody(answer, MAX_ANSWER_BYTES, `its answer is over ${MAX_ANSWER_BYTES / 1024} KiB`);
  const headers = { 'content-type': answer.headers['content-type'] ?? '' };
  return new Response(body.length > 0 ? body : null, { status, headers });
}

/** The `fetch` with which oauth4webapi and jose call a provider. A call that fails refuses the login. */
export function providerFetch({ allowLoopbackHttp, privateHost, reroute }: NetworkPolicy): Fetch {
  return async (address, { method, headers, body }) => {
    const url = new URL(address);
    const sent = { headers: Object.fromEntries(new Headers(headers)), body: body ? String(body) : undefined };
    try {
      const target = reroute?.(url) ?? url;
      const policy = { allowLoopbackHttp, publicOnly: target.hostname !== privateHost, timeLimitMs: TIME_LIMIT_MS };
      // A code cannot be sent twice, so no call may risk a socket that has died.
      return await guardedFetch(target, { ...sent, method, ownSocket: true }, policy, toResponse);
    } catch (error) {
      return refuse('provider', `The call to ${url.origin}${url.pathname} failed: ${messageOf(error)}.`);
    }
  };
}
