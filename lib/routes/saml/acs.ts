import type { Reply } from '../../http/replies.ts';
import { type HttpRequest, MAX_BODY_BYTES, parameter, wantsJson } from '../../http/request.ts';
import { freshStart } from '../../login/fresh-start.ts';
import { notFound } from '../../login/refusals.ts';
import { samlAnswer, warmUp } from '../../login/saml/answer.ts';
import { loginUrl } from '../../login/saml/start-login.ts';
import { answerTestSignIn } from '../../login/saml/test-sign-in.ts';
import { signIn } from '../../login/sign-in.ts';
import { isTestSignInId } from '../../login/test-sign-in.ts';
import type { Broker } from '../../runtime/broker.ts';
import { claimedRequestId, readResponseField, wrongBinding } from '../../saml/bindings/post-binding.ts';
import { SamlRefusal } from '../../saml/findings.ts';
import { browserCookie, browserKeys } from '../common/browser-cookie.ts';
import type { Route } from '../common/handler.ts';
import { forward, refusalReply } from '../common/pages.ts';
import { testSignInReply } from '../common/test-sign-in.ts';
import { loginReply } from '../provider/login-reply.ts';

const isInQuery = ({ query }: HttpRequest): boolean => query.has('SAMLResponse') || query.has('SAMLart');

export function readResponse(request: HttpRequest): Uint8Array {
  const { method, form, query, tooLarge } = request;
  const hasField = method === 'POST' && form?.has('SAMLResponse');
  if (!hasField && (query.has('SAMLart') || form?.has('SAMLart')))
    throw wrongBinding('The IdP sent an artifact, as in the HTTP-Artifact binding');
  if (!hasField && isInQuery(request))
    throw wrongBinding(`The response came in the URL of a ${method}, as in the HTTP-Redirect binding`);
  if (tooLarge)
    throw new SamlRefusal(
      'structure',
      {
        summary: `The request body is over ${MAX_BODY_BYTES / 1024} KiB.`,
        fix: 'If it lists many groups, have the IdP send fewer.',
      },
      413,
    );
  if (!form)
    throw new SamlRefusal('structure', { summary: 'The request body is not application/x-www-form-urlencoded.' });
  return readResponseField(form);
}

/** The test sign-in that a request to the ACS claims to answer. The claim needs no proof, since it signs nobody in. */
function testSignInIn({ form, query }: HttpRequest): string | undefined {
  const relayed = parameter(form, 'RelayState') ?? parameter(query, 'RelayState');
  return [relayed, claimedRequestId(form)].find(isTestSignInId);
}

/** Answers someone who opened the ACS address itself, from a bookmark or the browser's history. */
async function nothingPosted(request: HttpRequest, broker: Broker): Promise<Reply> {
  const connection = await broker.connection(request.connectionId);
  const href = connection && (await freshStart(broker, connection, { loginUrl: loginUrl(broker.baseUrl, connection) }));
  return refusalReply(request, notFound(), { link: href ? { href, text: 'Sign in' } : undefined });
}

/** An `acsUrl` on another host does not get our cookies, so the browser posts the response once more, to our own. */
async function toOwnHost(request: HttpRequest, broker: Broker): Promise<Reply | undefined> {
  const { form, connectionId } = request;
  if (!form || form.has('Forwarded') || wantsJson(request)) return undefined;
  // A fault is ignored here, since the login meets it again and reports it.
  const connection = await broker.connection(connectionId).catch(() => undefined);
  if (!connection?.acsUrl || connection.idpInitiated) return undefined;
  if (new URL(connection.acsUrl).hostname === new URL(broker.baseUrl).hostname) return undefined;
  const SAMLResponse = parameter(form, 'SAMLResponse');
  const RelayState = parameter(form, 'RelayState');
  const url = `${broker.baseUrl}/saml/${connection.id}/acs`;
  return forward({ url, form: { SAMLResponse, RelayState, Forwarded: 'true' } }, ['*']);
}

/** Answers a test sign-in or a login of the request's connection. `read` gives the response, or throws its refusal. */
export async function answerResponse(request: HttpRequest, broker: Broker, read: () => Uint8Array): Promise<Reply> {
  warmUp(broker, request.connectionId, request.form);
  const testSignIn = testSignInIn(request);
  if (testSignIn)
    return testSignInReply(request, broker, () => answerTestSignIn(broker, request.connectionId, testSignIn, read));
  const cookieKeys = browserKeys(request, broker.baseUrl);
  const forwarded = cookieKeys.length === 0 && (await toOwnHost(request, broker));
  if (forwarded) return forwarded;
  const browser = browserCookie(request, broker.baseUrl);
  const answer = samlAnswer(broker, read, { browserKeys: cookieKeys, browser: browser.hash });
  const result = await signIn(broker, request.connectionId, { ...answer, wantsRecords: wantsJson(request) });
  return loginReply(request, broker, result, browser);
}

/** The assertion consumer service (ACS), where a browser posts the IdP's response. */
export const acsRoute: Route = {
  method: 'ANY',
  path: '/saml/{connection}/acs',
  handle: (request, broker) =>
    request.method !== 'POST' && !isInQuery(request)
      ? nothingPosted(request, broker)
      : answerResponse(request, broker, () => readResponse(request)),
};
