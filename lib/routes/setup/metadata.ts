import { type Content, facts, type Html, html } from '../../http/html.ts';
import { EXPIRY_WARNING_DAYS } from '../../keys/certificates.ts';
import { signOnEndpoint } from '../../saml/authn-request.ts';
import { describeCertificate } from '../../saml/metadata/certificates.ts';
import { daysLeft } from '../../saml/metadata/idp-metadata.ts';
import { addCertificate, giveByHand, giveMetadata, giveMetadataUrl, removeCertificate } from '../../setup/idp.ts';
import { withLabels } from './instructions.ts';
import { drawOidcClient, oidcFacts, oidcGuideOf, saveOidcClient } from './oidc.ts';
import { guideOf } from './provider.ts';
import {
  type Action,
  actions,
  badge,
  bytesIn,
  day,
  fileInput,
  form,
  input,
  link,
  type Step,
  textArea,
  textIn,
  unseen,
  type View,
} from './view.ts';

const METADATA = 'metadata';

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

export function providerFacts({ setup }: View): [string, Content][] {
  const { candidate } = setup;
  if (candidate.idp.oidc) return oidcFacts(setup, candidate.idp.oidc);
  const { entityId, metadataUrl } = candidate.idp;
  const values = { 'Entity ID': entityId, 'Sign-on URL': signOnEndpoint(candidate)?.url, Metadata: metadataUrl };
  // A URL's query is not shown, since some IdPs put an access token there.
  return Object.entries(values).map(([name, value]) => [name, value && html`<code>${value.split('?')[0]}</code>`]);
}

function metadataForms(view: View): Content {
  const { problem, typed, setup } = view;
  const { metadata, byHand } = guideOf(setup);
  const opened = textIn(typed, 'action') || ((setup.candidate.draft || setup.candidate.idp.oidc) && metadata.as);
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

export const metadataStep: Step = {
  path: METADATA,
  name: 'Add its metadata',
  isDone: ({ candidate }) => !candidate.draft,
  draw(view) {
    const oidcGuide = oidcGuideOf(view.setup);
    if (oidcGuide) return drawOidcClient(view, oidcGuide);
    const { candidate, live } = view.setup;
    if (candidate.draft || candidate.idp.oidc) {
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
        facts(providerFacts(view)),
        certificateCards(view),
        link(view, live.draft ? 'domains' : 'test', 'Continue'),
        html`<h2>Replace it</h2>`,
        metadataForms(view),
      ],
    };
  },
  actions: {
    async url(setup, fields) {
      await giveMetadataUrl(setup, textIn(fields, 'url'), entityIn(fields));
      return METADATA;
    },
    oidc: saveOidcClient,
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
  },
};

export const certificatesStep: Step = {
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
};
