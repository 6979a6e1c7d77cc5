import { X509Certificate } from 'node:crypto';
import { type Content, facts, type Html, html } from '../../http/html.ts';
import { EXPIRY_WARNING_DAYS } from '../../keys/certificates.ts';
import { type Connection, protocolNameOf } from '../../model/settings.ts';
import { describeCertificate } from '../../saml/metadata/certificates.ts';
import { daysLeft } from '../../saml/metadata/idp-metadata.ts';
import { logoutUrl, serviceProvider, signOnEndpoint } from '../../saml/metadata/service-provider.ts';
import { addCertificate, giveByHand, giveMetadata, giveMetadataUrl, removeCertificate } from '../../setup/idp.ts';
import type { Setup } from '../../setup/session.ts';
import { GUIDES, type Guide, OTHER } from './guides.ts';
import { expectedNotice, instructions, withLabels } from './instructions.ts';
import type { SetupProtocol } from './protocols.ts';
import {
  type Action,
  actions,
  badge,
  bytesIn,
  copyable,
  type Drawn,
  day,
  fileInput,
  filledWith,
  form,
  input,
  link,
  notice,
  type Step,
  textArea,
  textIn,
  unseen,
  type View,
} from './view.ts';

/** The parts of the set-up pages that differ for a SAML IdP. */

const METADATA = 'metadata';

const guideOf = ({ edit }: Setup): Guide => GUIDES.get(edit.provider ?? '') ?? OTHER;

const hasMetadata = ({ draft, idp }: Connection): boolean => !draft && protocolNameOf(idp) === 'saml';

function appInstructions(setup: Setup): Content {
  const { broker, live } = setup;
  const ours = {
    ...serviceProvider(broker.baseUrl, live),
    metadataUrl: `${broker.baseUrl}/saml/${live.id}/metadata`,
  };
  return [
    instructions(setup, guideOf(setup), ours),
    expectedNotice(setup, 'attributes'),
    live.singleLogout && [html`<h2>Single logout</h2>`, copyable([['Logout URL', logoutUrl(broker.baseUrl, live)]])],
    live.requireEncryption && notice('plain', 'Encrypt the assertion', `Our certificate is in ${ours.metadataUrl}`),
  ];
}

function expiry(certificate: string, now: Date): Html {
  const days = daysLeft(certificate, now);
  if (days < 0) return badge('bad', 'Expired');
  return days < EXPIRY_WARNING_DAYS ? badge('warn', `${Math.floor(days)} days left`) : badge('good', 'Valid');
}

export function certificateCards(view: View, removable = false): Content {
  const { candidate, live, broker } = view.setup;
  const { certificates, metadataUrl } = candidate.idp;
  return certificates.map((certificate) => {
    const { sha256, notAfter, subject } = describeCertificate(certificate);
    const short = sha256.slice(0, 16);
    const button = html`<button class="secondary small" name="sha256" value="${sha256}">Remove${unseen(` ${short}`)}</button>`;
    return html`<div class="card row"><div><strong>${subject || 'Certificate'}</strong> ${expiry(certificate, broker.now())}
${!live.draft && !live.idp.certificates.includes(certificate) && badge('warn', 'Not live yet')}
<p class="hint">Until ${day(notAfter)} · SHA-256 <code>${short}…</code></p></div>
${removable && !metadataUrl && certificates.length > 1 && form(view, 'certificates', 'remove', button)}</div>`;
  });
}

function idpFacts({ candidate }: Setup): [string, Content][] {
  const { entityId, metadataUrl } = candidate.idp;
  const values = { 'Entity ID': entityId, 'Sign-on URL': signOnEndpoint(candidate)?.url, Metadata: metadataUrl };
  // A URL's query is not shown, since some IdPs put an access token there.
  return Object.entries(values).map(([name, value]) => [name, value && html`<code>${value.split('?')[0]}</code>`]);
}

/** What the admin gave last, so that correcting one value does not mean entering them all again. */
function given({ candidate }: Setup): Record<string, string | undefined> {
  if (!hasMetadata(candidate)) return {};
  const { metadataUrl, entityId, logoutServices = {}, certificates } = candidate.idp;
  // A URL's query is never shown.
  if (metadataUrl) return { url: metadataUrl.includes('?') ? undefined : metadataUrl };
  return {
    entityId,
    ssoUrl: signOnEndpoint(candidate)?.url,
    sloUrl: Object.values(logoutServices)[0]?.url,
    certificate: certificates.map((der) => String(new X509Certificate(Buffer.from(der, 'base64')))).join(''),
  };
}

function metadataForms(shown: View): Content {
  const view = filledWith(shown, given(shown.setup));
  const { problem, typed, setup } = view;
  const { metadata, byHand } = guideOf(setup);
  const opened = textIn(typed, 'action') || (!hasMetadata(setup.candidate) && metadata.as);
  const way = (action: string, title: string, fields: Content, upload = false): Html => {
    // A federation's metadata describes many providers, so the form then asks which is meant.
    const asks = action === opened && action !== 'hand' && problem?.message.includes('Enter the entity ID of yours');
    const content = [fields, asks && input(view, 'entity', 'Your entity ID'), html`<button>Save</button>`];
    return html`<details name="way"${action === opened && html` open`}><summary>${title}${action === metadata.as && badge('good', 'Recommended')}</summary>
${form(view, METADATA, action, content, upload)}</details>`;
  };
  return [
    way('url', 'Give its URL', [
      input(view, 'url', metadata.label, 'https://'),
      html`<p class="hint">We fetch it again every hour, so a new certificate needs nothing from you.</p>`,
    ]),
    way('file', 'Upload a file', fileInput(view, 'xml', 'Metadata file (XML)'), true),
    way('text', 'Paste the XML', textArea(view, 'xml', 'Metadata XML')),
    way(
      'hand',
      'Enter it by hand',
      [
        input(view, 'entityId', byHand[0]),
        input(view, 'ssoUrl', byHand[1], 'https://'),
        setup.live.singleLogout && input(view, 'sloUrl', 'Its logout URL, if it has one', 'https://', false),
        fileInput(view, 'certificate', byHand[2]),
        textArea(view, 'certificate', 'Or paste the certificate'),
      ],
      true,
    ),
  ];
}

const entityIn = (fields: FormData): string | undefined => textIn(fields, 'entity') || undefined;

const document =
  (field: string): Action =>
  async (setup, fields) => {
    await giveMetadata(setup, await bytesIn(fields, 'xml'), field, entityIn(fields));
    return METADATA;
  };

function drawIdp(view: View): Drawn {
  const { candidate, live } = view.setup;
  if (!hasMetadata(candidate)) {
    const lead = withLabels(
      `It tells us where to send your people, and whose signature to trust. ${guideOf(view.setup).metadata.text}`,
    );
    const content = [metadataForms(view), actions(link(view, 'application', 'Back', true))];
    return { title: "Add your provider's metadata", lead, content };
  }
  return {
    title: 'Your identity provider',
    lead: 'This is what we read from its metadata.',
    content: [
      facts(idpFacts(view.setup)),
      certificateCards(view),
      link(view, live.draft ? 'domains' : 'test', 'Continue'),
      html`<h2>Replace it</h2>`,
      metadataForms(view),
    ],
  };
}

const idpActions: SetupProtocol['idpActions'] = {
  async url(setup, fields) {
    await giveMetadataUrl(setup, textIn(fields, 'url'), entityIn(fields));
    return METADATA;
  },
  file: document('xmlFile'),
  text: document('xml'),
  async hand(setup, fields) {
    const entityId = textIn(fields, 'entityId');
    const ssoUrl = textIn(fields, 'ssoUrl');
    await giveByHand(setup, {
      entityId,
      ssoUrl,
      sloUrl: textIn(fields, 'sloUrl'),
      certificate: await bytesIn(fields, 'certificate'),
    });
    return METADATA;
  },
};

const certificatesStep: Step = {
  path: 'certificates',
  name: 'Certificates',
  draw(view) {
    const { metadataUrl } = view.setup.candidate.idp;
    const fields = [
      fileInput(view, 'certificate', 'Certificate file'),
      textArea(view, 'certificate', 'Or paste the certificate'),
      html`<button>Add certificate</button>`,
    ];
    return {
      title: 'Signing certificates',
      lead: metadataUrl
        ? 'They come from your metadata URL, which we fetch every hour. Publish a new one there before your provider signs with it.'
        : 'Add the new one beside the old, test, and go live. Your provider can then change over at any time, and nobody is locked out.',
      content: [
        certificateCards(view, true),
        metadataUrl
          ? form(view, 'certificates', 'fetch', html`<button class="secondary">Fetch them now</button>`)
          : [html`<h2>Add a certificate</h2>`, form(view, 'certificates', 'add', fields, true)],
      ],
    };
  },
  actions: {
    async add(setup, fields) {
      await addCertificate(setup, await bytesIn(fields, 'certificate'));
      return 'certificates';
    },
    async remove(setup, fields) {
      await removeCertificate(setup, textIn(fields, 'sha256'));
      return 'certificates';
    },
    async fetch(setup) {
      const { metadataUrl = '', entityId } = setup.candidate.idp;
      await giveMetadataUrl(setup, metadataUrl, entityId);
      return 'certificates';
    },
  },
  done: { fetch: 'We have fetched your metadata. These are its certificates now.' },
};

function renewal({ setup: { live, broker }, url }: View): Content {
  const isDue = live.idp.certificates.every((certificate) => daysLeft(certificate, broker.now()) < EXPIRY_WARNING_DAYS);
  const advice = html`Have your provider make a new one, and <a href="${url('certificates')}">add it</a> before it is used.`;
  return isDue && notice('warn', 'Your signing certificate is due for renewal', advice);
}

export const samlPages: SetupProtocol = {
  name: 'SAML',
  guides: GUIDES,
  guideOf,
  appInstructions,
  drawIdp,
  idpActions,
  facts: idpFacts,
  addressesToCheck: 'URL and entity ID are',
  renewal,
  liveSteps: [certificatesStep],
};
