import { type EventBridgeClient, PutEventsCommand } from '@aws-sdk/client-eventbridge';
import type { DynamoDBBatchResponse, DynamoDBRecord } from 'aws-lambda';
import { type EventOptions, eventsOf, MAX_DETAIL_BYTES } from '../events/from-stream.ts';
import { EVENT_SOURCE, type PublishedEvent } from '../events/types.ts';
import type { Table } from '../store/table/table.ts';
import { logError } from './observability.ts';

const ENTRIES_PER_CALL = 10;

function takeCall<Entry extends { readonly Detail: string }>(waiting: Entry[]): Entry[] {
  let bytes = 0;
  const overflow = waiting.findIndex(({ Detail }, index) => {
    bytes += Buffer.byteLength(Detail);
    return index === ENTRIES_PER_CALL || (index > 0 && bytes > MAX_DETAIL_BYTES);
  });
  return waiting.splice(0, overflow < 0 ? waiting.length : overflow);
}

/** Publishes events in order, up to the first that EventBridge does not take. It gives how many went before that. */
export async function publish(
  client: EventBridgeClient,
  EventBusName: string,
  events: readonly PublishedEvent[],
): Promise<number> {
  const waiting = events.map(({ 'detail-type': DetailType, detail }) => ({
    EventBusName,
    Source: EVENT_SOURCE,
    DetailType,
    Detail: JSON.stringify(detail),
  }));
  let published = 0;
  try {
    while (waiting.length > 0) {
      const Entries = takeCall(waiting);
      const { Entries: results = [] } = await client.send(new PutEventsCommand({ Entries }));
      for (const index of Entries.keys()) {
        if (!results[index]?.EventId) throw new Error(results[index]?.ErrorCode);
        published++;
      }
    }
  } catch (error) {
    logError('EventBridge did not take an event', error);
  }
  return published;
}

/** Publishes the events of the stream's records, and names the record at which Lambda must start again. */
export async function publishChanges(
  client: EventBridgeClient,
  bus: string,
  table: Table,
  records: readonly DynamoDBRecord[],
  options?: EventOptions,
): Promise<DynamoDBBatchResponse> {
  const changes = records.map(({ dynamodb }) => dynamodb ?? {});
  const events = await eventsOf(table, changes, options);
  const origins = events.flatMap((some, index) => some.map(() => changes[index]?.SequenceNumber ?? ''));
  const itemIdentifier = origins[await publish(client, bus, events.flat())];
  return { batchItemFailures: itemIdentifier === undefined ? [] : [{ itemIdentifier }] };
}
