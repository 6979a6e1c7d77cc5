import { publicOnly } from '../../base/addresses.ts';
import { BrokerError, messageOf } from '../../base/errors.ts';
import type { FetchPolicy } from '../../base/guarded-fetch.ts';
import { type EntryState, isClient, type Owner } from '../../model/entries.ts';
import type { Client } from '../../model/settings.ts';

/**
 * Checks a client's back-channel logout URI. One that came through the API is marked, so that no later request to it
 * reaches a private address. An operator's own URI stays unmarked, even if it is sent back through the API.
 */
export function withBackchannelGuard(
  client: Client,
  current: EntryState | undefined,
  options: FetchPolicy & { readonly owner: Owner },
): Client {
  const uri = client.backchannelLogoutUri;
  if (!uri) return client;
  const stored = isClient(current?.value) && current.value.backchannelLogoutUri === uri ? current.value : undefined;
  const isGuarded = options.owner !== 'stack' && (stored ? stored.publicOnlyUri === uri : options.publicOnly);
  try {
    if (new URL(uri).protocol !== 'https:' && !options.allowLoopbackHttp) throw new Error('It must be HTTPS here');
    if (isGuarded) publicOnly(new URL(uri), options.allowLoopbackHttp);
  } catch (error) {
    const message = `cannot be used. ${messageOf(error)}.`;
    const problems = [{ field: 'backchannelLogoutUri', message }];
    throw new BrokerError(`The backchannelLogoutUri of client ${client.id} ${message}`, { problems });
  }
  return isGuarded ? { ...client, publicOnlyUri: uri } : client;
}
