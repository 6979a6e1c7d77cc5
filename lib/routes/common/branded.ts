import { Refusal } from '../../base/errors.ts';
import { type Reply, withBranding } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import { homePageOf, tileClientOf } from '../../model/access.ts';
import { clientInRequestId } from '../../model/idp-requests.ts';
import type { Branding } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { claimedRequestId } from '../../saml/bindings/post-binding.ts';
import { refusalReply } from './pages.ts';

type Handle = (request: HttpRequest, broker: Broker) => Promise<Reply>;

async function brandingFor({ connectionId, query, form }: HttpRequest, broker: Broker): Promise<Branding | undefined> {
  if (connectionId) {
    const connection = await broker.connection(connectionId);
    return connection && broker.brandingOf(connection, clientInRequestId(claimedRequestId(form)));
  }
  const id = parameter(form ?? query, 'client_id');
  return id ? (await broker.client(id))?.branding : undefined;
}

async function homePageFor({ connectionId, query, form }: HttpRequest, broker: Broker): Promise<string | undefined> {
  const connection = connectionId ? await broker.connection(connectionId) : undefined;
  const id = connection ? tileClientOf(connection) : parameter(form ?? query, 'client_id');
  const client = id ? await broker.client(id) : undefined;
  return client && homePageOf(client);
}

/** Gives a route's pages, and its refusals, the look of the application that the visitor is heading for. */
export function branded(handle: Handle): Handle {
  return async (request, broker) => {
    const reply = await handle(request, broker).catch(async (error) => {
      if (!(error instanceof Refusal)) throw error;
      const href = await homePageFor(request, broker).catch(() => undefined);
      return refusalReply(request, error, { link: href ? { href, text: 'Back to the application' } : undefined });
    });
    // A database that is in trouble is not asked for a logo.
    if (!reply.page || reply.statusCode >= 500) return reply;
    return withBranding(reply, await brandingFor(request, broker).catch(() => undefined));
  };
}
