import { connectionOfLogin, loginById, type NamedLogin, withNames } from '../../admin/history.ts';
import { BrokerError } from '../../base/errors.ts';
import { type CheckResult, checksOf } from '../../console/login-checks.ts';
import { type Content, facts, type Html, html } from '../../http/html.ts';
import { CONSOLE_CLIENT_ID } from '../../model/console.ts';
import type { Connection } from '../../model/settings.ts';
import type { OidcCheck } from '../../oidc-idp/refusals.ts';
import { STEP_NAMES } from '../../provisioning/outcome.ts';
import type { CheckName } from '../../saml/findings.ts';
import { recordRows } from '../common/pages.ts';
import { moment, notice, unseen } from '../setup/view.ts';
import { relinkedSince, remedyButtons } from './login-remedies.ts';
import {
  customerLink,
  dotted,
  fieldTable,
  link,
  outcomeBadge,
  personName,
  quiet,
  remedyOf,
  section,
  whoOf,
} from './parts.ts';
import { type ConsolePage, loginPath, personPath, type Subject, type View } from './view.ts';

interface Login extends Subject {
  readonly login: NamedLogin;
  /** Absent if the customer has been removed since. */
  readonly connection?: Connection;
}

const CHECK_LABELS: Record<CheckName | Exclude<OidcCheck, 'logoutToken'>, string> = {
  structure: 'The response is well formed',
  algorithms: 'Its algorithms are allowed',
  decryption: 'It can be decrypted, if it is encrypted',
  signature: 'Its signature verifies',
  status: 'The identity provider reports success',
  issuer: 'It comes from their identity provider',
  audience: 'It is meant for this service',
  destination: 'It was sent to the right address',
  subjectConfirmation: 'It confirms who signed in',
  recipient: 'It names the right recipient',
  conditions: 'It is valid at this time',
  age: 'It is recent',
  authnStatement: 'It says that the person authenticated',
  replay: 'It has not been used before',
  inResponseTo: 'It answers a sign-in in progress, if it must',
  reauthentication: 'The sign-in is as fresh as was asked',
  provider: 'The identity provider answers',
  state: 'The answer is for a sign-in in progress',
  authorization: 'The identity provider reports success',
  client: 'It accepts our client ID and secret',
  secretExpiry: 'The secret has not expired',
  code: 'It accepts the code',
  idToken: 'The ID token verifies',
  requireClaims: 'The required claims are there',
  userinfo: 'The user info is of the same person',
  authTime: 'The sign-in is as fresh as was asked',
};

const MARKS = {
  passed: ['done', '✓', ''],
  failed: ['failed', '✕', 'decisive'],
  'not reached': ['', '', 'skipped'],
} as const;

function checkItem({ name, result }: CheckResult): Html {
  const [dot, mark, style] = MARKS[result];
  return html`<li class="${style}"><span class="dot ${dot}" aria-hidden="true">${mark}</span>${CHECK_LABELS[name as keyof typeof CHECK_LABELS]}${unseen(`: ${result}`)}</li>`;
}

/** The steps that a login can end on, in their order, with the one that matched. */
function steps({ step }: NamedLogin): Content {
  const items = Object.entries(STEP_NAMES).map(([number, name]) => {
    const isMatch = Number(number) === step;
    return html`<li class="${isMatch ? 'decisive' : 'skipped'}"><span class="dot${isMatch && ' done'}">${number}</span>${name.replace(/^./, (first) => first.toUpperCase())}${isMatch && unseen(': matched')}</li>`;
  });
  return step && section('The step that matched', html`<ul class="checks">${items}</ul>`);
}

function changes(login: NamedLogin): Content {
  const fields = (login.changes ?? []).map(({ field, from, to }): [string, Content] => [
    field,
    html`${from !== null && html`<del class="quiet">${String(from)}</del> `}${String(to ?? '')}`,
  ]);
  const rows = [...recordRows(login), ...fields];
  return section('What changed', login.step ? fieldTable(rows) : quiet('Nothing. A refused login writes no record.'));
}

async function diagnosis(view: View, { login, connection }: Login): Promise<Content> {
  const { error, cause, notes = [] } = login;
  const hints = (texts: readonly string[]): Content => texts.map((text) => html`<p class="hint">${text}</p>`);
  if (!error) return hints(notes);
  const { what, fix } = remedyOf(login);
  // Only the first line of a cause describes it. Any others are commands, which the buttons stand for.
  const [summary = error.details, ...commands] = cause?.split('\n') ?? [];
  const user = connection && (await relinkedSince(view, login, connection));
  if (user) {
    const now = html`${link(view, personPath(login.org, user.Id), personName(user))} has this federation ID now.`;
    return [notice('bad', what), notice('good', 'Since then', now)];
  }
  const buttons = (connection ? await remedyButtons(view, login, connection) : []).filter(Boolean);
  const remedies = [
    ...buttons,
    fix && html`<p>For their admin: “${fix}”</p>`,
    buttons.length === 0 &&
      commands.length > 0 &&
      html`<details><summary>With the command</summary><pre>${commands.join('\n')}</pre></details>`,
  ];
  return [notice('bad', what), hints([summary, ...notes]), remedies.some(Boolean) && section('What to do', remedies)];
}

function details(login: NamedLogin): Content {
  const { id, error, federationId, client, groupCount, erased } = login;
  return facts([
    ['Login ID', html`<code>${id}</code>`],
    ['Error', error && html`<code>${[error.code, error.token].filter(Boolean).join(' ')}</code>`],
    ['Federation ID', federationId],
    ['Application', client === CONSOLE_CLIENT_ID ? 'The console' : client],
    ['Groups sent', groupCount],
    ['Note', erased ? 'The personal data has been erased.' : undefined],
  ]);
}

export const loginPage: ConsolePage<Login> = {
  pattern: /^\/logins\/([^/]+)$/,
  async load({ broker: { table } }, id) {
    const found = await loginById(table, id);
    if (!found) throw new BrokerError('The history has no such login. It may be too old.', { code: 'not_found' });
    const [[login], connection] = await Promise.all([withNames(table, [found]), connectionOfLogin(table, found)]);
    return { path: loginPath(found.id), login: login as NamedLogin, connection };
  },
  async draw(view, subject) {
    const { login, connection } = subject;
    const checks = checksOf(login, connection);
    const person = login.username && login.user && link(view, personPath(login.org, login.user.id), 'Their page');
    const content = html`${await diagnosis(view, subject)}<div class="columns">
<div>${steps(login)}${section('Details', details(login))}${changes(login)}</div>
${checks.length > 0 && section('Checks', html`<ul class="checks">${checks.map(checkItem)}</ul>`)}</div>`;
    return {
      eyebrow: dotted(connection ? customerLink(view, connection) : `${login.connection} (removed)`, 'Login'),
      title: whoOf(login),
      lead: [outcomeBadge(login), ' ', dotted(moment(login.time), person)],
      content,
    };
  },
};
