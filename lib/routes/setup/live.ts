import { groupBy } from '../../base/groups.ts';
import { hasPassed, isEdited } from '../../config/setup-progress.ts';
import { type Content, facts, type Html, html } from '../../http/html.ts';
import { domainsOf } from '../../model/access.ts';
import { type Failure, recentFailures } from '../../setup/activity.ts';
import { goLive } from '../../setup/go-live.ts';
import { mappableFields } from '../../setup/mapping.ts';
import { canDiscard, discardEdit } from '../../setup/session.ts';
import { readableDomain } from './domains.ts';
import { moveSummary } from './move.ts';
import { pagesOf } from './protocols.ts';
import { remedyFor } from './remedies.ts';
import { certificateCards } from './saml.ts';
import { actions, form, link, moment, notice, type Step, type View } from './view.ts';

function summary(view: View): Html {
  const mapped = mappableFields(view.setup).filter(({ chosen }) => chosen);
  const groups = Object.keys(view.setup.live.permissionSetsByGroup ?? {}).length;
  return facts([
    ...pagesOf(view.setup.candidate).facts(view.setup),
    ['Email domains', domainsOf(view.setup.candidate).map(readableDomain).join(', ') || undefined],
    ['People are identified by', view.setup.candidate.federationId.attribute],
    ['Groups with roles', view.setup.permissionSets.length > 0 ? groups || 'None' : undefined],
    ...mapped.map(({ label, chosen }): [string, Content] => [`${label} attribute`, html`<code>${chosen}</code>`]),
  ]);
}

const syncNeeded = ({ setup: { live } }: View): Content =>
  live.scim?.required &&
  notice('warn', 'User sync is required', 'Only people whom your provider has pushed by SCIM can sign in.');

export const liveStep: Step = {
  path: 'live',
  name: 'Go live',
  isDone: (setup) => !setup.live.draft && !isEdited(setup),
  async draw(view) {
    const { setup } = view;
    const { draft } = setup.live;
    const discard =
      !draft &&
      canDiscard(setup) &&
      form(view, 'live', 'discard', html`<button class="secondary">Discard the changes</button>`);
    if (!draft && !isEdited(setup))
      return {
        title: 'Everything is live',
        lead: discard ? 'You have begun a change, which is not ready to go live.' : 'No change is waiting.',
        content: [summary(view), actions(link(view, 'overview', 'Overview'), discard)],
      };
    const move = await moveSummary(view);
    const confirm =
      domainsOf(setup.candidate).length > 0
        ? form(view, 'live', 'confirm', html`<button>Go live${move.isRisky && ' anyway'}</button>`)
        : link(view, 'domains', 'Verify a domain first');
    return {
      title: draft ? 'Go live' : 'Put your changes live',
      lead: draft
        ? `From then on, your people can sign in to ${view.product} through your provider.`
        : 'Until you do, everyone signs in with the settings as they were.',
      content: [
        hasPassed(setup)
          ? notice('good', 'These settings have passed a test')
          : notice('warn', 'These settings have not passed a test', 'A passed test counts for an hour.'),
        move.content,
        draft && syncNeeded(view),
        summary(view),
        certificateCards(view),
        actions(hasPassed(setup) ? confirm : link(view, 'test', 'Test them'), discard),
      ],
    };
  },
  actions: {
    confirm: (setup) => goLive(setup).then(() => 'overview'),
    discard: (setup) => discardEdit(setup).then(() => 'overview'),
  },
  done: { discard: 'The changes are discarded.' },
};

function failureCards(failures: readonly Failure[]): Content {
  const line = ({ time, email, id }: Failure): Html =>
    html`<p class="hint">${moment(time)}${email && ` · ${email}`} · Login ID <code>${id}</code></p>`;
  return [...groupBy(failures, (failure) => [remedyFor(failure)[0]])].map(
    ([what, alike]) =>
      html`<div class="card"><h3>${what}</h3><p>${remedyFor(alike[0] ?? {})[1]}</p>${alike.map(line)}</div>`,
  );
}

export const overviewStep: Step = {
  path: 'overview',
  name: 'Overview',
  async draw(view) {
    const { live } = view.setup;
    const failures = await recentFailures(view.setup);
    const { returnUrl } = view.setup.link;
    const back = returnUrl && html`<a class="button" href="${returnUrl}">Return to ${view.product}</a>`;
    const asLive = {
      ...view,
      setup: { ...view.setup, candidate: live, edit: { ...view.setup.edit, secretId: undefined } },
    };
    return {
      title: live.enabled ? 'Single sign-on is live' : 'Single sign-on is set up',
      lead: live.enabled
        ? `Your people can sign in to ${view.product} through your provider.`
        : 'Signing in is turned off on our side. Ask support to turn it on.',
      content: [
        await pagesOf(live).renewal(view),
        syncNeeded(view),
        summary(asLive),
        html`<div class="actions">${back}${link(view, 'scim', 'Set up user sync', true)}</div>`,
        live.idp.certificates.length > 0 && [html`<h2>Signing certificates</h2>`, certificateCards(asLive)],
        html`<h2>Failed sign-ins of the last 7 days</h2>`,
        failures.length > 0 ? failureCards(failures) : notice('good', 'None has failed'),
      ],
    };
  },
};
