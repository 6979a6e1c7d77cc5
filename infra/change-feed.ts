import { Duration } from 'aws-cdk-lib';
import { EventBus } from 'aws-cdk-lib/aws-events';
import { FilterRule, type Function as LambdaFunction } from 'aws-cdk-lib/aws-lambda';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { HISTORY_PARTITION_PREFIXES } from '../lib/events/from-stream.ts';
import { ENTRY_KINDS } from '../lib/model/entries.ts';
import { ITEMS } from '../lib/store/catalogue.ts';
import { listPartition } from '../lib/store/config/entries.ts';
import { brokerFunction } from './broker-function.ts';
import { acknowledge } from './nag.ts';
import type { Settings } from './props.ts';
import type { Storage } from './storage.ts';
import { followTable, inPartitions } from './stream-source.ts';

/** Publishes the table's changes as events. They go to a bus of the broker's own, because they hold personal data. */
export class ChangeFeed extends Construct {
  readonly bus: EventBus;
  readonly deadLetters: Queue;
  readonly publisher: LambdaFunction;

  constructor(scope: Construct, id: string, storage: Storage, settings: Settings) {
    super(scope, id);
    this.bus = new EventBus(this, 'Bus');
    this.deadLetters = new Queue(this, 'DeadLetters', {
      retentionPeriod: Duration.days(14),
      encryption: QueueEncryption.SQS_MANAGED,
      enforceSSL: true,
    });
    acknowledge(this.deadLetters, 'AwsSolutions-SQS3', 'This is itself the dead-letter queue.');

    this.publisher = brokerFunction(this, 'publish', settings, {
      description: 'jit-broker: publishes changes',
      memorySize: 256,
      timeout: Duration.minutes(1),
      environment: {
        EVENT_BUS_NAME: this.bus.eventBusName,
        TABLE_NAME: storage.table.tableName,
        ...(settings.loginEvents && { LOGIN_EVENTS: 'true' }),
      },
    });
    this.bus.grantPutEventsTo(this.publisher);
    storage.grantTable(this.publisher, 'publish');
    followTable(this.publisher, storage.table, {
      filters: [
        // Prefixes share filters, because Lambda takes five.
        { dynamodb: inPartitions(ITEMS.record.prefix, ITEMS.groups.prefix, ITEMS.memberships.prefix) },
        { eventName: FilterRule.isEqual('INSERT'), dynamodb: inPartitions(ITEMS.change.prefix) },
        { dynamodb: { Keys: { pk: { S: ENTRY_KINDS.map(listPartition) } } } },
        { eventName: FilterRule.or('INSERT', 'MODIFY'), dynamodb: inPartitions(ITEMS.push.prefix) },
        ...(settings.loginEvents
          ? [{ eventName: FilterRule.or('INSERT', 'MODIFY'), dynamodb: inPartitions(...HISTORY_PARTITION_PREFIXES) }]
          : []),
      ],
      deadLetters: this.deadLetters,
      reportBatchItemFailures: true,
    });
  }
}
