import { scimUrl } from '../../config/manage.ts';
import { type Content, html } from '../../http/html.ts';
import {
  type Arrival,
  createScimToken,
  recentPushes,
  revokeScimToken,
  type ScimToken,
  scimTokens,
} from '../../setup/activity.ts';
import { withLabels } from './instructions.ts';
import { externalIdAdvice } from './move.ts';
import { chosenPages } from './protocols.ts';
import {
  actions,
  badge,
  copyable,
  form,
  input,
  link,
  moment,
  notice,
  type Step,
  table,
  textIn,
  unseen,
  type View,
} from './view.ts';

const USUAL = {
  text: 'Turn on SCIM 2.0 provisioning for the app at your provider, with a bearer token.',
  url: 'SCIM base URL',
  token: 'Bearer token',
};

const REFUSALS: Readonly<Record<number, string>> = {
  404: 'It is not here. Have your provider push it again.',
  409: 'The name or the email is taken.',
};

function outcome({ type, action, status = 0 }: Arrival): Content {
  const what = `${type === 'user' ? 'User' : 'Group'} ${action === 'adopted' ? 'linked' : action}`;
  if (action !== 'refused') return badge('good', what);
  return [badge('bad', what), ' ', REFUSALS[status] ?? "Your provider's provisioning log has the reason."];
}

function tokenCard(view: View, { id, name, createdAt, lastUsedAt }: ScimToken): Content {
  const label = `${name ?? 'Token'} ${id.slice(-6)}`;
  const button = (text: string, look: string): Content =>
    html`<button class="${look} small" name="id" value="${id}">${text}${unseen(` ${label}`)}</button>`;
  if (view.revoking === id)
    return html`<div class="card">${notice('warn', `Revoke ${label}?`, 'Your provider can no longer push with it, so leavers keep their access until it has another.')}
${actions(form(view, 'scim', 'revoke', button('Yes, revoke', '')), link(view, 'scim', 'Keep it', true))}</div>`;
  return html`<div class="card row"><div><strong>${label}</strong><p class="hint">Made ${moment(createdAt)} · ${lastUsedAt ? `Last used ${moment(lastUsedAt)}` : 'No recent use'}</p></div>
${form(view, 'scim', 'ask', button('Revoke', 'secondary'))}</div>`;
}

export const scimStep: Step = {
  path: 'scim',
  name: 'User sync',
  async draw(view) {
    const { setup, secret } = view;
    const words = chosenPages(setup).guideOf(setup).scim ?? USUAL;
    const [tokens, pushes] = await Promise.all([scimTokens(setup), recentPushes(setup)]);
    const cards = tokens.map((token) => tokenCard(view, token));
    const create = [
      input(view, 'name', 'A name for the token', 'User sync', false),
      html`<button${tokens.length > 0 && html` class="secondary"`}>Create ${tokens.length > 0 ? 'another' : 'a'} token</button>`,
    ];
    const rows = pushes.map((push) => [moment(push.time), outcome(push)]);
    return {
      title: 'Sync users with SCIM',
      lead: `${setup.live.scim?.required ? 'Only people who have been pushed can sign in' : 'This is optional'}. Your provider tells us of joiners, movers and leavers, so access ends when someone leaves.`,
      content: [
        await externalIdAdvice(view),
        html`<p>${withLabels(words.text)}</p>`,
        copyable([
          [words.url, scimUrl(setup.broker.baseUrl, setup.live.id)],
          ...(secret ? [[words.token, secret] as const] : []),
        ]),
        secret
          ? notice('warn', 'Copy the token now', 'It is not shown again.')
          : [cards, form(view, 'scim', 'create', create)],
        html`<h2>Latest pushes</h2>`,
        rows.length > 0 ? table(['When', 'What'], rows) : notice('plain', 'Waiting for the first push'),
        link(view, 'scim', 'Check again', true),
      ],
    };
  },
  actions: {
    create: async (setup, fields) => ({
      secret: await createScimToken(setup, textIn(fields, 'name'), textIn(fields, 'formId')),
    }),
    ask: async (_, fields) => ({ revoking: textIn(fields, 'id') }),
    revoke: (setup, fields) => revokeScimToken(setup, textIn(fields, 'id')).then(() => 'scim'),
  },
  done: { revoke: 'The token is revoked.' },
};
