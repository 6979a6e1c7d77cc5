import { inflateRawSync } from 'node:zlib';
import { withQuery } from '../../base/urls.ts';
import { configurationOf } from '../../config/manage.ts';
import { hiddenFields, html } from '../../http/html.ts';
import type { Reply } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import { cannotStart } from '../../login/refusals.ts';
import type { SigningKey } from '../../model/signing-key.ts';
import type { Route } from '../../routes/common/handler.ts';
import { forward } from '../../routes/common/pages.ts';
import type { Broker } from '../../runtime/broker.ts';
import { serviceProvider } from '../../saml/metadata/service-provider.ts';
import { attribute, parseXml } from '../../xml/reader.ts';
import { SAMPLE } from '../sample.ts';
import { type Person, signedResponse, TEST_IDP_ENTITY_ID } from '../test-idp.ts';
import { formPage } from './pages.ts';
import { CHOICES, type Choice, sameAgain } from './people.ts';
import { attributesIn } from './person-fields.ts';

/** The playground's identity provider: it signs whatever is typed into it. */

export function requestIdIn(query: URLSearchParams): string | undefined {
  const encoded = parameter(query, 'SAMLRequest');
  if (!encoded) return parameter(query, 'request');
  try {
    return attribute(
      parseXml(inflateRawSync(Buffer.from(encoded, 'base64'), { maxOutputLength: 65_536 }).toString()),
      'ID',
    );
  } catch {
    throw cannotStart('SAMLRequest is not a deflated AuthnRequest.');
  }
}

async function chooser({ query }: HttpRequest, { baseUrl, table }: Broker, last: Person | undefined): Promise<Reply> {
  const carried = {
    request: requestIdIn(query),
    RelayState: parameter(query, 'RelayState'),
    tile: parameter(query, 'tile'),
  };
  const people = last ? [...CHOICES, sameAgain(last)] : CHOICES;
  const chosen = people[Number(query.get('person') ?? Number.NaN)] ?? (people.at(last ? -1 : 0) as Choice);
  const person = await chosen.person(table);
  const lines = Object.entries(person.attributes).flatMap(([name, values]) =>
    [values].flat().map((value) => `${name}=${value}`),
  );
  const choices = people.map(
    (choice, index) =>
      html`<li><a href="${withQuery(`${baseUrl}/test-idp`, { ...carried, person: String(index) })}"${
        choice === chosen && html` aria-current="true"`
      }><strong>${choice.title}</strong><br><span class="quiet">${choice.hint}</span></a></li>`,
  );
  const content = html`<p class="eyebrow">Test identity provider</p>
<h1>Who is signing in?</h1>
<div class="columns">
<nav aria-labelledby="pick"><h2 id="pick">Pick a person</h2><ul class="choices">${choices}</ul></nav>
<form method="post" action="${baseUrl}/test-idp">${hiddenFields(Object.entries(carried))}
<h2>Edit what is asserted</h2>
<label for="nameId">Federation ID (NameID)</label>
<input id="nameId" name="nameId" value="${person.nameId}" required>
<label for="attributes">Attributes, one Name=value a line</label>
<textarea id="attributes" name="attributes" rows="11" spellcheck="false">${lines.join('\n')}</textarea>
<button>Sign in</button>
</form>
</div>`;
  return formPage({ title: 'Test identity provider', content, wide: true });
}

/**
 * Gives the connection for a login that starts at the IdP and leads to the sample application. It is added at its first
 * use, and is apart from the sample's own, whose events `invoke` answers with their records and not with a redirect.
 */
async function tileConnection({ table, baseUrl }: Broker, { certificate }: SigningKey): Promise<string> {
  const id = `${SAMPLE.connection}-tile`;
  const configuration = configurationOf(table, { actor: { type: 'command' }, allowLoopbackHttp: true });
  const idp = { entityId: TEST_IDP_ENTITY_ID, ssoUrl: `${baseUrl}/test-idp`, certificates: [certificate] };
  await configuration.patch('client', SAMPLE.client, { initiateLoginUri: `${baseUrl}/app/login?connection=` });
  await configuration.put('connection', id, {
    org: SAMPLE.org,
    identityScope: SAMPLE.connection,
    idp,
    usedBy: [SAMPLE.client],
  });
  return id;
}

/** `afterWrite` lets the broker drop its cache. */
export function testIdpRoutes(key: SigningKey, afterWrite: () => void): Route[] {
  let last: Person | undefined;
  const respond = async ({ form }: HttpRequest, broker: Broker): Promise<Reply> => {
    last = { nameId: parameter(form, 'nameId') ?? '', attributes: attributesIn(parameter(form, 'attributes')) };
    const id = parameter(form, 'tile') ? await tileConnection(broker, key) : SAMPLE.connection;
    if (id !== SAMPLE.connection) afterWrite();
    const sp = serviceProvider(broker.baseUrl, { id });
    const xml = signedResponse(key, {
      sp,
      ...last,
      inResponseTo: parameter(form, 'request'),
    });
    return forward({
      url: sp.acsUrl,
      form: { SAMLResponse: Buffer.from(xml).toString('base64'), RelayState: parameter(form, 'RelayState') },
    });
  };
  return [
    { method: 'GET', path: '/test-idp', handle: (request, broker) => chooser(request, broker, last) },
    { method: 'POST', path: '/test-idp', handle: respond },
  ];
}
