import { json, type Reply, redirect } from '../../http/replies.ts';
import { type HttpRequest, parameter, wantsJson } from '../../http/request.ts';
import type { SecondRequest } from '../../login/protocol.ts';
import type { RefusedLogin } from '../../login/record-refusal.ts';
import type { SignedIn } from '../../login/sign-in.ts';
import { homePageOf, tileClientOf } from '../../model/access.ts';
import type { Connection } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import type { BrowserCookie } from '../common/browser-cookie.ts';
import { withoutDeparture } from '../common/departure-cookie.ts';
import { forward, signedInPage } from '../common/pages.ts';
import { refusedReply } from '../common/refused.ts';
import { authorizationResponse, thirdPartyLogin } from '../common/responses.ts';
import { withSessionCookies } from './session-cookie.ts';

/** The front page of the connection's only application, for one that has no `initiateLoginUri` to be handed a login. */
async function applicationPage(broker: Broker, connection: Connection): Promise<string | undefined> {
  const id = tileClientOf(connection);
  // The login is committed, so a fault here must not look like a refusal.
  const client = id ? await broker.client(id).catch(() => undefined) : undefined;
  return client && homePageOf(client);
}

async function signedInReply(request: HttpRequest, broker: Broker, login: SignedIn): Promise<Reply> {
  const { loginId, outcome, authorization, idpInitiatedClient, isFromTile, secret } = login;
  if (authorization) return authorizationResponse(broker.baseUrl, authorization, { code: secret });
  if (idpInitiatedClient)
    return thirdPartyLogin(
      broker.baseUrl,
      idpInitiatedClient,
      secret,
      login.target ?? parameter(request.form, 'RelayState'),
    );
  const { user, contact, account } = outcome;
  if (wantsJson(request)) return json(200, { loginId, user, contact, account });
  const application = isFromTile && (await applicationPage(broker, login.connection));
  return application ? redirect(application) : signedInPage(loginId, outcome);
}

/** Answers the browser at the end of a login, whichever protocol its IdP speaks. */
export async function loginReply(
  request: HttpRequest,
  broker: Broker,
  result: SignedIn | RefusedLogin | SecondRequest,
  browser: BrowserCookie,
): Promise<Reply> {
  if ('again' in result) return forward(result.again);
  if ('refusal' in result) return refusedReply(request, broker.baseUrl, result);
  const answer = withSessionCookies(
    await signedInReply(request, broker, result),
    broker.baseUrl,
    result.session,
    browser,
  );
  // Nobody was asked in a silent login, so the person at the browser may be another by now.
  return result.authorization?.passive ? answer : withoutDeparture(answer, request, broker.baseUrl, result.connection);
}
