import { setTimeout as sleep } from 'node:timers/promises';
import { openLocalStream } from '../store/table/local-stream.ts';
import type { TableLocation } from '../store/table/location.ts';
import type { StreamChange } from '../store/table/stream.ts';

/** Plays Lambda's part in reading the table's stream. */

const POLL_MS = 400;
const REOPEN_MS = 3000;

export interface StreamReader {
  /** Called whenever the stream is opened, which skips the changes before. */
  opened?(): Promise<void>;
  changed(changes: readonly StreamChange[]): void | Promise<void>;
  /** Called once when reading begins to fail. */
  failed(error: unknown): void;
}

/**
 * Follows the stream until `signal` aborts. It resolves after the first read, to a function that reads the changes so
 * far without waiting for the next poll.
 */
export async function followStream(
  location: TableLocation,
  reader: StreamReader,
  signal: AbortSignal,
): Promise<() => Promise<void>> {
  let read: Awaited<ReturnType<typeof openLocalStream>> | undefined;
  let isFailing = false;
  const readAll = async (): Promise<void> => {
    try {
      if (!read) {
        read = await openLocalStream(location);
        await reader.opened?.();
      }
      for (let changes = await read(); changes.length > 0; changes = await read()) await reader.changed(changes);
      isFailing = false;
    } catch (error) {
      if (!signal.aborted && !isFailing) reader.failed(error);
      read = undefined;
      isFailing = true;
    }
  };
  let reading = Promise.resolve();
  const catchUp = (): Promise<void> => {
    reading = reading.then(() => (signal.aborted ? undefined : readAll()));
    return reading;
  };
  const poll = async (): Promise<void> => {
    while (await sleep(isFailing ? REOPEN_MS : POLL_MS, true, { signal, ref: false }).catch(() => false))
      await catchUp();
  };
  await catchUp();
  void poll();
  return catchUp;
}
