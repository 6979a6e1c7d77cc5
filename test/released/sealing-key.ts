import { createECDH, createHash, createPrivateKey } from 'node:crypto';

/**
 * A recording holds no private key, but its IdP secrets open only with the key that sealed them. So the recording and
 * the tests both derive that key from this phrase.
 */
const scalar = createHash('sha256').update('the sealing key of the recordings').digest();
const ecdh = createECDH('prime256v1');
ecdh.setPrivateKey(scalar);
const point = ecdh.getPublicKey();
const [d, x, y] = [scalar, point.subarray(1, 33), point.subarray(33)].map((bytes) => bytes.toString('base64url'));
const key = createPrivateKey({ format: 'jwk', key: { kty: 'EC', crv: 'P-256', d, x, y } });

export const SEALING_KEY = { kid: 'recorded', privateKey: key.export({ type: 'pkcs8', format: 'pem' }) };
