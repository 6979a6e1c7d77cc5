import { Refusal } from '../../base/errors.ts';
import type { Reply } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import { startOfApplication } from '../../login/fresh-start.ts';
import { PROVISIONING_ERRORS, type ProvisioningToken } from '../../provisioning/errors.ts';
import type { Broker } from '../../runtime/broker.ts';
import { refusalReply } from '../common/pages.ts';
import { isVisitorsToken } from '../common/visitor-text.ts';

/**
 * The page that an `error_uri` leads to. It reads no login, so it can tell a stranger nothing. Anyone can write its
 * address, so it shows only the broker's own words.
 */
export async function errorPage(request: HttpRequest, broker: Broker): Promise<Reply> {
  const { query } = request;
  const given = parameter(query, 'error') ?? '';
  const [code = null] = Object.hasOwn(PROVISIONING_ERRORS, given)
    ? PROVISIONING_ERRORS[given as ProvisioningToken]
    : [];
  const token = code !== null || isVisitorsToken(given) ? given : 'NOT_SIGNED_IN';
  const details = 'Start again. If it keeps happening, tell your administrator.';
  const refusal = new Refusal({ code, token, description: 'You were not signed in', details }, 403);
  const client = await broker.client(parameter(query, 'client_id') ?? '');
  const href = client && startOfApplication(broker.baseUrl, client);
  const loginId = /^[0-9a-f]{32}$/.exec(query.get('login_id') ?? '')?.[0];
  return refusalReply(request, refusal, { loginId, link: href ? { href, text: 'Sign in again' } : undefined });
}
