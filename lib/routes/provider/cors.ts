import { type Reply, reply, withHeaders } from '../../http/replies.ts';
import type { HttpRequest } from '../../http/request.ts';
import { corsOriginsOf } from '../../model/access.ts';
import type { Client } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';

/** Lets the client's own pages read the answer. While the client is unknown, any registered origin may. */
export async function withCors(
  answer: Reply,
  request: HttpRequest,
  broker: Broker,
  client: Client | undefined,
): Promise<Reply> {
  const { origin } = request.headers;
  // A failed lookup is logged here, since a refused browser sends no further request that would raise the alarm.
  const report = (error: unknown): false => {
    broker.telemetry.error('An origin could not be looked up', error);
    return false;
  };
  const allowed =
    origin && (client ? corsOriginsOf(client).includes(origin) : await broker.config.isOrigin(origin).catch(report));
  if (!allowed) return withHeaders(answer, { vary: 'Origin' });
  return withHeaders(answer, {
    vary: 'Origin',
    'access-control-allow-origin': origin,
    'access-control-expose-headers': 'www-authenticate',
  });
}

/** Allows any header, since tracing libraries add their own. The broker ignores those that it does not know. */
export function preflight(request: HttpRequest, broker: Broker): Promise<Reply> {
  const asked = request.headers['access-control-request-headers']?.toLowerCase().match(/[\w.-]+/g) ?? [];
  const answer = reply(204, {
    'access-control-allow-methods': 'GET, POST',
    'access-control-allow-headers': [...new Set(['authorization', 'content-type', ...asked])].join(', '),
    'access-control-max-age': '600',
  });
  return withCors(answer, request, broker, undefined);
}
