import { scimUrl } from '../../config/manage.ts';
import { requireEntry } from '../../config/read-entries.ts';
import { DEFAULT_LINK_DAYS } from '../../config/setup-links.ts';
import { type Content, html } from '../../http/html.ts';
import type { Connection } from '../../model/settings.ts';
import { checkbox, copyable } from '../setup/view.ts';
import { customerName, more } from './parts.ts';
import { type Action, customerPath, type Drawn, type Subject, textIn, type View } from './view.ts';

/** Changes to a customer need an admin, since a link or a token can sign in as any of that customer's people. */

export interface Customer extends Subject {
  readonly connection: Connection;
}

export const customerOf = (connection: Connection): Customer => ({ path: customerPath(connection.id), connection });

export async function loadCustomer({ broker }: View, id: string): Promise<Customer> {
  return customerOf(await requireEntry(broker.table, 'connection', id));
}

export function setupLinkShown(view: View, id: string, name: string, url: string): Drawn {
  return {
    title: `Send this link to the admin at ${name}`,
    lead: `It works for ${DEFAULT_LINK_DAYS} days, and is shown only now. Whoever holds it chooses the identity provider.`,
    content: [copyable([['Set-up link', url]]), more(view, customerPath(id), `Go to ${name}`)],
  };
}

export const createLink: Action<Customer> = {
  name: 'create-link',
  role: 'admin',
  async run(view, { connection }) {
    const { url } = await view.configuration.createSetupLink(connection.id, { baseUrl: view.broker.baseUrl });
    return setupLinkShown(view, connection.id, customerName(connection), url);
  },
};

export const revokeLink: Action<Customer> = {
  name: 'revoke-link',
  role: 'admin',
  done: 'The link is revoked.',
  ask: () => ({ title: 'Revoke this link?', text: html`<p>It stops working at once.</p>`, yes: 'Revoke the link' }),
  async run({ configuration }, { connection }, form) {
    await configuration.revokeSetupLink(textIn(form, 'id'), connection.id);
  },
};

export const createToken: Action<Customer> = {
  name: 'create-token',
  role: 'admin',
  async run(view, { connection, path }) {
    const { token } = await view.configuration.createScimToken(connection.id);
    const values = copyable([
      ['SCIM URL', scimUrl(view.broker.baseUrl, connection.id)],
      ['Token', token],
    ]);
    const name = customerName(connection);
    const content = [values, more(view, path, `Go to ${name}`)];
    return { title: `A SCIM token for ${name}`, lead: 'It is shown only now.', content };
  },
};

export const revokeToken: Action<Customer> = {
  name: 'revoke-token',
  role: 'admin',
  done: 'The token is revoked.',
  ask: () => ({
    title: 'Revoke this token?',
    text: html`<p>The identity provider can no longer add people with it, nor deactivate those who leave.</p>`,
    yes: 'Revoke the token',
  }),
  async run({ configuration }, { connection }, form) {
    await configuration.revokeScimToken(textIn(form, 'id'), connection.id);
  },
};

const lockOut = (connection: Connection): Content =>
  connection.console && html`<p><strong>Operators sign in through it, and will need a console link.</strong></p>`;

export const hold: Action<Customer> = {
  name: 'hold',
  role: 'admin',
  done: 'The customer is on hold.',
  ask: ({ connection }) => ({
    title: `Put ${customerName(connection)} on hold?`,
    text: html`<p>All of their sessions end, and nobody there can sign in until the hold is lifted.</p>${lockOut(connection)}`,
    yes: 'Put on hold',
  }),
  async run({ configuration }, { connection }) {
    await configuration.disable(connection.id);
  },
};

export const liftHold: Action<Customer> = {
  name: 'lift-hold',
  role: 'admin',
  done: 'The hold is lifted.',
  async run({ configuration }, { connection }) {
    await configuration.enable(connection.id);
  },
};

export const removeCustomer: Action<Customer> = {
  name: 'remove-customer',
  role: 'admin',
  done: 'The customer is removed.',
  ask: ({ connection }) => ({
    title: `Remove ${customerName(connection)}?`,
    text: html`<p>Their sessions, links and tokens end, and their domains become free. This cannot be undone.</p>
${lockOut(connection)}${checkbox('erase', 'yes', 'Also erase their people', false)}`,
    yes: 'Remove the customer',
  }),
  async run({ configuration }, { connection }, form) {
    await configuration.removeCustomer(connection.id, { erase: form.get('erase') === 'yes' });
    return '';
  },
};

export const CUSTOMER_ACTIONS = [createLink, revokeLink, createToken, revokeToken, hold, liftHold, removeCustomer];
