import { loginsOfConnection, withNames } from '../../admin/history.ts';
import { searchRecords } from '../../admin/search.ts';
import { peopleCalled } from '../../console/search.ts';
import { type Content, html } from '../../http/html.ts';
import { bornAt } from '../../model/entries.ts';
import { listPushes } from '../../scim-sync/history.ts';
import type { PushRecord } from '../../store/scim/push-history.ts';
import { badge } from '../setup/view.ts';
import { type CustomerSubject, loadCustomer } from './customer-actions.ts';
import {
  customerLink,
  dotted,
  link,
  loginRows,
  more,
  pageOfLogins,
  personRow,
  quiet,
  type Row,
  rows,
  when,
} from './parts.ts';
import { type ConsolePage, pathWith, personPath, textIn, type View } from './view.ts';

/** A customer's logins, people and SCIM requests. Their page shows the start of each list, and links to the rest. */

const PAGE_SIZE = 50;

type List = (view: View, customer: CustomerSubject, limit: number) => Promise<Content>;

export const loginList: List = async (view, { connection, path }, limit) => {
  const { table } = view.broker;
  const failed = textIn(view.query, 'failed');
  const { logins, before } = await pageOfLogins(view, limit, (query) =>
    loginsOfConnection(table, connection.id, { ...query, failed: Boolean(failed) }),
  );
  const next = before && { failed, before: limit === PAGE_SIZE ? before : undefined };
  return [
    loginRows(view, await withNames(table, logins)),
    next && more(view, pathWith(`${path}/logins`, next), 'More logins'),
  ];
};

export const peopleList: List = async (view, { connection, path }, limit) => {
  const { id, org } = connection;
  const cursor = textIn(view.query, 'cursor') || undefined;
  const name = textIn(view.query, 'name');
  const { items, next } = name
    ? await peopleCalled(view.broker.table, connection, name, cursor)
    : await searchRecords(view.broker.table, org, 'User', { connection: id, cursor, limit });
  const people = items.map((user) => personRow(view, org, user));
  const rest = pathWith(`${path}/people`, { name, cursor: limit === PAGE_SIZE ? next : undefined });
  const nobody = next ? 'Nobody so far has this name.' : 'Nobody has this name.';
  return [
    limit === PAGE_SIZE &&
      html`<form class="narrow" action="${view.url(`${path}/people`)}"><label for="name">Name or email</label>
<div class="find"><input id="name" name="name" value="${name}" autocomplete="off"><button class="secondary">Find</button></div></form>`,
    rows(people, name ? nobody : 'Nobody has signed in or been sent by SCIM yet.'),
    next && more(view, rest, name ? 'Search further' : 'More people'),
  ];
};

function pushRow(view: View, push: PushRecord): Row {
  const { org, type, action, resourceId, userName, method, status, cause, attributes } = push;
  const isRefused = action === 'refused';
  const what = isRefused ? `${method} of a ${type}` : `A ${type} was ${action}`;
  return {
    title: type === 'user' && resourceId && status !== 404 ? link(view, personPath(org, resourceId), what) : what,
    detail: dotted(
      when(view, push.time),
      userName,
      cause?.replace(/Run "user resolve .*/, 'Answer that on their page.'),
      attributes?.join(', '),
    ),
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

function listPage(name: string, title: string, list: List, canFail = true): ConsolePage<CustomerSubject> {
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
