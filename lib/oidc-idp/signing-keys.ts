import { type CryptoKey, compactVerify, createRemoteJWKSet, customFetch, errors, type RemoteJWKSet } from 'jose';
import type { Fetch } from './provider-fetch.ts';

/** Gives the provider's key that has signed a token, and throws if none has. A key set has only public keys, so no HMAC passes. */
export type SigningKeyOf = (token: string, now: Date) => Promise<CryptoKey>;

/** Anyone can post a logout token with a bad signature, and must not make the broker call the provider each time. */
const REFETCH_PAUSE_MS = 30_000;

async function verifyingKey(token: string, keys: RemoteJWKSet): Promise<CryptoKey> {
  try {
    return (await compactVerify(token, keys)).key as CryptoKey;
  } catch (error) {
    // A key set may list one key twice, or several without a key ID.
    if (!(error instanceof errors.JWKSMultipleMatchingKeys)) throw error;
    for await (const key of error) if (await compactVerify(token, key).catch(() => false)) return key;
    throw new errors.JWSSignatureVerificationFailed();
  }
}

/** The keys are fetched on first use, again for an unknown key ID, and again if a key was replaced under its old ID. */
export function signingKeys(url: string, fetch: Fetch): SigningKeyOf {
  const keys = createRemoteJWKSet(new URL(url), { [customFetch]: fetch, cooldownDuration: 0 });
  let refetchedAt = 0;
  return (token, now) =>
    verifyingKey(token, keys).catch(async (error) => {
      if (!(error instanceof errors.JWSSignatureVerificationFailed)) throw error;
      if (now.getTime() < refetchedAt + REFETCH_PAUSE_MS) throw error;
      refetchedAt = now.getTime();
      await keys.reload();
      return verifyingKey(token, keys);
    });
}
