// How one record becomes durable in a stream that other servers are filling too.
//
// Records are applied in order, so one that waits holds up every write to its server. Nothing here waits for the stream:
//
//   - A server keeps to its share of what the shards take. A record for which that has no room is *spilled*: it goes to
//     an object, and the stream gets a pointer of about a hundred bytes.
//   - A refusal reaches us at once, and the record is then spilled too. A small one moves to another shard.
//   - If a spill fails or is slow, the stream is tried after all, whatever our share.
//   - An attempt that is slow gets a twin on another shard, and the first to succeed counts. Both may be stored, which
//     does no harm, because a recovery drops duplicates by their counter.
import { type CumuloError, hasCode, messageOf } from '../base/errors.ts';
import { KiB, MiB } from '../base/limits.ts';
import { Allowance } from '../base/runtime/allowance.ts';
import type { Runtime } from '../base/runtime/runtime.ts';
import { type Deferred, deferred, finishesWithin, ignore, retry } from '../base/runtime/waiting.ts';
import { PORT_LIMITS, type Storage } from '../storage/ports.ts';
import { encodeRecord, type NumberedRecord, numberedObject } from './record.ts';
import type { ShardSet } from './shards.ts';

/** Of what the shards take, for all servers together. The rest is for pointers, markers and uneven moments. */
const SHARE_OF_STREAM = 0.7;
/** A record this small costs a shard about as much as a pointer would. */
const NEVER_SPILL_BYTES = KiB;
/** A spill up to this size is copied whole, which saves a recovery a request for it. */
const COPY_WHOLE_BYTES = 256 * KiB;
const SLOW_TRANSFER_BYTES_PER_MS = (20 * MiB) / 1000;
/** Where the stream is always slow, as an emulator is, only this many times the usual counts as slow. */
const TIMES_THE_USUAL = 3;
const LOG_AFTER_ATTEMPTS = 8;

export interface AppenderOptions {
  readonly storage: Storage;
  readonly runtime: Runtime;
  readonly signal: AbortSignal;
  /** How many servers share the stream. */
  readonly servers: () => number;
}

/** What the attempts at one record share. */
interface Delivery {
  readonly record: NumberedRecord;
  readonly whole: Uint8Array;
  /** Resolved by the first attempt to succeed, even one that had been given up. */
  readonly stored: Deferred<void>;
  isStored: boolean;
  /** Set once the spill is durable. */
  pointer?: Uint8Array;
  /** Whether the last attempt was a spill. There is a next one only if that failed or is slow. */
  spillIsStuck: boolean;
  twins: number;
}

export class Appender {
  private readonly bytes: Allowance;
  private readonly records: Allowance;
  private usualAppendMs = 0;

  constructor(
    private readonly options: AppenderOptions,
    private readonly shards: ShardSet,
    private readonly onFull: (error: CumuloError) => void,
  ) {
    const { pace } = options.storage.log;
    const share = (perShard: number): Allowance =>
      new Allowance(options.runtime.clock, () => (perShard * shards.count * SHARE_OF_STREAM) / options.servers());
    this.bytes = share(pace.shardBytesPerSecond);
    this.records = share(pace.shardRecordsPerSecond);
  }

  /** Counts a record against our share. Returns how long the next should wait, which lets more writes join it. */
  countRecord(): number {
    this.records.spend(1);
    return this.records.waitMs(0);
  }

  /** Keeps trying until the record is durable. Resolves to the form in which to copy it. */
  async store(record: NumberedRecord): Promise<Uint8Array> {
    const { runtime, signal } = this.options;
    const whole = encodeRecord(record);
    const delivery: Delivery = { record, whole, stored: deferred(), isStored: false, spillIsStuck: false, twins: 0 };
    let failures = 0;
    const tryAgain = (error: unknown): boolean => {
      if (++failures === LOG_AFTER_ATTEMPTS)
        runtime.logger.error({ counter: record.counter, error: messageOf(error) }, 'Cannot append to the log');
      if (hasCode(error, 'STORAGE_FULL') && !delivery.isStored) this.onFull(error);
      return true;
    };
    const attempts = retry(runtime, { signal, when: tryAgain }, () => this.attempt(delivery));
    await Promise.race([attempts, delivery.stored.promise]);
    delivery.isStored = true;
    return whole.length <= COPY_WHOLE_BYTES ? whole : (delivery.pointer ?? whole);
  }

  /** Fails if it is slow. It then goes on, as the twin of the next. */
  private async attempt(delivery: Delivery): Promise<void> {
    if (delivery.isStored) return;
    const { whole, pointer, stored } = delivery;
    const data = pointer ?? (this.goesWhole(whole, delivery.spillIsStuck) ? whole : undefined);
    delivery.spillIsStuck = data === undefined;
    const sending = data === undefined ? this.spill(delivery) : this.append(data);
    const patienceMs = this.slowMs(data === undefined ? 2 : 1, (data ?? whole).length) * 2 ** delivery.twins;
    if (patienceMs === Number.POSITIVE_INFINITY) return sending;
    sending.then(stored.resolve, ignore);
    if (await finishesWithin(this.options.runtime.clock, patienceMs, Promise.race([sending, stored.promise]))) return;
    delivery.twins++;
    throw new Error(`There was no answer within ${Math.round(patienceMs)} ms`);
  }

  private async spill(delivery: Delivery): Promise<void> {
    const { record, whole } = delivery;
    await this.options.storage.objects.putIfAbsent(numberedObject(record.log, 'spill', record.counter), whole);
    delivery.pointer ??= encodeRecord({ ...record, group: { spilledBytes: whole.length } });
    if (!delivery.isStored) await this.append(delivery.pointer);
  }

  private goesWhole({ length }: Uint8Array, spillIsStuck: boolean): boolean {
    if (length > PORT_LIMITS.logRecordBytes) return false;
    return length <= NEVER_SPILL_BYTES || spillIsStuck || this.bytes.waitMs(length) === 0;
  }

  private async append(data: Uint8Array): Promise<void> {
    const { clock } = this.options.runtime;
    const startMs = clock.monotonicMs();
    this.bytes.spend(data.length);
    try {
      await this.shards.append(data);
    } catch (error) {
      // Most likely the shards are full, whatever our own count says.
      this.bytes.exhaust();
      throw error;
    }
    this.usualAppendMs += (Math.min(clock.monotonicMs() - startMs, this.slowMs(1, 0)) - this.usualAppendMs) / 16;
  }

  private slowMs(calls: number, bytes: number): number {
    const callMs = Math.max(this.options.storage.log.pace.slowAppendMs, TIMES_THE_USUAL * this.usualAppendMs);
    return calls * callMs + bytes / SLOW_TRANSFER_BYTES_PER_MS;
  }
}
