import { chunksOf } from '../../lib/base/collections.ts';
import { CumuloError, hasCode } from '../../lib/base/errors.ts';
import { allFinished, Limiter } from '../../lib/base/runtime/concurrency.ts';
import { uniqueId } from '../../lib/base/runtime/runtime.ts';
import { retry } from '../../lib/base/runtime/waiting.ts';
import { COUNTER_RUNS, type LogState, logPrefix, logRef } from '../../lib/metadata/logs.ts';
import type { MetadataStore } from '../../lib/metadata/store.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import { type LogPage, readLog } from '../../lib/wal/reader.ts';
import { type NumberedRecord, writeBytes, writesOf } from '../../lib/wal/record.ts';
import { type CountedWrite, encodeRun } from '../../lib/wal/sorted-run.ts';
import type { JobContext } from '../job.ts';
import { CounterSet } from './counter-set.ts';

type ClosedLog = Extract<LogState, { state: 'closed' }>;

const SAVE_FOR_MS = 20_000;
/** The master starts another sorter if it sees no progress, and they would share the shards' few reads a second. */
const SAVE_EVERY_MS = 4000;
const FETCH_AT_ONCE = 4;
const WRITE_OVERHEAD_BYTES = 1024;

/**
 * Copies a dead server's log from the stream into sorted runs. Every few seconds, and when memory is full, it writes a run and stores
 * its progress, conditionally: of two sorters of one log, the one that finds the other's progress stops.
 */
export class LogSorter {
  private readonly runs: ObjectInfo[];
  private found = new CounterSet([]);
  private readonly positions: Record<string, string>;
  private acknowledged: number;
  private buffer: CountedWrite[] = [];
  private bufferedBytes = 0;
  private savedMs: number;
  /** Why a record that the stream held could not be used, by counter. */
  private readonly damage = new Map<number, string>();
  /** Tells our own progress from that of another sorter. */
  private stored: ClosedLog;

  constructor(
    private readonly context: JobContext,
    private readonly store: MetadataStore,
    private readonly log: ClosedLog,
  ) {
    const { acknowledged, positions } = log.progress ?? log.checkpoint;
    this.runs = [...(log.progress?.runs ?? [])];
    this.positions = { ...positions };
    this.acknowledged = acknowledged;
    this.stored = log;
    this.savedMs = context.runtime.clock.monotonicMs();
  }

  async sort(): Promise<void> {
    const { storage, runtime, signal } = this.context;
    const { id, checkpoint, progress } = this.log;
    if (progress !== undefined) {
      const { name, size } = progress.found;
      this.found = new CounterSet(
        COUNTER_RUNS.decode(await retry(runtime, { signal }, () => storage.objects.get(name, 0, size)), name),
      );
    }
    const onePageAtATime = new Limiter(1);
    try {
      const request = { logId: id, positions: checkpoint.positions, resumeAt: { ...this.positions }, signal };
      await readLog(storage.log, runtime, request, (page) => onePageAtATime.run(() => this.take(page)));
    } catch (error) {
      if (signal.aborted) await this.saveProgress();
      throw error;
    }

    const lastCounter = this.found.unbrokenFrom(checkpoint.firstNeeded);
    if (lastCounter < this.acknowledged) {
      const loss = this.describeLoss(lastCounter + 1);
      // Without progress, so that the next attempt looks again at whatever an operator has put back.
      await this.replace({ ...this.log, progress: undefined, loss });
      throw new CumuloError('DATA_LOSS', loss);
    }
    await this.writeRun();
    await this.replace({ id, state: 'sorted', runs: this.runs, lastCounter });
  }

  private async take({ records, shard, position }: LogPage): Promise<void> {
    for (const some of chunksOf(records, FETCH_AT_ONCE)) {
      await allFinished(some.map((record) => this.add(record)));
      if (this.bufferedBytes >= this.context.memoryBytes) await this.saveProgress();
    }
    this.positions[shard] = position;
    if (this.context.runtime.clock.monotonicMs() - this.savedMs >= SAVE_EVERY_MS) await this.saveProgress();
  }

  private async add(record: NumberedRecord): Promise<void> {
    const { storage, runtime, signal } = this.context;
    const { counter } = record;
    this.acknowledged = Math.max(this.acknowledged, record.acknowledged);
    if (counter < this.log.checkpoint.firstNeeded || this.found.has(counter)) return;
    try {
      const writes = await retry(runtime, { signal }, () => writesOf(record, storage.objects));
      if (this.found.has(counter)) return;
      this.found.add(counter);
      for (const write of writes) {
        this.buffer.push({ counter, write });
        this.bufferedBytes += writeBytes(write) + WRITE_OVERHEAD_BYTES;
      }
    } catch (error) {
      if (!hasCode(error, 'CORRUPT', 'OBJECT_MISSING')) throw error;
      this.damage.set(counter, error.message);
    }
  }

  private async saveProgress(): Promise<void> {
    await this.writeRun();
    const { acknowledged } = this;
    const found = await this.put('found', () => [COUNTER_RUNS.encode(this.found.toRuns())]);
    const progress = { runs: [...this.runs], found, acknowledged, positions: { ...this.positions } };
    const log = { ...this.log, progress };
    await this.replace(log);
    this.stored = log;
    this.savedMs = this.context.runtime.clock.monotonicMs();
  }

  private async writeRun(): Promise<void> {
    if (this.buffer.length === 0) return;
    this.runs.push(await this.put('run', () => encodeRun(this.buffer)));
    this.buffer = [];
    this.bufferedBytes = 0;
  }

  private put(kind: 'run' | 'found', pieces: () => Iterable<Uint8Array>): Promise<ObjectInfo> {
    const { storage, runtime } = this.context;
    return retry(runtime, { forMs: SAVE_FOR_MS }, async () => {
      const name = `${logPrefix(this.log.id)}${kind}-${uniqueId(runtime.random)}`;
      let size = 0;
      async function* content(): AsyncGenerator<Uint8Array> {
        for (const piece of pieces()) {
          size += piece.length;
          yield piece;
        }
      }
      await storage.objects.putIfAbsent(name, content());
      return { name, size };
    });
  }

  private replace(next: LogState): Promise<void> {
    const ref = logRef(this.log.id);
    return this.store.transact(
      async (tx) => {
        const current = await tx.get(ref);
        if (current?.state !== 'closed' || current.progress?.found.name !== this.stored.progress?.found.name) {
          throw new CumuloError('CANCELLED', `Another job is sorting log ${this.log.id}`);
        }
        tx.put(ref, next);
      },
      { forMs: SAVE_FOR_MS },
    );
  }

  private describeLoss(missing: number): string {
    const cause = this.damage.get(missing) ?? 'it is damaged, or older than the retention of the stream';
    return `The write-ahead log ${this.log.id} lacks record ${missing}, although writes up to record ${this.acknowledged} were acknowledged: ${cause}`;
  }
}
