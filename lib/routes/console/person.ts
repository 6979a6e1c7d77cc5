import { loginsOfUser, withNames } from '../../admin/history.ts';
import { userPermissionSets } from '../../admin/permission-sets.ts';
import { pageOfSessions } from '../../admin/sessions.ts';
import { companyFailures, groupsOf } from '../../console/people.ts';
import { type Content, html } from '../../http/html.ts';
import { CONSOLE_CLIENT_ID } from '../../model/console.ts';
import type { DirectoryRecord } from '../../model/records.ts';
import type { Connection, Org } from '../../model/settings.ts';
import type { LoginRecord } from '../../store/logins/logins.ts';
import { badge, checkbox, moment, notice, unseen } from '../setup/view.ts';
import {
  customerLink,
  dotted,
  field,
  fieldTable,
  link,
  loginRows,
  more,
  outcomeBadge,
  pageOfLogins,
  personName,
  quiet,
  remedyOf,
  rows,
  section,
  userBadge,
  when,
  whyOff,
} from './parts.ts';
import {
  endSession,
  erase,
  freeze,
  loadPerson,
  PERSON_ACTIONS,
  type PersonSubject,
  relink,
  resolvePush,
  setPermissionSets,
  signOut,
  unfreeze,
} from './person-actions.ts';
import { button, type ConsolePage, form, loginPath, pathWith, textIn, type View } from './view.ts';

const LOGINS_SHOWN = 10;
const LOGINS_A_PAGE = 50;
const SESSIONS_SHOWN = 10;

function recordCard(org: Org, kind: string, record: DirectoryRecord | undefined): Content {
  const profile = org.profiles.find(({ id }) => id === record?.ProfileId)?.name;
  const fields = Object.entries({ ...record, ...(profile && { ProfileId: profile }) })
    .sort(([a], [b]) => a.localeCompare(b))
    .map(([name, value]) => [name, String(value)] as const);
  return html`<div class="card"><h2>${kind}</h2>${record ? fieldTable(fields) : quiet('None.')}</div>`;
}

const tags = (names: readonly string[], empty: string): Content =>
  names.length > 0
    ? html`<ul class="tags">${names.map((name) => html`<li>${badge('plain', name)}</li>`)}</ul>`
    : quiet(empty);

type History = Awaited<ReturnType<typeof pageOfLogins>>;

const readHistory = (view: View, { org, user }: PersonSubject, limit: number): Promise<History> =>
  pageOfLogins(view, limit, (query) => loginsOfUser(view.broker.table, org.id, user.Id, query));

function history(view: View, { org, user }: PersonSubject, { logins, before }: History, isWhole: boolean): Content {
  const list = logins.map((login) => ({
    title: link(view, loginPath(login.id), moment(login.time)),
    detail: login.error && remedyOf(login).what,
    end: outcomeBadge(login),
  }));
  const rest = pathWith('/person/logins', { org: org.id, id: user.Id, before: isWhole ? before : undefined });
  return [rows(list, 'No logins on record.'), before && more(view, rest, 'More logins')];
}

/** Says why someone cannot sign in, if none of their connections is on. */
function shutOut({ connections }: PersonSubject): Content {
  if (connections.length === 0 || connections.some(({ enabled }) => enabled)) return undefined;
  const reasons = [...new Set(connections.flatMap(whyOff))].join(' ');
  return notice(
    'bad',
    'They cannot sign in',
    `${reasons} Their attempts are refused before anyone is identified, so none is in their own history.`,
  );
}

function question(view: View, person: PersonSubject): Content {
  if (!person.question) return undefined;
  const text = html`It has the external ID <code>${person.question.externalId}</code>. Ask their admin whether this person has come back, or somebody else has their name.`;
  const answer = (as: string, label: string): Content => button(view, person, resolvePush, label, { fields: { as } });
  return [
    notice('warn', 'A SCIM request may mean another person', text),
    html`<div class="toolbar">${answer('same-person', 'Same person')}${answer('new-person', 'New person')}</div>`,
  ];
}

async function sessionList(view: View, person: PersonSubject): Promise<Content> {
  const { table, now } = view.broker;
  const { items, next } = await pageOfSessions(table, person.org.id, person.user.Id, { limit: SESSIONS_SHOWN }, now());
  const shown = items.map(({ sid, client, time, expiresAt }) => ({
    title: client === CONSOLE_CLIENT_ID ? 'The console' : client,
    detail: html`Began ${when(view, time)}, ends ${when(view, expiresAt)}`,
    end: button(view, person, endSession, ['End', unseen(' this session')], {
      style: 'secondary small',
      fields: { sid },
    }),
  }));
  return [rows(shown, 'None.'), next && quiet(`These are the newest ${SESSIONS_SHOWN}.`)];
}

async function permissionSets(view: View, person: PersonSubject): Promise<Content> {
  const { org, user } = person;
  if (!org.permissionSets?.length) return undefined;
  const held = await userPermissionSets(view.broker.table, org, user.Id);
  const boxes = org.permissionSets.map(({ id, name }) => {
    const label = [name, held.byGroup.includes(name) && badge('plain', 'Given by a group')];
    return checkbox('sets', id, label, held.assigned.includes(name));
  });
  const fields = html`<fieldset aria-label="Assigned permission sets">${boxes}</fieldset><button class="secondary small">Save</button>`;
  return section(
    'Permission sets',
    form(view, person, setPermissionSets, fields) || tags(held.permissionSets, 'None.'),
  );
}

/** The failures at a person's company that may be theirs. `latest` is their own latest login, if they have one. */
export async function failuresSection(
  view: View,
  connections: readonly Connection[],
  latest: LoginRecord | undefined,
): Promise<Content> {
  const { table, now } = view.broker;
  const failures = await companyFailures(table, connections, latest, now());
  if (failures.length === 0) return undefined;
  return section('Recent failures at their company', [
    quiet('A response that cannot be verified names nobody, so one of these may be theirs.'),
    loginRows(view, await withNames(table, failures)),
  ]);
}

function relinkForm(view: View, person: PersonSubject): Content {
  const fields = html`<div class="grid fields">${[
    field(view, 'connection', 'Connection', { value: person.connections[0]?.id }),
    field(view, 'federationId', 'New federation ID'),
  ]}</div><button class="secondary">Relink</button>`;
  const shown = form(view, person, relink, fields);
  const isOpen = view.typed?.get('action') === relink.name;
  return (
    shown && html`<details${isOpen && html` open`}><summary>Relink to another identity</summary>${shown}</details>`
  );
}

export const personPage: ConsolePage<PersonSubject> = {
  pattern: /^\/person$/,
  actions: PERSON_ACTIONS,
  load: (view) => loadPerson(view, textIn(view.query, 'org'), view.query.get('id') ?? ''),
  async draw(view, person) {
    const { table } = view.broker;
    const { org, user, contact, account, connections } = person;
    const [latest, sessions, sets] = await Promise.all([
      readHistory(view, person, LOGINS_SHOWN),
      sessionList(view, person),
      permissionSets(view, person),
    ]);
    const [groups, failures] = await Promise.all([
      groupsOf(table, person, latest.logins[0]),
      failuresSection(view, connections, latest.logins[0]),
    ]);
    const buttons = [
      button(view, person, signOut, 'Sign out everywhere'),
      user.IsFrozen ? button(view, person, unfreeze, 'Unfreeze') : button(view, person, freeze, 'Freeze'),
      button(view, person, erase, 'Erase', { style: 'danger' }),
    ];
    const trail = link(view, pathWith('/audit', { org: org.id, user: user.Id }), 'Audit trail');
    const content = html`<div class="toolbar">${buttons}</div>${shutOut(person)}${question(view, person)}${failures}
<div class="columns">${section('History', history(view, person, latest, false))}<div>${section('Live sessions', sessions)}${section('Groups', tags(groups, 'None on record.'))}${sets}</div></div>
<div class="grid records">${recordCard(org, 'User', user)}${recordCard(org, 'Contact', contact)}${recordCard(org, 'Account', account)}</div>${relinkForm(view, person)}`;
    return {
      eyebrow: dotted(...connections.map((one) => customerLink(view, one)), 'Person'),
      title: personName(user),
      lead: [userBadge(user), ' ', dotted(user.Email, trail)],
      content,
    };
  },
};

export const personLoginsPage: ConsolePage<PersonSubject> = {
  pattern: /^\/person\/logins$/,
  load: personPage.load,
  async draw(view, person) {
    const content = history(view, person, await readHistory(view, person, LOGINS_A_PAGE), true);
    return { eyebrow: link(view, person.path, personName(person.user)), title: 'Logins', content };
  },
};
