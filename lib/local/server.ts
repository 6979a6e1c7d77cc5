import { once } from 'node:events';
import { createServer, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { BrokerError, messageOf } from '../base/errors.ts';
import { localUrl } from '../base/urls.ts';
import type { HttpHandler } from '../http/lambda.ts';
import type { Reply } from '../http/replies.ts';
import {
  ANSWER_TOO_LARGE,
  EVENT_TOO_LARGE,
  fitsGateway,
  fitsLambda,
  GATEWAY_TIME_LIMIT_MS,
  HEAD_TOO_LARGE,
  MAX_PAYLOAD_BYTES,
  TIMED_OUT,
} from './aws-rules.ts';
import { gatewayEvent, type PlainRequest } from './events.ts';

export interface LocalServer {
  readonly baseUrl: string;
  /** Lets the process end although the server still listens. */
  unref(): void;
  stop(): Promise<void>;
}

/** Reads a body to its end, but keeps only enough of an oversized one to see that it is. */
async function readBody(request: IncomingMessage): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let size = 0;
  for await (const chunk of request) {
    if (size <= MAX_PAYLOAD_BYTES) chunks.push(chunk);
    size += chunk.length;
  }
  return Buffer.concat(chunks);
}

/** Gives a request to a handler within the limits of API Gateway and Lambda, and answers for them beyond those. */
export async function throughGateway(request: PlainRequest, handler: HttpHandler): Promise<Reply> {
  if (!fitsGateway(request.method, request.url, request.headers)) return HEAD_TOO_LARGE;
  const event = gatewayEvent(request);
  if (!fitsLambda(event)) return EVENT_TOO_LARGE;
  let timer: NodeJS.Timeout | undefined;
  const timedOut = new Promise<Reply>((resolve) => {
    timer = setTimeout(resolve, GATEWAY_TIME_LIMIT_MS, TIMED_OUT).unref();
  });
  const reply = await Promise.race([handler(event), timedOut]).finally(() => clearTimeout(timer));
  return fitsLambda(reply) ? reply : ANSWER_TOO_LARGE;
}

/** Answers one request of a Node server as API Gateway would. */
export async function answerRequest(
  request: IncomingMessage,
  response: ServerResponse,
  origin: string,
  handler: HttpHandler,
): Promise<void> {
  try {
    const headers = Object.fromEntries(Object.entries(request.headers).map(([name, value]) => [name, String(value)]));
    const url = new URL(origin + (request.url?.startsWith('/') ? request.url : '/'));
    const body = await readBody(request);
    const reply = await throughGateway({ method: request.method ?? 'GET', url, headers, body }, handler);
    const cookies = [reply.headers['set-cookie'] ?? [], reply.cookies ?? []].flat();
    response.writeHead(reply.statusCode, { ...reply.headers, 'set-cookie': cookies }).end(reply.body);
  } catch (error) {
    response.writeHead(400, { 'content-type': 'text/plain' }).end(messageOf(error));
  }
}

/** Plays API Gateway on loopback. The handler is made once the port, and so the public URL, is known. */
export async function serve(
  port: number,
  createHandler: (baseUrl: string) => HttpHandler | Promise<HttpHandler>,
): Promise<LocalServer> {
  const server = createServer().listen({ port, host: '127.0.0.1', backlog: 1024 });
  await once(server, 'listening').catch((error: NodeJS.ErrnoException) => {
    throw new BrokerError(
      error.code === 'EADDRINUSE' ? `Port ${port} is in use. Choose another with --port.` : error.message,
    );
  });
  const baseUrl = localUrl((server.address() as AddressInfo).port);
  const stop = async (): Promise<void> => {
    server.closeAllConnections();
    await new Promise((resolve) => server.close(resolve));
  };
  const ready = Promise.resolve(baseUrl).then(createHandler);

  server.on('request', (request, response) =>
    answerRequest(request, response, baseUrl, async (event) => (await ready)(event)),
  );
  await ready.catch((error) => stop().then(() => Promise.reject(error)));
  return { baseUrl, unref: () => void server.unref(), stop };
}
