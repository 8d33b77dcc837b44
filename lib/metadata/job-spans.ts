import type { SpanRecord } from '../base/tracing/tracing.ts';
import type { Partition } from './store.ts';

/** A job can call no server, so a traced one leaves its spans here for the master. */
export const JOB_SPANS: Partition<readonly SpanRecord[]> = { partition: 'job-spans' };
