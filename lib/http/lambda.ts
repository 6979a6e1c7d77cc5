import middy, { type MiddlewareObj } from '@middy/core';
import httpHeaderNormalizer from '@middy/http-header-normalizer';
import httpRouter from '@middy/http-router';
import httpUrlencodeBodyParser from '@middy/http-urlencode-body-parser';
import type { Context } from 'aws-lambda';
import type { Reply } from './replies.ts';
import { type GatewayEvent, type HttpRequest, isVersion2, MAX_BODY_BYTES, toRequest } from './request.ts';

export interface Endpoint<Scope> {
  readonly method: 'GET' | 'HEAD' | 'POST' | 'PUT' | 'PATCH' | 'DELETE' | 'OPTIONS' | 'ANY';
  readonly path: string;
  readonly handle: (request: HttpRequest, scope: Scope) => Promise<Reply>;
}

export interface Site<Scope> {
  readonly baseUrl: string;
  readonly endpoints: readonly Endpoint<Scope>[];
  /** Makes what one invocation's endpoint works with. */
  readonly scope: (remainingMs: number) => Scope;
  /** What is thrown for a path that no endpoint has. */
  readonly notFound: () => Error;
  readonly answerError: (request: HttpRequest, error: unknown) => Reply;
}

export type HttpHandler = (event: GatewayEvent, context?: Partial<Context>) => Promise<Reply>;

/** How long API Gateway waits. A caller without a Lambda context gets the same time. */
const GATEWAY_TIMEOUT_MS = 29_000;

/** Keeps an oversized body from being parsed. The route then refuses the request, in its own format. */
const limitBody = (): MiddlewareObj<GatewayEvent> => ({
  before({ event }) {
    const body = typeof event.body === 'string' ? event.body : '';
    const tooLarge = Buffer.byteLength(body, event.isBase64Encoded ? 'base64' : 'utf8') > MAX_BODY_BYTES;
    Object.assign(event, { body: tooLarge ? '' : body, rawBody: body, tooLarge });
  },
});

function isPathOf(route: string, path: string): boolean {
  const names = route.split('/');
  const parts = path.split('/');
  const fits = names.at(-1) === '{proxy+}' ? parts.length >= names.length : parts.length === names.length;
  return fits && names.every((name, index) => name.startsWith('{') || name === parts[index]);
}

/** Removes the prefix that a named stage or a domain mapping puts on the path, and that the public URL then has too. */
const stripPrefix = (prefix: string, routes: readonly string[]): MiddlewareObj<GatewayEvent> => ({
  before({ event }) {
    const isServed = (path: string): boolean => routes.some((route) => isPathOf(route, path));
    const strip = (path: string, start: string): string => {
      if (!start || !path?.startsWith(`${start}/`)) return path;
      const rest = path.slice(start.length);
      // A prefix like /api also begins our own paths, which arrive without it if a proxy has taken it off.
      return isServed(path) && !isServed(rest) ? path : rest;
    };
    if (isVersion2(event)) {
      const { http, stage } = event.requestContext;
      event.requestContext = {
        ...event.requestContext,
        http: { ...http, path: strip(strip(http.path, `/${stage}`), prefix) },
      };
    } else event.path = strip(event.path, prefix);
  },
});

/**
 * Puts a reply's cookies where the event's format wants them. Format 1.0 has no `cookies`, and refuses a reply with a
 * key that it does not know.
 */
function inFormatOf(event: GatewayEvent, { cookies = [], page: _, ...reply }: Reply): Reply {
  if (cookies.length === 0) return reply;
  return Object.assign(reply, isVersion2(event) ? { cookies } : { multiValueHeaders: { 'set-cookie': cookies } });
}

/** A Lambda handler for API Gateway events of either format. */
export function lambdaHandler<Scope>(site: Site<Scope>): HttpHandler {
  const router = httpRouter({
    routes: site.endpoints.map(({ method, path, handle }) => ({
      method,
      path,
      handler: (event: GatewayEvent, context: Partial<Context>) =>
        handle(toRequest(event), site.scope(context.getRemainingTimeInMillis?.() ?? GATEWAY_TIMEOUT_MS)),
    })),
    notFoundResponse: () => {
      throw site.notFound();
    },
  });
  const paths = site.endpoints.map(({ path }) => path);
  // Middy's early timeout is off. The broker keeps its own deadline, so that it can still record a refusal and answer
  // 503.
  const handler = middy<GatewayEvent, Reply>({ timeoutEarlyInMillis: 0 })
    .use(httpHeaderNormalizer())
    .use(stripPrefix(new URL(site.baseUrl).pathname.replace(/\/$/, ''), paths))
    .use(limitBody())
    .use(httpUrlencodeBodyParser({ disableContentTypeError: true }))
    .onError(({ event, error }) => site.answerError(toRequest(event), error))
    .handler(router as unknown as HttpHandler);
  // The event is copied, because the middlewares rewrite it and a caller may send the same one again.
  return async (event, context = {}) =>
    inFormatOf(event, await (handler as unknown as HttpHandler)({ ...event }, context));
}
