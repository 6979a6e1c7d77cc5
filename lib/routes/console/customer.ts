import { protocolOf } from '../../config/protocols.ts';
import { expiresSoon, expiryOf, loginsByDay } from '../../console/attention.ts';
import { type Content, facts, html } from '../../http/html.ts';
import type { Credential } from '../../store/config/credentials.ts';
import { badge, day, unseen } from '../setup/view.ts';
import { chart } from './chart.ts';
import {
  CUSTOMER_ACTIONS,
  type Customer,
  createLink,
  createToken,
  hold,
  liftHold,
  loadCustomer,
  removeCustomer,
  revokeLink,
  revokeToken,
} from './customer-actions.ts';
import { loginList, peopleList, pushList } from './customer-lists.ts';
import { customerName, dotted, link, type Row, rows, section, stateBadge, when } from './parts.ts';
import { type Action, button, type ConsolePage, pathWith, type View } from './view.ts';

const SHOWN = 5;

function expiry(view: View, end: string | undefined): Content {
  if (!end) return undefined;
  const now = view.broker.now();
  const warning = Date.parse(end) < now.getTime() ? badge('bad', 'Expired') : badge('warn', 'Expires soon');
  return html`Until ${day(end)} ${expiresSoon(end, now) && warning}`;
}

async function status(view: View, { connection }: Customer): Promise<Content> {
  const [{ domains, latestScimRequest, relink }, end] = await Promise.all([
    view.configuration.status(connection.id),
    expiryOf(view.broker.table, connection),
  ]);
  return facts([
    ['State', stateBadge(connection)],
    ['Domains', domains.join(', ') || (connection.allow.emailDomains ? 'None yet' : 'Any')],
    ['Provider', connection.idp.entityId || undefined],
    [protocolOf(connection.idp).credential.replace(/^./, (first) => first.toUpperCase()), expiry(view, end)],
    ['Moved by email', relink && `${relink.done}, until ${day(relink.until)}`],
    ['Latest SCIM', latestScimRequest && when(view, latestScimRequest.time)],
  ]);
}

async function credentials(view: View, customer: Customer): Promise<Content> {
  const { id, console: isOperators } = customer.connection;
  const [links, tokens] = await Promise.all([view.configuration.setupLinks(id), view.configuration.scimTokens(id)]);
  const rowOf =
    (kind: string, revoke: Action<Customer>) =>
    ({ id, name, createdAt, expiresAt }: Credential): Row => ({
      title: name ? `${kind}: ${name}` : kind,
      detail: dotted(id, html`made ${when(view, createdAt)}`, expiresAt && html`ends ${when(view, expiresAt)}`),
      end: button(view, customer, revoke, ['Revoke', unseen(` ${id}`)], { style: 'secondary small', fields: { id } }),
    });
  const style = 'secondary small';
  return [
    rows([...links.map(rowOf('Set-up link', revokeLink)), ...tokens.map(rowOf('SCIM token', revokeToken))], 'None.'),
    html`<div class="toolbar">${!isOperators && button(view, customer, createLink, 'Make a set-up link', { style })}${button(view, customer, createToken, 'Make a SCIM token', { style })}</div>`,
  ];
}

function endings(view: View, customer: Customer): Content {
  const buttons = [
    customer.connection.held
      ? button(view, customer, liftHold, 'Lift the hold')
      : button(view, customer, hold, 'Put on hold'),
    button(view, customer, removeCustomer, 'Remove', { style: 'danger' }),
  ];
  return buttons.some(Boolean) && section('Stop their access', html`<div class="toolbar">${buttons}</div>`);
}

export const customerPage: ConsolePage<Customer> = {
  pattern: /^\/customers\/([^/]+)$/,
  actions: CUSTOMER_ACTIONS,
  load: loadCustomer,
  async draw(view, customer) {
    const { connection, path } = customer;
    const [state, counts, logins, people, pushes, linksAndTokens] = await Promise.all([
      status(view, customer),
      loginsByDay(view.broker.table, connection, view.broker.now()),
      loginList(view, customer, SHOWN),
      peopleList(view, customer, SHOWN),
      pushList(view, customer, SHOWN),
      credentials(view, customer),
    ]);
    const trail = link(view, pathWith('/audit', { connection: connection.id }), 'Audit trail');
    const content = html`<div class="columns">${[
      section('Status', state),
      section('Logins by day', chart(counts)),
      section('Latest logins', logins, link(view, `${path}/logins?failed=true`, 'Only refusals')),
      section('People', people),
      section('SCIM requests', pushes),
      section('Links and tokens', linksAndTokens),
    ]}</div>${endings(view, customer)}`;
    const lead = dotted(`${connection.id}, in the org ${connection.org}`, trail);
    return { eyebrow: 'Customer', title: customerName(connection), lead, content };
  },
};
