import { messageOf } from '../lib/base/errors.ts';
import { uniqueId } from '../lib/base/runtime/runtime.ts';
import { SpanRecorder } from '../lib/base/tracing/span-recorder.ts';
import { inSpan, type SpanRecord } from '../lib/base/tracing/tracing.ts';
import { JOB_SPANS } from '../lib/metadata/job-spans.ts';
import { MetadataStore, named } from '../lib/metadata/store.ts';
import type { Job } from './job.ts';

/** They must fit in one record. */
const MAX_SPANS = 300;
const SAVE_WITHIN_MS = 5000;

/** Makes a job go on with the trace that its input names, if it names one. */
export function traceable(job: Job, host: string): Job {
  return async (context, { traceparent, ...input }) => {
    if (traceparent === undefined) return job(context, input);
    const { storage, runtime } = context;
    // Parents end last, so the latest are the ones to keep.
    const spans: SpanRecord[] = [];
    const recorder = await SpanRecorder.open(runtime, { service: 'job', host }, (span) => {
      if (spans.push(span) > MAX_SPANS) spans.shift();
    });
    try {
      await inSpan(recorder.start('job', traceparent), () => job(context, input));
    } finally {
      const ref = named(JOB_SPANS, uniqueId(runtime.random));
      await new MetadataStore(storage.records, runtime)
        .transact(async (tx) => void ((await tx.get(ref)) ?? tx.put(ref, spans)), { forMs: SAVE_WITHIN_MS })
        .catch((error) => runtime.logger.warn({ error: messageOf(error) }, "Cannot save a job's spans"));
    }
  };
}
