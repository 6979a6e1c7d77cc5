import type { CloudFormationCustomResourceEvent } from 'aws-lambda';
import { answerCloudFormation } from '../lib/aws/custom-resource.ts';
import { deployedTable, variable } from '../lib/aws/environment.ts';
import { logger } from '../lib/aws/observability.ts';
import { applyConfiguration } from '../lib/config/apply.ts';
import { ensureKeys } from '../lib/keys/rotation.ts';
import { secretsManagerKeyStore } from '../lib/keys/secrets-manager.ts';

export function handler(event: CloudFormationCustomResourceEvent): Promise<void> {
  return answerCloudFormation(event, async () => {
    // The table and the keys outlive the stack.
    if (event.RequestType === 'Delete') return;
    await ensureKeys(secretsManagerKeyStore(variable('KEYS_SECRET_ARN')));
    const configuration = JSON.parse(event.ResourceProperties.Configuration);
    const result = await applyConfiguration(deployedTable(), configuration, {
      owner: 'stack',
      prune: true,
      allowLoopbackHttp: false,
    });
    logger.info('Configuration applied', { ...result });
  });
}
