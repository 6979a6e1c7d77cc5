import { randomUUID } from 'node:crypto';
import { BrokerError, invalidField, UnavailableError } from '../base/errors.ts';
import { isSecureUrl } from '../base/urls.ts';
import { instantOf, sealIdpSecret, stageLiveSecret } from '../config/idp-secret.ts';
import { issuerProblem } from '../config/protocols/oidc.ts';
import { usesSecret } from '../config/protocols.ts';
import { idpSourceHash } from '../config/setup-progress.ts';
import { plain } from '../model/entries.ts';
import { DEFAULT_SCOPES, isGoogle, oidcIdp } from '../model/oidc-idp.ts';
import type { Connection, OidcSettings } from '../model/settings.ts';
import { discover, OtherIssuer } from '../oidc-idp/provider.ts';
import { OidcRefusal } from '../oidc-idp/refusals.ts';
import { type IdpSecret, ownSecret, readIdpSecret, stagePendingSecret } from '../store/config/idp-secrets.ts';
import type { Transaction } from '../store/table/transaction.ts';
import { checkKeepsUsers } from './idp.ts';
import { changeEdit, type Setup, SetupProblem, wantsGroups } from './session.ts';

/** How an admin gives an OpenID Connect IdP. Like the rest of the pending edit, its secret is not live until they say so. */

/** The fields of the form. Each may be empty. */
export type OidcForm = Record<'issuer' | 'clientId' | 'secret' | 'expiresAt' | 'workspace', string>;

const MAX_LENGTH = { issuer: 1024, clientId: 512, domains: 20 };

function issuerIn(text: string): string {
  const issuer = text.replace(/\/\.well-known\/openid-configuration$/, '');
  if (!isSecureUrl(issuer) || issuer.length > MAX_LENGTH.issuer || /\p{Cc}/u.test(issuer))
    throw new SetupProblem('Enter the issuer, starting with https://.', 'issuer');
  const problem = issuerProblem(issuer);
  if (problem) throw new SetupProblem(`The issuer ${problem}.`, 'issuer');
  return issuer;
}

function workspaceDomains(text: string): string[] {
  const domains = text
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean);
  const isDomain = (domain: string): boolean => /^[a-z\d-]{1,63}(\.[a-z\d-]{1,63}){1,6}$/.test(domain);
  if (domains.length === 0 || domains.length > MAX_LENGTH.domains || !domains.every(isDomain))
    throw new SetupProblem(
      'Choose Google Workspace as your provider, and enter its domain, like example.com.',
      'workspace',
    );
  return domains;
}

/** Okta's org server sends groups only for a scope of that name, which its other servers refuse. */
function scopesFor(setup: Setup, issuer: string): string[] | undefined {
  const isOktaOrg = setup.edit.provider === 'okta-oidc' && new URL(issuer).pathname === '/';
  return isOktaOrg && wantsGroups(setup) ? [...DEFAULT_SCOPES, 'groups'] : undefined;
}

/** While the issuer stays, so does what the operator has set for it, such as its required claims. */
function settingsIn(setup: Setup, form: OidcForm): OidcSettings {
  const live = setup.live.idp.oidc;
  const typed = issuerIn(form.issuer);
  const issuer = live?.issuer === `${typed}/` ? live.issuer : typed;
  const { clientId } = form;
  if (!/^[ -~]+$/.test(clientId) || clientId.length > MAX_LENGTH.clientId)
    throw new SetupProblem('Enter the client ID.', 'clientId');
  const base: Partial<OidcSettings> =
    live?.issuer === issuer ? live : { scopes: scopesFor(setup, issuer), publicOnly: true };
  const google = isGoogle(issuer) && { requireClaims: { ...base.requireClaims, hd: workspaceDomains(form.workspace) } };
  return plain({ ...base, issuer, clientId, ...google });
}

function expiryIn({ broker }: Setup, text: string): string | undefined {
  const end = text ? instantOf(text) : undefined;
  if (end && Date.parse(end) <= broker.now().getTime()) throw invalidField('expiresAt', 'must be a day in the future');
  return end;
}

/**
 * The secret for the pending edit, or undefined if the live one stays. An empty field keeps the secret that was given
 * last, if that is for the same issuer and client.
 */
async function secretIn(setup: Setup, connection: Connection, form: OidcForm): Promise<IdpSecret | undefined> {
  const { broker, edit } = setup;
  if (!usesSecret(connection.idp)) return undefined;
  const expiresAt = expiryIn(setup, form.expiresAt);
  if (form.secret) return sealIdpSecret(broker.table, connection, { secret: form.secret, expiresAt });
  const read = async (id?: string): Promise<IdpSecret | undefined> =>
    ownSecret(connection, await readIdpSecret(broker.table, connection.id, id));
  const pending = edit.secretId ? await read(edit.secretId) : undefined;
  const kept = pending ?? (await read());
  if (!kept) throw new SetupProblem('Enter the client secret.', 'secret');
  return expiresAt && expiresAt !== kept.expiresAt ? { ...kept, expiresAt } : pending;
}

function asSetupProblem(error: unknown): never {
  const [problem] = error instanceof BrokerError && !(error instanceof UnavailableError) ? error.problems : [];
  throw problem ? new SetupProblem(`That ${problem.message}.`, problem.field) : error;
}

export async function giveOidcIdp(setup: Setup, form: OidcForm): Promise<void> {
  const { broker, live, link } = setup;
  const oidc = settingsIn(setup, form);
  const idp = oidcIdp(oidc);
  await checkKeepsUsers(setup, idp, 'issuer');
  const secret = await secretIn(setup, { ...live, idp }, form).catch(asSetupProblem);
  try {
    await discover(oidc, broker.network);
  } catch (error) {
    // The address of the discovery document does not show whether the issuer ends in a slash.
    const lacksSlash = error instanceof OtherIssuer && error.issuer === oidc.issuer.replace(/\/?$/, '/');
    if (lacksSlash) return giveOidcIdp(setup, { ...form, issuer: error.issuer });
    throw error instanceof OidcRefusal ? new SetupProblem(`That cannot be used. ${error.summary}`, 'issuer') : error;
  }
  await changeEdit(setup, (_, transaction) => {
    const id = randomUUID();
    if (secret) stagePendingSecret(transaction, live.id, { id, until: link.expiresAt }, secret);
    return { idp, secretId: secret && id, replaces: idpSourceHash(live.idp) };
  });
}

/** Makes the secret that passed the test the live one, in the commit that stores the connection. */
export async function stageSecretLive({ candidate, edit, actor }: Setup, transaction: Transaction): Promise<void> {
  if (!edit.secretId) return;
  const secret = ownSecret(candidate, await readIdpSecret(transaction, candidate.id, edit.secretId));
  if (!secret) throw new BrokerError('The secret that was tested has been replaced.', { code: 'stale' });
  await stageLiveSecret(transaction, candidate.id, secret, actor);
}
