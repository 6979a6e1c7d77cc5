import { hash, X509Certificate } from 'node:crypto';
import type { IdentityProvider } from '../model/settings.ts';

/** When an IdP's longest-lived certificate ends, as an ISO instant. It is empty if there is none. */
export function lastExpiry({ certificates }: IdentityProvider): string {
  const ends = certificates.map((base64) => new Date(new X509Certificate(Buffer.from(base64, 'base64')).validTo));
  return (
    ends
      .map((end) => end.toISOString())
      .sort()
      .at(-1) ?? ''
  );
}

/** Commands, events and pages all warn this long before a certificate or a client secret ends. */
export const EXPIRY_WARNING_DAYS = 30;

/** A certificate's SHA-1 thumbprint, by which Entra ID finds the key of a client assertion. It also serves as key ID. */
export const thumbprintOf = (certificate: string): string =>
  hash('sha1', Buffer.from(certificate, 'base64'), 'base64url');

/** The public key of a certificate, for an IdP that checks client assertions. */
export function certificateJwk(certificate: string): object {
  const jwk = new X509Certificate(Buffer.from(certificate, 'base64')).publicKey.export({ format: 'jwk' });
  const thumbprint = thumbprintOf(certificate);
  return { ...jwk, use: 'sig', alg: 'RS256', kid: thumbprint, x5t: thumbprint, x5c: [certificate] };
}
