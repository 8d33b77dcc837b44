import type { FileCounts } from './garbage.ts';
import { type MetadataStore, named, type Ref } from './store.ts';
import { Codec } from './stored/codec.ts';
import * as is from './stored/shapes.ts';

export interface FileTally extends FileCounts {
  readonly deleted: number;
}

/** What one run of garbage collection did. It is only shown to operators: nothing depends on it. */
export interface GcRun {
  readonly startedMs: number;
  readonly durationMs: number;
  /** Each is missing if that step failed. */
  readonly files?: FileTally;
  readonly logsFreed?: number;
  readonly error?: string;
}

const GC_RUN = is.object<GcRun>({
  startedMs: is.number,
  durationMs: is.number,
  files: is.optional(is.object({ deleted: is.number, waiting: is.number, inUse: is.number })),
  logsFreed: is.optional(is.number),
  error: is.optional(is.text),
});

/** Newest first. */
export const GC_RUNS: Ref<readonly GcRun[]> = named({ partition: 'gc', codec: new Codec(is.list(GC_RUN)) }, 'runs');

const RUNS_KEPT = 20;
const RECORD_FOR_MS = 5000;

export function recordGcRun(store: MetadataStore, run: GcRun): Promise<void> {
  return store.transact(
    async (tx) => {
      const others = ((await tx.get(GC_RUNS)) ?? []).filter(({ startedMs }) => startedMs !== run.startedMs);
      tx.put(GC_RUNS, [run, ...others].slice(0, RUNS_KEPT));
    },
    { forMs: RECORD_FOR_MS },
  );
}
