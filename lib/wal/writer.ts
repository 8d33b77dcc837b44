// One server's write-ahead log, and the checkpoint that tells a recovery where to find it.
//
// Writes that arrive together form a group, which becomes one record with the next counter. Several records are in flight
// at once, each on whichever shard has room, and all servers share the shards. So storage holds a log in no order, mixed
// with others, and with duplicates where an append was retried. The counters restore the order: records are applied and
// acknowledged strictly by counter, and a recovery replays the unbroken run of them. A record is therefore retried until
// it is durable, whether or not anyone still waits for it, because a gap would hide every record after it.
//
// A recovery cannot read the shards from their start, and the dead server cannot be asked. So with each renewal of its
// lease a server stores a checkpoint, which says three things:
//
//   firstNeeded    The first record that some tablet holds only in memory. Everything before it is in files.
//   positions      For each shard, a place that lies before every record from `firstNeeded` on.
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
// point that is not after `firstNeeded`, and the earlier ones are dropped.
import { CumuloError, hasCode, invariant, messageOf } from '../base/errors.ts';
import { KiB, MiB } from '../base/limits.ts';
import type { Runtime } from '../base/runtime/runtime.ts';
import { abortError, type Deferred, deferred, retry } from '../base/runtime/waiting.ts';
import type { YieldQueue } from '../base/runtime/yield-queue.ts';
import type { LogCheckpoint } from '../metadata/logs.ts';
import { PORT_LIMITS, type Storage } from '../storage/ports.ts';
import { encodeRecord, type LoggedWrite, spillName, toGroup, writeBytes } from './record.ts';
import { type Positions, ShardSet } from './shards.ts';

const MAX_IN_FLIGHT = 8;
const GROUP_BYTES = 8 * MiB;
/** A record this small costs a shard about as much as a pointer would. */
const NEVER_SPILL_BYTES = 4 * KiB;

interface Pending {
  readonly write: LoggedWrite;
  readonly apply: (counter: number) => void;
  readonly done: Deferred<void>;
}

interface InFlight {
  readonly counter: number;
  readonly members: readonly Pending[];
  readonly bytes: number;
  durable: boolean;
}

export interface LogWriterOptions {
  readonly id: string;
  readonly storage: Storage;
  readonly runtime: Runtime;
  readonly yields: YieldQueue;
  /** Writes are refused while more than this is not yet durable. */
  readonly maxBacklogBytes: number;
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
  private readonly shards: ShardSet;
  private readonly queue: Pending[] = [];
  private readonly inFlight: InFlight[] = [];
  private backlogBytes = 0;
  private numbered = 0;
  private acknowledged = 0;
  /** Set while appends fail for lack of room. */
  private full: CumuloError | undefined;
  /** Oldest first: from where to read the shards to find the counter and all after it. */
  private readonly startingPoints: { readonly counter: number; positions: Positions }[] = [];
  /** Where the shards stood at the previous checkpoint. */
  private previousPositions: Positions = {};

  private constructor(private readonly options: LogWriterOptions) {
    this.shards = new ShardSet(options.storage.log, options.runtime.clock, options.id);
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

  /** Throws if the log cannot take a write now. */
  checkAccepting(): void {
    if (this.options.signal.aborted) throw abortError(this.options.signal);
    if (this.full !== undefined) throw this.full;
    if (this.backlogBytes > this.options.maxBacklogBytes)
      throw new CumuloError('BUSY', 'The write-ahead log is behind');
  }

  /**
   * Calls `apply` once the write is durable, after all that were appended before it, and then resolves. If it rejects,
   * `apply` may still be called later. Call `checkAccepting` first, while the write can still be refused.
   */
  append(write: LoggedWrite, apply: (counter: number) => void): Promise<void> {
    invariant(
      !this.options.signal.aborted && this.full === undefined,
      'nothing is appended to a log that refuses writes',
    );
    const done = deferred();
    this.backlogBytes += writeBytes(write);
    this.totalBytes += writeBytes(write);
    // Waiting one microtask puts the writes of one request, to whichever tablets, into one record.
    if (this.queue.push({ write, apply, done }) === 1) queueMicrotask(() => this.dispatch());
    return done.promise;
  }

  /** Call it regularly. `oldestUnflushed` is the first counter that any tablet holds only in memory. */
  checkpoint(oldestUnflushed: number): LogCheckpoint {
    const newest = this.startingPoints[this.startingPoints.length - 1];
    if (newest.counter === this.numbered + 1) newest.positions = this.previousPositions;
    else this.startingPoints.push({ counter: this.numbered + 1, positions: this.previousPositions });
    this.previousPositions = this.shards.positions();

    const firstNeeded = Math.min(oldestUnflushed, this.applied + 1);
    while (this.startingPoints.length > 1 && this.startingPoints[1].counter <= firstNeeded) this.startingPoints.shift();
    const [{ counter, positions }] = this.startingPoints;
    invariant(counter <= firstNeeded, 'no tablet needs a record that an earlier checkpoint gave up');
    return { firstNeeded, acknowledged: this.highestAcknowledged(), positions };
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
    while (this.queue.length > 0 && this.inFlight.length < MAX_IN_FLIGHT) {
      let bytes = 0;
      let count = 0;
      while (count < this.queue.length && (count === 0 || bytes + writeBytes(this.queue[count].write) <= GROUP_BYTES)) {
        bytes += writeBytes(this.queue[count++].write);
      }
      const record: InFlight = {
        counter: ++this.numbered,
        members: this.queue.splice(0, count),
        bytes,
        durable: false,
      };
      this.inFlight.push(record);
      this.store(record)
        .then(() => this.options.yields.before(bytes))
        .then(() => this.applyDurable(record))
        .catch(this.options.onBroken);
    }
  }

  private async store({ counter, members, bytes }: InFlight): Promise<void> {
    const { id: log, storage, runtime, signal } = this.options;
    const header = { log, counter, acknowledged: this.highestAcknowledged() };
    const whole = encodeRecord({
      ...header,
      group: await toGroup(
        members.map(({ write }) => write),
        bytes,
      ),
    });
    let pointer: Uint8Array | undefined;
    let failures = 0;

    await retry(runtime, { signal, when: () => true }, async () => {
      try {
        // A failure is most likely throttling, which a pointer gets past.
        const inline = whole.length <= PORT_LIMITS.logRecordBytes && failures === 0;
        const shard =
          whole.length <= NEVER_SPILL_BYTES ? this.shards.next() : inline && this.shards.withRoomFor(whole.length);
        if (!shard && pointer === undefined) {
          await storage.objects.putIfAbsent(spillName(log, counter), whole);
          pointer = encodeRecord({ ...header, group: { spilledBytes: whole.length } });
        }
        await this.shards.append(shard || this.shards.next(), pointer ?? whole);
      } catch (error) {
        if (++failures === 8) runtime.logger.error({ counter, error: messageOf(error) }, 'Cannot append to the log');
        if (hasCode(error, 'STORAGE_FULL')) this.reportFull(error);
        throw error;
      }
    });
  }

  private applyDurable(record: InFlight): void {
    record.durable = true;
    while (this.inFlight[0]?.durable && !this.options.signal.aborted) {
      const { counter, members, bytes } = this.inFlight[0];
      invariant(counter === this.applied + 1, 'records are applied in the order of their counters, without a gap');
      for (const { apply } of members) apply(counter);
      this.inFlight.shift();
      this.applied = counter;
      this.backlogBytes -= bytes;
      for (const { done } of members) done.resolve();
    }
    if (this.inFlight.length === 0) this.full = undefined;
    this.dispatch();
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
