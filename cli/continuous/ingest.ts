import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { ignore } from '../../lib/base/runtime/waiting.ts';
import type { Client } from '../../lib/client/index.ts';
import { mutationOf, NUMBER_LIMIT } from './format.ts';
import { checkKeepsEverything, prepareTable } from './table.ts';

export interface IngestOptions {
  /** @default until the signal aborts */
  readonly entries?: number;
  /** Entries per second, on average since the start: time lost to a fault is made up. @default no limit */
  readonly rate?: number;
  /** Ends the ingest in good order. */
  readonly signal?: AbortSignal;
  readonly onProgress?: (acknowledged: number) => void;
}

const MOST_PER_STEP = 1000;
const STEPS_PER_SECOND = 100;

/** Resolves to the number of entries written, all of them acknowledged. Any number of ingests may share a table. */
export async function ingest(client: Client, table: string, options: IngestOptions): Promise<number> {
  const { entries = NUMBER_LIMIT, rate = Number.POSITIVE_INFINITY, signal, onProgress } = options;
  await prepareTable(client, table);
  await checkKeepsEverything(client, table);

  const batchWriter = client.createBatchWriter(table);
  const writer = randomInt(NUMBER_LIMIT);
  let counter = 0;
  let acknowledged = 0;
  let flushing: Promise<void> | undefined;
  const add = (): Promise<void> => batchWriter.addMutation(mutationOf({ writer, counter: counter++, acknowledged }));
  const flush = async (): Promise<void> => {
    const added = counter;
    await batchWriter.flush();
    acknowledged = added;
    flushing = undefined;
    onProgress?.(acknowledged);
  };

  // The first entry goes alone, so that all the others have one to link to.
  await add();
  await flush();

  const startMs = performance.now();
  const perStep = Math.min(MOST_PER_STEP, Math.ceil(rate / STEPS_PER_SECOND));
  while (counter < entries - 1 && !signal?.aborted) {
    for (const end = Math.min(counter + perStep, entries - 1); counter < end; ) await add();
    // Writing goes on during a flush, so that a fault finds writes in flight. If it fails, so does the next `add`.
    flushing ??= flush().catch(ignore);
    const aheadMs = startMs + (1000 * counter) / rate - performance.now();
    if (aheadMs > 0) await sleep(aheadMs);
  }

  // The last goes alone too, so that it vouches for all the others.
  await flushing;
  await flush();
  if (counter < entries) await add();
  await batchWriter.close();
  return counter;
}
