// One server's write-ahead log, and the checkpoint that tells a recovery where to find it.
//
// Writes that arrive together form a group, which becomes one record with the next counter. Several records are in flight
// at once, on any shards (`appender.ts`), and all servers share the shards. So the stream holds a log in no order, mixed
// with others, and with duplicates where an append was retried. The counters restore the order: records are applied and
// acknowledged strictly by counter, and a recovery replays the unbroken run of them. A record is therefore retried until
// it is durable, whether or not anyone still waits for it, because a gap would hide every record after it.
//
// Finding a log in the stream means reading everyone's traffic, at a rate that all readers share. So every few seconds
// the server also copies its new records to one object, and a recovery needs the stream only for what came after that.
//
// The dead server cannot be asked. So with each renewal of its lease a server stores a checkpoint, which says:
//
//   firstNeeded    The first record that some tablet holds only in memory. Everything before it is in files.
//   copied         The records from there through this one are in copies that are durable.
//   positions      For each shard, a place that lies before every later record.
//   acknowledged   Clients may have been told that all up to this counter are durable. If the recovery's unbroken run
//                  ends sooner, data was lost, and it says so instead of serving what is left.
//
// A checkpoint that is out of date is still right: it only makes the recovery read more. Records also carry
// `acknowledged`, which covers the time since the last renewal.
//
// The positions need care. Two appends that are close in time can land in a shard in either order, so the position that
// one was given does not bound those that follow it at once. A position is trusted only one whole checkpoint after it
// was seen. Each checkpoint pairs the positions that the previous one saw with the next counter to be given out: that is
// a *starting point*, from which that record and all later ones will be found. The checkpoint stores the latest starting
// point that is not after the first record for which the stream is needed, and the earlier ones are dropped.

import { sumOf } from '../base/collections.ts';
import { CumuloError, invariant } from '../base/errors.ts';
import { MiB } from '../base/limits.ts';
import type { Runtime } from '../base/runtime/runtime.ts';
import { abortError, type Deferred, deferred, retry } from '../base/runtime/waiting.ts';
import { OWN_WORK, type YieldQueue } from '../base/runtime/yield-queue.ts';
import { encodedCount } from '../data/batch-codec.ts';
import type { LogCheckpoint } from '../metadata/logs.ts';
import type { Storage } from '../storage/ports.ts';
import { Appender, type AppenderOptions } from './appender.ts';
import { type CopierOptions, LogCopier } from './copier.ts';
import { type LoggedWrite, toGroup, writeBytes } from './record.ts';
import { type Positions, ShardSet } from './shards.ts';

const MAX_IN_FLIGHT = 8;
const GROUP_BYTES = 8 * MiB;
export const GROUP_ENTRIES = 65_536;

interface Pending {
  readonly write: LoggedWrite;
  readonly apply: (counter: number) => void;
  readonly prepared: Promise<void> | undefined;
  readonly done: Deferred<void>;
}

interface InFlight {
  readonly counter: number;
  readonly members: readonly Pending[];
  readonly bytes: number;
  /** Set once it is durable. */
  stored?: Uint8Array;
}

export interface LogWriterOptions extends AppenderOptions, CopierOptions {
  readonly storage: Storage;
  readonly runtime: Runtime;
  readonly yields: YieldQueue;
  /** Writes are refused while more than this is not yet durable. */
  readonly maxBacklogBytes: number;
  /** @default 65,536 */
  readonly groupEntries?: number;
  /** Whether the server's lease is good at this moment. */
  readonly holdsLease: () => boolean;
  /** Seals the log: nothing more is applied or acknowledged. */
  readonly signal: AbortSignal;
  /** A durable record could not be applied, so memory no longer matches the log. The server must end. */
  readonly onBroken: (error: unknown) => void;
}

export class LogWriter {
  /** Every record up to this counter is durable and applied, and no later one is applied. */
  applied = 0;
  /** All that was ever appended. */
  totalBytes = 0;
  /** A record is applied in one step. A write with more entries than this is *large*, and must be prepared before that. */
  readonly groupEntries: number;
  private readonly shards: ShardSet;
  private readonly appender: Appender;
  private readonly copier: LogCopier;
  private readonly queue: Pending[] = [];
  private readonly inFlight: InFlight[] = [];
  private backlogBytes = 0;
  private numbered = 0;
  private firstNeeded = 1;
  private acknowledged = 0;
  /** Set while this server has sent its share of records. */
  private isResting = false;
  /** Set while appends fail for lack of room. */
  private full: CumuloError | undefined;
  /** Oldest first: from where to read the shards to find the counter and all after it. */
  private readonly startingPoints: { readonly counter: number; positions: Positions }[] = [];
  /** Where the shards stood at the previous checkpoint. */
  private previousPositions: Positions = {};

  private constructor(private readonly options: LogWriterOptions) {
    this.groupEntries = options.groupEntries ?? GROUP_ENTRIES;
    this.shards = new ShardSet(options.storage.log, options.runtime.clock, options.id);
    this.appender = new Appender(options, this.shards, (error) => this.reportFull(error));
    this.copier = new LogCopier(options);
    options.signal.addEventListener('abort', () => this.failWaiters(abortError(options.signal)));
  }

  static async open(options: LogWriterOptions): Promise<LogWriter> {
    const writer = new LogWriter(options);
    await retry(options.runtime, { signal: options.signal, forMs: 60_000 }, () => writer.shards.maintain());
    writer.previousPositions = writer.shards.positions();
    writer.startingPoints.push({ counter: 1, positions: writer.previousPositions });
    return writer;
  }

  get id(): string {
    return this.options.id;
  }

  /** Whether a recovery would read only seconds of the stream, however old the unflushed writes are. */
  get isCopied(): boolean {
    return this.copier.keepsUp;
  }

  isLarge({ count }: { readonly count: number }): boolean {
    return count > this.groupEntries;
  }

  /** Throws if the log cannot take a write of about this size now. */
  checkAccepting(bytes: number): void {
    if (this.options.signal.aborted) throw abortError(this.options.signal);
    if (this.full !== undefined) throw this.full;
    this.options.storage.room?.check(this.backlogBytes + bytes);
    if (this.backlogBytes > this.options.maxBacklogBytes)
      throw new CumuloError('BUSY', 'The write-ahead log is behind');
  }

  /**
   * Calls `apply` once the write is durable and `prepared`, after all that were appended before it, and then resolves. If
   * it rejects, `apply` may still be called later. Call `checkAccepting` first, while the write can still be refused.
   */
  append(write: LoggedWrite, apply: (counter: number) => void, prepared?: Promise<void>): Promise<void> {
    invariant(
      !this.options.signal.aborted && this.full === undefined,
      'nothing is appended to a log that refuses writes',
    );
    const done = deferred();
    prepared?.catch(this.options.onBroken);
    this.backlogBytes += writeBytes(write);
    this.totalBytes += writeBytes(write);
    this.options.storage.room?.countLogged(writeBytes(write));
    // Waiting one microtask puts the writes of one request, to whichever tablets, into one record.
    if (this.queue.push({ write, apply, prepared, done }) === 1) queueMicrotask(() => this.dispatch());
    return done.promise;
  }

  /** Call it regularly. `oldestUnflushed` is the first counter that any tablet holds only in memory. */
  checkpoint(oldestUnflushed: number): LogCheckpoint {
    const newest = this.startingPoints[this.startingPoints.length - 1];
    if (newest.counter === this.numbered + 1) newest.positions = this.previousPositions;
    else this.startingPoints.push({ counter: this.numbered + 1, positions: this.previousPositions });
    this.previousPositions = this.shards.positions();

    const firstNeeded = Math.min(oldestUnflushed, this.applied + 1);
    invariant(firstNeeded >= this.firstNeeded, 'no tablet needs a record that an earlier checkpoint gave up');
    this.firstNeeded = firstNeeded;
    this.copier.forgetBefore(firstNeeded);
    const { through } = this.copier;
    while (this.startingPoints.length > 1 && this.startingPoints[1].counter <= through + 1) this.startingPoints.shift();
    const [{ positions }] = this.startingPoints;
    const copied = through >= firstNeeded ? through : undefined;
    return { firstNeeded, copied, acknowledged: this.highestAcknowledged(), positions };
  }

  /** Call it regularly, and one at a time. */
  copy(): Promise<void> {
    return this.copier.copy();
  }

  /** Resolves to positions to which the stream can be trimmed without keeping anything that it holds now. */
  beginAnew(): Promise<Positions> {
    return this.shards.beginAnew();
  }

  /** Call it regularly. */
  followShards(): Promise<void> {
    return this.shards.maintain();
  }

  /** What became durable after the lease ended may lie past a recovery's end markers, and must not count as lost. */
  private highestAcknowledged(): number {
    if (this.options.holdsLease()) this.acknowledged = this.applied;
    return this.acknowledged;
  }

  private dispatch(): void {
    while (this.queue.length > 0 && this.inFlight.length < MAX_IN_FLIGHT && !this.isResting) {
      const members = this.takeGroup();
      const record: InFlight = {
        counter: ++this.numbered,
        members,
        bytes: sumOf(members, ({ write }) => writeBytes(write)),
      };
      this.inFlight.push(record);
      this.store(record).catch(this.options.onBroken);
      this.rest(this.appender.countRecord());
    }
  }

  private takeGroup(): Pending[] {
    let [bytes, entries] = [0, 0];
    const tooMany = this.queue.findIndex(({ write }) => {
      bytes += writeBytes(write);
      entries += encodedCount(write.entries);
      return bytes > GROUP_BYTES || entries > this.groupEntries;
    });
    return this.queue.splice(0, tooMany < 0 ? this.queue.length : Math.max(1, tooMany));
  }

  private rest(forMs: number): void {
    if (forMs === 0) return;
    this.isResting = true;
    this.options.runtime.clock.after(forMs, () => {
      this.isResting = false;
      this.dispatch();
    });
  }

  private async store(record: InFlight): Promise<void> {
    const { counter, members, bytes } = record;
    const acknowledged = this.highestAcknowledged();
    const group = await toGroup(
      members.map(({ write }) => write),
      bytes,
    );
    if (bytes > GROUP_BYTES) await this.options.yields.wait(OWN_WORK);
    const stored = await this.appender.store({ log: this.id, counter, acknowledged, group });
    for (const { prepared } of members) if (prepared !== undefined) await prepared;
    record.stored = stored;
    if (record === this.inFlight[0]) await this.applyDurable();
  }

  /** One runs at a time: it is begun for the first record in flight, and goes on while the next is durable too. */
  private async applyDurable(): Promise<void> {
    const { yields, signal } = this.options;
    while (this.inFlight[0]?.stored) {
      const { counter, members, bytes, stored } = this.inFlight[0];
      const pause = yields.before(bytes);
      if (pause !== undefined) await pause;
      if (signal.aborted) return;
      invariant(counter === this.applied + 1, 'records are applied in the order of their counters, without a gap');
      for (const { apply } of members) apply(counter);
      this.inFlight.shift();
      this.applied = counter;
      this.backlogBytes -= bytes;
      this.copier.add(counter, stored);
      for (const { done } of members) done.resolve();
      if (this.inFlight.length === 0) this.full = undefined;
      this.dispatch();
    }
  }

  private reportFull(cause: CumuloError): void {
    this.full = cause;
    const message = `${cause.message}. The write is not acknowledged, but may still be applied once there is room`;
    this.failWaiters(new CumuloError('STORAGE_FULL', message, { cause }));
  }

  private failWaiters(error: CumuloError): void {
    for (const { done } of [...this.inFlight.flatMap(({ members }) => members), ...this.queue]) done.reject(error);
  }
}
