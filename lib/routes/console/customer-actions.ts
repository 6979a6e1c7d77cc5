import { BrokerError } from '../../base/errors.ts';
import { scimUrl } from '../../config/manage.ts';
import { requireEntry } from '../../config/read-entries.ts';
import { DEFAULT_LINK_DAYS } from '../../config/setup-links.ts';
import { type Content, html } from '../../http/html.ts';
import type { Customer } from '../../model/customers.ts';
import type { Connection } from '../../model/settings.ts';
import type { Credential } from '../../store/config/credentials.ts';
import { checkbox, copyable, notice } from '../setup/view.ts';
import { customerName, more } from './parts.ts';
import { type Action, button, customerPath, type Shown, type Subject, textIn, type View } from './view.ts';

/** Changes to a customer need an admin, since a link or a token can sign in as any of that customer's people. */

/** One connection, with its customer. A connection that was written by hand may have none, and stands for itself. */
export interface CustomerSubject extends Subject {
  readonly connection: Connection;
  readonly customer?: Customer;
}

export const customerOf = (connection: Connection): CustomerSubject => ({
  path: customerPath(connection.id),
  connection,
});

/** `id` is a connection's. A customer whose first connection has gone is found by their own. */
export async function loadCustomer({ broker, configuration }: View, id: string): Promise<CustomerSubject> {
  const connection = await requireEntry(broker.table, 'connection', id).catch(async (error) => {
    const first = error.code === 'not_found' && (await configuration.getCustomer(id))?.connections[0];
    if (!first) throw error;
    return requireEntry(broker.table, 'connection', first);
  });
  const customer = connection.customer ? await configuration.getCustomer(connection.customer) : undefined;
  return { ...customerOf(connection), customer };
}

export function storedCustomer({ customer, connection }: CustomerSubject): Customer {
  if (customer) return customer;
  throw new BrokerError(`The connection ${connection.id} was written by hand, and belongs to no customer.`);
}

export function setupLinkShown(
  view: View,
  id: string,
  name: string,
  url: string,
  warnings: readonly string[] = [],
): Shown {
  return {
    title: `Send this link to the admin at ${name}`,
    lead: `It works for ${DEFAULT_LINK_DAYS} days, and is shown only now. Whoever holds it chooses the identity provider.`,
    content: [
      warnings.map((warning) => notice('warn', warning)),
      copyable([['Set-up link', url]]),
      more(view, customerPath(id), `Go to ${name}`),
    ],
    repeatsAt: customerPath(id),
  };
}

/** How lists and questions name a link or a token. */
export const labelOf = (kind: string, { id, name }: Pick<Credential, 'id' | 'name'>): string =>
  `${kind} ${name ?? ''} ${id.slice(-6)}`.replace('  ', ' ');

const chosenIn = (form: URLSearchParams, credentials: readonly Credential[]): Pick<Credential, 'id' | 'name'> =>
  credentials.find(({ id }) => id === textIn(form, 'id')) ?? { id: textIn(form, 'id') };

export const createLink: Action<CustomerSubject> = {
  name: 'create-link',
  role: 'admin',
  async run(view, { connection }) {
    const { url } = await view.configuration.createSetupLink(connection.id, { baseUrl: view.broker.baseUrl });
    return setupLinkShown(view, connection.id, customerName(connection), url);
  },
};

export const revokeLink: Action<CustomerSubject> = {
  name: 'revoke-link',
  role: 'admin',
  done: 'The link is revoked.',
  ask: async ({ connection }, form, { configuration }) => ({
    title: `Revoke ${labelOf('the set-up link', chosenIn(form, await configuration.setupLinks(connection.id)))}?`,
    text: html`<p>It stops working at once.</p>`,
    yes: 'Revoke the link',
  }),
  async run({ configuration }, { connection }, form) {
    await configuration.revokeSetupLink(textIn(form, 'id'), connection.id);
  },
};

export const createToken: Action<CustomerSubject> = {
  name: 'create-token',
  role: 'admin',
  async run(view, { connection, path }, form) {
    const { token } = await view.configuration.createScimToken(connection.id, {
      name: textIn(form, 'name') || undefined,
    });
    const values = copyable([
      ['SCIM URL', scimUrl(view.broker.baseUrl, connection.id)],
      ['Token', token],
    ]);
    const name = customerName(connection);
    const content = [values, more(view, path, `Go to ${name}`)];
    return { title: `A SCIM token for ${name}`, lead: 'It is shown only now.', content, repeatsAt: path };
  },
};

export const revokeToken: Action<CustomerSubject> = {
  name: 'revoke-token',
  role: 'admin',
  done: 'The token is revoked.',
  ask: async ({ connection }, form, { configuration }) => ({
    title: `Revoke ${labelOf('the SCIM token', chosenIn(form, await configuration.scimTokens(connection.id)))}?`,
    text: html`<p>The identity provider can no longer add people with it, nor deactivate those who leave.</p>`,
    yes: 'Revoke the token',
  }),
  async run({ configuration }, { connection }, form) {
    await configuration.revokeScimToken(textIn(form, 'id'), connection.id);
  },
};

const lockOut = (connection: Connection): Content =>
  connection.console && html`<p><strong>Operators sign in through it, and will need a console link.</strong></p>`;

export const hold: Action<CustomerSubject> = {
  name: 'hold',
  role: 'admin',
  done: 'The connection is on hold.',
  ask: ({ connection }) => ({
    title: `Put ${connection.id} on hold?`,
    text: html`<p>The sessions of this identity provider's people end, and they cannot sign in until the hold is lifted. Resuming the customer does not lift it.</p>${lockOut(connection)}`,
    yes: 'Put on hold',
  }),
  async run({ configuration }, { connection }) {
    await configuration.disable(connection.id);
  },
};

export const liftHold: Action<CustomerSubject> = {
  name: 'lift-hold',
  role: 'admin',
  done: 'The hold is lifted.',
  async run({ configuration }, { connection }) {
    await configuration.enable(connection.id);
  },
};

export const suspend: Action<CustomerSubject> = {
  name: 'suspend',
  role: 'admin',
  done: 'The customer is suspended.',
  ask: ({ connection }) => ({
    title: `Suspend ${customerName(connection)}?`,
    text: html`<p>All of their sessions end, and nobody there can sign in. When you resume, everyone comes back as the same user.</p>`,
    yes: 'Suspend them',
  }),
  async run({ configuration }, subject) {
    await configuration.suspendCustomer(storedCustomer(subject).id);
  },
};

export const resume: Action<CustomerSubject> = {
  name: 'resume',
  role: 'admin',
  done: 'The customer is resumed.',
  async run({ configuration }, subject) {
    await configuration.resumeCustomer(storedCustomer(subject).id);
  },
};

/** Says what a removal means, which is less if applying a file would store these connections again. */
async function finality({ configuration }: View, ids: readonly string[]): Promise<Content> {
  const statuses = await Promise.all(ids.map((id) => configuration.status(id)));
  const declared = statuses.filter(({ owner }) => owner === 'command').map(({ id }) => id);
  if (declared.length === 0) return html`<p>This cannot be undone.</p>`;
  const advice = 'It comes back, with no hold, the next time that the file is applied. Take it out of the file too.';
  return notice('warn', `A configuration file declares ${declared.join(', ')}`, advice);
}

export const removeIdp: Action<CustomerSubject> = {
  name: 'remove-idp',
  role: 'admin',
  done: 'The identity provider is removed.',
  ask: async ({ connection }, _, view) => ({
    title: `Remove the identity provider ${connection.id}?`,
    text: html`<p>Its sessions, links and tokens end, and its domains become free. Its people stay in the directory.</p>
${await finality(view, [connection.id])}`,
    yes: 'Remove the identity provider',
  }),
  async run({ configuration }, subject) {
    const { id } = subject.connection;
    const other = storedCustomer(subject).connections.find((one) => one !== id);
    if (!other) throw new BrokerError('This is their only identity provider. Remove the customer instead.');
    await configuration.remove('connection', id);
    return customerPath(other);
  },
};

export const removeCustomer: Action<CustomerSubject> = {
  name: 'remove-customer',
  role: 'admin',
  done: 'The customer is removed.',
  ask: async ({ connection, customer }, _, view) => ({
    title: `Remove ${customerName(connection)}?`,
    text: html`<p>Their sessions, links and tokens end, at all of their identity providers, and their domains become free.</p>
${await finality(view, customer?.connections ?? [connection.id])}${lockOut(connection)}${checkbox('erase', 'yes', 'Also erase their people', false)}`,
    yes: 'Remove the customer',
  }),
  async run(view, subject, form) {
    const { customer, connection } = subject;
    const before = Number(form.get('erased')) || 0;
    let erased = before;
    const onProgress = (count: number): void => {
      erased = before + count;
    };
    try {
      await view.configuration.removeCustomer(customer?.id ?? connection.id, {
        erase: form.get('erase') === 'yes',
        onProgress,
      });
      return '';
    } catch (error) {
      if (!(error instanceof BrokerError) || error.code !== 'unfinished') throw error;
      const fields = { confirmed: 'yes', erase: form.get('erase') ?? undefined, erased: String(erased) };
      return {
        title: `${customerName(connection)} is being removed`,
        lead: `People erased so far: ${erased}. The rest takes more than one request. Nobody there can sign in meanwhile.`,
        content: button(view, subject, removeCustomer, 'Go on removing', { style: '', fields }),
      };
    }
  },
};

export const CUSTOMER_ACTIONS = [
  createLink,
  revokeLink,
  createToken,
  revokeToken,
  hold,
  liftHold,
  suspend,
  resume,
  removeIdp,
  removeCustomer,
];
