import { type Content, html } from '../../http/html.ts';
import { changeEdit, SetupProblem } from '../../setup/session.ts';
import { chosenPages, PROTOCOLS, type SetupProtocol } from './protocols.ts';
import { actions, form, link, type Step, textIn, type View } from './view.ts';

function choices({ setup }: View, { guides }: SetupProtocol): Content {
  const buttons = [...guides].map(
    ([id, { name, about }]) =>
      html`<button name="provider" value="${id}"${id === setup.edit.provider && html` aria-current="true"`}>
<span class="mark" aria-hidden="true">${id.startsWith('other') ? '+' : name.charAt(0)}</span><span>${name}<small>${about}</small></span></button>`,
  );
  return html`<div class="grid providers">${buttons}</div>`;
}

export const providerStep: Step = {
  path: 'provider',
  name: 'Choose a provider',
  isDone: ({ edit, candidate }) => edit.provider !== undefined || !candidate.draft,
  draw(view) {
    const [usual, ...others] = Object.values(PROTOCOLS) as [SetupProtocol, ...SetupProtocol[]];
    const offer = (pages: SetupProtocol): Content =>
      html`<details${pages === chosenPages(view.setup) && html` open`}><summary>Use ${pages.name} in place of ${usual.name}</summary>${choices(view, pages)}</details>`;
    return {
      title: 'Which identity provider do you use?',
      lead: `Your people will sign in to ${view.product} with the account that they already have. You need to be an admin there, and nothing changes for anyone until you go live.`,
      content: form(view, 'provider', 'choose', [choices(view, usual), others.map(offer)]),
    };
  },
  actions: {
    async choose(setup, fields) {
      const provider = textIn(fields, 'provider');
      if (!Object.values(PROTOCOLS).some(({ guides }) => guides.has(provider)))
        throw new SetupProblem('Choose one of the providers.');
      await changeEdit(setup, () => ({ provider }));
      return 'application';
    },
  },
};

export const applicationStep: Step = {
  path: 'application',
  name: 'Create the app',
  isDone: ({ candidate }) => !candidate.draft,
  draw(view) {
    const { setup } = view;
    const pages = chosenPages(setup);
    const isNamed = setup.edit.provider?.startsWith('other') === false;
    return {
      title: isNamed ? `Create the app in ${pages.guideOf(setup).name}` : 'Create the app at your provider',
      lead: 'Follow these steps in another tab, and copy our values across.',
      content: [
        pages.appInstructions(setup),
        actions(link(view, 'metadata', 'Continue'), link(view, 'provider', 'Back', true)),
      ],
    };
  },
};

export const metadataStep: Step = {
  path: 'metadata',
  name: 'Add its details',
  isDone: ({ candidate }) => !candidate.draft,
  draw: (view) => chosenPages(view.setup).drawIdp(view),
  actions: Object.assign({}, ...Object.values(PROTOCOLS).map(({ idpActions }) => idpActions)),
};
