import { Duration } from 'aws-cdk-lib';
import type { ITable } from 'aws-cdk-lib/aws-dynamodb';
import { FilterCriteria, FilterRule, type Function as LambdaFunction, StartingPosition } from 'aws-cdk-lib/aws-lambda';
import { DynamoEventSource, SqsDlq } from 'aws-cdk-lib/aws-lambda-event-sources';
import type { IQueue } from 'aws-cdk-lib/aws-sqs';
import { acknowledge } from './nag.ts';

interface StreamOptions {
  readonly filters: readonly object[];
  readonly deadLetters: IQueue;
  readonly reportBatchItemFailures?: boolean;
}

export const inPartitions = (...prefixes: string[]): object => ({
  Keys: { pk: { S: prefixes.flatMap((prefix) => FilterRule.beginsWith(prefix)) } },
});

/** Gives a function the table's changes that pass any of the filters. */
export function followTable(lambda: LambdaFunction, table: ITable, options: StreamOptions): void {
  const { filters, deadLetters, reportBatchItemFailures } = options;
  lambda.addEventSource(
    new DynamoEventSource(table, {
      startingPosition: StartingPosition.TRIM_HORIZON,
      filters: filters.map((filter) => FilterCriteria.filter(filter)),
      reportBatchItemFailures,
      bisectBatchOnError: true,
      retryAttempts: 100,
      // A new reader starts 24 hours back, where the stream begins. With a lower age than that, it would send the
      // oldest changes to the dead letters unread. The number of retries ends a failure instead.
      maxRecordAge: Duration.days(2),
      onFailure: new SqsDlq(deadLetters),
    }),
  );
  acknowledge(
    lambda.node.scope ?? lambda,
    'AwsSolutions-IAM5[Resource::*]',
    'dynamodb:ListStreams, which Lambda needs to read a stream, takes no resource.',
  );
}
