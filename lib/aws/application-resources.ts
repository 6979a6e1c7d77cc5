import { setTimeout as sleep } from 'node:timers/promises';
import { GetSecretValueCommand, SecretsManagerClient } from '@aws-sdk/client-secrets-manager';
import type { CloudFormationCustomResourceEvent } from 'aws-lambda';
import { BrokerError, messageOf } from '../base/errors.ts';
import { deployClient, destroyClient } from '../config/client-resource.ts';
import { idOfGeneratedKey, putGeneratedKey, revokeCredential } from '../store/config/credentials.ts';
import type { Table } from '../store/table/table.ts';
import { TIME_LIMITED, traced } from './clients.ts';
import type { ResourceOutcome } from './custom-resource.ts';

/**
 * What the Setup function does for `BrokerClient` and `BrokerApiKey`. CloudFormation generates their secrets, and the
 * function only reads them to store their hashes. So no secret is in an event or an answer, and a rollback finds the
 * former secret where it was.
 *
 * The physical ID is the client's or the key's ID. When an update changes it, CloudFormation deletes the old one after
 * the deploy has succeeded, or the new one if it rolls back.
 */

/** A secret's policy that the deploy has just made may take this long to apply. */
const POLICY_DELAY_MS = 30_000;

type Event = CloudFormationCustomResourceEvent;

/** A stack is known by its name, so that one that is made again gets the clients that it retained. */
const resourceOf = ({ StackId, LogicalResourceId }: Event): string =>
  `${StackId.split('/')[1] ?? StackId}/${LogicalResourceId}`;

/** The ID within a physical ID. A Create that failed has none. */
function idIn(event: Event, prefix: string): string | undefined {
  const physicalId = event.RequestType === 'Create' ? '' : event.PhysicalResourceId;
  return physicalId.startsWith(prefix) ? physicalId.slice(prefix.length) : undefined;
}

async function readSecret(SecretId: string): Promise<string> {
  const client = traced(new SecretsManagerClient(TIME_LIMITED));
  for (const limit = Date.now() + POLICY_DELAY_MS; ; await sleep(2000)) {
    try {
      const { SecretString } = await client.send(new GetSecretValueCommand({ SecretId }));
      if (SecretString) return SecretString;
      throw new Error('It is empty.');
    } catch (error) {
      if ((error as Error).name === 'AccessDeniedException' && Date.now() < limit) continue;
      throw new BrokerError(`Could not read the secret ${SecretId}: ${messageOf(error)}`);
    }
  }
}

export async function clientResource(table: Table, event: Event): Promise<ResourceOutcome> {
  const resource = resourceOf(event);
  const formerId = idIn(event, 'client/');
  if (event.RequestType === 'Delete') {
    if (formerId) await destroyClient(table, { resource, id: formerId });
    return {};
  }
  const { ClientId: id, Keys, SecretArn } = event.ResourceProperties;
  // The secret is stored only when it changes, so that no deploy brings back one that an operator has replaced.
  const isSame =
    event.RequestType === 'Update' && id === formerId && event.OldResourceProperties.SecretArn === SecretArn;
  const secret = isSame ? undefined : SecretArn ? await readSecret(SecretArn) : null;
  const warnings = await deployClient(table, { resource, id, keys: JSON.parse(Keys), secret });
  return { physicalId: `client/${id}`, warnings };
}

export async function apiKeyResource(table: Table, event: Event): Promise<ResourceOutcome> {
  const actor = { type: 'stack', name: resourceOf(event) } as const;
  const formerId = idIn(event, 'api-key/');
  if (event.RequestType === 'Delete') {
    if (formerId)
      await revokeCredential(table, 'api-key', formerId, actor).catch((error) => {
        if (error.code !== 'not_found') throw error;
      });
    return {};
  }
  const { Terms, SecretArn } = event.ResourceProperties;
  const secret = await readSecret(SecretArn);
  const id = idOfGeneratedKey(secret);
  const works = await putGeneratedKey(table, secret, JSON.parse(Terms), actor, { mustExist: id === formerId });
  const warnings = works ? [] : [`The key ${id} stays revoked. Raise secretVersion for a new one.`];
  return { physicalId: `api-key/${id}`, warnings };
}
