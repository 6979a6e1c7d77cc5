import { sendOnce } from '../../admin/send-once.ts';
import { BrokerError, UnavailableError } from '../../base/errors.ts';
import { hashMatches, sha256 } from '../../base/secrets.ts';
import { configurationOf } from '../../config/manage.ts';
import { authenticate, leave } from '../../console/operator.ts';
import { hiddenFields, html } from '../../http/html.ts';
import { type Reply, redirect } from '../../http/replies.ts';
import type { HttpRequest } from '../../http/request.ts';
import type { Broker } from '../../runtime/broker.ts';
import type { Route } from '../common/handler.ts';
import { doneIn, withDone } from '../setup/done.ts';
import { auditPage } from './audit.ts';
import { customerPage } from './customer.ts';
import { addCustomerPage } from './customer-forms.ts';
import { customerListPages } from './customer-lists.ts';
import { attentionPage, homePage } from './home.ts';
import { consolePage, doorPage } from './layout.ts';
import { loginPage } from './login.ts';
import { personLoginsPage, personPage } from './person.ts';
import { searchPage } from './search.ts';
import { callback, cookieIn, enter, linkPage, signInPage, start, withCookie } from './sign-in.ts';
import {
  allows,
  type ConsolePage,
  type Drawn,
  pathWith,
  type Question,
  type Subject,
  textIn,
  type View,
} from './view.ts';

export interface ConsoleOptions {
  /** Called after a write, so that a broker in the same process can drop its cache. */
  readonly afterWrite?: () => void;
}

/** Each page's `draw` and actions get only the subject that its own `load` gave. */
export const CONSOLE_PAGES = [
  homePage,
  attentionPage,
  searchPage,
  addCustomerPage,
  customerPage,
  ...customerListPages,
  personPage,
  personLoginsPage,
  loginPage,
  auditPage,
] as readonly ConsolePage[];

/** The requests that need no pass, because they are how one is got. */
const WAYS_IN = new Map<string, Route['handle']>([
  ['GET /start', start],
  ['GET /callback', callback],
  ['GET /enter', linkPage],
  ['POST /enter', enter],
]);

const REPEATED = 'repeated';

/** Action → what the next page says. */
const DONE = new Map([
  ...CONSOLE_PAGES.flatMap(({ actions = [] }) => actions.map(({ name, done }) => [name, done] as const)),
  [
    REPEATED,
    'That was done already, and its link or token was shown only once. If you did not see it, revoke it and make another.',
  ],
]);

const forged = (baseUrl: string): Reply =>
  doorPage(
    403,
    'That form is out of date',
    html`<p>Nothing was changed. Go back, reload the page and try again.</p>`,
    baseUrl,
  );

const stop = (view: View, status: number, title: string, lead: string): Reply =>
  consolePage(view, { title, lead, content: undefined }, { path: '/stop', status });

/** Whether an error's message is one that an operator can act on. */
const isProblem = (error: unknown): error is BrokerError =>
  error instanceof BrokerError && !(error instanceof UnavailableError) && error.code !== 'internal';

function confirmation(view: View, subject: Subject, form: URLSearchParams, { title, text, yes }: Question): Drawn {
  const url = view.url(subject.path);
  const content = html`<form class="narrow" method="post" action="${url}">${hiddenFields([...form, ['confirmed', 'yes']])}${text}
<div class="toolbar"><button class="danger">${yes}</button><a class="button secondary" href="${url}">Cancel</a></div></form>`;
  return { title, content };
}

/** A form leads on to a path, or is answered with a page. A repeat of a form that has `next` always goes there. */
interface Outcome {
  readonly next?: string;
  readonly done?: string;
  readonly reply?: Reply;
}

async function act(view: View, page: ConsolePage, id: string, form: URLSearchParams): Promise<Outcome> {
  const subject = await page.load(view, id);
  const { path } = subject;
  const action = page.actions?.find(({ name }) => name === form.get('action'));
  if (!action) return { reply: stop(view, 404, 'There is no such action', 'Nothing was changed.') };
  if (!allows(view, subject, action))
    return { reply: stop(view, 403, 'Your role cannot do that', 'Nothing was changed.') };
  if (action.ask && form.get('confirmed') !== 'yes')
    return {
      reply: consolePage(view, confirmation(view, subject, form, await action.ask(subject, form, view)), { path }),
    };
  try {
    const result = (await action.run(view, subject, form)) ?? path;
    if (typeof result === 'string') return { next: result, done: action.name };
    return { reply: consolePage(view, result, { path }), next: result.repeatsAt, done: REPEATED };
  } catch (error) {
    if (!isProblem(error)) throw error;
    const refused = { ...view, typed: form };
    return {
      reply: consolePage(refused, await page.draw(refused, subject), { path, status: 422, problem: error.message }),
    };
  }
}

async function submit(view: View, page: ConsolePage, id: string, form: URLSearchParams): Promise<Reply> {
  const { table, baseUrl } = view.broker;
  const receiptOf = ({ next, done }: Outcome): Outcome | undefined => (next === undefined ? undefined : { next, done });
  const { reply, next = '', done } = await sendOnce(table, form, () => act(view, page, id, form), receiptOf);
  return reply ?? withDone(redirect(view.url(next)), baseUrl, done);
}

async function serve(
  request: HttpRequest,
  view: View,
  path: string,
  form: URLSearchParams | undefined,
): Promise<Reply> {
  const { baseUrl } = view.broker;
  const page = CONSOLE_PAGES.find(({ pattern }) => pattern.test(path));
  if (!page) return stop(view, 404, 'There is nothing here', 'Try the search box.');
  const id = page.pattern.exec(path)?.[1] ?? '';
  try {
    if (form) return await submit(view, page, id, form);
    const done = doneIn(request, baseUrl);
    const shown = consolePage(view, await page.draw(view, await page.load(view, id)), {
      path,
      done: DONE.get(done ?? ''),
    });
    return done ? withDone(shown, baseUrl) : shown;
  } catch (error) {
    if (!isProblem(error)) throw error;
    if (error.code === 'not_found') return stop(view, 404, 'There is nothing here', error.message);
    return stop(view, error.code === 'unfinished' ? 503 : 400, 'That cannot be shown', error.message);
  }
}

async function answer(request: HttpRequest, broker: Broker): Promise<Reply> {
  const { baseUrl, table } = broker;
  const { method, query, headers } = request;
  const path = `/${request.pathParameters.proxy ?? ''}`.replace(/\/$/, '');
  const form = method === 'POST' ? (request.form ?? new URLSearchParams()) : undefined;
  if (form && ['cross-site', 'same-site'].includes(headers['sec-fetch-site'] ?? '')) return forged(baseUrl);
  const wayIn = WAYS_IN.get(`${method} ${path}`);
  if (wayIn) return wayIn(request, broker);

  const secret = cookieIn(request, baseUrl, 'jit-console');
  const operator = await authenticate(broker, secret);
  if (!operator) return signInPage(broker, form ? '' : pathWith(path, Object.fromEntries(query)));
  // Another site can have the browser send the cookie, but cannot work this out from it.
  const csrf = sha256(`form ${secret}`);
  if (form && !hashMatches(textIn(form, 'csrf'), sha256(csrf))) return forged(baseUrl);
  const url = (to: string): string => `${baseUrl}/console${to}`;
  if (form && path === '/sign-out') {
    await leave(table, operator);
    return withCookie(redirect(url('')), baseUrl, 'jit-console');
  }
  const configuration = configurationOf(table, { actor: operator.actor, allowLoopbackHttp: false });
  return serve(request, { broker, operator, configuration, csrf, query, url }, path, form);
}

function failure(broker: Broker, error: unknown): Reply {
  broker.telemetry.error('A console page failed', error);
  const status = error instanceof UnavailableError ? 503 : 500;
  return doorPage(
    status,
    'That did not go through',
    html`<p>Go back and try again. The function's log has the cause.</p>`,
    broker.baseUrl,
  );
}

export function consoleRoutes({ afterWrite }: ConsoleOptions = {}): Route[] {
  const handle: Route['handle'] = (request, broker) => answer(request, broker).catch((error) => failure(broker, error));
  return [
    { method: 'GET', path: '/console', handle },
    { method: 'GET', path: '/console/{proxy+}', handle },
    {
      method: 'POST',
      path: '/console/{proxy+}',
      handle: (request, broker) => handle(request, broker).finally(afterWrite),
    },
  ];
}
