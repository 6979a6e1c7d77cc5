import { protocolOf } from '../../config/protocols.ts';
import { requireEntry } from '../../config/read-entries.ts';
import { expiresSoon, expiryOf, loginsByDay } from '../../console/attention.ts';
import { accountOf } from '../../console/people.ts';
import { type Content, facts, html } from '../../http/html.ts';
import { latestRequests } from '../../scim-sync/history.ts';
import type { Credential } from '../../store/config/credentials.ts';
import { badge, day, unseen } from '../setup/view.ts';
import { chart } from './chart.ts';
import {
  CUSTOMER_ACTIONS,
  type CustomerSubject,
  createLink,
  createToken,
  hold,
  labelOf,
  liftHold,
  loadCustomer,
  removeCustomer,
  removeIdp,
  resume,
  revokeLink,
  revokeToken,
  suspend,
} from './customer-actions.ts';
import { addIdp, addIdpForm, editCustomer, editCustomerForm } from './customer-forms.ts';
import { loginList, peopleList, pushList } from './customer-lists.ts';
import {
  customerName,
  customerRow,
  dotted,
  link,
  PROGRESS,
  quiet,
  type Row,
  rows,
  section,
  stateBadge,
  when,
  whyOff,
} from './parts.ts';
import { type Action, allows, button, type ConsolePage, customerPath, form, pathWith, type View } from './view.ts';

const SHOWN = 5;

const DECLARERS = { command: 'A configuration file', stack: 'The stack', api: undefined };

function expiry(view: View, end: string | undefined): Content {
  if (!end) return undefined;
  const now = view.broker.now();
  const warning = Date.parse(end) < now.getTime() ? badge('bad', 'Expired') : badge('warn', 'Expires soon');
  return html`Until ${day(end)} ${expiresSoon(end, now) && warning}`;
}

async function status(view: View, { connection }: CustomerSubject): Promise<Content> {
  const [{ domains, latestScimRequest, setup, relink, owner }, end] = await Promise.all([
    view.configuration.status(connection.id),
    expiryOf(view.broker.table, connection),
  ]);
  return facts([
    ['State', [stateBadge(connection), whyOff({ ...connection, draft: undefined }).map(quiet)]],
    ['Set-up', connection.draft && PROGRESS[setup.step]],
    ['Domains', domains.join(', ') || (connection.allow.emailDomains ? 'None yet' : 'Any')],
    ['Provider', connection.idp.entityId || undefined],
    [protocolOf(connection.idp).credential.replace(/^./, (first) => first.toUpperCase()), expiry(view, end)],
    ['Moved by email', relink && `${relink.done}, until ${day(relink.until)}`],
    ['Latest SCIM', latestScimRequest && when(view, latestScimRequest.time)],
    ['Declared by', DECLARERS[owner]],
  ]);
}

async function customerSections(view: View, subject: CustomerSubject): Promise<Content> {
  const { customer, connection: shown, path } = subject;
  if (!customer) return undefined;
  const { externalId, domains, clients, permissionSets, connections } = customer;
  const { AccountNumber, CreatedDate, CreatedBy } = (await accountOf(view.broker.table, customer)) ?? {};
  const settings = facts([
    ['Account', dotted(AccountNumber, CreatedDate && `created ${day(CreatedDate)} by ${CreatedBy}`)],
    ['External ID', externalId ?? 'None'],
    ['Domains', domains.join(', ') || 'None yet'],
    ['Applications', clients.join(', ')],
    ['Permission sets', permissionSets.join(', ') || 'None'],
  ]);
  const all = await Promise.all(connections.map((id) => requireEntry(view.broker.table, 'connection', id)));
  const idps = all.map((connection) => ({
    ...customerRow(view, connection),
    title:
      connection.id === shown.id
        ? `${connection.id} (shown below)`
        : link(view, customerPath(connection.id), connection.id),
    detail: connection.allow.emailDomains?.join(', '),
  }));
  return [
    section('Settings', settings, allows(view, subject, addIdp) && link(view, `${path}?edit=yes`, 'Edit')),
    section('Identity providers', [rows(idps, ''), addIdpForm(view, subject)]),
  ];
}

function mapping({ connection, customer }: CustomerSubject): Content {
  const groups = Object.entries(connection.permissionSetsByGroup ?? {}).sort(([a], [b]) => a.localeCompare(b));
  if (groups.length + (customer?.permissionSets.length ?? 0) === 0) return undefined;
  const list = groups.map(([group, sets]) => ({ title: group, detail: sets.join(', ') }));
  return section('Permission sets by group', rows(list, 'No group has any yet.'));
}

async function credentials(view: View, subject: CustomerSubject): Promise<Content> {
  const { configuration, broker } = view;
  const { connection } = subject;
  const [links, tokens, uses] = await Promise.all([
    configuration.setupLinks(connection.id),
    configuration.scimTokens(connection.id),
    latestRequests(broker.table, connection),
  ]);
  const style = 'secondary small';
  const rowOf = (kind: string, revoke: Action<CustomerSubject>, credential: Credential, use?: Content): Row => {
    const { id, createdAt, expiresAt } = credential;
    const title = labelOf(kind, credential);
    return {
      title,
      detail: dotted(html`Made ${when(view, createdAt)}`, expiresAt && html`ends ${when(view, expiresAt)}`, use),
      end: button(view, subject, revoke, ['Revoke', unseen(` ${title}`)], { style, fields: { id } }),
    };
  };
  const useOf = (time: string | undefined): Content => (time ? html`last used ${when(view, time)}` : 'no recent use');
  const list = [
    ...links.map((one) => rowOf('Set-up link', revokeLink, one)),
    ...tokens.map((one) => rowOf('SCIM token', revokeToken, one, useOf(uses.get(one.id)))),
  ];
  const named = html`<div class="find"><input name="name" aria-label="A name for the SCIM token" placeholder="A name for the token" autocomplete="off"><button class="${style}">Make a SCIM token</button></div>`;
  return [
    rows(list, 'None.'),
    html`<div class="toolbar">${!connection.console && button(view, subject, createLink, 'Make a set-up link', { style })}${form(view, subject, createToken, named)}</div>`,
  ];
}

function endings(view: View, subject: CustomerSubject): Content {
  const { customer, connection } = subject;
  const offer = (action: Action<CustomerSubject>, label: string, style = 'secondary'): Content =>
    button(view, subject, action, label, { style });
  const buttons =
    customer?.state === 'removing'
      ? [offer(removeCustomer, 'Finish the removal', 'danger')]
      : [
          customer && (customer.state === 'suspended' ? offer(resume, 'Resume') : offer(suspend, 'Suspend')),
          connection.held ? offer(liftHold, 'Lift the hold') : offer(hold, 'Put on hold'),
          customer && customer.connections.length > 1 && offer(removeIdp, 'Remove this identity provider', 'danger'),
          offer(removeCustomer, 'Remove', 'danger'),
        ];
  return buttons.some(Boolean) && section('Stop their access', html`<div class="toolbar">${buttons}</div>`);
}

export const customerPage: ConsolePage<CustomerSubject> = {
  pattern: /^\/customers\/([^/]+)$/,
  actions: [...CUSTOMER_ACTIONS, addIdp, editCustomer],
  load: loadCustomer,
  async draw(view, subject) {
    if (view.query.has('edit') || view.typed?.get('action') === editCustomer.name)
      return editCustomerForm(view, subject);
    const { connection, customer, path } = subject;
    const [own, state, counts, logins, people, pushes, linksAndTokens] = await Promise.all([
      customerSections(view, subject),
      status(view, subject),
      loginsByDay(view.broker.table, connection, view.broker.now()),
      loginList(view, subject, SHOWN),
      peopleList(view, subject, SHOWN),
      pushList(view, subject, SHOWN),
      credentials(view, subject),
    ]);
    const hasSeveral = customer && customer.connections.length > 1;
    const content = html`<div class="columns">${[
      own,
      section(hasSeveral ? `Status of ${connection.id}` : 'Status', state),
      section('Logins by day', chart(counts)),
      section('Latest logins', logins, link(view, `${path}/logins?failed=true`, 'Only refusals')),
      section('People', people, link(view, `${path}/people`, 'Find by name')),
      section('SCIM requests', pushes),
      section('Links and tokens', linksAndTokens),
      mapping(subject),
    ]}</div>${endings(view, subject)}`;
    const trail = link(
      view,
      pathWith('/audit', customer ? { customer: customer.id } : { connection: connection.id }),
      'Audit trail',
    );
    const lead = dotted(`${customer?.id ?? connection.id}, in the org ${connection.org}`, trail);
    return { eyebrow: 'Customer', title: customer?.name ?? customerName(connection), lead, content };
  },
};
