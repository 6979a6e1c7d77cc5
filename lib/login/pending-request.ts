import { hashMatches } from '../base/secrets.ts';
import { differsOnlyInLoopbackPort } from '../base/urls.ts';
import { mayUse } from '../model/access.ts';
import type { Authorization } from '../model/grants.ts';
import { newRequestId } from '../model/idp-requests.ts';
import type { Connection } from '../model/settings.ts';
import type { Broker } from '../runtime/broker.ts';
import type { PendingRequest } from '../store/logins/requests.ts';

/** A request stays open long enough to enrol a second factor or reset a password at the IdP. */
export const REQUEST_LIFETIME_MS = 15 * 60_000;

/** The values of a browser's binding cookies. A pending request stores the hash of one. */
export type BrowserKeys = readonly string[];

export function isSameBrowser(keys: BrowserKeys, hash: string | undefined): boolean {
  return hash !== undefined && keys.some((key) => hashMatches(key, hash));
}

export interface LoginStart extends Pick<PendingRequest, 'previous' | 'target'> {
  readonly authorization?: Authorization;
  readonly loginHint?: string;
  /** The hash of the browser's binding cookie. */
  readonly browser?: string;
  /** Whether the IdP's session has proved too old for `max_age`, or may be somebody else's. */
  readonly force?: boolean;
}

/** Whether the IdP is told to authenticate the person afresh. A silent login cannot ask for that. */
export function forcesAuthentication({ authorization, force }: LoginStart): boolean {
  return !authorization?.passive && (force === true || authorization?.maxAge === 0);
}

/** What the broker stores of a login while the person is at the IdP. */
export function newPendingRequest(connection: Connection, start: LoginStart, now: Date): PendingRequest {
  const { authorization, browser, previous, target } = start;
  const mayForce = authorization?.maxAge !== undefined && !authorization.passive && !forcesAuthentication(start);
  return {
    id: newRequestId(authorization?.client),
    connection: connection.id,
    issuedAt: now.getTime(),
    validUntil: now.getTime() + REQUEST_LIFETIME_MS,
    authorization,
    browser,
    mayForce: mayForce || undefined,
    previous,
    target,
  };
}

/** A request lapses if its application has since lost the connection or the redirect URI. */
export async function unlessLapsed(
  broker: Broker,
  request: PendingRequest | undefined,
): Promise<PendingRequest | undefined> {
  if (!request?.authorization) return request;
  const { client: clientId, redirectUri } = request.authorization;
  const [client, connection] = await Promise.all([broker.client(clientId), broker.connection(request.connection)]);
  const entitled =
    client &&
    connection &&
    mayUse(client, connection) &&
    (client.redirectUris.includes(redirectUri) || differsOnlyInLoopbackPort(client.redirectUris, redirectUri));
  return entitled ? request : undefined;
}
