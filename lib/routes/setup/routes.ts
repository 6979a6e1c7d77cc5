import { UnavailableError } from '../../base/errors.ts';
import { hashMatches, sha256 } from '../../base/secrets.ts';
import { type Reply, redirect, withBranding, withHeaders } from '../../http/replies.ts';
import { type HttpRequest, MAX_BODY_BYTES } from '../../http/request.ts';
import { homePageOf } from '../../model/access.ts';
import type { Broker } from '../../runtime/broker.ts';
import { applicationOf } from '../../setup/activity.ts';
import { type Network, openSetup, SetupProblem } from '../../setup/session.ts';
import type { Route } from '../common/handler.ts';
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
  if (request.tooLarge) {
    const problem = new SetupProblem(
      `That is over ${MAX_BODY_BYTES / 1024} KiB. Large metadata can be given by its URL.`,
    );
    return { ...(await stepPage({ ...view, problem }, step)), statusCode: 413 };
  }
  const typed = await formIn(request);
  const isForeign = ['cross-site', 'same-site'].includes(request.headers['sec-fetch-site'] ?? '');
  if (!typed || isForeign || !hashMatches(textIn(typed, 'csrf'), sha256(view.csrf))) return stopPage('forged');
  const action = new Map(Object.entries(step.actions ?? {})).get(textIn(typed, 'action'));
  if (!action) return stopPage('missing');
  try {
    const next = await action(view.setup, typed);
    if (typeof next !== 'string') return await stepPage({ ...view, ...next }, step);
    return redirect(URL.canParse(next) ? next : view.url(next));
  } catch (problem) {
    if (!(problem instanceof SetupProblem)) throw problem;
    return stepPage({ ...view, problem, typed }, step);
  }
}

async function answer(request: HttpRequest, broker: Broker, options: SetupOptions): Promise<Reply> {
  const [id = '', path, ...rest] = (request.pathParameters.proxy ?? '').split('/').filter(Boolean);
  const isPost = request.method === 'POST';
  const prefix = `${cookieName(broker.baseUrl, id)}=`;
  const inLink = isPost ? null : request.query.get('link');
  const secret = inLink ?? request.cookies.find((cookie) => cookie.startsWith(prefix))?.slice(prefix.length) ?? '';
  const setup = await openSetup(broker, options, id, secret);
  if (typeof setup === 'string') return stopPage(setup);

  const application = await applicationOf(setup);
  const branding = application?.branding;
  const view: View = {
    setup,
    product: branding?.name ?? 'the application',
    productUrl: application && homePageOf(application),
    customer: setup.live.defaults['Account.Name'] ?? id,
    // Another site can have the browser send the cookie, but cannot work this out from it.
    csrf: sha256(`form ${secret}`),
    url: (step) => `${broker.baseUrl}/setup/${id}/${step}`,
  };
  if (inLink) return enter(view, secret);
  const step = stepsOf(setup).find((candidate) => candidate.path === path && rest.length === 0);
  if (!step) return isPost ? stopPage('missing') : redirect(view.url(nextStep(setup).path));
  const reply = isPost ? submit(request, view, step).finally(options.afterWrite) : stepPage(view, step);
  return withBranding(await reply, branding);
}

export function setupRoute(options: SetupOptions): Route {
  return {
    method: 'ANY',
    path: '/setup/{proxy+}',
    handle: (request, broker) =>
      answer(request, broker, options).catch((error) => {
        broker.telemetry.error('A set-up page failed', error);
        return stopPage(error instanceof UnavailableError ? 'unavailable' : 'failed');
      }),
  };
}
