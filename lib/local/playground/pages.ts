import type { JWTPayload } from 'jose';
import { counted } from '../../base/text.ts';
import { FORM_SCRIPT } from '../../http/forms.ts';
import { facts, type Html, html } from '../../http/html.ts';
import { type Page, page, type Reply } from '../../http/replies.ts';
import { STEP_NAMES } from '../../provisioning/outcome.ts';
import { recordRows } from '../../routes/common/pages.ts';
import type { LoginRecord } from '../../store/logins/logins.ts';

/** One person's stay in the sample application. Times are in epoch milliseconds. */
export interface Visit {
  readonly entry: LoginRecord | undefined;
  idToken: string;
  refreshToken: string;
  claims: JWTPayload;
  refreshes: number;
  frozenAt?: number;
  ended?: { readonly token: JWTPayload; readonly at: number } | { readonly refusal: string };
}

/** A page whose forms survive a double click, a reload and Back. */
export const formPage = (given: Page): Reply => page({ form: 'manual', script: FORM_SCRIPT, ...given });

export const again = html`<a class="button" href="/app/login">Sign in again</a><a class="button secondary" href="/">Back to the start</a>`;

const button = (action: string, label: string): Html =>
  html`<button class="secondary" formaction="/app/${action}">${label}</button>`;

const claimsTable = (claims: JWTPayload): Html =>
  facts(
    Object.entries(claims).map(([name, value]) => [
      name,
      html`<code>${typeof value === 'object' ? JSON.stringify(value) : String(value)}</code>`,
    ]),
  );

export function signedInPage({ entry, claims, refreshes, refreshToken }: Visit): Reply {
  const changes = (entry?.changes ?? []).map(({ field, from, to }): [string, Html] => [
    field,
    html`${from !== null && html`<del class="quiet">${String(from)}</del> `}${String(to ?? '')}`,
  ]);
  const until = new Date(Number(claims.session_expiry) * 1000).toISOString().slice(0, 16).replace('T', ' ');
  const content = html`<p class="eyebrow">Sample application</p>
<h1>Signed in as ${String(claims.name)}</h1>
<p>${entry?.step && html`<strong>Step ${entry.step}:</strong> ${STEP_NAMES[entry.step]}.`}</p>
<div class="columns">
<section><h2>Records</h2>${facts(recordRows(entry ?? {}))}
<h2>Session</h2>${facts([
    ['Ends', `${until} UTC`],
    ['Refresh token', html`<code>${refreshToken.slice(0, 8)}…</code> replaced ${counted(refreshes, 'time')}`],
  ])}
<form method="post">${button('refresh', 'Refresh')}${button('sign-out', 'Sign out')}${button('freeze', 'Freeze this user')}</form>
<h2>Fields written</h2>${changes.length > 0 ? facts(changes) : html`<p class="quiet">Nothing had changed.</p>`}</section>
<section><h2>ID token claims</h2>${claimsTable(claims)}${again}</section>
</div>`;
  return formPage({ title: 'Signed in', content, wide: true });
}

function howItEnded({ ended, frozenAt }: Visit): Html | undefined {
  if (!ended || 'refusal' in ended) return ended && html`<p>The refresh was refused. ${ended.refusal}</p>`;
  const delay = frozenAt && `, ${Math.max(ended.at - frozenAt, 0)} ms after the freeze`;
  return html`<p>The broker posted this logout token to the application${delay}.</p>${claimsTable(ended.token)}`;
}

export function signedOutPage(visit: Visit | undefined): Reply {
  const title = visit ? 'Your session was ended' : 'You are signed out';
  const content = html`<p class="eyebrow">Sample application</p>
<h1>${title}</h1>
${visit && howItEnded(visit)}
${visit?.frozenAt && html`<form method="post">${button('unfreeze', 'Unfreeze this user')}</form>`}${again}`;
  return formPage({ title, content });
}
