import { type Content, hiddenFields, html } from '../../http/html.ts';
import { page, type Reply } from '../../http/replies.ts';
import { parameter } from '../../http/request.ts';
import type { Client } from '../../model/settings.ts';

/** Why the address did not lead to a connection. */
function problemWith(hint: string, choice: 'unknown' | 'unavailable', { branding }: Client): Content {
  if (!/^[^@\s]+@[^@\s]+$/.test(hint.trim())) return 'That is not an email address. Enter one like ann@example.com.';
  const ask = branding?.supportUrl ? html`<a href="${branding.supportUrl}">ask for help</a>` : 'ask your administrator';
  return choice === 'unknown'
    ? html`Single sign-on is not set up for that address. Check its spelling, or ${ask}.`
    : html`Sign-in is not available for that address at the moment. Try again later, or ${ask}.`;
}

/** The form is sent by GET, so that the browser's Back button leads to this page and not to a question about resending. */
export function workEmailPage(
  issuer: string,
  client: Client,
  parameters: URLSearchParams,
  choice: 'unknown' | 'unavailable',
): Reply {
  const hint = parameter(parameters, 'login_hint');
  // The input is not type="email": Chromium then refuses ü before the @, and turns straße.example into another domain.
  const content = html`<h1>Sign in</h1>
<p class="quiet">Your work email tells us where your company signs you in.</p>
<form method="get" action="${issuer}/oauth/authorize">
${hiddenFields([...parameters].filter(([name]) => name !== 'login_hint'))}
<label for="email">Work email</label>
<input id="email" name="login_hint" type="text" inputmode="email" autocapitalize="none" spellcheck="false" autocomplete="email" value="${hint}" required autofocus${hint && html` aria-invalid="true" aria-describedby="problem"`}>
${hint && html`<p id="problem" class="problem" role="alert">${problemWith(hint, choice, client)}</p>`}
<button>Continue</button>
</form>`;
  return page({ title: 'Sign in', content, form: 'manual' });
}
