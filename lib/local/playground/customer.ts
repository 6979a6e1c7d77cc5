import { randomBytes } from 'node:crypto';
import { configurationOf } from '../../config/manage.ts';
import { idpByHand, toMetadata } from '../../config/protocols/saml.ts';
import { facts, hiddenFields, html } from '../../http/html.ts';
import { page, type Reply, reply } from '../../http/replies.ts';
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

/**
 * The playground's "Connect a new customer". It runs `customer add`, and serves a tenant of the test IdP to connect
 * the customer to.
 */

const tenantIn = ({ pathParameters }: HttpRequest): string => encodeURIComponent(pathParameters.tenant ?? '');
const entityIdOf = (tenant: string): string => `${TEST_IDP_ENTITY_ID}:${tenant}`;

export const tenantIdp = (baseUrl: string, tenant: string): { entityId: string; ssoUrl: string } => ({
  entityId: entityIdOf(tenant),
  ssoUrl: `${baseUrl}/test-idp/${tenant}/sso`,
});

async function newCustomer(_: HttpRequest, { table, baseUrl }: Broker): Promise<Reply> {
  const id = `initech-${randomBytes(2).toString('hex')}`;
  const configuration = configurationOf(table, { actor: { type: 'command' }, allowLoopbackHttp: true });
  const customer = { id, name: 'Initech', clients: [SAMPLE.client], org: SAMPLE.org, profile: 'Portal User' };
  const { setupUrl } = await configuration.addCustomer(customer, { baseUrl });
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

async function signInForm(request: HttpRequest): Promise<Reply> {
  const { query } = request;
  const person = {
    mail: ['Email', `peter@${tenantIn(request)}.example`],
    givenName: ['First name', 'Peter'],
    sn: ['Last name', 'Gibbons'],
  };
  const fields = Object.entries(person).map(
    ([name, [label, value]]) =>
      html`<label for="${name}">${label}</label><input id="${name}" name="${name}" value="${value}">`,
  );
  const carried = { request: requestIdIn(query), RelayState: parameter(query, 'RelayState') };
  const content = html`<p class="eyebrow">Test identity provider</p><h1>Sign in at Initech</h1>
<form method="post">${hiddenFields(Object.entries(carried))}${fields}<button>Sign in</button></form>`;
  return page({ title: 'Test identity provider', content, form: 'manual' });
}

export const newCustomerRoute: Route = { method: 'POST', path: '/new-customer', handle: newCustomer };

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
    const attributes = Object.fromEntries(['mail', 'givenName', 'sn'].map((name) => [name, sent(name) ?? []]));
    const person = { nameId: sent('mail') ?? '', attributes };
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
