import { BrokerError, messageOf, UnavailableError } from '../base/errors.ts';
import { type KeyStore, parseKeyRing } from './key-ring.ts';

const TIME_LIMIT_MS = 5000;
const WRITE_TIME_LIMIT_MS = 30_000;

/** Keeps the keys in Secrets Manager. Its SDK loads on first use, since a login that is not encrypted needs no key. */
export function secretsManagerKeyStore(
  SecretId: string,
  instrument = <Client>(client: Client): Client => client,
): KeyStore {
  const connect = async () => {
    const { SecretsManagerClient, GetSecretValueCommand, PutSecretValueCommand } = await import(
      '@aws-sdk/client-secrets-manager'
    );
    return { client: instrument(new SecretsManagerClient({})), GetSecretValueCommand, PutSecretValueCommand };
  };
  let connection: ReturnType<typeof connect> | undefined;
  const sdk = (): ReturnType<typeof connect> => {
    connection ??= connect();
    return connection;
  };
  return {
    async read() {
      const { client, GetSecretValueCommand } = await sdk();
      const options = { abortSignal: AbortSignal.timeout(TIME_LIMIT_MS) };
      const reply = await client.send(new GetSecretValueCommand({ SecretId }), options).catch((error: Error) => {
        // The stack creates the secret without a value.
        if (error.name === 'ResourceNotFoundException') return undefined;
        throw new UnavailableError(`Could not read the keys from Secrets Manager: ${messageOf(error)}`);
      });
      if (!reply || reply.SecretString === '') return undefined;
      return parseKeyRing(reply.SecretString ?? '', `The secret ${SecretId}`);
    },
    async write(ring) {
      const { client, PutSecretValueCommand } = await sdk();
      const command = new PutSecretValueCommand({ SecretId, SecretString: JSON.stringify(ring) });
      await client.send(command, { abortSignal: AbortSignal.timeout(WRITE_TIME_LIMIT_MS) }).catch((error) => {
        throw new BrokerError(`Could not write the keys to Secrets Manager: ${messageOf(error)}`);
      });
    },
  };
}
