import type { Refusal } from '../../base/errors.ts';
import { type Content, facts, hiddenFields, html } from '../../http/html.ts';
import { json, page, type Reply, redirect, withHeaders } from '../../http/replies.ts';
import { type HttpRequest, wantsJson } from '../../http/request.ts';
import type { Outgoing } from '../../model/idp-requests.ts';
import type { Outcome } from '../../provisioning/outcome.ts';
import { visitorText } from './visitor-text.ts';

export function recordRows(outcome: Partial<Pick<Outcome, 'user' | 'contact' | 'account'>>): [string, Content][] {
  const records = Object.entries({ User: outcome.user, Contact: outcome.contact, Account: outcome.account });
  return records.map(([name, record]) => [
    name,
    record ? html`<code>${record.id}</code> <span class="badge ${record.action}">${record.action}</span>` : undefined,
  ]);
}

export function signedInPage(loginId: string, outcome: Outcome): Reply {
  const content = html`<h1>You are signed in</h1>
<p class="quiet">No application is waiting for this sign-in, so it ends here.</p>
${facts([...recordRows(outcome), ['Login ID', html`<code>${loginId}</code>`]])}`;
  return page({ title: 'Signed in', content });
}

export interface RefusalContext {
  readonly loginId?: string;
  readonly recorded?: boolean;
  /** A link by which the visitor can go on. */
  readonly link?: { readonly href: string; readonly text: string };
}

/** Shows a refusal as a page, or as JSON to a caller that asks for it. */
export function refusalReply(request: HttpRequest, refusal: Refusal, context: RefusalContext = {}): Reply {
  const { reason, status } = refusal;
  const { loginId, recorded = true, link } = context;
  const [heading, explanation] = visitorText(refusal);
  const wayOn = status === 503 ? 'Reload this page in a moment.' : 'To try again, start at your application.';
  const content = html`<p class="eyebrow problem">Not signed in</p>
<h1>${heading}</h1>
<p>${explanation}</p>
${link ? html`<p><a class="button" href="${link.href}">${link.text}</a></p>` : html`<p>${wayOn}</p>`}
${facts([
  ['Error', html`<code>${reason.code !== null && `${reason.code} `}${reason.token}</code>`],
  [
    'Login ID',
    loginId && html`<code>${loginId}</code>${!recorded && ' (not recorded in the login history, only in the log)'}`,
  ],
])}`;
  const answer = wantsJson(request)
    ? json(status, { loginId, error: reason, ...(!recorded && { recorded }) })
    : page({ title: 'Not signed in', content, status });
  return status === 503 ? withHeaders(answer, { 'retry-after': '1' }) : answer;
}

/** Sends the browser on: by a redirect, or by a form that posts itself, which `framers` may put in a frame. */
export function forward({ url, form }: Outgoing, framers?: readonly string[], title = 'Signing you in'): Reply {
  if (!form) return redirect(url);
  const content = html`<h1>${title}</h1>
<form method="post" action="${url}">${hiddenFields(Object.entries(form))}<button>Continue</button></form>`;
  return page({ title, content, form: 'automatic', framers });
}
