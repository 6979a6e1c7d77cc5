import { hashMatches } from '../base/secrets.ts';
import { type Authorization, loginIdIn, newGrant, newLoginSecret } from '../model/grants.ts';
import { recordIdsIn } from '../model/sessions.ts';
import type { Broker } from '../runtime/broker.ts';
import { readLogin, restageLogin } from '../store/logins/logins.ts';
import { readSession } from '../store/sessions/sessions.ts';
import { atomically } from '../store/table/transaction.ts';

/** Trades the cookie of an IdP-initiated login for a code, once. Returns undefined if it does not fit this request. */
export function redeemHandoff(
  broker: Broker,
  cookie: string,
  authorization: Authorization,
  accepts: (connection: string) => Promise<boolean>,
): Promise<string | undefined> {
  return atomically(broker.table, async (transaction) => {
    // The cookie names its session, so that both are read together.
    const named = recordIdsIn(cookie);
    const [login, item] = await Promise.all([
      readLogin(transaction, loginIdIn(cookie)),
      named && readSession(transaction, named),
    ]);
    if (!login?.handoff || !hashMatches(cookie, login.handoff.sha256)) return undefined;
    const { client, validUntil, authTime, acr = '' } = login.handoff;
    const now = broker.now();
    const { maxAge = Number.POSITIVE_INFINITY, person, acrValues } = authorization;
    const fits =
      now.getTime() < validUntil &&
      !item?.session.ended &&
      client === authorization.client &&
      (!person || (person.org === login.entry.org && person.userId === login.entry.user?.id)) &&
      now.getTime() / 1000 - authTime < maxAge &&
      (acrValues?.includes(acr) ?? true) &&
      (await accepts(login.entry.connection));
    if (!fits) return undefined;
    const code = newLoginSecret(login.entry.id, login.trail);
    restageLogin(transaction, login, { handoff: undefined, grant: newGrant(code, authorization, authTime, now) });
    return code;
  });
}
