import { collect } from '../../lib/base/collections.ts';
import { CumuloError, hasCode, invariant } from '../../lib/base/errors.ts';
import { prefetched } from '../../lib/base/runtime/concurrency.ts';
import { ignore, retry } from '../../lib/base/runtime/waiting.ts';
import { type ClosedLog, COUNTER_RUNS, type Salvage } from '../../lib/metadata/logs.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import { listNumbered, type NumberedRecord, readCopy, writeBytes, writesOf } from '../../lib/wal/record.ts';
import { type CountedWrite, encodeRun } from '../../lib/wal/sorted-run.ts';
import type { JobContext } from '../job.ts';
import type { SorterClaim } from './claim.ts';
import { CounterSet } from './counter-set.ts';
import { putLogObject } from './log-objects.ts';

const FETCH_AT_ONCE = 32;
const WRITE_OVERHEAD_BYTES = 1024;

/**
 * Turns the copies of one dead server's log, with the spills that they point to, into sorted runs. Whenever half of
 * memory is full it writes a run and stores its progress, while the other half fills.
 */
export class LogSorter {
  private readonly runs: ObjectInfo[];
  private found = new CounterSet([]);
  private acknowledged: number;
  private buffer: CountedWrite[] = [];
  private bufferedBytes = 0;
  private saving: Promise<void> = Promise.resolve();
  /** Why a record could not be used, by its counter. */
  private readonly damagedRecords = new Map<number, string>();
  private damagedCopy: string | undefined;

  constructor(
    private readonly context: JobContext,
    private readonly claim: SorterClaim,
    private readonly log: ClosedLog,
  ) {
    this.runs = [...(log.progress?.runs ?? [])];
    this.acknowledged = (log.progress ?? log.checkpoint).acknowledged;
  }

  async sort(): Promise<void> {
    const { storage, signal } = this.context;
    const { id, checkpoint, progress, tail } = this.log;
    invariant(tail?.complete, 'a log is sorted only once its tail has been copied');
    if (progress !== undefined) {
      const { name, size } = progress.found;
      this.found = new CounterSet(
        COUNTER_RUNS.decode(await this.persist(() => storage.objects.get(name, 0, size)), name),
      );
    }
    try {
      const own = await this.persist(() => collect(listNumbered(storage.objects, id, 'copy', checkpoint.firstNeeded)));
      await this.addAll([...own, ...tail.copies]);
    } catch (error) {
      if (signal.aborted && !this.claim.signal.aborted) await this.beginSaving();
      await this.saving;
      throw error;
    }
    await this.saving;
    await this.writeRun(this.buffer);

    const { runs, found } = this;
    const acknowledged = Math.max(this.acknowledged, checkpoint.copied ?? 0, this.log.salvage?.lastCounter ?? 0);
    const unbroken = found.unbrokenFrom(checkpoint.firstNeeded);
    if (unbroken >= acknowledged)
      return this.claim.change(() => ({ id, state: 'sorted', runs, lastCounter: unbroken, tables: checkpoint.tables }));

    const loss = this.describeLoss(unbroken + 1, acknowledged);
    const lastCounter = found.unbrokenFrom(acknowledged + 1);
    const lastMissing = found.has(lastCounter) ? found.lastMissing(acknowledged) : Number.MAX_SAFE_INTEGER;
    const salvage: Salvage = { runs, lastCounter, missing: [unbroken + 1, lastMissing] };
    // Another attempt reads the stream again, for what an operator has put back. By then it may have dropped the rest.
    const unread = { ...tail, reached: {}, complete: false };
    await this.claim.change((log) => ({ ...log, progress: undefined, tail: unread, sorter: undefined, loss, salvage }));
    throw new CumuloError('DATA_LOSS', loss);
  }

  private async addAll(copies: readonly ObjectInfo[]): Promise<void> {
    const { objects } = this.context.storage;
    const copied = this.fetching(
      copies,
      ({ size }) => size,
      (copy) => readCopy(objects, copy),
    );
    const wanted = this.wantedIn(copied);
    const spilledBytes = ({ group }: NumberedRecord): number => ('spilledBytes' in group ? group.spilledBytes : 0);
    for await (const [{ counter }, writes] of this.fetching(wanted, spilledBytes, (each) => writesOf(each, objects))) {
      if (writes instanceof CumuloError) this.damagedRecords.set(counter, writes.message);
      else if (!this.found.has(counter)) {
        this.found.add(counter);
        for (const write of writes) {
          this.buffer.push({ counter, write });
          this.bufferedBytes += writeBytes(write) + WRITE_OVERHEAD_BYTES;
        }
        if (this.bufferedBytes >= this.context.memoryBytes / 2) await this.beginSaving();
      }
    }
  }

  private async *wantedIn(
    copies: AsyncIterable<[ObjectInfo, NumberedRecord[] | CumuloError]>,
  ): AsyncGenerator<NumberedRecord> {
    for await (const [, records] of copies) {
      if (records instanceof CumuloError) this.damagedCopy ??= records.message;
      else
        for (const record of records) {
          this.acknowledged = Math.max(this.acknowledged, record.acknowledged);
          if (record.counter >= this.log.checkpoint.firstNeeded && !this.found.has(record.counter)) yield record;
        }
    }
  }

  /** Fetches ahead, within a share of memory. Damage is given in place of a result: whether it matters shows later. */
  private fetching<T, R>(
    items: Iterable<T> | AsyncIterable<T>,
    bytesOf: (item: T) => number,
    fetch: (item: T) => Promise<R>,
  ): AsyncGenerator<[T, R | CumuloError]> {
    return prefetched(items, { count: FETCH_AT_ONCE, bytes: this.context.memoryBytes / 4, bytesOf }, (item) =>
      this.persist(() => fetch(item)).catch((error) => {
        if (!hasCode(error, 'CORRUPT', 'OBJECT_MISSING')) throw error;
        return error;
      }),
    );
  }

  private persist<T>(attempt: () => Promise<T>): Promise<T> {
    return retry(this.context.runtime, { signal: this.context.signal }, attempt);
  }

  /** Resolves once the previous run has been saved, and this one begun. */
  private async beginSaving(): Promise<void> {
    await this.saving;
    this.saving = this.save(this.buffer, COUNTER_RUNS.encode(this.found.toRuns()));
    this.saving.catch(ignore);
    this.buffer = [];
    this.bufferedBytes = 0;
  }

  private async save(writes: readonly CountedWrite[], counters: Uint8Array): Promise<void> {
    const { id, checkpoint } = this.log;
    const { acknowledged } = this;
    const [found] = await Promise.all([
      putLogObject(this.context, id, 'found', () => [counters]),
      this.writeRun(writes),
    ]);
    const progress = { runs: [...this.runs], found, acknowledged, positions: checkpoint.positions };
    await this.claim.change((log) => ({ ...log, progress }));
  }

  private async writeRun(writes: readonly CountedWrite[]): Promise<void> {
    if (writes.length > 0)
      this.runs.push(await putLogObject(this.context, this.log.id, 'run', () => encodeRun(writes)));
  }

  private describeLoss(missing: number, acknowledged: number): string {
    const { id, checkpoint } = this.log;
    const cause =
      this.damagedRecords.get(missing) ??
      this.damagedCopy ??
      (missing <= (checkpoint.copied ?? 0)
        ? `the copy that held it is missing from logs/${id}/`
        : 'it is damaged, or older than the retention of the stream');
    return `The write-ahead log ${id} lacks record ${missing}, although writes up to record ${acknowledged} were acknowledged: ${cause}`;
  }
}
