import { type EventBridgeClient, PutEventsCommand, type PutEventsRequestEntry } from '@aws-sdk/client-eventbridge';
import type { DynamoDBBatchResponse, DynamoDBRecord } from 'aws-lambda';
import { changedFields } from '../model/records.ts';
import { ITEMS } from '../store/catalogue.ts';
import type { ChangeItem } from '../store/config/changes.ts';
import type { RecordItem } from '../store/records/directory.ts';
import type { PushRecord } from '../store/scim/push-history.ts';
import { itemInImage } from '../store/table/stream.ts';
import { EVENT_SOURCE } from './contract.ts';
import { loginEventIn } from './login-events.ts';
import { logError } from './observability.ts';

/** One PutEvents call takes 10 entries and 256 KB. The rest of the size is left for the envelope. */
const CALL_LIMITS = { entries: 10, bytes: 240_000 };

interface Change {
  readonly sequenceNumber: string;
  readonly entry: PutEventsRequestEntry;
}

const sizeOf = ({ entry }: Change): number => Buffer.byteLength(entry.Detail ?? '');

function configurationChangeIn({ dynamodb }: DynamoDBRecord, EventBusName: string): Change[] {
  if (!dynamodb?.Keys?.pk?.S?.startsWith(ITEMS.change.prefix)) return [];
  const change = (itemInImage(dynamodb.NewImage) as ChangeItem | undefined)?.change;
  if (!change) return [];
  const DetailType = `${change.type}.${change.action}`;
  const entry = { EventBusName, Source: EVENT_SOURCE, DetailType, Detail: JSON.stringify(change) };
  return [{ sequenceNumber: dynamodb.SequenceNumber ?? '', entry }];
}

function pushIn({ dynamodb }: DynamoDBRecord, EventBusName: string): Change[] {
  if (!dynamodb?.Keys?.pk?.S?.startsWith(ITEMS.push.prefix)) return [];
  const [before, after] = [dynamodb.OldImage, dynamodb.NewImage].map(
    (image) => itemInImage(image)?.push as PushRecord | undefined,
  );
  // Only a new entry is an event. An erasure rewrites a refusal under the same ID, and a later refusal overwrites it
  // with a new ID.
  if (!after || after.id === before?.id) return [];
  const { userName, cause, keptUntil, ...impersonal } = after;
  const entry = {
    EventBusName,
    Source: EVENT_SOURCE,
    DetailType: `scim.${after.type}.${after.action}`,
    Detail: JSON.stringify(impersonal),
  };
  return [{ sequenceNumber: dynamodb.SequenceNumber ?? '', entry }];
}

function loginIn(record: DynamoDBRecord, EventBusName: string): Change[] {
  const login = loginEventIn(record);
  if (!login) return [];
  const entry = {
    EventBusName,
    Source: EVENT_SOURCE,
    DetailType: `login.${login.action}`,
    Detail: JSON.stringify(login),
  };
  return [{ sequenceNumber: record.dynamodb?.SequenceNumber ?? '', entry }];
}

function changeIn({ dynamodb }: DynamoDBRecord, EventBusName: string): Change[] {
  if (!dynamodb?.Keys?.pk?.S?.startsWith(ITEMS.record.prefix)) return [];
  const [before, after] = [dynamodb.OldImage, dynamodb.NewImage].map(itemInImage) as (RecordItem | undefined)[];
  // A commit also rewrites a person's unchanged records, and leaves their version as it was.
  if (!after || after.version === before?.version) return [];
  const { org, id, version, record } = after;
  const type = after.kind.toLowerCase();
  const action = !record ? 'erased' : before?.record ? 'updated' : 'created';
  const summary = {
    org,
    type,
    action,
    id,
    version,
    changedFields: action === 'updated' ? changedFields(before?.record, record) : undefined,
  };
  const whole = JSON.stringify({ ...summary, record });
  const Detail =
    Buffer.byteLength(whole) <= CALL_LIMITS.bytes ? whole : JSON.stringify({ ...summary, recordOmitted: true });
  return [
    {
      sequenceNumber: dynamodb.SequenceNumber ?? '',
      entry: { EventBusName, Source: EVENT_SOURCE, DetailType: `${type}.${action}`, Detail },
    },
  ];
}

function takeCall(waiting: Change[]): Change[] {
  let bytes = 0;
  const overflow = waiting.findIndex((change, index) => {
    bytes += sizeOf(change);
    return index === CALL_LIMITS.entries || bytes > CALL_LIMITS.bytes;
  });
  return waiting.splice(0, overflow < 0 ? waiting.length : overflow);
}

/** Publishes changes in order. It stops at the first failure, because that is where Lambda starts again. */
export async function publishChanges(
  client: EventBridgeClient,
  bus: string,
  records: readonly DynamoDBRecord[],
  { loginEvents = false }: { loginEvents?: boolean } = {},
): Promise<DynamoDBBatchResponse> {
  const readers = [changeIn, configurationChangeIn, pushIn, ...(loginEvents ? [loginIn] : [])];
  const waiting = records.flatMap((record) => readers.flatMap((read) => read(record, bus)));
  while (waiting.length > 0) {
    const changes = takeCall(waiting);
    let failed = changes[0];
    try {
      const { Entries = [] } = await client.send(new PutEventsCommand({ Entries: changes.map(({ entry }) => entry) }));
      const index = changes.findIndex((_, place) => !Entries[place]?.EventId);
      failed = changes[index];
      if (failed) throw new Error(Entries[index]?.ErrorCode);
    } catch (error) {
      logError('EventBridge did not take an event', error);
      return { batchItemFailures: [{ itemIdentifier: failed?.sequenceNumber ?? '' }] };
    }
  }
  return { batchItemFailures: [] };
}
