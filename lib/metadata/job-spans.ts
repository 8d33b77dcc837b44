import type { SpanRecord } from '../base/tracing/tracing.ts';
import type { Partition } from './store.ts';
import { Codec } from './stored/codec.ts';
import * as is from './stored/shapes.ts';

const SPAN = is.object<SpanRecord>({
  traceId: is.text,
  spanId: is.text,
  parentId: is.text,
  name: is.text,
  service: is.text,
  host: is.text,
  startMs: is.number,
  durationMs: is.number,
  attributes: is.dictionary(is.text),
  error: is.optional(is.text),
});

/** A job can call no server, so a traced one leaves its spans here for the master. */
export const JOB_SPANS: Partition<readonly SpanRecord[]> = { partition: 'job-spans', codec: new Codec(is.list(SPAN)) };
