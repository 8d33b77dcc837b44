import { MiB } from '../../../lib/base/limits.ts';
import type { Client } from '../../../lib/client/client.ts';
import type { BatchWriter } from '../../../lib/client/writing/batch-writer.ts';
import type { Mutation } from '../../../lib/data/mutation.ts';
import { createIfMissing } from '../../support/create-table.ts';
import type { Loadable } from '../row-mapper.ts';
import type { Sink } from './sink.ts';

const HELD_BYTES = 32 * MiB;
/** What a cell costs in memory beyond its text. */
const CELL_OVERHEAD_BYTES = 128;

/**
 * Sends mutations through the write path. The first are held back, and the table is not yet created, so that the usual mistakes
 * (the wrong --row, a bad line in a small file) leave nothing behind.
 */
export class TableSink implements Sink {
  private held: Mutation[] = [];
  private heldBytes = 0;
  private writer: BatchWriter | undefined;

  constructor(
    private readonly client: Client,
    private readonly table: string,
  ) {}

  get hasWritten(): boolean {
    return this.writer !== undefined;
  }

  add({ mutation, size }: Loadable): Promise<unknown> | undefined {
    if (this.writer !== undefined) return this.writer.addMutation(mutation);
    this.held.push(mutation);
    this.heldBytes += size + (mutation.size + 1) * CELL_OVERHEAD_BYTES;
    return this.heldBytes > HELD_BYTES ? this.open() : undefined;
  }

  async finish(): Promise<void> {
    await (this.writer ?? (await this.open())).close();
  }

  private async open(): Promise<BatchWriter> {
    const { client, table } = this;
    await createIfMissing(client, table);
    this.writer = client.createBatchWriter(table);
    await this.writer.addMutations(this.held.splice(0));
    return this.writer;
  }
}
