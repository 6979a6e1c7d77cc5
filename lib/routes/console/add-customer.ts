import type { ConfigurationEntries } from '../../config/file/schema.ts';
import { type Content, html } from '../../http/html.ts';
import { checkbox, notice } from '../setup/view.ts';
import { setupLinkShown } from './customer-actions.ts';
import { field, quiet } from './parts.ts';
import { type Action, type ConsolePage, form, type Subject, textIn, type View } from './view.ts';

const MAX_CHOICES = 100;

export const addCustomer: Action<Subject> = {
  name: 'add-customer',
  role: 'admin',
  async run(view, _, typed) {
    const optional = (name: string): string | undefined => textIn(typed, name) || undefined;
    const customer = {
      id: textIn(typed, 'id'),
      name: textIn(typed, 'name'),
      clients: typed.getAll('clients'),
      domains: textIn(typed, 'domains')
        .split(/[\s,]+/)
        .filter(Boolean),
      org: optional('org'),
      profile: optional('profile'),
      accountNumber: optional('accountNumber'),
    };
    const { id, setupUrl, warnings } = await view.configuration.addCustomer(customer, { baseUrl: view.broker.baseUrl });
    const shown = setupLinkShown(view, id, customer.name, setupUrl);
    return { ...shown, content: [warnings.map((warning) => notice('warn', warning)), shown.content] };
  },
};

/** Asks for the org and the profile only where there is a choice, as the command does. */
function choices(view: View, orgs: readonly ConfigurationEntries['org'][]): Content {
  const profiles = orgs.flatMap(({ profiles = [] }) =>
    profiles.filter(({ internal }) => !internal).map(({ name }) => name),
  );
  const oneOf = (names: readonly string[]): string => `For example: ${[...new Set(names)].slice(0, 5).join(', ')}.`;
  return [
    orgs.length > 1 && field(view, 'org', 'Org', { hint: oneOf(orgs.map(({ id }) => id)) }),
    profiles.length > 1 &&
      field(view, 'profile', 'Profile of their people', { hint: oneOf(profiles), isRequired: false }),
  ];
}

export const addCustomerPage: ConsolePage = {
  pattern: /^\/add-customer$/,
  actions: [addCustomer],
  load: async () => ({ path: '/add-customer' }),
  async draw(view, subject) {
    const [orgs, clients] = await Promise.all([
      view.configuration.list('org', { limit: MAX_CHOICES }),
      view.configuration.list('client', { limit: MAX_CHOICES }),
    ]);
    const applications = clients.items.map(({ id, branding }) => {
      const isChecked = view.typed?.getAll('clients').includes(id) ?? clients.items.length === 1;
      return checkbox('clients', id, branding?.name ?? id, isChecked);
    });
    const fields = html`<div class="narrow">${[
      field(view, 'name', 'Name'),
      field(view, 'id', 'ID', { hint: 'It appears in their URLs, like initech, and cannot be changed.' }),
      field(view, 'domains', 'Email domains', {
        hint: 'Optional. Their admin must prove any other.',
        isRequired: false,
      }),
      field(view, 'accountNumber', 'Account number', { hint: 'Optional. The default is the ID.', isRequired: false }),
      choices(view, orgs.items),
    ]}<fieldset><legend>Applications that they may use</legend>${applications}</fieldset><button>Add the customer</button></div>`;
    return {
      title: 'Add a customer',
      lead: 'You get a link to send to their admin, who connects their identity provider alone.',
      content: form(view, subject, addCustomer, fields) || quiet('Only an admin can add a customer.'),
    };
  },
};
