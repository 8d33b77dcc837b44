import { hashRegion } from '../../base/bytes.ts';
import { CumuloError, invalid } from '../../base/errors.ts';
import { KiB } from '../../base/limits.ts';
import { checkOptions } from '../../base/options/check.ts';
import type { Clock } from '../../base/runtime/runtime.ts';
import { abortable, ignore } from '../../base/runtime/waiting.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import type { Mutation } from '../../data/mutation.ts';
import { ASYNC_DISPOSE, type CallOptions, passedOn, type Session } from '../session.ts';
import { Backlog, DEFAULT_MAX_MEMORY_BYTES } from './backlog.ts';
import { BATCH_BYTES, type BatchSender, needsOwnBatch, weightOf } from './batch-sender.ts';
import { Rejections } from './rejections.ts';
import { WriterTarget } from './write-target.ts';
import type { BatchWriterOptions } from './writer-arguments.ts';
import { checkMutation, checkPositive } from './writer-arguments.ts';

const SETTLED = Promise.resolve();

/** A name under which the writer has been given mutations. */
interface TableName {
  readonly target: WriterTarget;
  readonly lanes: Lane[];
  /** The first mutation since it last had nothing pending, by the writer's count of them. */
  pendingSince: number;
  /** Its batches for this table may go out once `done` resolves. */
  cleared?: { readonly tableId: string; readonly done: Promise<unknown> };
}

/** A table's rows of one hash bucket. Their batches go one after another, which keeps a row's mutations in order. */
interface Lane {
  readonly name: TableName;
  readonly sender: BatchSender;
  filling: BatchBuilder;
  /** The place of each mutation in `filling` among all that the writer has been given. */
  indexes: number[];
  lastSend: Promise<void>;
  /** When it was last given a mutation, by the writer's count of them. */
  lastAdded: number;
  /** A renamed table can be written under two names. Their lanes then share this, and wait for each other. */
  order: { latest?: Lane };
}

/**
 * Buffers mutations for any tables and sends them in batches, each exactly once. A failure surfaces on a later call,
 * and the writer then stays failed, for all tables.
 */
export class MultiTableBatchWriter {
  private readonly names = new Map<string, TableName>();
  private readonly lanes: Lane[] = [];
  private readonly concurrency: number;
  private readonly backlog: Backlog;
  private readonly maxLatencyMs: number;
  private readonly batchBytes: number;
  private readonly maxUnsentBytes: number;
  private readonly options: CallOptions;
  private readonly clock: Clock;
  private readonly rejections = new Rejections();
  private added = 0;
  private unsentBytes = 0;
  private cancelTimer: (() => void) | undefined;
  private failure: unknown;
  private closing: Promise<void> | undefined;
  /** A call to `close` has returned the writer's outcome. */
  private reported = false;

  /** @internal */
  constructor(
    private readonly session: Session,
    private readonly newSender: () => BatchSender,
    private readonly onClosed: () => void,
    options: BatchWriterOptions,
  ) {
    const { clock } = session.runtime;
    this.clock = clock;
    this.concurrency = checkPositive('concurrency', options.concurrency ?? 4);
    const maxMemoryBytes = checkPositive('maxMemoryBytes', options.maxMemoryBytes ?? DEFAULT_MAX_MEMORY_BYTES);
    this.backlog = new Backlog(clock, maxMemoryBytes);
    this.maxLatencyMs = options.maxLatencyMs ?? 1000;
    this.maxUnsentBytes = maxMemoryBytes / 2;
    this.batchBytes = Math.min(BATCH_BYTES, this.maxUnsentBytes / this.concurrency);
    this.options = passedOn(options);
  }

  /** As a BatchWriter's. Each name stays with the table that it meant when it was first given. */
  addMutation(table: string, mutation: Mutation): Promise<void> {
    try {
      const { settling } = this.buffer(table, mutation);
      return this.backlog.mustPause ? this.pause(settling) : (settling ?? SETTLED);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  async addMutations(table: string, mutations: Iterable<Mutation> | AsyncIterable<Mutation>): Promise<void> {
    for await (const mutation of mutations) await this.addMutation(table, mutation);
  }

  /** Resolves once everything added so far is durable. */
  async flush(options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'flush');
    this.checkOpen();
    await abortable(this.drain(), options?.signal);
  }

  /** Flushes and ends the writer. Once that has returned or failed, closing it again does nothing. */
  async close(options?: CallOptions): Promise<void> {
    checkOptions('call', options, 'close');
    if (this.reported) return;
    this.closing ??= this.drain();
    // A caller who stops waiting has heard of no failure, so the next one must.
    await abortable(this.closing.catch(ignore), options?.signal);
    this.reported = true;
    this.onClosed();
    await this.closing;
  }

  [ASYNC_DISPOSE](): Promise<void> {
    return this.close();
  }

  private buffer(table: string, mutation: Mutation): WriterTarget {
    this.checkOpen();
    this.checkHealthy();
    checkMutation(mutation);
    const name = this.names.get(table) ?? this.addName(table);
    const { target, lanes } = name;
    const lane = lanes[hashRegion(mutation.row, 0, mutation.row.length) % lanes.length];
    this.follow(lane, lane.order.latest);
    lane.order.latest = lane;
    lane.lastAdded = ++this.added;
    if (lane.filling.count > 0 && needsOwnBatch(mutation)) this.send(lane);
    const before = weightOf(lane.filling);
    mutation.appendTo(lane.filling);
    lane.indexes.push(this.added - 1);
    if (before === 0 && target.beginBatch()) {
      name.pendingSince = this.added;
      void target.settling?.then(() => this.clear(name));
    }
    const after = weightOf(lane.filling);
    this.backlog.add(after - before);
    this.unsentBytes += after - before;
    if (after >= this.batchBytes) this.send(lane);
    // The partial batches of many tables could otherwise fill the buffer, with nothing under way to empty it.
    else if (this.unsentBytes >= this.maxUnsentBytes) this.sendAll();
    else if (this.maxLatencyMs > 0) this.cancelTimer ??= this.clock.after(this.maxLatencyMs, () => this.sendAll());
    return target;
  }

  private addName(table: string): TableName {
    const name: TableName = { target: new WriterTarget(this.session, table, this.options), lanes: [], pendingSince: 0 };
    for (let i = 0; i < this.concurrency; i++) {
      name.lanes.push({
        name,
        sender: this.newSender(),
        filling: new BatchBuilder(),
        indexes: [],
        lastSend: SETTLED,
        lastAdded: 0,
        order: {},
      });
    }
    this.names.set(table, name);
    this.lanes.push(...name.lanes);
    return name;
  }

  /** What the lane sends from now on goes after all that `earlier` has been given. */
  private follow(lane: Lane, earlier: Lane | undefined): void {
    if (earlier === undefined || earlier === lane) return;
    if (earlier.filling.count > 0) this.send(earlier);
    lane.lastSend = Promise.all([lane.lastSend, earlier.lastSend]).then(ignore);
  }

  /** Whenever a name has come to mean a table, what the writer holds for that table under another name goes first. */
  private clear(name: TableName): Promise<unknown> {
    const tableId = name.target.address?.tableId;
    if (tableId === undefined) return SETTLED;
    if (name.cleared?.tableId !== tableId) {
      const other = [...this.names.values()].find((each) => each !== name && each.cleared?.tableId === tableId);
      name.cleared = { tableId, done: other === undefined ? SETTLED : this.join(name, other) };
    }
    return name.cleared.done;
  }

  /** From now on the two names' lanes wait for each other. Resolves once all that `other` was given has been sent. */
  private join(name: TableName, other: TableName): Promise<unknown> {
    if (other.lanes.some(({ lastAdded }) => lastAdded > name.pendingSince)) {
      const advice =
        'To keep their order, flush the writer before the rename, and await the next mutation under each name';
      this.failure ??= invalid(`${other.target.table} and ${name.target.table} are one table. ${advice}`);
    }
    const earlier = other.lanes.flatMap(({ order }) => order.latest ?? []).filter((lane) => lane.name !== name);
    for (const lane of earlier) if (lane.filling.count > 0) this.send(lane);
    for (const [i, lane] of name.lanes.entries()) {
      lane.order = other.lanes[i].order;
      if (lane.lastAdded >= name.pendingSince) lane.order.latest = lane;
    }
    return Promise.all(earlier.map(({ lastSend }) => lastSend));
  }

  private async pause(settling: Promise<void> | undefined): Promise<void> {
    await settling;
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
    const { filling, indexes, name } = lane;
    const { target } = name;
    const weight = weightOf(filling);
    this.unsentBytes -= weight;
    // The next batch will probably be like this one, unless a single mutation made it huge.
    lane.filling = new BatchBuilder(
      Math.min(filling.byteLength, this.batchBytes) + KiB,
      Math.min(filling.count, 65_536) + 8,
    );
    lane.indexes = [];
    lane.lastSend = lane.lastSend.then(async () => {
      try {
        await target.settling;
        // No table had the name when the mutation was added. One that has it now may be ours under another name.
        if (target.address === undefined && this.names.size > 1 && this.failure === undefined)
          await this.session.persist('tables.id', this.options, () => target.find());
        await this.clear(name);
        // After a failure nothing more goes out: a later mutation must not land where an earlier one did not.
        if (this.failure !== undefined) return;
        const batch = filling.finish();
        const replies = await lane.sender.send(target, batch, this.options);
        this.rejections.add(target.table, batch, replies, (index) => indexes[index]);
      } catch (error) {
        this.failure ??= error;
      } finally {
        target.endBatch();
        this.backlog.release(weight);
      }
    });
  }

  private checkOpen(): void {
    if (this.closing !== undefined) throw new CumuloError('CLOSED', 'The writer is closed');
  }

  private checkHealthy(): void {
    if (this.failure !== undefined) throw this.failure;
    this.rejections.throwIfAny();
  }
}
