import { unescape as percentDecode } from 'node:querystring';
import type { Broker } from '../broker.ts';
import type { Client } from '../config/model.ts';
import { parameter } from '../http/request.ts';
import { readSetting } from '../store/configuration.ts';
import { OAuthError } from './errors.ts';
import { hashMatches } from './grants.ts';

const refused = (): OAuthError =>
  new OAuthError('invalid_client', 'The client is unknown, or its secret is wrong or missing.', 401);

function credentials(header: string | undefined, form: URLSearchParams): { id?: string; secret?: string } {
  const posted = { id: parameter(form, 'client_id'), secret: parameter(form, 'client_secret') };
  if (header === undefined) return posted;
  const encoded = /^Basic +(\S+)$/i.exec(header)?.[1];
  const parts = encoded ? /^([^:]*):(.*)$/s.exec(Buffer.from(encoded, 'base64').toString()) : null;
  if (!parts) throw refused();
  // Both halves are form-encoded first (RFC 6749, 2.3.1).
  const [id, secret] = parts.slice(1).map((part) => percentDecode(part.replaceAll('+', ' ')));
  if (posted.secret || (posted.id ?? id) !== id)
    throw new OAuthError('invalid_request', 'The client must authenticate in one way only.');
  return { id, secret: secret || undefined };
}

/** A client with a secret must present it, and one without must present none. */
export async function authenticateClient(
  broker: Broker,
  header: string | undefined,
  form: URLSearchParams,
): Promise<{ client: Client; hasSecret: boolean }> {
  const { id = '', secret } = credentials(header, form);
  // The secret is not cached, so a replaced one stops working at once.
  const [client, stored] = await Promise.all([broker.client(id), readSetting(broker.table, 'clientSecret', id)]);
  const accepted = stored ? secret !== undefined && hashMatches(secret, stored.sha256) : secret === undefined;
  if (!client || !accepted) throw refused();
  return { client, hasSecret: stored !== undefined };
}
