import type { Runtime } from '../lib/base/runtime/runtime.ts';
import type { Properties } from '../lib/settings/settings.ts';
import type { Storage } from '../lib/storage/ports.ts';

/** All that a job has. A job may be run twice at once, and may be killed at any step. */
export interface JobContext {
  readonly storage: Storage;
  readonly runtime: Runtime;
  /** The servers' site properties. */
  readonly site: Properties;
  /** Aborts when time is running out. A job then saves what progress it can, and ends. */
  readonly signal: AbortSignal;
  /** How much data a job may hold in memory. */
  readonly memoryBytes: number;
}

export type JobInput = Readonly<Record<string, string>>;
export type Job = (context: JobContext, input: JobInput) => Promise<void>;
