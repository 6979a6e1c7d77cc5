import { Duration } from 'aws-cdk-lib';
import { FilterRule, RecursiveLoop } from 'aws-cdk-lib/aws-lambda';
import { SqsEventSource } from 'aws-cdk-lib/aws-lambda-event-sources';
import { Queue, QueueEncryption } from 'aws-cdk-lib/aws-sqs';
import { Construct } from 'constructs';
import { MAX_TRIES } from '../lib/sessions/logout/logout-jobs.ts';
import { ITEMS } from '../lib/store/catalogue.ts';
import { brokerFunction, type FunctionOptions } from './broker-function.ts';
import { acknowledge } from './nag.ts';
import type { Settings } from './props.ts';
import type { Storage } from './storage.ts';
import { followTable, inPartitions } from './stream-source.ts';

const TIMEOUT_SECONDS = 30;
/** The logout function may use only this many of the account's concurrent executions, because logins need them too. */
const MAX_CONCURRENCY = 50;

/** Tells applications that sessions have ended: the table's stream, a queue, and its dead letters. */
export class Logouts extends Construct {
  readonly jobs: Queue;
  /** The jobs that kept failing. Nothing else goes here, because SQS can redrive only what came from a queue. */
  readonly deadLetters: Queue;
  /** Positions in the stream whose changes could not be made into jobs. */
  readonly streamFailures: Queue;

  constructor(
    scope: Construct,
    id: string,
    storage: Storage,
    settings: Settings,
    environment: FunctionOptions['environment'],
  ) {
    super(scope, id);
    const secure = { encryption: QueueEncryption.SQS_MANAGED, enforceSSL: true };
    this.deadLetters = new Queue(this, 'DeadLetters', { ...secure, retentionPeriod: Duration.days(14) });
    this.streamFailures = new Queue(this, 'StreamFailures', { ...secure, retentionPeriod: Duration.days(14) });
    acknowledge(this.streamFailures, 'AwsSolutions-SQS3', 'This is itself a dead-letter queue.');
    const queue = new Queue(this, 'Jobs', {
      ...secure,
      visibilityTimeout: Duration.seconds(6 * TIMEOUT_SECONDS),
      deadLetterQueue: { queue: this.deadLetters, maxReceiveCount: MAX_TRIES },
    });
    this.jobs = queue;

    const lambda = brokerFunction(this, 'logout', settings, {
      description: 'jit-broker: tells applications of logouts',
      memorySize: 512,
      timeout: Duration.seconds(TIMEOUT_SECONDS),
      // Each page of a connection's sessions queues the next, and Lambda would cut that chain at the sixteenth.
      recursiveLoop: RecursiveLoop.ALLOW,
      environment: { ...environment, LOGOUT_QUEUE_URL: queue.queueUrl },
    });
    storage.grantTable(lambda, 'logout');
    storage.grantKeys(lambda, 'read');
    queue.grant(lambda, 'sqs:SendMessage');
    lambda.addEventSource(
      new SqsEventSource(queue, { reportBatchItemFailures: true, maxConcurrency: MAX_CONCURRENCY }),
    );
    followTable(lambda, storage.table, {
      // A filter cannot compare two images, so the function sees every change to a user.
      filters: [
        { ...inPartitions(ITEMS.record.prefix), OldImage: { sessionEpoch: { S: FilterRule.exists() } } },
        { ...inPartitions(ITEMS.session.prefix), NewImage: { untold: { BOOL: FilterRule.exists() } } },
        { Keys: { sk: { S: FilterRule.isEqual(ITEMS.connectionEpoch.key({ connection: '' }).sk) } } },
      ].map((dynamodb) => ({ dynamodb })),
      deadLetters: this.streamFailures,
    });
  }
}
