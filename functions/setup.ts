import type { CloudFormationCustomResourceEvent, Context } from 'aws-lambda';
import { apiKeyResource, clientResource } from '../lib/aws/application-resources.ts';
import { RESOURCE_TYPES } from '../lib/aws/contract.ts';
import { answerCloudFormation } from '../lib/aws/custom-resource.ts';
import { deployedKeyStore, deployedTable } from '../lib/aws/environment.ts';
import { logger } from '../lib/aws/observability.ts';
import { applyConfiguration } from '../lib/config/apply.ts';
import { publishSealingKey } from '../lib/config/idp-secret.ts';
import { ensureKeys } from '../lib/keys/rotation.ts';
import { restartIndexes } from '../lib/store/upgrade/build-indexes.ts';
import { reindex } from '../lib/store/upgrade/reindex-entries.ts';

/**
 * Fetching metadata may take this much of the function's 4 minutes. URLs that hang must not fail a deploy that has
 * stored copies of them.
 */
const FETCH_BUDGET_MS = 90_000;

export function handler(event: CloudFormationCustomResourceEvent, context: Context): Promise<void> {
  return answerCloudFormation(event, context, async (deadline) => {
    const table = deployedTable().until(deadline).inBulk();
    if (event.ResourceType === RESOURCE_TYPES.client) return clientResource(table, event);
    if (event.ResourceType === RESOURCE_TYPES.apiKey) return apiKeyResource(table, event);
    // The table and the keys outlive the stack.
    if (event.RequestType === 'Delete') return {};
    if (event.ResourceType === RESOURCE_TYPES.routing) return reindex(table).then(() => ({}));
    if (event.ResourceType === RESOURCE_TYPES.indexes) return restartIndexes(table).then(() => ({}));
    const keyStore = deployedKeyStore();
    await publishSealingKey(table, keyStore, await ensureKeys(keyStore));
    const previous = event.RequestType === 'Update' ? event.OldResourceProperties?.Configuration : undefined;
    const { entries, warnings } = await applyConfiguration(table, JSON.parse(event.ResourceProperties.Configuration), {
      owner: 'stack',
      prune: true,
      previous: previous && JSON.parse(previous),
      allowLoopbackHttp: false,
      fetchUntil: Date.now() + FETCH_BUDGET_MS,
    });
    logger.info('Configuration applied', { entries, warnings });
    return { warnings };
  });
}
