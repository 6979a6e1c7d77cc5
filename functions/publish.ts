import { EventBridgeClient } from '@aws-sdk/client-eventbridge';
import type { DynamoDBBatchResponse, DynamoDBStreamEvent } from 'aws-lambda';
import { publishChanges } from '../lib/aws/change-events.ts';
import { variable } from '../lib/aws/environment.ts';

const client = new EventBridgeClient({});

export function handler(event: DynamoDBStreamEvent): Promise<DynamoDBBatchResponse> {
  return publishChanges(client, variable('EVENT_BUS_NAME'), event.Records);
}
