import { EventBridgeClient } from '@aws-sdk/client-eventbridge';
import type { Context } from 'aws-lambda';
import { TIME_LIMITED, traced } from '../lib/aws/clients.ts';
import { deployedTable, variable } from '../lib/aws/environment.ts';
import { logger, publishMetrics } from '../lib/aws/observability.ts';
import { publish } from '../lib/aws/publish-events.ts';
import { runScheduledRefresh } from '../lib/config/metadata-refresh/scheduled-refresh.ts';
import { eventOf } from '../lib/events/types.ts';

const table = deployedTable();
const events = traced(new EventBridgeClient(TIME_LIMITED));

export async function handler(_: unknown, context: Context): Promise<void> {
  const summary = await runScheduledRefresh(table, {
    policy: { allowLoopbackHttp: false },
    timeMs: context.getRemainingTimeInMillis(),
    publish: async (alerts) =>
      (await publish(
        events,
        variable('EVENT_BUS_NAME'),
        alerts.map((alert) => eventOf(alert)),
      )) === alerts.length,
    log: (finding) => logger[finding.status === 'updated' ? 'info' : 'warn']('Metadata', { ...finding }),
  });
  logger.info('Refresh', { ...summary });
  publishMetrics(variable('BROKER_NAME'), {
    MetadataRefreshFailures: summary.failed,
    ExpiringCertificates: summary.expiring,
    NewRefreshFailures: summary.failedTwice,
    NewExpiringCertificates: summary.newlyExpiring,
    MetadataUrlsLeft: summary.urlsLeft,
  });
}
