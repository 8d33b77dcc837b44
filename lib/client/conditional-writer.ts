import { hashRegion } from '../data/bytes.ts';
import { CumuloError } from '../data/errors.ts';
import { KiB } from '../data/limits.ts';
import type { Mutation } from '../data/mutation.ts';
import { abortable } from '../data/runtime/waiting.ts';
import type { BatchSender } from './batch-sender.ts';
import { checkMutation, checkPositive } from './batch-writer.ts';
import { type Condition, ConditionalBatch, type ConditionalOutcome, type WriteIfOptions } from './conditional-batch.ts';
import { ASYNC_DISPOSE } from './dispose.ts';
import type { CallOptions } from './session.ts';

export interface ConditionalWriterOptions extends WriteIfOptions {
  /** Batches in flight. Mutations of one row always keep their order. @default 4 */
  readonly concurrency?: number;
}

/** A batch's rows are locked while a server reads all its conditions, perhaps from S3. So batches are small. */
const BATCH_BYTES = 256 * KiB;

/** The rows of one hash bucket. */
interface Lane {
  sender: BatchSender;
  /** It has not been sent yet. */
  filling?: ConditionalBatch;
  lastSend: Promise<void>;
}

/** Sends conditional mutations in batches: at once when idle, and otherwise with whatever else has gathered. */
export class ConditionalWriter {
  private readonly lanes: Lane[];
  private closed = false;

  /** @internal */
  constructor(
    private readonly table: string,
    private readonly newSender: () => BatchSender,
    private readonly onClosed: () => void,
    private readonly options: ConditionalWriterOptions,
  ) {
    const length = checkPositive('concurrency', options.concurrency ?? 4);
    this.lanes = Array.from({ length }, () => ({ sender: newSender(), lastSend: Promise.resolve() }));
  }

  /** As `client.writeIf`. Whatever has not resolved yet is held in memory, so await the outcomes as you go. */
  write(mutation: Mutation, conditions: readonly Condition[]): Promise<ConditionalOutcome> {
    try {
      if (this.closed) throw new CumuloError('CLOSED', `The writer for ${this.table} is closed`);
      checkMutation(mutation);
      const lane = this.lanes[hashRegion(mutation.row, 0, mutation.row.length) % this.lanes.length];
      const { filling } = lane;
      const outcome = filling && filling.weight < BATCH_BYTES ? filling.add(mutation, conditions) : undefined;
      return outcome ?? this.startBatch(lane, mutation, conditions);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Resolves once every outcome is known. */
  async close(options?: CallOptions): Promise<void> {
    this.closed = true;
    await abortable(Promise.all(this.lanes.map(({ lastSend }) => lastSend)).finally(this.onClosed), options?.signal);
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  private startBatch(lane: Lane, mutation: Mutation, conditions: readonly Condition[]): Promise<ConditionalOutcome> {
    const { batch, outcome } = ConditionalBatch.of(mutation, conditions, this.options);
    lane.filling = batch;
    lane.lastSend = lane.lastSend.then(async () => {
      if (lane.filling === batch) lane.filling = undefined;
      // A retry of a batch that failed may still be under way, so its sender is not used again.
      if (!(await batch.send(lane.sender, this.table))) lane.sender = this.newSender();
    });
    return outcome;
  }
}
