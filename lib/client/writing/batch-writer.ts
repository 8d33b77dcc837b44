import type { Mutation } from '../../data/mutation.ts';
import type { CallOptions } from '../session.ts';
import { ASYNC_DISPOSE } from '../session.ts';
import type { MultiTableBatchWriter } from './multi-table-batch-writer.ts';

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
