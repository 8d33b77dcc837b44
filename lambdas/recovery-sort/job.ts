import { hasCode } from '../../lib/base/errors.ts';
import { mapLimited } from '../../lib/base/runtime/concurrency.ts';
import { sleep } from '../../lib/base/runtime/waiting.ts';
import { INSTANCE } from '../../lib/metadata/catalog.ts';
import { LeaseWatch } from '../../lib/metadata/leases.ts';
import { LOGS, logRef } from '../../lib/metadata/logs.ts';
import { MetadataStore } from '../../lib/metadata/store.ts';
import type { JobContext, JobInput } from '../job.ts';
import { LogSorter } from './sorter.ts';

/**
 * Sorts the log that `input.log` names. With no input, as on its schedule, it looks for dead servers itself and sorts
 * every closed log: unflushed writes then reach the object store before the stream drops them, even with no server alive.
 */
export async function recoverySort(context: JobContext, input: JobInput): Promise<void> {
  // The store outlives the signal, so that progress can still be saved.
  const store = new MetadataStore(context.storage.records, context.runtime);
  // Fails before anything is written if a newer release has raised the instance's format.
  await store.get(INSTANCE);
  if (input.log !== undefined) return sortLog(context, store, input.log);
  await markStalledServersDead(context);
  const closed = (await store.list(LOGS)).filter(({ state }) => state === 'closed');
  await mapLimited(closed, 1, ({ id }) => sortLog(context, store, id));
}

async function sortLog(context: JobContext, store: MetadataStore, id: string): Promise<void> {
  const log = await store.get(logRef(id));
  if (log?.state !== 'closed' || context.signal.aborted) return;
  try {
    await new LogSorter(context, store, log).sort();
  } catch (error) {
    // Out of time, or overtaken by another job: either way someone goes on from the saved progress.
    if (!hasCode(error, 'CANCELLED')) throw error;
  }
}

/** Watches until each lease has either been renewed or run out. */
async function markStalledServersDead({ storage, runtime, signal }: JobContext): Promise<void> {
  const watch = new LeaseWatch(new MetadataStore(storage.records, runtime, signal));
  let suspects = await watch.poll();
  while (suspects.length > 0) {
    await sleep(runtime.clock, suspects[0].durationMs / 8, signal);
    const alive = new Map((await watch.poll()).map(({ id, renewals }) => [id, renewals]));
    suspects = suspects.filter(({ id, renewals }) => alive.get(id) === renewals);
  }
}
