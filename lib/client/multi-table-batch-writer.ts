import { BatchBuilder } from '../data/batch-builder.ts';
import { hashRegion } from '../data/bytes.ts';
import { CumuloError, type Violation } from '../data/errors.ts';
import { KiB } from '../data/limits.ts';
import type { Mutation } from '../data/mutation.ts';
import type { Clock } from '../data/runtime/runtime.ts';
import { abortable } from '../data/runtime/waiting.ts';
import { Backlog, DEFAULT_MAX_MEMORY_BYTES } from './backlog.ts';
import { BATCH_BYTES, type BatchSender, needsOwnBatch, rejection, weightOf } from './batch-sender.ts';
import { type BatchWriterOptions, checkMutation, checkPositive } from './batch-writer.ts';
import { ASYNC_DISPOSE } from './dispose.ts';
import type { CallOptions } from './session.ts';

const SETTLED = Promise.resolve();

/** A table's rows of one hash bucket. Their batches go one after another, which keeps a row's mutations in order. */
interface Lane {
  readonly table: string;
  readonly sender: BatchSender;
  filling: BatchBuilder;
  lastSend: Promise<void>;
}

/**
 * Buffers mutations for any tables and sends them in batches, each exactly once. A failure surfaces on a later call,
 * and the writer then stays failed, for all tables.
 */
export class MultiTableBatchWriter {
  private readonly lanesByTable = new Map<string, Lane[]>();
  private readonly concurrency: number;
  private readonly backlog: Backlog;
  private readonly maxLatencyMs: number;
  private readonly batchBytes: number;
  private readonly maxUnsentBytes: number;
  private readonly signal: AbortSignal | undefined;
  private readonly violations: Violation[] = [];
  private unsentBytes = 0;
  private cancelTimer: (() => void) | undefined;
  private failure: unknown;
  private closing: Promise<void> | undefined;

  /** @internal */
  constructor(
    private readonly newSender: () => BatchSender,
    private readonly clock: Clock,
    private readonly onClosed: () => void,
    options: BatchWriterOptions,
  ) {
    this.concurrency = checkPositive('concurrency', options.concurrency ?? 4);
    const maxMemoryBytes = checkPositive('maxMemoryBytes', options.maxMemoryBytes ?? DEFAULT_MAX_MEMORY_BYTES);
    this.backlog = new Backlog(clock, maxMemoryBytes);
    this.maxLatencyMs = options.maxLatencyMs ?? 1000;
    this.maxUnsentBytes = maxMemoryBytes / 2;
    this.batchBytes = Math.min(BATCH_BYTES, this.maxUnsentBytes / this.concurrency);
    this.signal = options.signal;
  }

  /** Resolves at once, unless the buffer is full. The mutation is durable only after `flush` or `close`. */
  addMutation(table: string, mutation: Mutation): Promise<void> {
    try {
      this.buffer(table, mutation);
    } catch (error) {
      return Promise.reject(error);
    }
    return this.backlog.mustPause ? this.pause() : SETTLED;
  }

  async addMutations(table: string, mutations: Iterable<Mutation> | AsyncIterable<Mutation>): Promise<void> {
    for await (const mutation of mutations) await this.addMutation(table, mutation);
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

  private buffer(table: string, mutation: Mutation): void {
    this.checkOpen();
    this.checkHealthy();
    checkMutation(mutation);
    const lanes = this.lanesByTable.get(table) ?? this.addLanes(table);
    const lane = lanes[hashRegion(mutation.row, 0, mutation.row.length) % lanes.length];
    if (lane.filling.count > 0 && needsOwnBatch(mutation)) this.send(lane);
    const before = weightOf(lane.filling);
    mutation.appendTo(lane.filling);
    const after = weightOf(lane.filling);
    this.backlog.add(after - before);
    this.unsentBytes += after - before;
    if (after >= this.batchBytes) this.send(lane);
    // The partial batches of many tables could otherwise fill the buffer, with nothing under way to empty it.
    else if (this.unsentBytes >= this.maxUnsentBytes) this.sendAll();
    else if (this.maxLatencyMs > 0) this.cancelTimer ??= this.clock.after(this.maxLatencyMs, () => this.sendAll());
  }

  private addLanes(table: string): Lane[] {
    const lanes = Array.from({ length: this.concurrency }, () => ({
      table,
      sender: this.newSender(),
      filling: new BatchBuilder(),
      lastSend: SETTLED,
    }));
    this.lanesByTable.set(table, lanes);
    return lanes;
  }

  private get lanes(): Lane[] {
    return [...this.lanesByTable.values()].flat();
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
    this.unsentBytes -= weight;
    // The next batch will probably be like this one, unless a single mutation made it huge.
    lane.filling = new BatchBuilder(
      Math.min(filling.byteLength, this.batchBytes) + KiB,
      Math.min(filling.count, 65_536) + 8,
    );
    lane.lastSend = lane.lastSend.then(async () => {
      try {
        // After a failure nothing more goes out: a later mutation must not land where an earlier one did not.
        if (this.failure !== undefined) return;
        this.violations.push(...(await lane.sender.send(lane.table, filling.finish(), { signal: this.signal })));
      } catch (error) {
        this.failure ??= error;
      } finally {
        this.backlog.release(weight);
      }
    });
  }

  private checkOpen(): void {
    if (this.closing !== undefined) throw new CumuloError('CLOSED', 'The writer is closed');
  }

  private checkHealthy(): void {
    if (this.failure !== undefined) throw this.failure;
    if (this.violations.length > 0) throw rejection(this.violations);
  }
}
