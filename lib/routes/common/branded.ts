import { Refusal } from '../../base/errors.ts';
import { type Reply, withBranding } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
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

/** Gives a route's pages, and its refusals, the look of the application that the visitor is heading for. */
export function branded(handle: Handle): Handle {
  return async (request, broker) => {
    const reply = await handle(request, broker).catch((error) => {
      if (error instanceof Refusal) return refusalReply(request, error);
      throw error;
    });
    // A database that is in trouble is not asked for a logo.
    if (!reply.page || reply.statusCode >= 500) return reply;
    return withBranding(reply, await brandingFor(request, broker).catch(() => undefined));
  };
}
