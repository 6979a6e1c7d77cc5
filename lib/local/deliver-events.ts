import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { guardedFetch } from '../base/guarded-fetch.ts';
import type { Telemetry } from '../base/telemetry.ts';
import { eventsOf } from '../events/from-stream.ts';
import { type BrokerEvent, EVENT_SOURCE, type PublishedEvent } from '../events/types.ts';
import { plain } from '../model/entries.ts';
import type { BrokerOptions } from '../runtime/broker.ts';
import type { TableLocation } from '../store/table/location.ts';
import { followStream, type StreamReader } from './follow-stream.ts';

/** Plays the Publish function and EventBridge, as a stack with `loginEvents` has them. */

const RETRY_MS = 2000;

function inEnvelope(event: PublishedEvent): BrokerEvent {
  const time = new Date().toISOString().replace(/\.\d+/, '');
  const origin = { source: EVENT_SOURCE, account: '123456789012', time, region: 'local', resources: [] } as const;
  return plain({ version: '0', id: randomUUID(), ...origin, ...event });
}

/** Gives `take` the events from now on. `catchUp` waits for those of the changes so far. */
export async function followEvents(
  { table, telemetry }: Pick<BrokerOptions, 'table' | 'telemetry'>,
  location: TableLocation,
  take: (event: BrokerEvent, signal: AbortSignal) => void,
): Promise<{ catchUp(): Promise<void>; stop(): Promise<void> }> {
  const controller = new AbortController();
  const reader: StreamReader = {
    async changed(changes) {
      for (const event of (await eventsOf(table, changes, { loginEvents: true })).flat())
        take(inEnvelope(event), controller.signal);
    },
    failed: (error) => telemetry.error("Events are lost, since the table's stream cannot be read", error),
  };
  const catchUp = await followStream(location, reader, controller.signal);
  return { catchUp, stop: async () => controller.abort() };
}

/** Gives a function that queues events for a URL. They are posted in order, and each again until it is taken. */
export function eventPoster(url: string, telemetry: Telemetry): (event: BrokerEvent, signal: AbortSignal) => void {
  const post = (event: BrokerEvent): Promise<void> => {
    const call = { method: 'POST', headers: { 'content-type': 'application/json' }, body: JSON.stringify(event) };
    return guardedFetch(new URL(url), call, { allowLoopbackHttp: true }, async (status) => {
      if (status >= 300) throw new Error(`it answered HTTP ${status}`);
    });
  };
  const deliver = async (event: BrokerEvent, signal: AbortSignal): Promise<void> => {
    for (let tries = 1; !signal.aborted; tries++) {
      try {
        return await post(event);
      } catch (error) {
        if (tries === 1) telemetry.error(`Events wait until ${url} takes ${event['detail-type']}`, error);
        await sleep(RETRY_MS, undefined, { ref: false });
      }
    }
  };
  let queue = Promise.resolve();
  return (event, signal) => {
    queue = queue.then(() => deliver(event, signal));
  };
}
