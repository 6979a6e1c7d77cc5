import type { Reply } from '../../http/replies.ts';
import { type HttpRequest, MAX_BODY_BYTES } from '../../http/request.ts';
import { asRefusal } from '../../login/refusals.ts';
import { mayUse } from '../../model/access.ts';
import { type Client, type Connection, protocolNameOf } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { refuse, SamlRefusal } from '../../saml/findings.ts';
import type { Delivery } from '../../saml/logout/open-logout.ts';
import { recordLogoutProblem } from '../../sessions/history.ts';
import { browserHashes } from '../common/browser-cookie.ts';
import {
  afterIdpLogout,
  linkToApplication,
  linkToSignOut,
  logoutProblemPage,
  signedOutPage,
} from '../common/logout-pages.ts';
import { forward } from '../common/pages.ts';

/** Single logout loads on demand, since it needs samlify and no other route of the web function does. */
const operations = () => import('../../sessions/logout/saml/single-logout.ts');

const parametersOf = ({ method, form, query }: HttpRequest): URLSearchParams | undefined =>
  method === 'POST' ? form : query;

function deliveryOf(request: HttpRequest): Delivery {
  const { method, rawQuery, tooLarge } = request;
  if (tooLarge || (rawQuery ?? '').length > MAX_BODY_BYTES)
    throw new SamlRefusal('structure', { summary: `The request is over ${MAX_BODY_BYTES / 1024} KiB.` }, 413);
  const parameters = parametersOf(request);
  if (!parameters || parameters.has('SAMLRequest') === parameters.has('SAMLResponse'))
    refuse('structure', 'It must have either a SAMLRequest or a SAMLResponse.');
  return { binding: method === 'POST' ? 'post' : 'redirect', parameters, rawQuery };
}

/** The application that began the logout which this message claims to answer, if the connection is one of its. */
async function applicationOf(broker: Broker, connection: Connection, delivery: Delivery): Promise<Client | undefined> {
  const id = (await operations()).claimedClient(delivery);
  const client = id === undefined ? undefined : await broker.client(id);
  return client && mayUse(client, connection) ? client : undefined;
}

async function answerRequest(
  request: HttpRequest,
  broker: Broker,
  connection: Connection,
  delivery: Delivery,
): Promise<Reply> {
  const browsers = browserHashes(request, broker.baseUrl);
  const response = await (await operations()).acceptLogoutRequest(broker, connection, delivery, browsers);
  // Some IdPs log every service out in frames of one page.
  const framers = ['*'];
  return response ? forward(response, framers, 'Signing you out') : signedOutPage(true, undefined, framers);
}

/** An IdP's answer is taken without `singleLogout` too, which may have been turned off while the browser was there. */
function takesMessage(connection: Connection, request: HttpRequest): boolean {
  if (connection.draft || protocolNameOf(connection.idp) !== 'saml') return false;
  return connection.singleLogout === true || parametersOf(request)?.has('SAMLResponse') === true;
}

function notOfferedPage(baseUrl: string): Reply {
  const explanation = 'This address does not take sign-outs from your company.';
  return logoutProblemPage({ status: 404, explanation, token: 'NOT_FOUND' }, linkToSignOut(baseUrl));
}

export async function singleLogout(request: HttpRequest, broker: Broker): Promise<Reply> {
  const connection = await broker.connection(request.connectionId);
  if (!connection || !takesMessage(connection, request)) return notOfferedPage(broker.baseUrl);
  let client: Client | undefined;
  try {
    const delivery = deliveryOf(request);
    if (delivery.parameters.has('SAMLRequest')) return await answerRequest(request, broker, connection, delivery);
    client = await applicationOf(broker, connection, delivery);
    const { pending, outcome } = await (await operations()).acceptLogoutResponse(broker, connection, delivery);
    return await afterIdpLogout(broker, pending, outcome);
  } catch (error) {
    const { status, reason } = asRefusal(error);
    const link = linkToApplication(client) ?? linkToSignOut(broker.baseUrl);
    if (!(error instanceof SamlRefusal)) {
      broker.telemetry.error('A logout failed', error);
      return logoutProblemPage({ status, explanation: 'Reload this page in a moment.', token: reason.token }, link);
    }
    const loginId = await recordLogoutProblem(broker, connection, error, { client: client?.id });
    const explanation = "Your company's message could not be verified. Give the login ID below to your administrator.";
    return logoutProblemPage({ status, explanation, token: reason.token, loginId }, link);
  }
}
