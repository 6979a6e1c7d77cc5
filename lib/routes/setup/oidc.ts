import { secretStatus } from '../../config/idp-secret.ts';
import { type Content, facts, html } from '../../http/html.ts';
import { EXPIRY_WARNING_DAYS } from '../../keys/certificates.ts';
import { isGoogle, relyingParty } from '../../model/oidc-idp.ts';
import type { OidcSettings } from '../../model/settings.ts';
import { giveOidcIdp } from '../../setup/oidc-idp.ts';
import type { Setup } from '../../setup/session.ts';
import { expectedNotice, instructions, withLabels } from './instructions.ts';
import { OIDC_GUIDES, type OidcGuide, OTHER_OIDC } from './oidc-guides.ts';
import type { SetupProtocol } from './protocols.ts';
import {
  type Action,
  actions,
  copyable,
  type Drawn,
  day,
  filledWith,
  form,
  input,
  invalidIf,
  link,
  notice,
  textIn,
  type View,
} from './view.ts';

/** The parts of the set-up pages that differ for an OpenID Connect IdP. */

const guideOf = ({ edit }: Setup): OidcGuide => OIDC_GUIDES.get(edit.provider ?? '') ?? OTHER_OIDC;

function appInstructions(setup: Setup): Content {
  const { broker, live } = setup;
  const guide = guideOf(setup);
  const ours = relyingParty(broker.baseUrl, live);
  return [
    instructions(setup, guide, ours),
    expectedNotice(setup, 'claims'),
    live.singleLogout && [
      html`<h2>Single logout</h2>`,
      copyable([
        ...(guide.sendsLogoutTokens ? [['Back-channel logout URL', ours.backchannelLogoutUrl] as const] : []),
        ['Post-logout redirect URI', ours.postLogoutRedirectUri],
      ]),
    ],
  ];
}

function idpFacts({ edit, candidate, secretEnds }: Setup): [string, Content][] {
  const { issuer, clientId, requireClaims } = candidate.idp.oidc as OidcSettings;
  const end = edit.secretId ? secretEnds.pending : secretEnds.live;
  return [
    ['Issuer', html`<code>${issuer}</code>`],
    ['Client ID', html`<code>${clientId}</code>`],
    ['Workspace domains', isGoogle(issuer) ? requireClaims?.hd?.join(', ') : undefined],
    ['Client secret', edit.secretId && 'A new one, which is not live yet'],
    ['The secret expires', end && day(end)],
  ];
}

function clientForm(view: View, guide: OidcGuide): Content {
  const oidc = view.setup.candidate.idp.oidc;
  const forGoogle = isGoogle(guide.issuer) || (guide === OTHER_OIDC && isGoogle(oidc?.issuer ?? ''));
  const filled = filledWith(view, {
    issuer: isGoogle(guide.issuer) ? guide.issuer : oidc?.issuer,
    clientId: oidc?.clientId,
    workspace: oidc?.requireClaims?.hd?.join(', '),
  });
  return form(view, 'metadata', 'oidc', [
    input(filled, 'issuer', 'Issuer', guide.issuer),
    forGoogle && input(filled, 'workspace', 'Workspace domains, the primary one first', 'example.com'),
    input(filled, 'clientId', 'Client ID'),
    // The secret is never written back into a page, even after a mistake in another field.
    html`<label for="secret">Client secret</label>
<input id="secret" name="secret" type="password" autocomplete="off"${invalidIf(view, 'secret')}>
${oidc && html`<p class="hint">Leave it empty to keep the one that you gave last.</p>`}`,
    input(filled, 'expiresAt', 'The day on which the secret expires, if it does', 'YYYY-MM-DD', false),
    html`<button>Save</button>`,
  ]);
}

function drawIdp(view: View): Drawn {
  const guide = guideOf(view.setup);
  const { candidate, live } = view.setup;
  if (!candidate.idp.oidc) {
    const content = [clientForm(view, guide), actions(link(view, 'application', 'Back', true))];
    return { title: "Add your app's details", lead: withLabels(guide.where), content };
  }
  return {
    title: 'Your identity provider',
    lead: 'To renew the secret, make a new one beside the old, enter it here, test, and go live.',
    content: [
      facts(idpFacts(view.setup)),
      link(view, live.draft ? 'domains' : 'test', 'Continue'),
      html`<h2>Change it</h2>`,
      clientForm(view, guide),
    ],
  };
}

const saveClient: Action = async (setup, fields) => {
  const text = (name: string): string => textIn(fields, name);
  await giveOidcIdp(setup, {
    issuer: text('issuer'),
    clientId: text('clientId'),
    secret: text('secret'),
    expiresAt: text('expiresAt'),
    workspace: text('workspace'),
  });
  return 'metadata';
};

async function renewal({ setup: { broker, live }, url }: View): Promise<Content> {
  const { hasSecret, secretExpiresAt } = await secretStatus(broker.table, live);
  const advice = html`Have your provider make a new one, and <a href="${url('metadata')}">enter it</a>.`;
  if (hasSecret === false) return notice('bad', 'We have no client secret, so nobody can sign in', advice);
  const warnFrom = Date.parse(secretExpiresAt ?? '') - EXPIRY_WARNING_DAYS * 86_400_000;
  const isDue = secretExpiresAt && warnFrom < broker.now().getTime();
  return isDue && notice('warn', `Your client secret ends on ${day(secretExpiresAt)}`, advice);
}

export const oidcPages: SetupProtocol = {
  name: 'OpenID Connect',
  guides: OIDC_GUIDES,
  guideOf,
  appInstructions,
  drawIdp,
  idpActions: { oidc: saveClient },
  facts: idpFacts,
  addressesToCheck: 'redirect URI is',
  renewal,
  liveSteps: [],
};
