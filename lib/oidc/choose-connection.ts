import type { Broker } from '../broker.ts';
import type { Client, Connection } from '../config/model.ts';
import { html } from '../http/html.ts';
import { hiddenFields } from '../http/pages.ts';
import { page, type Reply } from '../http/replies.ts';
import { parameter } from '../http/request.ts';
import { inDomains } from '../provisioning/fences.ts';
import { OAuthError } from './errors.ts';

/** The client's enabled connections that the request allows. Empty if `login_hint` fits none of several. */
export async function candidateConnections(
  broker: Broker,
  client: Client,
  parameters: URLSearchParams,
): Promise<Connection[]> {
  const named = parameter(parameters, 'connection');
  const ids = client.connections.filter((id) => named === undefined || id === named);
  const found = await Promise.all(ids.map((id) => broker.connection(id)));
  const enabled = found.filter((connection): connection is Connection => connection?.enabled === true);
  // One answer for unknown, disabled and foreign connections, so that customers cannot be found by guessing.
  if (enabled.length === 0) throw new OAuthError('invalid_request', 'The connection is not available to this client.');
  const hint = parameter(parameters, 'login_hint')?.trim();
  if (enabled.length === 1 || !hint) return enabled;
  return enabled.filter(({ allow }) => inDomains(allow.emailDomains ?? [], hint)).slice(0, 1);
}

export function workEmailPage(issuer: string, parameters: URLSearchParams): Reply {
  const hint = parameter(parameters, 'login_hint');
  const content = html`<h1>Sign in</h1>
<p class="quiet">Your work email tells us where your company signs you in.</p>
<form method="post" action="${issuer}/oauth/authorize">
${hiddenFields([...parameters].filter(([name]) => name !== 'login_hint'))}
<label for="email">Work email</label>
<input id="email" name="login_hint" type="email" autocomplete="email" value="${hint}" required autofocus${hint && html` aria-invalid="true" aria-describedby="problem"`}>
${hint && html`<p id="problem" class="problem" role="alert">Single sign-on is not set up for that address.</p>`}
<button>Continue</button>
</form>`;
  return page({ title: 'Sign in', content, form: 'manual' });
}
