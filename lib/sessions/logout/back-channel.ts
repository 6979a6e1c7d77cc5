import { randomBytes } from 'node:crypto';
import { messageOf } from '../../base/errors.ts';
import { type FetchPolicy, guardedFetch } from '../../base/guarded-fetch.ts';
import type { SessionName } from '../../model/sessions.ts';
import type { Client } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { subjectOfUser } from '../../store/records/directory.ts';
import { Transaction } from '../../store/table/transaction.ts';
import { signToken } from '../tokens/jwt.ts';

/** OpenID Connect Back-Channel Logout. */

export type DeliveryPolicy = Omit<FetchPolicy, 'publicOnly'>;

/** The application did not take a logout token. That is its fault, and not the broker's. */
export class NotDelivered extends Error {}

export const LOGOUT_EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const TOKEN_SECONDS = 120;
const TIME_LIMIT_MS = 5000;

/** Posts a logout token once. Each try signs a new token, so that no retry carries an expired one. */
export async function sendLogoutToken(
  broker: Broker,
  client: Client & { readonly backchannelLogoutUri: string },
  { org, userId, sid }: SessionName,
  policy: DeliveryPolicy,
): Promise<void> {
  const uri = client.backchannelLogoutUri;
  const logout_token = await signToken(broker, 'logout', {
    aud: client.id,
    ...(client.subjectInLogoutToken !== false && {
      sub: await subjectOfUser(new Transaction(broker.table), org, userId),
      org,
    }),
    sid,
    jti: randomBytes(16).toString('hex'),
    exp: Math.floor(broker.now().getTime() / 1000) + TOKEN_SECONDS,
    events: { [LOGOUT_EVENT]: {} },
  });
  const headers = { 'content-type': 'application/x-www-form-urlencoded' };
  const call = { method: 'POST', headers, body: new URLSearchParams({ logout_token }).toString() };
  const limits = { timeLimitMs: TIME_LIMIT_MS, ...policy, publicOnly: client.publicOnlyUri === uri };
  try {
    const status = await guardedFetch(new URL(uri), call, limits, async (answered) => answered);
    if (status >= 300) throw new Error(`it answered HTTP ${status}`);
  } catch (error) {
    throw new NotDelivered(`The client ${client.id} was not told of a logout: ${messageOf(error)}.`);
  }
}
