import { type NamedChange, withTargets } from '../../console/audit-targets.ts';
import { type Content, html } from '../../http/html.ts';
import type { Actor } from '../../model/entries.ts';
import { moment } from '../setup/view.ts';
import { dotted, field, link, more, personName, type Row, rows } from './parts.ts';
import { type ConsolePage, customerPath, pathWith, personPath, textIn, type View } from './view.ts';

const FILTERS = {
  customer: 'Customer ID',
  connection: 'Connection ID',
  user: 'Username or user ID',
  org: 'Org',
} as const;

const ACTORS: Record<Actor['type'], string> = {
  operator: 'the operator',
  'console-link': 'the console link',
  'api-key': 'the API key',
  'setup-link': 'the set-up link',
  command: 'the command',
  library: 'the library',
  stack: 'a deploy',
  refresh: 'the metadata refresh',
  login: 'a login',
  'earlier-release': 'an earlier release',
};

function actorOf({ type, id, name, role }: Actor): string {
  return ['by', ACTORS[type], name ?? id, role && `(${role})`].filter(Boolean).join(' ');
}

/** What has been erased or removed since has only its ID, and no link. */
function targetOf(view: View, { entry: { target, org }, person, connection }: NamedChange): Content {
  if (person && org) return link(view, personPath(org, person.Id), `${personName(person)} (${person.Username})`);
  return connection ? link(view, customerPath(connection), target.id) : target.id;
}

function changeRow(view: View, change: NamedChange): Row {
  const { time, actor, action, changedKeys } = change.entry;
  return {
    title: html`<code>${action}</code> ${targetOf(view, change)}`,
    detail: dotted(moment(time), actorOf(actor), changedKeys?.join(', ')),
  };
}

export const auditPage: ConsolePage = {
  pattern: /^\/audit$/,
  load: async () => ({ path: '/audit' }),
  async draw(view) {
    const given = (name: string): string | undefined => textIn(view.query, name) || undefined;
    const filter = {
      customer: given('customer'),
      connection: given('connection'),
      user: given('user'),
      org: given('org'),
    };
    const { items, next } = await view.configuration.audit({ ...filter, cursor: given('cursor') });
    const fields = Object.entries(FILTERS).map(([name, label]) =>
      field(view, name, label, { value: given(name), isRequired: false }),
    );
    const changes = (await withTargets(view.broker.table, items)).map((change) => changeRow(view, change));
    const content = html`<details${Object.values(filter).some(Boolean) && html` open`}><summary>Filter</summary>
<form action="${view.url('/audit')}"><div class="grid fields">${fields}</div><button class="secondary">Filter</button></form></details>
${rows(changes, 'No changes on record.')}${next && more(view, pathWith('/audit', { ...filter, cursor: next }), 'Older changes')}`;
    return { title: 'Audit trail', lead: 'Who changed what, newest first.', content };
  },
};
