import { request as httpRequest, type IncomingMessage } from 'node:http';
import { request as httpsRequest } from 'node:https';
import { promisify } from 'node:util';
import { brotliDecompress, unzip } from 'node:zlib';
import { publicOnly } from './addresses.ts';
import { messageOf } from './errors.ts';
import { isLoopback } from './urls.ts';

/**
 * Every call to an address from the configuration goes through here: to metadata, to IdPs and to applications. It
 * avoids Node's `fetch`, which gives no control over the address that it connects to.
 */

export interface FetchPolicy {
  /** Allows plain HTTP to this machine, for local work. A deployed function never sets it. */
  readonly allowLoopbackHttp: boolean;
  /** Refuses private and link-local addresses. Loopback is then allowed only with `allowLoopbackHttp`. */
  readonly publicOnly?: boolean;
  /** The time for the whole call, with its redirects and its answer. */
  readonly timeLimitMs?: number;
}

export interface Call {
  readonly method?: string;
  readonly headers: Readonly<Record<string, string>>;
  readonly body?: string;
  /** Without it, a redirect is an answer like any other. */
  readonly maxRedirects?: number;
  /** Uses no pooled socket, which may have died while the function was frozen. */
  readonly ownSocket?: boolean;
}

const DEFAULT_TIME_LIMIT_MS = 10_000;
const DECODERS = new Map([
  ['gzip', promisify(unzip)],
  ['x-gzip', promisify(unzip)],
  ['deflate', promisify(unzip)],
  ['br', promisify(brotliDecompress)],
]);

export const isAllowedUrl = (url: URL, { allowLoopbackHttp }: FetchPolicy): boolean =>
  url.protocol === 'https:' || (allowLoopbackHttp && url.protocol === 'http:' && isLoopback(url));

function send(url: URL, call: Call, policy: FetchPolicy, signal: AbortSignal): Promise<IncomingMessage> {
  const options = {
    method: call.method,
    headers: { ...call.headers, 'user-agent': 'jit-broker' },
    signal,
    ...(call.ownSocket && { agent: false }),
    ...(policy.publicOnly && publicOnly(url, policy.allowLoopbackHttp)),
  };
  return new Promise((resolve, reject) => {
    (url.protocol === 'https:' ? httpsRequest : httpRequest)(url, options, resolve)
      .on('error', reject)
      .on('close', () => reject(new Error('the server closed the connection')))
      .end(call.body);
  });
}

/** Redirects are followed here, so that each hop is held to the policy. */
async function follow(start: URL, call: Call, policy: FetchPolicy, signal: AbortSignal): Promise<IncomingMessage> {
  if (!isAllowedUrl(start, policy)) throw new Error('it is not HTTPS');
  if (!call.maxRedirects) return send(start, call, policy, signal);
  let url = start;
  for (let hops = 0; hops <= call.maxRedirects; hops++) {
    if (url.username || url.password) throw new Error('a URL cannot hold a user name or a password');
    const response = await send(url, call, policy, signal);
    const { statusCode = 0, headers } = response;
    if (statusCode < 300 || statusCode >= 400 || !headers.location) return response;
    response.destroy();
    url = new URL(headers.location, url);
    const allowLoopbackHttp = policy.allowLoopbackHttp && isLoopback(start);
    if (!isAllowedUrl(url, { allowLoopbackHttp })) throw new Error(`${url.origin} is not HTTPS`);
  }
  throw new Error(`it redirects more than ${call.maxRedirects} times`);
}

/** Reads an answer's body. If it has over `maxBytes`, as sent or decompressed, the error's message is `tooLarge`. */
export async function readBody(
  response: IncomingMessage,
  maxBytes: number,
  tooLarge: string,
): Promise<Buffer<ArrayBuffer>> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of response) {
    size += chunk.length;
    if (size > maxBytes) throw new Error(tooLarge);
    chunks.push(chunk);
  }
  const decode = DECODERS.get(response.headers['content-encoding']?.toLowerCase() ?? '');
  if (!decode) return Buffer.concat(chunks);
  return decode(Buffer.concat(chunks), { maxOutputLength: maxBytes }).catch((error) => {
    throw error.code === 'ERR_BUFFER_TOO_LARGE' ? new Error(tooLarge) : error;
  });
}

/**
 * Makes a call, and gives what `read` makes of its answer. An error's message is a clause such as "it took over 4 s",
 * for the caller to put in a sentence.
 */
export async function guardedFetch<T>(
  url: URL,
  call: Call,
  policy: FetchPolicy,
  read: (status: number, response: IncomingMessage) => Promise<T>,
): Promise<T> {
  const { timeLimitMs = DEFAULT_TIME_LIMIT_MS } = policy;
  const signal = AbortSignal.timeout(timeLimitMs);
  try {
    const response = await follow(url, call, policy, signal);
    return await read(response.statusCode ?? 0, response).finally(() => response.destroy());
  } catch (error) {
    if (signal.aborted) throw new Error(`it took over ${timeLimitMs / 1000} s`);
    // A name with several addresses fails with one error for each.
    throw new Error(messageOf((error as AggregateError).errors?.[0] ?? error));
  }
}
