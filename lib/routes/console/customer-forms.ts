import { isDeepStrictEqual } from 'node:util';
import { BrokerError } from '../../base/errors.ts';
import { quote } from '../../base/text.ts';
import { type CustomerSettings, customerSettingsSchema } from '../../config/customers/input.ts';
import type { ConfigurationEntries } from '../../config/file/schema.ts';
import { configurationOf } from '../../config/manage.ts';
import { type Content, hiddenFields, html } from '../../http/html.ts';
import type { Customer } from '../../model/customers.ts';
import { checkbox } from '../setup/view.ts';
import { type CustomerSubject, setupLinkShown, storedCustomer } from './customer-actions.ts';
import { customerLink, field, quiet } from './parts.ts';
import { type Action, type ConsolePage, type Drawn, form, type Subject, textIn, type View } from './view.ts';

/** The forms that add a customer, edit one, and give one another identity provider. */

const MAX_CHOICES = 100;

type Org = ConfigurationEntries['org'];

const optional = (typed: URLSearchParams, name: string): string | undefined => textIn(typed, name) || undefined;

const domainsIn = (typed: URLSearchParams): string[] =>
  textIn(typed, 'domains')
    .split(/[\s,;]+/)
    .map((text) => text.replace(/^@/, ''))
    .filter(Boolean);

function checkedDomains(typed: URLSearchParams): string[] {
  const domains = domainsIn(typed);
  const wrong = domains.find((domain) => !customerSettingsSchema.safeParse({ domains: [domain] }).success);
  if (wrong) throw new BrokerError(`${quote(wrong)} is not an email domain. Give domains like example.com.`);
  return domains;
}

const domainsField = (view: View, hint: string, domains: readonly string[] = []): Content =>
  field(view, 'domains', 'Email domains', { hint, value: domains.join(', '), isRequired: false });

/** Boxes for a list. What is chosen already has one too, so that saving never drops it unseen. */
function boxes(
  view: View,
  name: string,
  legend: string,
  offered: ReadonlyMap<string, string>,
  chosen: readonly string[],
): Content {
  const ticked = view.typed?.getAll(name) ?? chosen;
  const values = [...new Set([...offered.keys(), ...chosen])];
  const list = values.map((value) => checkbox(name, value, offered.get(value) ?? value, ticked.includes(value)));
  return list.length > 0 && html`<fieldset><legend>${legend}</legend>${list}</fieldset>`;
}

/** The fields that adding and editing share. */
async function sharedFields(view: View, orgs: readonly Org[], customer?: Customer): Promise<Content[]> {
  const { items } = await view.configuration.list('client', { limit: MAX_CHOICES });
  const clients = new Map(items.map(({ id, branding }) => [id, branding?.name ?? id]));
  const sets = new Map(orgs.flatMap(({ permissionSets = [] }) => permissionSets.map(({ name }) => [name, name])));
  return [
    field(view, 'externalId', 'External ID', {
      hint: 'Optional. Your own ID for them, which tokens carry.',
      value: customer?.externalId,
      isRequired: false,
    }),
    boxes(
      view,
      'clients',
      'Applications that they may use',
      clients,
      customer?.clients ?? (clients.size === 1 ? [...clients.keys()] : []),
    ),
    boxes(
      view,
      'permissionSets',
      'Permission sets that their admin may give to groups',
      sets,
      customer?.permissionSets ?? [],
    ),
  ];
}

export const addCustomer: Action<Subject> = {
  name: 'add-customer',
  role: 'admin',
  async run(view, _, typed) {
    const { broker, operator } = view;
    const customer = {
      id: textIn(typed, 'id'),
      name: textIn(typed, 'name'),
      externalId: optional(typed, 'externalId'),
      clients: typed.getAll('clients'),
      permissionSets: typed.getAll('permissionSets'),
      domains: checkedDomains(typed),
      org: optional(typed, 'org'),
      profile: optional(typed, 'profile'),
      accountNumber: optional(typed, 'accountNumber'),
    };
    // Their IdP could reach the contacts of an account that exists, which may be another company's.
    const beforeReassigning = (): void => {
      if (typed.has('useAccount')) return;
      const number = quote(customer.accountNumber);
      throw new BrokerError(`An account has the number ${number} already. Give another, or tick that it is theirs.`);
    };
    const configuration = configurationOf(broker.table, {
      actor: operator.actor,
      allowLoopbackHttp: false,
      beforeReassigning,
    });
    const { id, setupUrl, warnings } = await configuration.addCustomer(customer, {
      baseUrl: broker.baseUrl,
      newAccount: true,
    });
    return setupLinkShown(view, id, customer.name, setupUrl, warnings);
  },
};

/** Asks for the org and the profile only where there is a choice, as the command does. */
function choices(view: View, orgs: readonly Org[]): Content {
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
    const { items: orgs } = await view.configuration.list('org', { limit: MAX_CHOICES });
    const fields = html`<div class="narrow">${[
      field(view, 'name', 'Name'),
      field(view, 'id', 'ID', { hint: 'It appears in their URLs, like initech, and cannot be changed.' }),
      domainsField(view, 'Optional. Their admin must prove any other.'),
      field(view, 'accountNumber', 'Account number', {
        hint: 'Optional. Without one, they get a new account.',
        isRequired: false,
      }),
      checkbox(
        'useAccount',
        'yes',
        'If an account has this number, it is theirs',
        view.typed?.has('useAccount') === true,
      ),
      choices(view, orgs),
      await sharedFields(view, orgs),
    ]}<button>Add the customer</button></div>`;
    return {
      title: 'Add a customer',
      lead: 'You get a link to send to their admin, who connects their identity provider alone.',
      content: form(view, subject, addCustomer, fields) || quiet('Only an admin can add a customer.'),
    };
  },
};

/** The settings as the form has them. */
const settingsIn = (typed: URLSearchParams): CustomerSettings => ({
  name: textIn(typed, 'name'),
  externalId: optional(typed, 'externalId') ?? null,
  domains: domainsIn(typed),
  clients: typed.getAll('clients').sort(),
  permissionSets: typed.getAll('permissionSets').sort(),
});

/** What the form's fields held when it was drawn, as a query. */
function shownOf({ name, externalId = '', domains, clients, permissionSets }: Customer): string {
  const lists = Object.entries({ clients, permissionSets }).flatMap(([key, list]) => list.map((value) => [key, value]));
  return String(
    new URLSearchParams([['name', name], ['externalId', externalId], ['domains', domains.join()], ...lists] as [
      string,
      string,
    ][]),
  );
}

export const editCustomer: Action<CustomerSubject> = {
  name: 'edit-customer',
  role: 'admin',
  done: 'The customer is saved.',
  async run({ configuration }, subject, typed) {
    // Only what was changed is sent, so that an old form does not undo what a backend has stored since.
    const shown = new Map(
      Object.entries(typed.has('shown') ? settingsIn(new URLSearchParams(textIn(typed, 'shown'))) : {}),
    );
    const changed = Object.entries(settingsIn(typed)).filter(
      ([key, value]) => !isDeepStrictEqual(value, shown.get(key)),
    );
    if (changed.some(([key]) => key === 'domains')) checkedDomains(typed);
    await configuration.putCustomer(storedCustomer(subject).id, Object.fromEntries(changed));
  },
};

export async function editCustomerForm(view: View, subject: CustomerSubject): Promise<Drawn> {
  const customer = storedCustomer(subject);
  const org = await view.configuration.get('org', customer.org);
  const hint =
    'These need no proof. A domain that their admin has proven, or that a further identity provider has, stays.';
  const fields = html`<div class="narrow">${[
    hiddenFields([['shown', view.typed?.get('shown') ?? shownOf(customer)]]),
    field(view, 'name', 'Name', { value: customer.name }),
    domainsField(view, hint, customer.domains),
    await sharedFields(view, org ? [org.entry] : [], customer),
  ]}<button>Save</button><a class="button secondary" href="${view.url(subject.path)}">Cancel</a></div>`;
  return {
    eyebrow: customerLink(view, subject.connection),
    title: 'Edit the customer',
    content: form(view, subject, editCustomer, fields) || quiet('Only an admin can edit a customer.'),
  };
}

export const addIdp: Action<CustomerSubject> = {
  name: 'add-idp',
  role: 'admin',
  async run(view, subject, typed) {
    const { id: customer, name } = storedCustomer(subject);
    const connection = { id: textIn(typed, 'id'), domains: checkedDomains(typed) };
    const added = await view.configuration.addCustomerConnection(customer, connection, {
      baseUrl: view.broker.baseUrl,
    });
    return setupLinkShown(view, added.id, name, added.setupUrl, added.warnings);
  },
};

export function addIdpForm(view: View, subject: CustomerSubject): Content {
  const fields = [
    field(view, 'id', 'ID of its connection', { hint: 'It appears in its URLs, and cannot be changed.' }),
    domainsField(view, 'Optional. Its admin must prove any other.'),
    html`<button class="secondary">Add the identity provider</button>`,
  ];
  const shown = form(view, subject, addIdp, fields);
  const isOpen = view.typed?.get('action') === addIdp.name;
  return (
    shown && html`<details${isOpen && html` open`}><summary>Add another identity provider</summary>${shown}</details>`
  );
}
