import { protocolOf } from '../config/protocols.ts';
import { facts, html } from '../http/html.ts';
import { page } from '../http/replies.ts';
import type { Connection } from '../model/settings.ts';
import type { Route } from '../routes/common/handler.ts';
import { pageEntries } from '../store/config/entries.ts';

/** What `dev --config` prints, and serves at `/`. */

export const CONNECTIONS_SHOWN = 25;

export const addressesOf = (baseUrl: string, connection: Connection): [name: string, address: string][] =>
  protocolOf(connection.idp).addresses(baseUrl, connection);

export function stateOf({ enabled, draft }: Connection): string {
  if (draft) return "It has no IdP yet. Give the IdP these addresses, then add its metadata as the connection's idp.";
  return enabled ? 'Give the IdP these addresses, and open the last.' : 'It is disabled.';
}

export const overviewRoute: Route = {
  method: 'GET',
  path: '/',
  async handle({ query }, { baseUrl, table }) {
    const after = query.get('after') || undefined;
    const { items, next } = await pageEntries(table, 'connection', { after, limit: CONNECTIONS_SHOWN });
    const sections = items.map(({ value }) => {
      const rows = addressesOf(baseUrl, value).map(
        ([name, address]) =>
          [
            name,
            /^(Metadata|Login)$/.test(name) ? html`<a href="${address}">${address}</a>` : html`<code>${address}</code>`,
          ] as const,
      );
      return html`<h2>${value.id}</h2><p class="quiet">${stateOf(value)}</p>${facts(rows)}`;
    });
    const discovery = `${baseUrl}/.well-known/openid-configuration`;
    const content = html`<p class="eyebrow">jit-broker dev</p>
<h1>Your connections</h1>
${sections.length > 0 ? sections : html`<p>The configuration has none yet.</p>`}
${next && html`<p><a href="/?after=${next}">More connections</a></p>`}
<h2>For applications</h2>
${facts([
  ['Issuer', html`<code>${baseUrl}</code>`],
  ['Discovery', html`<a href="${discovery}">${discovery}</a>`],
])}`;
    return page({ title: 'Your connections', content });
  },
};
