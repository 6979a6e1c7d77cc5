import { inParallel } from '../../base/parallel.ts';
import { decryptionKeys } from '../../keys/key-ring.ts';
import type { Connection } from '../../model/settings.ts';
import { isAddressedTo } from '../../model/shared-acs.ts';
import type { Broker } from '../../runtime/broker.ts';
import { SamlRefusal } from '../../saml/findings.ts';
import { openResponse, unverifiedIssuer } from '../../saml/response/open-response.ts';
import { referrers } from '../../store/config/entry-index.ts';
import { connectionOfRequest } from '../../store/logins/request-index.ts';

/** Finds the connection of a response that came to a shared ACS path. The login then verifies it as it does any. */

export interface SharedPost {
  readonly path: string;
  readonly query: URLSearchParams;
  readonly unverifiedRequestId: string | undefined;
  readonly response: Uint8Array;
}

function verifies(broker: Broker, connection: Connection, response: Uint8Array): Promise<boolean> {
  return openResponse(response, connection, async () => decryptionKeys(await broker.keys())).then(
    () => true,
    (error) => (error instanceof SamlRefusal ? false : Promise.reject(error)),
  );
}

/**
 * Gives the connection of the pending request, or else the issuer's. Anybody can enter another's entity ID, so among
 * several only those count whose certificate verifies. More than one result means that the login must be refused.
 */
export async function findSharedConnections(broker: Broker, post: SharedPost): Promise<Connection[]> {
  const load = async (ids: readonly string[]): Promise<Connection[]> =>
    (await Promise.all(ids.map((id) => broker.connection(id)))).filter(
      (connection): connection is Connection =>
        connection !== undefined && isAddressedTo(connection, post.path, post.query),
    );
  const requested = await load(await connectionOfRequest(broker.table, post.unverifiedRequestId));
  if (requested.length > 0) return requested;

  const issuer = unverifiedIssuer(post.response);
  const named = await load(issuer ? await referrers(broker.table, 'issuer', issuer) : []);
  if (named.length < 2) return named;
  const verdicts = await inParallel(named, 1, (connection) => verifies(broker, connection, post.response));
  const verified = named.filter((_, index) => verdicts[index]);
  const enabled = verified.filter((connection) => connection.enabled);
  return enabled.length > 0 ? enabled : verified.slice(0, 1);
}

/** Only the cause names the connections, and a visitor never sees a cause. */
export const ambiguousIssuer = (connections: readonly Connection[]): SamlRefusal =>
  new SamlRefusal('issuer', {
    summary: `The connections ${connections.map(({ id }) => id).join(', ')} share an ACS path, and each trusts this response.`,
    fix: 'Start the login at the application, or give all but one of them another acsUrl.',
  });
