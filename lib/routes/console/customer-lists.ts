import { loginsOfConnection, withNames } from '../../admin/history.ts';
import { searchRecords } from '../../admin/search.ts';
import { type Content, html } from '../../http/html.ts';
import { bornAt } from '../../model/entries.ts';
import { listPushes } from '../../scim-sync/history.ts';
import type { PushRecord } from '../../store/scim/push-history.ts';
import { badge } from '../setup/view.ts';
import { type Customer, loadCustomer } from './customer-actions.ts';
import { customerLink, dotted, link, loginRows, more, personRow, quiet, type Row, rows, when } from './parts.ts';
import { type ConsolePage, pathWith, personPath, textIn, type View } from './view.ts';

/** A customer's logins, people and SCIM requests. Their page shows the start of each list, and links to the rest. */

const PAGE_SIZE = 50;

type List = (view: View, customer: Customer, limit: number) => Promise<Content>;

export const loginList: List = async (view, { connection, path }, limit) => {
  const { table } = view.broker;
  const failed = textIn(view.query, 'failed');
  const [time = '', id] = textIn(view.query, 'before').split('_');
  const before = id && Date.parse(time) ? { time, id } : undefined;
  const found = await loginsOfConnection(table, connection.id, { failed: Boolean(failed), before, limit: limit + 1 });
  const last = found.length > limit ? found[limit - 1] : undefined;
  const next = last && { failed, before: limit === PAGE_SIZE ? `${last.time}_${last.id}` : undefined };
  return [
    loginRows(view, await withNames(table, found.slice(0, limit))),
    next && more(view, pathWith(`${path}/logins`, next), 'More logins'),
  ];
};

export const peopleList: List = async (view, { connection: { id, org }, path }, limit) => {
  const cursor = textIn(view.query, 'cursor') || undefined;
  const { items, next } = await searchRecords(view.broker.table, org, 'User', { connection: id, cursor, limit });
  const people = items.map((user) => personRow(view, org, user));
  const rest = pathWith(`${path}/people`, { cursor: limit === PAGE_SIZE ? next : undefined });
  return [rows(people, 'Nobody has signed in or been sent by SCIM yet.'), next && more(view, rest, 'More people')];
};

function pushRow(view: View, push: PushRecord): Row {
  const { org, type, action, resourceId, userName, method, status, cause, attributes } = push;
  const isRefused = action === 'refused';
  const what = isRefused ? `${method} of a ${type}` : `A ${type} was ${action}`;
  return {
    title: type === 'user' && resourceId && status !== 404 ? link(view, personPath(org, resourceId), what) : what,
    detail: dotted(when(view, push.time), userName, cause, attributes?.join(', ')),
    end: isRefused && badge('bad', `Refused, ${status}`),
  };
}

export const pushList: List = async (view, { connection, path }, limit) => {
  // An earlier connection of the same ID may have been another customer's.
  const query = { since: new Date(bornAt(connection)), failed: view.query.has('failed'), limit: limit + 1 };
  const pushes = await listPushes(view.broker.table, connection, query);
  const rest =
    limit === PAGE_SIZE ? quiet(`These are the newest ${limit}.`) : more(view, `${path}/scim`, 'More SCIM requests');
  const shown = pushes.slice(0, limit).map((push) => pushRow(view, push));
  return [rows(shown, 'No SCIM requests on record.'), pushes.length > limit && rest];
};

function listPage(name: string, title: string, list: List, canFail = true): ConsolePage<Customer> {
  return {
    pattern: new RegExp(`^/customers/([^/]+)/${name}$`),
    load: loadCustomer,
    async draw(view, customer) {
      const here = `${customer.path}/${name}`;
      const other = view.query.has('failed')
        ? html`Only refusals are shown. ${link(view, here, 'Show all')}`
        : link(view, `${here}?failed=true`, 'Show only refusals');
      const content = await list(view, customer, PAGE_SIZE);
      return { eyebrow: customerLink(view, customer.connection), title, lead: canFail && other, content };
    },
  };
}

export const customerListPages = [
  listPage('logins', 'Logins', loginList),
  listPage('people', 'People', peopleList, false),
  listPage('scim', 'SCIM requests', pushList),
];
