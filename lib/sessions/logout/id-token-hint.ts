import type { Authorization } from '../../model/grants.ts';
import { OAuthError } from '../../model/oauth-error.ts';
import type { Client } from '../../model/settings.ts';
import type { Broker } from '../../runtime/broker.ts';
import { userOfSubject } from '../../store/records/directory.ts';
import { Transaction } from '../../store/table/transaction.ts';
import { readIdToken } from '../tokens/jwt.ts';

async function personIn(broker: Broker, claims: Record<string, unknown>): Promise<{ org: string; userId: string }> {
  const org = String(claims.org);
  return { org, userId: await userOfSubject(new Transaction(broker.table), org, String(claims.sub)) };
}

/** Reads an `id_token_hint`: the person whom the application expects, and the connection that they came by. */
export async function hintedPerson(
  broker: Broker,
  client: Client,
  token: string,
): Promise<{ person: NonNullable<Authorization['person']>; connection: string }> {
  const claims = await readIdToken(broker, token);
  if (claims?.aud !== client.id)
    throw new OAuthError('invalid_request', 'id_token_hint is not an ID token that this client was given.');
  return { person: await personIn(broker, claims), connection: String(claims.connection) };
}

/** What an ID token of ours says of its login. A token of release 0.1 has no `sid`. */
export interface LogoutHint {
  readonly client: string;
  readonly org: string;
  readonly userId: string;
  readonly connection: string;
  readonly sid?: string;
}

/** Reads a logout's `id_token_hint`, however old it is. */
export async function readLogoutHint(broker: Broker, token: string): Promise<LogoutHint | undefined> {
  const claims = await readIdToken(broker, token);
  if (!claims) return undefined;
  const { aud, sid, connection } = claims;
  const person = await personIn(broker, claims);
  return { client: String(aud), ...person, connection: String(connection), sid: sid as string | undefined };
}
