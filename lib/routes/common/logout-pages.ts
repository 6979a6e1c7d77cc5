import { isWebUrl, withQuery } from '../../base/urls.ts';
import { type Content, facts, hiddenFields, html } from '../../http/html.ts';
import { page, type Reply, redirect } from '../../http/replies.ts';
import type { Client } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import type { IdpLogoutOutcome, PendingLogout } from '../../sessions/logout/logout.ts';

interface Link {
  readonly href: string;
  readonly text: string;
}

/** Leads to where the client's logouts end, or else to its site. A native application has neither. */
export function linkToApplication(client: Client | undefined, returnTo?: string): Link | undefined {
  const site = client?.redirectUris.find(isWebUrl);
  const href = returnTo ?? client?.postLogoutRedirectUris?.find(isWebUrl) ?? (site && `${new URL(site).origin}/`);
  return href ? { href, text: 'Back to the application' } : undefined;
}

/** Leads to the page that asks whether to sign out, which needs nothing but the browser's cookies. */
export const linkToSignOut = (baseUrl: string, client?: Client): Link => ({
  href: withQuery(`${baseUrl}/oauth/logout`, { client_id: client?.id }),
  text: 'Sign out',
});

const button = (link: Link | undefined): Content =>
  link && html`<p><a class="button" href="${link.href}">${link.text}</a></p>`;

export function signedOutPage(isOutAtIdp: boolean, link?: Link, framers?: readonly string[]): Reply {
  const rest = isOutAtIdp
    ? 'You can close this page.'
    : 'You may still be signed in at your company. On a shared computer, sign out there too.';
  return page({
    title: 'Signed out',
    content: html`<h1>You are signed out</h1>\n<p>${rest}</p>${button(link)}`,
    framers,
  });
}

/** Ends a logout that the IdP has answered. A failure gets the page with its warning, even if the application waits. */
export async function afterIdpLogout(
  broker: Broker,
  { returnTo, client, validUntil }: PendingLogout,
  outcome: IdpLogoutOutcome,
): Promise<Reply> {
  if (returnTo && outcome !== 'failed' && broker.now().getTime() < validUntil) return redirect(returnTo);
  const link = linkToApplication(client ? await broker.client(client) : undefined, returnTo);
  return signedOutPage(outcome === 'confirmed', link);
}

export function confirmLogoutPage(action: string, fields: Record<string, string | undefined>): Reply {
  const content = html`<h1>Sign out?</h1>
<p>If you did not mean to, close this page and you stay signed in.</p>
<form method="post" action="${action}">${hiddenFields(Object.entries(fields))}
<button name="confirm" value="yes" autofocus>Sign out</button>
</form>`;
  return page({ title: 'Sign out', content, form: 'manual' });
}

interface LogoutProblem {
  readonly status: number;
  readonly explanation: string;
  readonly token: string;
  readonly loginId?: string;
}

export function logoutProblemPage({ status, explanation, token, loginId }: LogoutProblem, link: Link): Reply {
  const content = html`<p class="eyebrow problem">Sign-out</p>
<h1>The sign-out did not finish</h1>
<p>${explanation} To be safe, close every window of your browser.</p>
${button(link)}
${facts([
  ['Error', html`<code>${token}</code>`],
  ['Login ID', loginId && html`<code>${loginId}</code>`],
])}`;
  return page({ title: 'The sign-out did not finish', content, status });
}
