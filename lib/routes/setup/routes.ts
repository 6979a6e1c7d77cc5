import { sendOnce } from '../../admin/send-once.ts';
import { UnavailableError } from '../../base/errors.ts';
import { hashMatches, sha256 } from '../../base/secrets.ts';
import { type Reply, redirect, withHeaders } from '../../http/replies.ts';
import { type HttpRequest, MAX_BODY_BYTES } from '../../http/request.ts';
import { homePageOf } from '../../model/access.ts';
import type { Broker } from '../../runtime/broker.ts';
import { applicationOf } from '../../setup/activity.ts';
import { type Network, openSetup, type Setup, SetupProblem } from '../../setup/session.ts';
import type { Route } from '../common/handler.ts';
import { doneIn, withDone } from './done.ts';
import { nextStep, stepPage, stepsOf, stopPage } from './layout.ts';
import { type Step, textIn, type View } from './view.ts';

export interface SetupOptions extends Network {
  /** Called after a write, so that a broker in the same process can drop its cache. */
  readonly afterWrite?: () => void;
}

const cookieName = (baseUrl: string, id: string): string =>
  `${baseUrl.startsWith('https:') ? '__Secure-' : ''}jit-setup-${id}`;

/** Moves the link's secret from the address bar to a cookie. Nothing is stored, so a mail scanner does no harm. */
function enter(view: View, secret: string): Reply {
  const { broker, live } = view.setup;
  const { pathname, protocol } = new URL(`${broker.baseUrl}/setup/${live.id}`);
  // SameSite is Lax, because the cookie has to come back when the IdP's answer leads here.
  const attributes = `Path=${pathname}; HttpOnly; SameSite=Lax${protocol === 'https:' ? '; Secure' : ''}`;
  return withHeaders(redirect(view.url(nextStep(view.setup).path)), {
    'set-cookie': `${cookieName(broker.baseUrl, live.id)}=${secret}; ${attributes}`,
  });
}

function formIn({ body, headers }: HttpRequest): Promise<FormData | undefined> {
  const message = new Response(new Uint8Array(body()), { headers: { 'content-type': headers['content-type'] ?? '' } });
  return message.formData().catch(() => undefined);
}

async function submit(request: HttpRequest, view: View, step: Step): Promise<Reply> {
  const { broker } = view.setup;
  if (request.tooLarge) {
    const problem = new SetupProblem(
      `That is over ${MAX_BODY_BYTES / 1024} KiB. Large metadata can be given by its URL.`,
    );
    return { ...(await stepPage({ ...view, problem }, step)), statusCode: 413 };
  }
  const typed = await formIn(request);
  const isForeign = ['cross-site', 'same-site'].includes(request.headers['sec-fetch-site'] ?? '');
  if (!typed || isForeign || !hashMatches(textIn(typed, 'csrf'), sha256(view.csrf))) return stopPage('forged', view);
  const name = textIn(typed, 'action');
  const action = new Map(Object.entries(step.actions ?? {})).get(name);
  if (!action) return stopPage('missing', view);
  try {
    const next = await sendOnce(
      broker.table,
      typed,
      () => action(view.setup, typed),
      (result) => (typeof result === 'string' ? result : undefined),
    );
    if (typeof next !== 'string') return await stepPage({ ...view, ...next }, step);
    const onward = redirect(URL.canParse(next) ? next : view.url(next));
    return step.done?.[name] ? withDone(onward, broker.baseUrl, `${step.path}.${name}`) : onward;
  } catch (problem) {
    if (!(problem instanceof SetupProblem)) throw problem;
    return stepPage({ ...view, problem, typed }, step);
  }
}

async function show(request: HttpRequest, view: View, step: Step): Promise<Reply> {
  const { baseUrl } = view.setup.broker;
  const [path, name = ''] = doneIn(request, baseUrl)?.split('.') ?? [];
  const messages = stepsOf(view.setup).find((one) => one.path === path)?.done;
  const shown = await stepPage({ ...view, done: new Map(Object.entries(messages ?? {})).get(name) }, step);
  return path ? withDone(shown, baseUrl) : shown;
}

/** The application that a connection's pages are for. Its login pages show anyone as much, so a dead link may too. */
async function productOf(
  broker: Broker,
  id: string,
  setup?: Setup,
): Promise<Pick<View, 'branding' | 'product' | 'productUrl'>> {
  const connection = setup?.live ?? (await broker.connection(id));
  const returnUrl = setup?.link.returnUrl;
  const application = connection && (await applicationOf(broker.table, connection, returnUrl));
  const branding = application?.branding;
  const productUrl = returnUrl ?? (application && homePageOf(application));
  return { branding, product: branding?.name ?? 'the application', productUrl };
}

async function answer(request: HttpRequest, broker: Broker, options: SetupOptions): Promise<Reply> {
  const [id = '', path, ...rest] = (request.pathParameters.proxy ?? '').split('/').filter(Boolean);
  const isPost = request.method === 'POST';
  const prefix = `${cookieName(broker.baseUrl, id)}=`;
  const inLink = isPost ? null : request.query.get('link');
  const secret = inLink ?? request.cookies.find((cookie) => cookie.startsWith(prefix))?.slice(prefix.length) ?? '';
  let view: View | undefined;
  try {
    const setup = await openSetup(broker, options, id, secret);
    if (typeof setup === 'string') return stopPage(setup, await productOf(broker, id));
    view = {
      ...(await productOf(broker, id, setup)),
      setup,
      customer: setup.live.defaults['Account.Name'] ?? id,
      // Another site can have the browser send the cookie, but cannot work this out from it.
      csrf: sha256(`form ${secret}`),
      url: (step) => `${broker.baseUrl}/setup/${id}/${step}`,
    };
    if (inLink) return enter(view, secret);
    const step = stepsOf(setup).find((candidate) => candidate.path === path && rest.length === 0);
    if (!step) return isPost ? stopPage('missing', view) : redirect(view.url(nextStep(setup).path));
    return await (isPost ? submit(request, view, step).finally(options.afterWrite) : show(request, view, step));
  } catch (error) {
    broker.telemetry.error('A set-up page failed', error);
    // A database that is in trouble is not asked for a logo.
    return stopPage(error instanceof UnavailableError ? 'unavailable' : 'failed', view ?? {});
  }
}

export function setupRoute(options: SetupOptions): Route {
  return { method: 'ANY', path: '/setup/{proxy+}', handle: (request, broker) => answer(request, broker, options) };
}
