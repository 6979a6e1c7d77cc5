import { EventBridgeClient } from '@aws-sdk/client-eventbridge';
import type { DynamoDBBatchResponse, DynamoDBStreamEvent } from 'aws-lambda';
import { TIME_LIMITED, traced } from '../lib/aws/clients.ts';
import { deployedTable, variable } from '../lib/aws/environment.ts';
import { publishChanges } from '../lib/aws/publish-events.ts';
import { reindexChanged } from '../lib/store/upgrade/reindex-entries.ts';

const client = traced(new EventBridgeClient(TIME_LIMITED));
const table = deployedTable();
const loginEvents = process.env.LOGIN_EVENTS === 'true';

export async function handler(event: DynamoDBStreamEvent): Promise<DynamoDBBatchResponse> {
  const keys = event.Records.map(({ dynamodb }) => ({
    pk: dynamodb?.Keys?.pk?.S ?? '',
    sk: dynamodb?.Keys?.sk?.S ?? '',
  }));
  await reindexChanged(table, keys);
  return publishChanges(client, variable('EVENT_BUS_NAME'), table, event.Records, { loginEvents });
}
