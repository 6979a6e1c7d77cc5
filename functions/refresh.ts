import { deployedTable, variable } from '../lib/aws/environment.ts';
import { logger, publishMetrics } from '../lib/aws/observability.ts';
import { refreshMetadata } from '../lib/config/refresh.ts';

const table = deployedTable();

export async function handler(): Promise<void> {
  const results = await refreshMetadata(table, { allowLoopbackHttp: false }, new Date());
  for (const result of results) logger[result.error || result.expiring ? 'warn' : 'info']('Metadata', { ...result });
  publishMetrics(variable('BROKER_NAME'), {
    MetadataRefreshFailures: results.filter(({ status }) => status === 'failed').length,
    ExpiringCertificates: results.filter(({ expiring }) => expiring).length,
  });
}
