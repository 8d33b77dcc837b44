import { BatchBuilder } from '../data/batch-builder.ts';
import { hashRegion } from '../data/bytes.ts';
import { CumuloError, invalid, type Violation } from '../data/errors.ts';
import { KiB } from '../data/limits.ts';
import { Mutation } from '../data/mutation.ts';
import type { Clock } from '../data/runtime/runtime.ts';
import { abortable } from '../data/runtime/waiting.ts';
import { Backlog, DEFAULT_MAX_MEMORY_BYTES } from './backlog.ts';
import { BATCH_BYTES, type BatchSender, needsOwnBatch, rejection, weightOf } from './batch-sender.ts';
import { ASYNC_DISPOSE } from './dispose.ts';
import type { CallOptions } from './session.ts';

export interface BatchWriterOptions extends CallOptions {
  /** Adding waits while this many bytes are not yet durable. @default 50 MiB */
  readonly maxMemoryBytes?: number;
  /** A mutation is sent at most this long after it was added; 0 means only when there is a batch. @default 1000 */
  readonly maxLatencyMs?: number;
  /** Batches in flight. Mutations of one row always keep their order. @default 4 */
  readonly concurrency?: number;
}

const SETTLED = Promise.resolve();

export function checkMutation(mutation: unknown): asserts mutation is Mutation {
  if (!(mutation instanceof Mutation)) throw invalid("Expected a Mutation, such as new Mutation('row').put(…)");
}

export function checkPositive(name: string, value: number): number {
  if (!Number.isInteger(value) || value < 1) throw invalid(`${name} must be a whole number above 0, not ${value}`);
  return value;
}

/** The rows of one hash bucket. Their batches go one after another, which is what keeps a row's mutations in order. */
interface Lane {
  readonly sender: BatchSender;
  filling: BatchBuilder;
  lastSend: Promise<void>;
}

/**
 * Buffers mutations and sends them in batches, each exactly once. A failure surfaces on a later call, and the writer
 * then stays failed.
 */
export class BatchWriter {
  private readonly lanes: Lane[];
  private readonly backlog: Backlog;
  private readonly maxLatencyMs: number;
  private readonly batchBytes: number;
  private readonly signal: AbortSignal | undefined;
  private readonly violations: Violation[] = [];
  private cancelTimer: (() => void) | undefined;
  private failure: unknown;
  private closing: Promise<void> | undefined;

  /** @internal */
  constructor(
    private readonly table: string,
    newSender: () => BatchSender,
    private readonly clock: Clock,
    private readonly onClosed: () => void,
    options: BatchWriterOptions,
  ) {
    const length = checkPositive('concurrency', options.concurrency ?? 4);
    this.lanes = Array.from({ length }, () => ({
      sender: newSender(),
      filling: new BatchBuilder(),
      lastSend: SETTLED,
    }));
    const maxMemoryBytes = checkPositive('maxMemoryBytes', options.maxMemoryBytes ?? DEFAULT_MAX_MEMORY_BYTES);
    this.backlog = new Backlog(clock, maxMemoryBytes);
    this.maxLatencyMs = options.maxLatencyMs ?? 1000;
    this.batchBytes = Math.min(BATCH_BYTES, maxMemoryBytes / 2 / length);
    this.signal = options.signal;
  }

  /** Resolves at once, unless the buffer is full. The mutation is durable only after `flush` or `close`. */
  addMutation(mutation: Mutation): Promise<void> {
    try {
      this.buffer(mutation);
    } catch (error) {
      return Promise.reject(error);
    }
    return this.backlog.mustPause ? this.pause() : SETTLED;
  }

  async addMutations(mutations: Iterable<Mutation> | AsyncIterable<Mutation>): Promise<void> {
    for await (const mutation of mutations) await this.addMutation(mutation);
  }

  /** Resolves once everything added so far is durable. */
  async flush(options?: CallOptions): Promise<void> {
    this.checkOpen();
    await abortable(this.drain(), options?.signal);
  }

  /** Flushes and ends the writer. Closing it again does nothing. */
  close(options?: CallOptions): Promise<void> {
    if (this.closing !== undefined) return this.closing.catch(() => undefined);
    this.closing = this.drain().finally(this.onClosed);
    return abortable(this.closing, options?.signal);
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  private buffer(mutation: Mutation): void {
    this.checkOpen();
    this.checkHealthy();
    checkMutation(mutation);
    const lane = this.lanes[hashRegion(mutation.row, 0, mutation.row.length) % this.lanes.length];
    if (lane.filling.count > 0 && needsOwnBatch(mutation)) this.send(lane);
    const before = weightOf(lane.filling);
    mutation.appendTo(lane.filling);
    const after = weightOf(lane.filling);
    this.backlog.add(after - before);
    if (after >= this.batchBytes) this.send(lane);
    else if (this.maxLatencyMs > 0) this.cancelTimer ??= this.clock.after(this.maxLatencyMs, () => this.sendAll());
  }

  private async pause(): Promise<void> {
    await this.backlog.pause();
    this.checkHealthy();
  }

  private async drain(): Promise<void> {
    this.sendAll();
    await Promise.all(this.lanes.map((lane) => lane.lastSend));
    this.checkHealthy();
  }

  private sendAll(): void {
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    for (const lane of this.lanes) if (lane.filling.count > 0) this.send(lane);
  }

  private send(lane: Lane): void {
    const { filling } = lane;
    const weight = weightOf(filling);
    // The next batch will probably be like this one, unless a single mutation made it huge.
    lane.filling = new BatchBuilder(
      Math.min(filling.byteLength, this.batchBytes) + KiB,
      Math.min(filling.count, 65_536) + 8,
    );
    lane.lastSend = lane.lastSend.then(async () => {
      try {
        // After a failure nothing more goes out: a later mutation must not land where an earlier one did not.
        if (this.failure !== undefined) return;
        this.violations.push(...(await lane.sender.send(this.table, filling.finish(), { signal: this.signal })));
      } catch (error) {
        this.failure ??= error;
      } finally {
        this.backlog.release(weight);
      }
    });
  }

  private checkOpen(): void {
    if (this.closing !== undefined) throw new CumuloError('CLOSED', `The writer for ${this.table} is closed`);
  }

  private checkHealthy(): void {
    if (this.failure !== undefined) throw this.failure;
    if (this.violations.length > 0) throw rejection(this.violations);
  }
}
