import { BrokerError, messageOf } from '../../base/errors.ts';
import { type FetchPolicy, guardedFetch, readBody } from '../../base/guarded-fetch.ts';

export const MAX_METADATA_BYTES = 16 * 1024 * 1024;

const CALL = { headers: { accept: '*/*', 'accept-encoding': 'gzip' }, maxRedirects: 5 };

export async function fetchMetadata(url: string, policy: FetchPolicy): Promise<Uint8Array> {
  try {
    return await guardedFetch(new URL(url), CALL, policy, async (status, response) => {
      if (status >= 300) throw new Error(`the server answered HTTP ${status}`);
      return readBody(response, MAX_METADATA_BYTES, `it is over ${MAX_METADATA_BYTES / 1024 / 1024} MiB`);
    });
  } catch (error) {
    // The query is left out: some IdPs put an access token there.
    throw new BrokerError(`Could not fetch ${url.split('?')[0]?.replace(/\/\/[^/]*@/, '//')}: ${messageOf(error)}.`);
  }
}
