import { createHash, randomUUID } from 'node:crypto';
import { configurationOf } from '../../config/manage.ts';
import { idpByHand, toMetadata } from '../../config/protocols/saml.ts';
import { facts, hiddenFields, html } from '../../http/html.ts';
import { page, type Reply, redirect, reply } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import type { SigningKey } from '../../model/signing-key.ts';
import type { Route } from '../../routes/common/handler.ts';
import { forward } from '../../routes/common/pages.ts';
import type { Broker } from '../../runtime/broker.ts';
import { serviceProvider } from '../../saml/metadata/service-provider.ts';
import { SAMPLE } from '../sample.ts';
import { signedResponse, TEST_IDP_ENTITY_ID } from '../test-idp.ts';
import { requestIdIn } from './idp.ts';
import { TEST_CLIENT, testIssuer, testOidcRoutes } from './oidc-idp.ts';
import { formPage } from './pages.ts';
import { extrasIn, personFields } from './person-fields.ts';

/**
 * The playground's "Connect a new customer". It runs `customer add`, and serves a tenant of the test IdP to connect
 * the customer to.
 */

const NAMES = ['mail', 'givenName', 'sn'] as const;

const tenantIn = ({ pathParameters }: HttpRequest): string => encodeURIComponent(pathParameters.tenant ?? '');
const entityIdOf = (tenant: string): string => `${TEST_IDP_ENTITY_ID}:${tenant}`;

export const tenantIdp = (baseUrl: string, tenant: string): { entityId: string; ssoUrl: string } => ({
  entityId: entityIdOf(tenant),
  ssoUrl: `${baseUrl}/test-idp/${tenant}/sso`,
});

/** Northwind's IdP has given Jane a new NameID, which the story of the console is about. Anyone else's is their email. */
export const NEW_NAME_IDS: ReadonlyMap<string, string> = new Map([['jane@northwind.example', '00u8f2kq1']]);

/** The ID of each customer that this process has added → their set-up link. */
const links = new Map<string, Promise<string>>();

/** The customer's ID follows from the form's, so a repeat of the form finds them in `links`. */
async function addCustomer({ form }: HttpRequest, { table, baseUrl }: Broker): Promise<Reply> {
  const id = `initech-${createHash('sha256')
    .update(parameter(form, 'formId') ?? randomUUID())
    .digest('hex')
    .slice(0, 4)}`;
  const configuration = configurationOf(table, { actor: { type: 'command' }, allowLoopbackHttp: true });
  const customer = { id, name: 'Initech', clients: [SAMPLE.client], org: SAMPLE.org, profile: 'Portal User' };
  if (!links.has(id))
    links.set(
      id,
      configuration.addCustomer(customer, { baseUrl }).then(({ setupUrl }) => setupUrl),
    );
  await links.get(id);
  return redirect(`${baseUrl}/new-customer?id=${id}`);
}

async function newCustomerPage({ query }: HttpRequest, { baseUrl }: Broker): Promise<Reply> {
  const id = parameter(query, 'id') ?? '';
  const setupUrl = await links.get(id);
  if (!setupUrl) return redirect(`${baseUrl}/`);
  const content = html`<p class="eyebrow">jit-broker playground</p>
<h1>Now you are Initech's admin</h1>
<p>The operator has run <code>jit-broker customer add ${id}</code> and sent you a link. Keep this page open beside it.</p>
<a class="button" href="${setupUrl}" target="_blank">Open the set-up link</a>
<h2>What to enter</h2>
<ol>
<li><p>Choose <strong>Another provider</strong>. The test IdP needs no app, so continue.</p></li>
<li><p>The metadata URL is <code id="metadata">${baseUrl}/test-idp/${id}/metadata</code></p></li>
<li><p>Add the domain <code id="domain">${id}.example</code>, and publish its record at the
<a href="/test-dns" target="_blank">test DNS</a>.</p></li>
<li><p>Test, and go live.</p></li>
</ol>
<p>To use OpenID Connect, choose it on the first page, and enter these in place of the metadata.</p>
${facts([
  ['Issuer', html`<code id="issuer">${testIssuer(baseUrl, id)}</code>`],
  ['Client ID', html`<code>${TEST_CLIENT.id}</code>`],
  ['Client secret', html`<code>${TEST_CLIENT.secret}</code>`],
])}
<a class="button secondary" href="/app/login?connection=${id}">Sign in as an employee</a>`;
  return page({ title: 'A new customer', content });
}

async function signInForm(request: HttpRequest, broker: Broker): Promise<Reply> {
  const { query } = request;
  const tenant = tenantIn(request);
  const company = (await broker.connection(tenant))?.defaults['Account.Name'] ?? tenant;
  const carried = { request: requestIdIn(query), RelayState: parameter(query, 'RelayState') };
  const content = html`<p class="eyebrow">Test identity provider</p><h1>Sign in at ${company}</h1>
<form method="post">${hiddenFields(Object.entries(carried))}${personFields(tenant, NAMES)}</form>`;
  return formPage({ title: 'Test identity provider', content });
}

export const newCustomerRoutes: readonly Route[] = [
  { method: 'POST', path: '/new-customer', handle: addCustomer },
  { method: 'GET', path: '/new-customer', handle: newCustomerPage },
];

/** The test IdP's tenants. Each answers to the connection whose ID is its name, which trusts it only once told to. */
export function testTenantRoutes(key: SigningKey): Route[] {
  const metadata: Route['handle'] = async (request, { baseUrl }) => {
    const { entityId, ssoUrl } = tenantIdp(baseUrl, tenantIn(request));
    const idp = idpByHand(entityId, ssoUrl, [key.certificate]);
    return reply(200, { 'content-type': 'application/xml' }, toMetadata(idp));
  };
  const respond: Route['handle'] = async (request, { baseUrl }) => {
    const tenant = tenantIn(request);
    const sent = (name: string): string | undefined => parameter(request.form, name);
    const sp = serviceProvider(baseUrl, { id: tenant });
    const attributes = Object.fromEntries(NAMES.map((name) => [name, sent(name) ?? []]));
    const email = sent('mail') ?? '';
    const person = {
      nameId: NEW_NAME_IDS.get(email) ?? email,
      attributes: { ...attributes, ...extrasIn(request.form) },
    };
    const xml = signedResponse(key, { sp, ...person, issuer: entityIdOf(tenant), inResponseTo: sent('request') });
    const form = { SAMLResponse: Buffer.from(xml).toString('base64'), RelayState: sent('RelayState') };
    return forward({ url: sp.acsUrl, form });
  };
  return [
    { method: 'GET', path: '/test-idp/{tenant}/metadata', handle: metadata },
    { method: 'GET', path: '/test-idp/{tenant}/sso', handle: signInForm },
    { method: 'POST', path: '/test-idp/{tenant}/sso', handle: respond },
    ...testOidcRoutes(key),
  ];
}
