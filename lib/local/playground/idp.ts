import { inflateRawSync } from 'node:zlib';
import { withQuery } from '../../base/urls.ts';
import { hiddenFields, html } from '../../http/html.ts';
import { page, type Reply } from '../../http/replies.ts';
import { type HttpRequest, parameter } from '../../http/request.ts';
import { cannotStart } from '../../login/refusals.ts';
import type { SigningKey } from '../../model/signing-key.ts';
import type { Route } from '../../routes/common/handler.ts';
import { forward } from '../../routes/common/pages.ts';
import type { Broker } from '../../runtime/broker.ts';
import { serviceProvider } from '../../saml/metadata/service-provider.ts';
import { attribute, parseXml } from '../../xml/reader.ts';
import { SAMPLE } from '../sample.ts';
import { groupAttributes, type Person, signedResponse } from '../test-idp.ts';
import { CHOICES, type Choice, sameAgain } from './people.ts';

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
  const carried = { request: requestIdIn(query), RelayState: parameter(query, 'RelayState') };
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
  return page({ title: 'Test identity provider', content, wide: true, form: 'manual' });
}

function readLine(line: string): [string, string] {
  const equals = line.indexOf('=');
  if (equals < 1) throw cannotStart('Each line of the attributes must be Name=value.');
  return [line.slice(0, equals).trim(), line.slice(equals + 1)];
}

export function testIdpRoutes(key: SigningKey): Route[] {
  let last: Person | undefined;
  const respond = async ({ form }: HttpRequest, { baseUrl }: Broker): Promise<Reply> => {
    const lines = (parameter(form, 'attributes') ?? '').split(/\r?\n/).filter((line) => line.trim());
    last = { nameId: parameter(form, 'nameId') ?? '', attributes: groupAttributes(lines.map(readLine)) };
    const sp = serviceProvider(baseUrl, { id: SAMPLE.connection });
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
