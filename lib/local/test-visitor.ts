import { BrokerError } from '../base/errors.ts';
import { newSecret, sha256 } from '../base/secrets.ts';
import { withQuery } from '../base/urls.ts';
import type { Client } from '../model/settings.ts';
import type { SigningKey } from '../model/signing-key.ts';
import { serviceProvider } from '../saml/metadata/service-provider.ts';
import type { Tokens } from '../sessions/tokens/tokens.ts';
import { tenantIdp } from './playground/customer.ts';
import { requestIdIn } from './playground/idp.ts';
import { signedResponse } from './test-idp.ts';

/** The browser of the test kit. It goes through the broker's real routes, and answers for the test IdP itself. */

export interface TestPerson {
  /** Chooses the connection by its domain, and is the person's federation ID. */
  readonly email: string;
  readonly groups?: readonly string[];
  /** Further SAML attributes. They may replace `mail`, `givenName` and `sn`. */
  readonly attributes?: Readonly<Record<string, string | readonly string[]>>;
}

export interface TestSignIn extends TestPerson {
  readonly client: string;
  readonly clientSecret?: string;
  /** The audience of the API that the access token is for. */
  readonly resource?: string;
  /** Default: `openid`. */
  readonly scope?: string;
}

export interface Visited {
  readonly baseUrl: string;
  readonly idpKey: SigningKey;
  /** Gives what the login history says of a refusal. */
  explain(loginId: string): Promise<string | undefined>;
}

const MAX_REQUESTS = 20;
const ENTITIES: Record<string, string> = { '&amp;': '&', '&lt;': '<', '&gt;': '>', '&quot;': '"', '&#39;': "'" };
const unescaped = (markup = ''): string => markup.replace(/&[#\w]+;/g, (entity) => ENTITIES[entity] ?? entity);

interface Request {
  readonly url: URL;
  readonly form?: URLSearchParams;
}

/** Where an answer sends the browser: by a redirect, or by one of the broker's forms that post themselves. */
function nextRequest(response: Response, page: string): Request | undefined {
  const location = response.headers.get('location');
  if (location && response.status >= 300) return { url: new URL(location, response.url) };
  const action =
    response.ok && /<form method="post" action="([^"]+)">(?=(<input type="hidden"[^>]*>)+<button)/.exec(page);
  if (!action) return undefined;
  const fields = [...page.matchAll(/type="hidden" name="([^"]*)" value="([^"]*)"/g)];
  const form = new URLSearchParams(fields.map(([, name, value]) => [unescaped(name), unescaped(value)]));
  return { url: new URL(unescaped(action[1])), form };
}

class Browser {
  readonly #broker: Visited;
  /** The broker's cookies are kept apart, since an application on loopback may have the same host. */
  readonly #jars = new Map<string, Map<string, string>>();

  constructor(broker: Visited) {
    this.#broker = broker;
  }

  #jar(url: URL): Map<string, string> {
    const site = url.origin === this.#broker.baseUrl ? url.origin : url.hostname;
    const jar = this.#jars.get(site) ?? new Map<string, string>();
    this.#jars.set(site, jar);
    return jar;
  }

  cookies(url: URL): string {
    return [...this.#jar(url).values()].join('; ');
  }

  async send({ url, form }: Request): Promise<{ status: number; page: string; next?: Request }> {
    const headers = { accept: 'text/html', cookie: this.cookies(url) };
    const init = { method: form ? 'POST' : 'GET', body: form, headers, redirect: 'manual' } as const;
    const response = await fetch(url, init).catch((error) => {
      throw new BrokerError(`${url.origin} does not answer: ${error.cause?.code ?? error.message}.`);
    });
    for (const line of response.headers.getSetCookie()) {
      const [pair = ''] = line.split(';');
      const [name = '', value] = pair.split('=');
      if (value && !/; *max-age=(0|-)/i.test(line)) this.#jar(url).set(name, pair);
      else this.#jar(url).delete(name);
    }
    const page = await response.text();
    return { status: response.status, page, next: nextRequest(response, page) };
  }

  async #refusal(text: string): Promise<BrokerError> {
    const loginId = /\b[0-9a-f]{32}\b/.exec(text)?.[0];
    return new BrokerError(`The login was refused: ${(loginId && (await this.#broker.explain(loginId))) || text}`);
  }

  /** Goes from an authorization request to the broker's last answer, and gives the request to the application. */
  async throughBroker(start: Request, person: TestPerson): Promise<Request> {
    const { baseUrl } = this.#broker;
    // A person would type this into the broker's page.
    const query = start.form ?? start.url.searchParams;
    if (!query.has('login_hint')) query.set('login_hint', person.email);
    let request = start;
    let hasAnswered = false;
    for (let count = 0; request.url.origin === baseUrl && count < MAX_REQUESTS; count++) {
      const tenant = /^\/test-idp\/([^/]+)\/sso$/.exec(request.url.pathname)?.[1];
      hasAnswered ||= tenant !== undefined;
      const { status, page, next } = await this.send(tenant ? this.#answer(tenant, request.url, person) : request);
      if (!next && status === 200) throw new BrokerError(`No connection of the client takes ${person.email}.`);
      if (!next)
        throw await this.#refusal(
          unescaped(page.replace(/<(style|title)>.*?<\/\1>|<[^>]+>/gs, ' '))
            .replace(/\s+/g, ' ')
            .trim(),
        );
      request = next;
    }
    const told = request.form ?? request.url.searchParams;
    if (told.has('error')) throw await this.#refusal(`${told.get('error')}: ${told.get('error_description')}`);
    if (told.has('ErrorCode')) throw await this.#refusal(`${told.get('ErrorDetails')} ${told.get('LoginId')}`);
    if (!hasAnswered) throw new BrokerError(`The login went to ${request.url.origin}, and not to the test IdP.`);
    return request;
  }

  #answer(tenant: string, { searchParams }: URL, { email, groups = [], attributes }: TestPerson): Request {
    const { baseUrl, idpKey } = this.#broker;
    const sp = serviceProvider(baseUrl, { id: tenant });
    const xml = signedResponse(idpKey, {
      sp,
      issuer: tenantIdp(baseUrl, tenant).entityId,
      inResponseTo: requestIdIn(searchParams),
      nameId: email,
      attributes: { mail: email, givenName: email.split('@')[0] ?? '', sn: 'Tester', groups, ...attributes },
    });
    const form = new URLSearchParams({ SAMLResponse: Buffer.from(xml).toString('base64') });
    if (searchParams.has('RelayState')) form.set('RelayState', searchParams.get('RelayState') ?? '');
    return { url: new URL(sp.acsUrl), form };
  }
}

export async function signIn(broker: Visited, client: Client, login: TestSignIn): Promise<Tokens> {
  const { resource, scope = 'openid', clientSecret } = login;
  const code_verifier = newSecret();
  const common = { client_id: client.id, redirect_uri: client.redirectUris[0] ?? '' };
  const pkce = { code_challenge: sha256(code_verifier), code_challenge_method: 'S256' };
  const start = withQuery(`${broker.baseUrl}/oauth/authorize`, {
    ...common,
    ...pkce,
    response_type: 'code',
    scope,
    resource,
  });
  const { url } = await new Browser(broker).throughBroker({ url: new URL(start) }, login);
  const code = url.searchParams.get('code') ?? '';
  const body = new URLSearchParams({ ...common, grant_type: 'authorization_code', code, code_verifier });
  if (clientSecret) body.set('client_secret', clientSecret);
  const response = await fetch(`${broker.baseUrl}/oauth/token`, { method: 'POST', body });
  const answer = (await response.json()) as Tokens & { error?: string; error_description?: string };
  if (!response.ok)
    throw new BrokerError(`The token request was refused: ${answer.error}: ${answer.error_description}`);
  return answer;
}

export async function signInAt(broker: Visited, start: URL, person: TestPerson): Promise<string> {
  const browser = new Browser(broker);
  let request: Request | undefined = { url: start };
  for (let count = 0; request.url.origin !== broker.baseUrl; count++) {
    const { status, next }: { status: number; next?: Request } = await browser.send(request);
    if (!next || count > MAX_REQUESTS)
      throw new BrokerError(`${start} does not lead to the broker. It ends with HTTP ${status} at ${request.url}.`);
    request = next;
  }
  const callback = await browser.throughBroker(request, person);
  const { status, page } = await browser.send(callback);
  if (status >= 400)
    throw new BrokerError(`The application answered the login with HTTP ${status}: ${page.slice(0, 300)}`);
  return browser.cookies(callback.url);
}
