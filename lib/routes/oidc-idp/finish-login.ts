import type { Reply } from '../../http/replies.ts';
import type { HttpRequest } from '../../http/request.ts';
import { oidcAnswer } from '../../login/oidc/answer.ts';
import { answerTestSignIn } from '../../login/oidc/test-sign-in.ts';
import { signIn } from '../../login/sign-in.ts';
import { isTestSignInId } from '../../login/test-sign-in.ts';
import { requestIdIn } from '../../oidc-idp/request-secrets.ts';
import type { Broker } from '../../runtime/broker.ts';
import { browserCookie, browserKeys } from '../common/browser-cookie.ts';
import { testSignInReply } from '../common/test-sign-in.ts';
import { loginReply } from '../provider/login-reply.ts';

export async function finishLogin(request: HttpRequest, broker: Broker): Promise<Reply> {
  const { connectionId, query } = request;
  const keys = browserKeys(request, broker.baseUrl);
  const id = requestIdIn(query.get('state'));
  if (isTestSignInId(id))
    return testSignInReply(request, broker, () => answerTestSignIn(broker, connectionId, id, query, keys));
  const browser = browserCookie(request, broker.baseUrl);
  const answer = oidcAnswer(broker, connectionId, query, { browserKeys: keys, browser: browser.hash });
  return loginReply(request, broker, await signIn(broker, connectionId, answer), browser);
}
