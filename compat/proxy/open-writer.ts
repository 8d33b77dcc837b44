import { CumuloError, invalid } from '../../lib/base/errors.ts';
import { MiB } from '../../lib/base/limits.ts';
import { systemRuntime } from '../../lib/base/runtime/system.ts';
import { within } from '../../lib/base/runtime/waiting.ts';
import type { Client } from '../../lib/client/client.ts';
import type { BatchWriter } from '../../lib/client/writing/batch-writer.ts';
import type { Mutation } from '../../lib/data/mutation.ts';
import type { ValueOf } from '../thrift/types.ts';
import type { WriterOptions } from './api/types.ts';
import { rejectionOf } from './failures.ts';
import type { TiedTable } from './tied-table.ts';

/** Accumulo's defaults. */
const MAX_MEMORY_BYTES = 50 * MiB;
const DEFAULT_LATENCY_MS = 120_000;
const DEFAULT_THREADS = 3;
const MAX_THREADS = 16;

export function checkAmounts(amounts: Readonly<Record<string, bigint | number>>): void {
  for (const [name, value] of Object.entries(amounts)) {
    if (value < 0) throw invalid(`${name} cannot be negative, and is ${value}`);
  }
}

export function memoryOf(maxMemory: bigint): number {
  return Math.min(Number(maxMemory) || MAX_MEMORY_BYTES, MAX_MEMORY_BYTES);
}

export function concurrencyOf(threads: number): number {
  return Math.min(threads || DEFAULT_THREADS, MAX_THREADS);
}

function notDurable(timeoutMs: number): Error {
  return new CumuloError(
    'OUTCOME_UNKNOWN',
    `Updates were not durable within ${timeoutMs} ms. They may still be applied`,
  );
}

/** Stops waiting for a write after a writer's time-out, where 0 is none. */
export function timed<T>(timeoutMs: number, write: Promise<T>, late = (): Error => notDurable(timeoutMs)): Promise<T> {
  return timeoutMs === 0 ? write : within(systemRuntime().clock, timeoutMs, write, late);
}

/** A writer whose updates get no reply, so it keeps the first failure for `flush` and `close` to report. */
export class OpenWriter {
  private readonly open: () => BatchWriter;
  private writer: BatchWriter;
  private readonly timeoutMs: number;
  private failure: unknown;

  constructor(
    client: Client,
    readonly table: TiedTable,
    { maxMemory, latencyMs, timeoutMs, threads }: ValueOf<typeof WriterOptions>,
  ) {
    checkAmounts({ maxMemory, latencyMs, timeoutMs, threads });
    this.timeoutMs = Number(timeoutMs);
    this.open = () =>
      client.createBatchWriter(table.name, {
        tableId: table.id,
        maxMemoryBytes: memoryOf(maxMemory),
        maxLatencyMs: Number(latencyMs) || DEFAULT_LATENCY_MS,
        concurrency: concurrencyOf(threads),
      });
    this.writer = this.open();
  }

  /** After a failure this does nothing: a later update must not land where an earlier one did not. */
  async add(mutations: readonly Mutation[]): Promise<void> {
    if (this.failure === undefined && (await this.table.passToSuccessor())) {
      await this.noting(this.writer.close());
      this.writer = this.open();
    }
    if (this.failure === undefined) await this.noting(this.writer.addMutations(mutations));
  }

  fail(error: unknown): void {
    this.failure ??= error;
  }

  flush(): Promise<void> {
    return this.reporting(this.writer.flush());
  }

  close(): Promise<void> {
    return this.reporting(this.writer.close());
  }

  private async reporting(work: Promise<void>): Promise<void> {
    await this.noting(work);
    if (this.failure !== undefined) throw rejectionOf(this.failure);
  }

  private async noting(work: Promise<void>): Promise<void> {
    await timed(this.timeoutMs, work).catch((error: unknown) => this.fail(error));
    this.table.noteUse();
  }
}
