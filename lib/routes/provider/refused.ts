import { withQuery } from '../../base/urls.ts';
import { type Reply, redirect } from '../../http/replies.ts';
import { type HttpRequest, wantsJson } from '../../http/request.ts';
import type { RefusedLogin } from '../../login/record-refusal.ts';
import { ANOTHER_PERSON } from '../../login/refusals.ts';
import { ProtocolRefusal } from '../../model/protocol-refusal.ts';
import { HandlerRefusal } from '../../provisioning/errors.ts';
import { refusalReply } from '../common/pages.ts';
import { authorizationError } from './responses.ts';

function oauthError({ refusal, authorization }: RefusedLogin): string {
  if (refusal.status >= 500) return refusal.status === 503 ? 'temporarily_unavailable' : 'server_error';
  const needsInteraction = refusal instanceof ProtocolRefusal && refusal.needsInteraction;
  return refusal.reason.token === ANOTHER_PERSON || (authorization?.passive && needsInteraction)
    ? 'login_required'
    : 'access_denied';
}

function explanation({ refusal, loginId, recorded }: RefusedLogin): string {
  const text = `${refusal.reason.token} (login ID ${loginId}${recorded ? '' : ', not recorded'})`;
  // An error_description takes printable ASCII without quotes and backslashes (RFC 6749, 4.1.2.1).
  return refusal instanceof HandlerRefusal
    ? `${text}: ${refusal.reason.details.replace(/["\\]/g, "'").replace(/[^ -~]/gu, '?')}`
    : text;
}

function toErrorUrl(errorUrl: string, { refusal, loginId, recorded }: RefusedLogin): Reply {
  const { code, token, description, details } = refusal.reason;
  return redirect(
    withQuery(errorUrl, {
      ErrorCode: String(code ?? token),
      ErrorDescription: description,
      ErrorDetails: `${token}: ${details}`,
      LoginId: loginId,
      Recorded: recorded ? undefined : 'false',
    }),
  );
}

/** Tells the waiting application, the connection's `errorUrl` or the visitor. */
export function refusedReply(request: HttpRequest, baseUrl: string, login: RefusedLogin): Reply {
  const { refusal, errorUrl, authorization, freshStart } = login;
  const told = authorization && authorizationError(baseUrl, authorization, oauthError(login), explanation(login));
  // Only the application can act on the wrong person, and nobody sees the page of a silent login.
  if (told && (authorization.passive || refusal.reason.token === ANOTHER_PERSON)) return told;
  if (errorUrl) return wantsJson(request) ? refusalReply(request, refusal, login) : toErrorUrl(errorUrl, login);
  // A handler's message gets a page of ours, since an application need not show the visitor what it is told.
  if (told && (wantsJson(request) || !(refusal instanceof HandlerRefusal))) return told;
  const link = told?.headers.location
    ? { href: told.headers.location, text: 'Back to the application' }
    : freshStart && { href: freshStart, text: 'Sign in again' };
  return refusalReply(request, refusal, { ...login, link: link || undefined });
}
