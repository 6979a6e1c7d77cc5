import { withQuery } from '../../base/urls.ts';
import { facts, html } from '../../http/html.ts';
import { page, type Reply, redirect } from '../../http/replies.ts';
import { type HttpRequest, wantsJson } from '../../http/request.ts';
import { PreviousPersonRefusal } from '../../login/previous-person.ts';
import type { RefusedLogin } from '../../login/record-refusal.ts';
import { ANOTHER_PERSON } from '../../login/refusals.ts';
import type { Authorization } from '../../model/grants.ts';
import { ProtocolRefusal } from '../../model/protocol-refusal.ts';
import { HandlerRefusal } from '../../provisioning/errors.ts';
import { withDepartures } from './departure-cookie.ts';
import { refusalReply } from './pages.ts';
import { authorizationError } from './responses.ts';

function oauthError({ refusal, authorization }: RefusedLogin): string {
  if (refusal.status >= 500) return refusal.status === 503 ? 'temporarily_unavailable' : 'server_error';
  if (refusal.reason.token === 'IDP_UNAVAILABLE') return 'temporarily_unavailable';
  const needsInteraction = refusal instanceof ProtocolRefusal && refusal.needsInteraction;
  const isAnother = refusal.reason.token === ANOTHER_PERSON || refusal instanceof PreviousPersonRefusal;
  return isAnother || (authorization?.passive && needsInteraction) ? 'login_required' : 'access_denied';
}

function explanation({ refusal, loginId, recorded }: RefusedLogin): string {
  const text = `${refusal.reason.token} (login ID ${loginId}${recorded ? '' : ', not recorded'})`;
  const more =
    refusal instanceof HandlerRefusal
      ? refusal.reason.details
      : refusal instanceof ProtocolRefusal && refusal.forApplication;
  // An error_description takes printable ASCII without quotes and backslashes (RFC 6749, 4.1.2.1).
  return more ? `${text}: ${more.replace(/["\\]/g, "'").replace(/[^ -~]/gu, '?')}` : text;
}

/** The `error_uri` of a refusal. It holds all that its page shows, and nothing of the person. */
export const refusalUri = (baseUrl: string, client: string, token: string, loginId?: string): string =>
  withQuery(`${baseUrl}/oauth/error`, { client_id: client, error: token, login_id: loginId });

function toApplication(baseUrl: string, authorization: Authorization, login: RefusedLogin): Reply {
  const uri = refusalUri(baseUrl, authorization.client, login.refusal.reason.token, login.loginId);
  return authorizationError(baseUrl, authorization, oauthError(login), explanation(login), uri);
}

/** Says whose account the IdP gave, and lets the visitor take it or ask for another. */
function previousPersonPage({ email, federationId }: PreviousPersonRefusal, start: string, loginId: string): Reply {
  const content = html`<p class="eyebrow">Not signed in yet</p>
<h1>Is this your account?</h1>
<p>Your company's sign-in answered for ${email ? html`<strong>${email}</strong>` : 'the account that was last used here'}, which is not the address that you gave.</p>
<p><a class="button" href="${start}">Use another account</a>
<a class="button secondary" href="${withQuery(start, { login_hint: email ?? federationId })}">It is mine, continue</a></p>
<p>If this page comes back, sign out at your company's own site, or open the application in a private window.</p>
${facts([['Login ID', html`<code>${loginId}</code>`]])}`;
  return page({ title: 'Is this your account?', content, status: 403 });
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

function replyTo(request: HttpRequest, baseUrl: string, login: RefusedLogin): Reply {
  const { refusal, errorUrl, authorization, freshStart } = login;
  const told = authorization && toApplication(baseUrl, authorization, login);
  // Only the application can act on the wrong person, and nobody sees the page of a silent login.
  if (told && (authorization.passive || refusal.reason.token === ANOTHER_PERSON)) return told;
  if (refusal instanceof PreviousPersonRefusal && freshStart && !wantsJson(request))
    return previousPersonPage(refusal, freshStart, login.loginId);
  if (errorUrl) return wantsJson(request) ? refusalReply(request, refusal, login) : toErrorUrl(errorUrl, login);
  // A handler's message gets a page of ours, since an application need not show the visitor what it is told.
  if (told && (wantsJson(request) || !(refusal instanceof HandlerRefusal))) return told;
  const link = told?.headers.location
    ? { href: told.headers.location, text: 'Back to the application' }
    : freshStart && { href: freshStart, text: 'Sign in again' };
  return refusalReply(request, refusal, { ...login, link: link || undefined });
}

/** Tells the waiting application, the connection's `errorUrl` or the visitor. */
export function refusedReply(request: HttpRequest, baseUrl: string, login: RefusedLogin): Reply {
  return withDepartures(replyTo(request, baseUrl, login), request, baseUrl, login.departure ? [login.departure] : []);
}
