import { hashRegion, ownBytes } from '../../base/bytes.ts';
import { CumuloError } from '../../base/errors.ts';
import { KiB } from '../../base/limits.ts';
import { checkOptions } from '../../base/options/check.ts';
import { abortable } from '../../base/runtime/waiting.ts';
import type { Mutation } from '../../data/mutation.ts';
import { ASYNC_DISPOSE, type CallOptions, passedOn, type Session } from '../session.ts';
import { Backlog, DEFAULT_MAX_MEMORY_BYTES } from './backlog.ts';
import type { BatchSender } from './batch-sender.ts';
import { type Condition, ConditionalBatch, type ConditionalOutcome, type WriteIfOptions } from './conditional-batch.ts';
import { WriterTarget } from './write-target.ts';
import { checkMutation, checkPositive } from './writer-arguments.ts';

export interface ConditionalWriterOptions extends WriteIfOptions {
  /** `ready` waits while writes of this many bytes have no outcome yet. @default 50 MiB */
  readonly maxMemoryBytes?: number;
  /** Batches in flight. Mutations of one row always keep their order. @default 4 */
  readonly concurrency?: number;
}

/** A batch's rows are locked while a server reads all its conditions, perhaps from S3. So batches are small. */
const BATCH_BYTES = 256 * KiB;
/** What a waiting write and a waiting batch hold beside their entries. Each write of one row is a batch of its own. */
const WRITE_OVERHEAD_BYTES = 400;
const BATCH_OVERHEAD_BYTES = 2 * KiB;

function memoryOf({ weight, size }: ConditionalBatch): number {
  return weight + size * WRITE_OVERHEAD_BYTES + BATCH_OVERHEAD_BYTES;
}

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
  private readonly backlog: Backlog;
  private readonly target: WriterTarget;
  private readonly options: WriteIfOptions;
  private closed = false;

  /** @internal */
  constructor(
    session: Session,
    table: string,
    private readonly newSender: () => BatchSender,
    private readonly onClosed: () => void,
    options: ConditionalWriterOptions,
  ) {
    this.options = {
      ...passedOn(options),
      authorizations: options.authorizations?.map(ownBytes),
      context: options.context,
    };
    this.target = new WriterTarget(session, table, this.options);
    const length = checkPositive('concurrency', options.concurrency ?? 4);
    this.lanes = Array.from({ length }, () => ({ sender: newSender(), lastSend: Promise.resolve() }));
    this.backlog = new Backlog(
      session.runtime.clock,
      checkPositive('maxMemoryBytes', options.maxMemoryBytes ?? DEFAULT_MAX_MEMORY_BYTES),
    );
  }

  /** As `client.writeIf`. A producer that does not await the outcome awaits `ready` instead. */
  write(mutation: Mutation, conditions: readonly Condition[]): Promise<ConditionalOutcome> {
    try {
      if (this.closed) throw new CumuloError('CLOSED', `The writer for ${this.target.table} is closed`);
      checkMutation(mutation);
      const lane = this.lanes[hashRegion(mutation.row, 0, mutation.row.length) % this.lanes.length];
      return this.joinBatch(lane, mutation, conditions) ?? this.startBatch(lane, mutation, conditions);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Resolves once there is room for more writes. */
  async ready(options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'ready');
    if (this.backlog.mustPause) await abortable(this.backlog.pause(), options?.signal);
  }

  /** Resolves once every outcome is known. */
  async close(options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'close');
    this.closed = true;
    await abortable(Promise.all(this.lanes.map(({ lastSend }) => lastSend)).finally(this.onClosed), options?.signal);
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  private joinBatch(
    { filling }: Lane,
    mutation: Mutation,
    conditions: readonly Condition[],
  ): Promise<ConditionalOutcome> | undefined {
    if (filling === undefined || filling.weight >= BATCH_BYTES) return undefined;
    const before = memoryOf(filling);
    const outcome = filling.add(mutation, conditions);
    this.backlog.add(memoryOf(filling) - before);
    return outcome;
  }

  private startBatch(lane: Lane, mutation: Mutation, conditions: readonly Condition[]): Promise<ConditionalOutcome> {
    const { batch, outcome } = ConditionalBatch.of(mutation, conditions, this.options);
    this.backlog.add(memoryOf(batch));
    lane.filling = batch;
    this.target.beginBatch();
    lane.lastSend = lane.lastSend.then(async () => {
      await this.target.settling;
      if (lane.filling === batch) lane.filling = undefined;
      // A retry of a batch that failed may still be under way, so its sender is not used again.
      if (!(await batch.send(lane.sender, this.target))) lane.sender = this.newSender();
      this.target.endBatch();
      this.backlog.release(memoryOf(batch));
    });
    return outcome;
  }
}
