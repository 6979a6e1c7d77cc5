import { hiddenFields, html } from '../../http/html.ts';
import { page, type Reply } from '../../http/replies.ts';
import { parameter } from '../../http/request.ts';

const PROBLEMS = {
  unknown: 'Single sign-on is not set up for that address.',
  unavailable: 'Sign-in is not available for that address at the moment. Ask your administrator.',
};

export function workEmailPage(issuer: string, parameters: URLSearchParams, problem: keyof typeof PROBLEMS): Reply {
  const hint = parameter(parameters, 'login_hint');
  // The input is not type="email": Chromium then refuses ü before the @, and turns straße.example into another domain.
  const content = html`<h1>Sign in</h1>
<p class="quiet">Your work email tells us where your company signs you in.</p>
<form method="post" action="${issuer}/oauth/authorize">
${hiddenFields([...parameters].filter(([name]) => name !== 'login_hint'))}
<label for="email">Work email</label>
<input id="email" name="login_hint" type="text" inputmode="email" autocapitalize="none" spellcheck="false" autocomplete="email" value="${hint}" required autofocus${hint && html` aria-invalid="true" aria-describedby="problem"`}>
${hint && html`<p id="problem" class="problem" role="alert">${PROBLEMS[problem]}</p>`}
<button>Continue</button>
</form>`;
  return page({ title: 'Sign in', content, form: 'manual' });
}
