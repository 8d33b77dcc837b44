import { allFinished } from '../../lib/data/runtime/concurrency.ts';
import { CatalogCache } from '../../lib/metadata/catalog.ts';
import { OUTCOMES } from '../../lib/metadata/operations.ts';
import { MetadataStore } from '../../lib/metadata/store.ts';
import type { JobContext } from '../job.ts';
import { collectFiles } from './files.ts';
import { collectLogs } from './logs.ts';

/** Longer than any client repeats a request, or waits between two looks at an operation. */
const KEEP_OUTCOMES_MS = 3_600_000;

/** The only code that deletes objects. Each step stands alone, so a run that is cut short has still made progress. */
export async function collectGarbage({ storage, runtime, site, signal }: JobContext): Promise<void> {
  const store = new MetadataStore(storage.records, runtime, signal);
  const { settings } = (await CatalogCache.open(store, site)).current;
  try {
    await allFinished([
      collectFiles(store, storage.objects, settings.get('gc.grace')),
      collectLogs(store, storage),
      forgetOutcomes(store),
    ]);
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}

async function forgetOutcomes(store: MetadataStore): Promise<void> {
  for await (const { ref, value } of store.scan(OUTCOMES)) {
    if (store.runtime.clock.wallMs() - value.endedMs > KEEP_OUTCOMES_MS) await store.remove(ref);
  }
}
