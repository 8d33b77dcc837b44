import { messageOf } from '../../lib/base/errors.ts';
import { DONE_REQUESTS } from '../../lib/metadata/catalog/done-requests.ts';
import { readHead } from '../../lib/metadata/catalog/journal.ts';
import { recordGcRun } from '../../lib/metadata/gc-runs.ts';
import { leaseRef } from '../../lib/metadata/leases.ts';
import { LONG_CALLS } from '../../lib/metadata/long-calls.ts';
import { OUTCOMES } from '../../lib/metadata/operation-records.ts';
import { MetadataStore } from '../../lib/metadata/store.ts';
import { Settings } from '../../lib/settings/settings.ts';
import { PORT_LIMITS } from '../../lib/storage/ports.ts';
import type { JobContext } from '../job.ts';
import { FileCollector } from './files.ts';
import { collectLogs } from './logs.ts';

/** Longer than any client repeats a request, or waits between two looks at an operation. */
const KEEP_OUTCOMES_MS = 3_600_000;
const MAX_ERROR_LENGTH = 1000;

/** The only code that deletes objects. Each step stands alone, so a run that is cut short has still made progress. */
export async function collectGarbage({ storage, runtime, site, signal }: JobContext): Promise<void> {
  const store = new MetadataStore(storage.records, runtime, signal);
  const settings = new Settings(site, (await readHead(store)).value.properties);
  const startedMs = runtime.clock.wallMs();
  const steps = await Promise.allSettled([
    new FileCollector(store, storage.objects, settings.get('gc.grace')).run(),
    collectLogs(store, storage),
    forgetOutcomes(store),
    forgetRequests(store),
  ]);
  if (signal.aborted) return;
  const [files, logs] = steps;
  const failure = steps.find((step) => step.status === 'rejected');
  await recordGcRun(store, {
    startedMs,
    durationMs: runtime.clock.wallMs() - startedMs,
    files: files.status === 'fulfilled' ? files.value : undefined,
    logsFreed: logs.status === 'fulfilled' ? logs.value : undefined,
    error: failure && messageOf(failure.reason).slice(0, MAX_ERROR_LENGTH),
  }).catch((error) => runtime.logger.warn({ error: messageOf(error) }, 'Cannot record a garbage collection'));
  if (failure !== undefined) throw failure.reason;
}

async function forgetOutcomes(store: MetadataStore): Promise<void> {
  for await (const { ref, value } of store.scan(OUTCOMES)) {
    if (store.runtime.clock.wallMs() - value.endedMs > KEEP_OUTCOMES_MS) await store.remove(ref);
  }
  for await (const { ref, value } of store.scan(LONG_CALLS)) {
    if (store.runtime.clock.wallMs() - value.changedMs <= KEEP_OUTCOMES_MS) continue;
    if (value.outcome !== undefined || (await store.get(leaseRef(value.serverId))) === undefined)
      await store.remove(ref);
  }
}

async function forgetRequests(store: MetadataStore): Promise<void> {
  const old = [];
  for await (const { ref, value } of store.scan(DONE_REQUESTS)) {
    if (store.runtime.clock.wallMs() - value.doneMs > KEEP_OUTCOMES_MS) old.push(ref);
    if (old.length === PORT_LIMITS.commitChanges) await store.remove(...old.splice(0));
  }
  await store.remove(...old);
}
