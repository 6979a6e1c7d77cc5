import type { NamedLogin } from '../../admin/history.ts';
import { counted } from '../../base/text.ts';
import type { SetupStep } from '../../config/setup-progress.ts';
import { type Content, type Html, html } from '../../http/html.ts';
import { failedCheckOf } from '../../login/failed-check.ts';
import { stateOf } from '../../model/entries.ts';
import type { User } from '../../model/records.ts';
import type { Connection } from '../../model/settings.ts';
import { USER_IS_FROZEN } from '../../provisioning/errors.ts';
import { hadUnverifiedEmail } from '../../setup/activity.ts';
import type { HistoryQuery } from '../../store/logins/history.ts';
import type { LoginRecord } from '../../store/logins/logins.ts';
import { remedyFor } from '../setup/remedies.ts';
import { badge, moment } from '../setup/view.ts';
import { customerPath, loginPath, personPath, textIn, type View } from './view.ts';

/** The pieces that several of the console's pages show. */

export const link = (view: View, path: string, text: Content): Html => html`<a href="${view.url(path)}">${text}</a>`;

export const quiet = (text: Content): Html => html`<p class="quiet">${text}</p>`;

/** A part of a page. `aside` stands beside its heading. */
export const section = (heading: string, content: Content, aside?: Content): Html =>
  html`<section><div class="heading"><h2>${heading}</h2>${aside}</div>${content}</section>`;

export interface Row {
  readonly title: Content;
  readonly detail?: Content;
  readonly end?: Content;
}

/** A list whose rows wrap, since a table of the same facts would not fit a phone. */
export function rows(list: readonly Row[], empty: string): Html {
  if (list.length === 0) return quiet(empty);
  const item = ({ title, detail, end }: Row): Html =>
    html`<li><div><div class="title">${title}</div>${detail && html`<div class="detail">${detail}</div>`}</div>${end && html`<div class="end">${end}</div>`}</li>`;
  return html`<ul class="rows">${list.map(item)}</ul>`;
}

/** A table of fields and their values. */
export const fieldTable = (fields: readonly (readonly [name: string, value: Content])[]): Html =>
  html`<table class="values">${fields.map(([name, value]) => html`<tr><th scope="row">${fieldName(name)}</th><td>${value}</td></tr>`)}</table>`;

/** Joins the facts that are there by dots. */
export const dotted = (...parts: Content[]): Content =>
  parts.filter(Boolean).map((part, index) => [index > 0 && ' · ', part]);

export function field(
  view: View,
  name: string,
  label: string,
  { hint = '', value = '', isRequired = true } = {},
): Html {
  return html`<div><label for="${name}">${label}</label>
<input id="${name}" name="${name}" value="${view.typed?.has(name) ? textIn(view.typed, name) : value}"${isRequired && html` required`} autocomplete="off" autocapitalize="none" spellcheck="false"${hint && html` aria-describedby="${name}-hint"`}>
${hint && html`<p class="hint" id="${name}-hint">${hint}</p>`}</div>`;
}

const UNITS = [
  ['day', 86_400_000],
  ['hour', 3_600_000],
  ['minute', 60_000],
] as const;

/** How long ago an instant was, or how soon it is. The exact time is in the title. */
export function when({ broker }: View, instant: string): Html {
  const distance = Date.parse(instant) - broker.now().getTime();
  const [unit, length] = UNITS.find(([, ms]) => Math.abs(distance) >= ms) ?? [];
  const span = unit && length && counted(Math.round(Math.abs(distance) / length), unit);
  const text = span ? (distance < 0 ? `${span} ago` : `in ${span}`) : 'just now';
  return html`<time datetime="${instant}" title="${moment(instant)}">${text}</time>`;
}

export const customerName = ({ id, defaults }: Connection): string => defaults['Account.Name'] ?? id;
export const customerLink = (view: View, connection: Connection): Html =>
  link(view, customerPath(connection.id), customerName(connection));

const STATES = {
  enabled: badge('good', 'Live'),
  draft: badge('warn', 'Not set up'),
  disabled: badge('plain', 'Disabled'),
  held: badge('bad', 'On hold'),
};

const STOPPED = { suspended: badge('bad', 'Suspended'), removing: badge('bad', 'Being removed') };

export function stateBadge(connection: Connection): Content {
  const stopped = connection.fromCustomer?.stopped;
  const own = (!stopped || connection.held) && STATES[stateOf(connection)];
  return [connection.console && [badge('plain', 'Operators'), ' '], stopped && [STOPPED[stopped], ' '], own];
}

/** Every reason why a connection signs nobody in. */
export function whyOff({ held, draft, enabled, declaredEnabled = enabled, fromCustomer }: Connection): string[] {
  const reasons = [
    fromCustomer?.stopped === 'suspended' && 'The customer is suspended.',
    fromCustomer?.stopped === 'removing' && 'The customer is being removed.',
    held && 'An operator has put the connection on hold.',
    !declaredEnabled && "The connection's configuration says enabled: false.",
    draft && 'Their admin has not gone live yet.',
  ];
  return reasons.filter((reason) => typeof reason === 'string');
}

/** What a customer's admin has done so far. */
export const PROGRESS: Record<SetupStep, string> = {
  not_started: 'Their admin has not started',
  details: "Their admin has yet to give their identity provider's details",
  domain: 'Their admin has given their identity provider, and has yet to verify a domain',
  test: 'Their admin has yet to pass a test',
  ready: 'Their admin has passed the test, and has yet to go live',
  live: 'Their admin has gone live',
};

export function customerRow(view: View, connection: Connection): Row {
  const domains = connection.allow.emailDomains ?? [];
  const detail = dotted(
    connection.id,
    connection.fromCustomer?.externalId,
    domains.slice(0, 3).join(', ') + (domains.length > 3 ? ', …' : ''),
  );
  return { title: customerLink(view, connection), detail, end: stateBadge(connection) };
}

export const personName = ({ FirstName, LastName }: User): string => [FirstName, LastName].filter(Boolean).join(' ');

export function userBadge({ IsFrozen, IsActive, ScimStatus }: User): Html {
  if (IsFrozen) return badge('bad', 'Frozen');
  if (ScimStatus === 'Deleted') return badge('plain', 'Deleted by SCIM');
  return IsActive ? badge('good', 'Active') : badge('warn', 'Inactive');
}

export function personRow(view: View, org: string, user: User): Row {
  return { title: link(view, personPath(org, user.Id), personName(user)), detail: user.Email, end: userBadge(user) };
}

/** A refusal in plain words, and what the customer's admin can do. An error that they cannot mend has no `fix`. */
export function remedyOf(login: LoginRecord): { what: string; fix?: string } {
  if (login.error?.details === USER_IS_FROZEN) return { what: 'The person is frozen' };
  const remedy = remedyFor({
    token: login.error?.token,
    check: failedCheckOf(login),
    unverifiedEmail: hadUnverifiedEmail(login),
  });
  const [what, fix] = remedy;
  return remedy === remedyFor({}) ? { what: login.error?.description ?? what } : { what, fix };
}

/** A field's name, which may wrap where a word begins. */
const fieldName = (name: string): Content =>
  name.split(/(?<=[a-z.])(?=[A-Z])/).map((word, index) => [index > 0 && html`<wbr>`, word]);

export const outcomeBadge = ({ error }: LoginRecord): Html =>
  error ? badge('bad', 'Refused') : badge('good', 'Signed in');

export const whoOf = ({ username, email, federationId, erased }: NamedLogin): string =>
  username ?? email ?? federationId ?? (erased ? 'An erased person' : 'Nobody identified');

function loginRow(view: View, login: NamedLogin): Row {
  const detail = dotted(when(view, login.time), login.error && remedyOf(login).what);
  return { title: link(view, loginPath(login.id), whoOf(login)), detail, end: outcomeBadge(login) };
}

export const loginRows = (view: View, logins: readonly NamedLogin[]): Html =>
  rows(
    logins.map((login) => loginRow(view, login)),
    'No logins on record.',
  );

function placeIn({ query }: View): HistoryQuery['before'] {
  const [time = '', id] = textIn(query, 'before').split('_');
  return id && Date.parse(time) ? { time, id } : undefined;
}

/** Reads a page of logins. `before` is for the query of the next page, if there is one. */
export async function pageOfLogins(
  view: View,
  limit: number,
  list: (query: HistoryQuery) => Promise<LoginRecord[]>,
): Promise<{ logins: LoginRecord[]; before?: string }> {
  const found = await list({ before: placeIn(view), limit: limit + 1 });
  const last = found.length > limit ? found[limit - 1] : undefined;
  return { logins: found.slice(0, limit), before: last && `${last.time}_${last.id}` };
}

export const more = (view: View, path: string, text: string): Html =>
  html`<p class="more">${link(view, path, text)}</p>`;
