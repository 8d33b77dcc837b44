import { invalid } from '../data/errors.ts';
import { Mutation } from '../data/mutation.ts';
import { ASYNC_DISPOSE } from './dispose.ts';
import type { MultiTableBatchWriter } from './multi-table-batch-writer.ts';
import type { CallOptions } from './session.ts';

export interface BatchWriterOptions extends CallOptions {
  /** Adding waits while this many bytes are not yet durable. @default 50 MiB */
  readonly maxMemoryBytes?: number;
  /** A mutation is sent at most this long after it was added; 0 means only when there is a batch. @default 1000 */
  readonly maxLatencyMs?: number;
  /** Batches in flight for each table. Mutations of one row always keep their order. @default 4 */
  readonly concurrency?: number;
}

export function checkMutation(mutation: unknown): asserts mutation is Mutation {
  if (!(mutation instanceof Mutation)) throw invalid("Expected a Mutation, such as new Mutation('row').put(…)");
}

export function checkPositive(name: string, value: number): number {
  if (!Number.isInteger(value) || value < 1) throw invalid(`${name} must be a whole number above 0, not ${value}`);
  return value;
}

/**
 * Buffers mutations for one table and sends them in batches, each exactly once. A failure surfaces on a later call, and
 * the writer then stays failed. It stays with its table through a rename.
 */
export class BatchWriter {
  /** @internal */
  constructor(
    private readonly table: string,
    private readonly writer: MultiTableBatchWriter,
  ) {}

  /**
   * Resolves at once, unless the buffer is full, or nothing was pending: it then asks which table the mutation is for.
   * The mutation is durable only after `flush` or `close`.
   */
  addMutation(mutation: Mutation): Promise<void> {
    return this.writer.addMutation(this.table, mutation);
  }

  addMutations(mutations: Iterable<Mutation> | AsyncIterable<Mutation>): Promise<void> {
    return this.writer.addMutations(this.table, mutations);
  }

  /** Resolves once everything added so far is durable. */
  flush(options?: CallOptions): Promise<void> {
    return this.writer.flush(options);
  }

  /** Flushes and ends the writer. Once that has returned or failed, closing it again does nothing. */
  close(options?: CallOptions): Promise<void> {
    return this.writer.close(options);
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }
}
