import { BrokerError } from '../base/errors.ts';
import { isSecureUrl } from '../base/urls.ts';
import { checkUsersStay } from '../config/checks/used-scopes.ts';
import { idpByHand } from '../config/protocols/saml.ts';
import { idpSourceHash, mayRelink } from '../config/setup-progress.ts';
import type { IdentityProvider } from '../model/settings.ts';
import { fingerprint, readCertificates } from '../saml/metadata/certificates.ts';
import { fetchMetadata } from '../saml/metadata/fetch-metadata.ts';
import { MAX_CERTIFICATES, readIdpMetadata } from '../saml/metadata/idp-metadata.ts';
import { logoutUrl, serviceProvider, signOnEndpoint } from '../saml/metadata/service-provider.ts';
import { CERTIFICATE_ADVICE } from '../saml/metadata/wrong-metadata.ts';
import { readEntry } from '../store/config/entries.ts';
import { changeEdit, type Setup, SetupProblem } from './session.ts';

/** The ways in which an admin gives their IdP. Each only changes the pending edit. */

const MAX_IDP_BYTES = 48 * 1024;
const MAX_URL_LENGTH = 2048;
const MAX_ENTITY_ID_LENGTH = 1024;

const OUR_OWN =
  'That is our own metadata, which is for your identity provider to read. Give the metadata that your identity provider publishes.';

/** Runs a reader of metadata or certificates. Its errors concern only what the admin gave, so they are safe to show. */
async function withAdminErrors<T>(field: string, read: () => T | Promise<T>): Promise<T> {
  try {
    return await read();
  } catch (error) {
    if (!(error instanceof BrokerError) || error instanceof SetupProblem) throw error;
    const message = error.message
      .replace(/Choose one by entity ID \(.*?\)/, 'Enter the entity ID of yours')
      .replace(CERTIFICATE_ADVICE, 'To use it, choose "Enter it by hand"');
    throw new SetupProblem(`That cannot be used. ${message}`, field);
  }
}

/** Refuses a change to another IdP, which could sign in as the existing users. Only the operator may allow that. */
export async function checkKeepsUsers(
  { broker, live, link, edit }: Setup,
  idp: IdentityProvider,
  field?: string,
): Promise<void> {
  if (link.existingUsers === 'keep' || mayRelink(link, edit)) return;
  const before = await readEntry(broker.table, 'connection', live.id);
  const after = before && { ...before, value: { ...live, idp, draft: undefined } };
  await checkUsersStay(broker.table, { kind: 'connection', id: live.id, before, after }).catch((error) => {
    if (error.code !== 'idp_changed') throw error;
    const message =
      'That is another identity provider than the one your people have signed in with: its entity ID or issuer differs. Ask support for a link that lets you move them to it.';
    throw new SetupProblem(message, field);
  });
}

async function propose(setup: Setup, idp: IdentityProvider, field: string): Promise<void> {
  const refuse = (message: string): never => {
    throw new SetupProblem(message, field);
  };
  if (idp.entityId.length > MAX_ENTITY_ID_LENGTH || Buffer.byteLength(JSON.stringify(idp)) > MAX_IDP_BYTES)
    refuse('Its entity ID, addresses and certificates are too long to store.');
  if (idp.certificates.length > MAX_CERTIFICATES) refuse(`At most ${MAX_CERTIFICATES} certificates can be trusted.`);
  if (!signOnEndpoint({ ...setup.live, idp })) refuse('It has no sign-on URL that a browser can be sent to.');
  if (!Object.values(idp.ssoUrls).flat().every(isSecureUrl)) refuse('Its sign-on URL must start with https://.');
  await checkKeepsUsers(setup, idp, field);
  await changeEdit(setup, () => ({ idp, secretId: undefined, replaces: idpSourceHash(setup.live.idp) }));
}

function readIdp({ broker, live }: Setup, bytes: Uint8Array, entityId: string | undefined): IdentityProvider {
  try {
    return readIdpMetadata(bytes, entityId).idp;
  } catch (error) {
    const start = Buffer.from(bytes.subarray(0, 4096)).toString('latin1').replaceAll('\0', '');
    const ours = [serviceProvider(broker.baseUrl, live).entityId, `${broker.baseUrl}/saml/`];
    throw ours.some((id) => start.includes(`entityID="${id}`)) ? new BrokerError(OUR_OWN) : error;
  }
}

export async function giveMetadataUrl(setup: Setup, text: string, entityId?: string): Promise<void> {
  const { broker, live, network } = setup;
  const metadataUrl = text.trim();
  if (!isSecureUrl(metadataUrl) || metadataUrl.length > MAX_URL_LENGTH)
    throw new SetupProblem('Enter the address of the metadata, starting with https://.', 'url');
  if (metadataUrl.startsWith(`${broker.baseUrl}/saml/`) || metadataUrl === live.spEntityId)
    throw new SetupProblem(OUR_OWN, 'url');
  const policy = { allowLoopbackHttp: network.allowLoopbackHttp, publicOnly: true };
  const idp = await withAdminErrors('url', async () =>
    readIdp(setup, await fetchMetadata(metadataUrl, policy), entityId),
  );
  await propose(setup, { ...idp, metadataUrl, publicOnly: true }, 'url');
}

export async function giveMetadata(setup: Setup, bytes: Uint8Array, field: string, entityId?: string): Promise<void> {
  if (bytes.length === 0) throw new SetupProblem('There is nothing in it. Give the metadata, which is XML.', field);
  await propose(setup, await withAdminErrors(field, () => readIdp(setup, bytes, entityId)), field);
}

export async function giveByHand(
  setup: Setup,
  {
    entityId,
    ssoUrl,
    sloUrl,
    certificate,
  }: Record<'entityId' | 'ssoUrl' | 'sloUrl', string> & { certificate: Uint8Array },
): Promise<void> {
  const sp = serviceProvider(setup.broker.baseUrl, setup.live);
  if (!entityId || /\p{Cc}/u.test(entityId))
    throw new SetupProblem("Enter your identity provider's entity ID.", 'entityId');
  if (entityId === sp.entityId)
    throw new SetupProblem("That is our own entity ID. Enter your identity provider's.", 'entityId');
  if (!isSecureUrl(ssoUrl)) throw new SetupProblem('Enter the sign-on URL, starting with https://.', 'ssoUrl');
  if (ssoUrl === sp.acsUrl) throw new SetupProblem("That is our own URL. Enter your identity provider's.", 'ssoUrl');
  if (sloUrl && (!isSecureUrl(sloUrl) || sloUrl === logoutUrl(setup.broker.baseUrl, setup.live)))
    throw new SetupProblem("Enter your identity provider's logout URL, starting with https://, or none.", 'sloUrl');
  const certificates = await withAdminErrors('certificate', () => readCertificates(certificate));
  await propose(setup, idpByHand(entityId, ssoUrl, [...new Set(certificates)], sloUrl || undefined), 'entityId');
}

function ownCertificates({ candidate: { idp, draft } }: Setup): readonly string[] {
  if (draft) throw new SetupProblem('Give your identity provider first.');
  if (idp.metadataUrl)
    throw new SetupProblem('The certificates come from your metadata URL. Publish the change there.');
  return idp.certificates;
}

/** Adds a certificate beside the old ones, so that the IdP can change over whenever it likes. */
export async function addCertificate(setup: Setup, bytes: Uint8Array): Promise<void> {
  const before = ownCertificates(setup);
  const certificates = [
    ...new Set([...before, ...(await withAdminErrors('certificate', () => readCertificates(bytes)))]),
  ];
  if (certificates.length === before.length) throw new SetupProblem('That certificate is here already.', 'certificate');
  await propose(setup, { ...setup.candidate.idp, certificates }, 'certificate');
}

export async function removeCertificate(setup: Setup, sha256: string): Promise<void> {
  const certificates = ownCertificates(setup).filter((certificate) => fingerprint(certificate) !== sha256);
  if (certificates.length === 0) throw new SetupProblem('Add the new certificate before you remove the last one.');
  await propose(setup, { ...setup.candidate.idp, certificates }, 'certificate');
}
