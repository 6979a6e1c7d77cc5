import type { CloudFormationCustomResourceEvent, Context } from 'aws-lambda';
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
    // The table and the keys outlive the stack.
    if (event.RequestType === 'Delete') return [];
    const table = deployedTable().until(deadline);
    if (event.ResourceType === 'Custom::JitBrokerRouting') return reindex(table).then(() => []);
    if (event.ResourceType === 'Custom::JitBrokerLookups') return restartIndexes(table).then(() => []);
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
    return warnings;
  });
}
