import { isEdited } from '../../config/setup-progress.ts';
import { type Html, html } from '../../http/html.ts';
import { page, type Reply } from '../../http/replies.ts';
import type { Setup } from '../../setup/session.ts';
import { domainsStep } from './domains.ts';
import { liveStep, overviewStep } from './live.ts';
import { pagesOf } from './protocols.ts';
import { applicationStep, metadataStep, providerStep } from './provider.ts';
import { rolesStep } from './roles.ts';
import { scimStep } from './scim.ts';
import { SETUP_SCRIPT, SETUP_STYLES } from './styles.ts';
import { testStep } from './test.ts';
import { day, notice, type Step, unseen, type View } from './view.ts';

function firstSteps({ permissionSets }: Setup): Step[] {
  const roles = permissionSets.length > 0 ? [rolesStep] : [];
  return [providerStep, applicationStep, metadataStep, domainsStep, testStep, ...roles, liveStep];
}

const onceLive = ({ candidate }: Setup): Step[] => [overviewStep, ...pagesOf(candidate).liveSteps, scimStep];

export const stepsOf = (setup: Setup): Step[] =>
  setup.live.draft ? firstSteps(setup) : [...onceLive(setup), ...firstSteps(setup)];

/** The step at which a link opens, which is the first one left to do. */
export const nextStep = (setup: Setup): Step => stepsOf(setup).find(({ isDone }) => !isDone?.(setup)) ?? liveStep;

function navigation({ setup, url, customer, product, productUrl }: View, current: Step): Html {
  const item = (step: Step, index: number): Html => {
    const done = step.isDone?.(setup);
    const dot =
      step.isDone && html`<span class="dot${done && ' done'}" aria-hidden="true">${done ? '✓' : index + 1}</span>`;
    return html`<li><a href="${url(step.path)}"${step === current && html` aria-current="step"`}>${dot}<span class="name">${step.name}${done && unseen(' (done)')}</span></a></li>`;
  };
  return html`<nav aria-label="Single sign-on">
<p class="eyebrow">Single sign-on for ${customer}</p>
${!setup.live.draft && html`<ol>${onceLive(setup).map(item)}</ol><p class="eyebrow">Settings</p>`}
<ol>${firstSteps(setup).map(item)}</ol>
${setup.link.expiresAt && html`<p class="quiet">Your link works until ${day(setup.link.expiresAt)}. A colleague can use it to carry on from here.</p>`}
${productUrl && html`<p><a href="${productUrl}">Return to ${product}</a></p>`}
</nav>`;
}

export async function stepPage(view: View, step: Step): Promise<Reply> {
  const { setup, problem, done, branding, url } = view;
  const { title, lead, content } = await step.draw(view);
  const isWaiting = !setup.live.draft && isEdited(setup) && ![testStep, rolesStep, liveStep].includes(step);
  const review = html`Everyone still signs in as before. <a href="${url('live')}">Review, test and go live</a>`;
  return page({
    title: problem ? `Error: ${title}` : title,
    status: problem ? 422 : 200,
    wide: true,
    branding,
    // The form of a test sign-in redirects to the IdP, so it may not be limited to the broker's own origin.
    form: step === testStep ? 'manual' : 'own',
    styles: SETUP_STYLES,
    script: SETUP_SCRIPT,
    content: html`${navigation(view, step)}<article><h1>${title}</h1><p class="lead">${lead}</p>
${problem && html`<div id="problem" class="notice bad" role="alert"><p>${problem.message}</p></div>`}
${done && html`<div class="notice good" role="status"><p>${done}</p></div>`}
${isWaiting && notice('warn', 'You have changes that are not live', review)}
${content}</article>`,
  });
}

const STOPS = {
  invalid: [
    403,
    'This link does not work',
    'It has expired or been revoked, or this browser has not opened it. Open the whole link again, with cookies allowed, or ask whoever sent it for a new one.',
  ],
  paused: [403, 'This set-up is paused', 'Something on our side has to change first. Ask whoever sent you the link.'],
  forged: [403, 'That form is out of date', 'Nothing was changed. Go back, reload the page and try again.'],
  missing: [404, 'There is nothing here', 'Open your link again.'],
  unavailable: [503, 'That did not go through', 'Go back and try again in a moment.'],
  failed: [500, 'Something went wrong', 'Go back and try again. If it keeps happening, ask whoever sent you the link.'],
} as const;

/** A page that stops a request. It has as much of the view as was known by then. */
export function stopPage(reason: keyof typeof STOPS, { branding, product, productUrl, url }: Partial<View>): Reply {
  const [status, title, text] = STOPS[reason];
  const content = html`<p class="eyebrow">Single sign-on</p><h1>${title}</h1><p>${text}</p>
${url && html`<a class="button" href="${url('')}">Back to the set-up</a>`}
${productUrl && html`<a class="button secondary" href="${productUrl}">Return to ${product}</a>`}`;
  return page({ title, status, branding, content });
}
