import { allFinished, Limiter } from '../../lib/base/runtime/concurrency.ts';
import type { ClosedLog, LogTail } from '../../lib/metadata/logs.ts';
import type { ObjectInfo } from '../../lib/storage/ports.ts';
import { type LogPage, markShards, readTails } from '../../lib/wal/reader.ts';
import { encodeCopy } from '../../lib/wal/record.ts';
import { comparePositions, type Positions } from '../../lib/wal/shards.ts';
import type { JobContext } from '../job.ts';
import type { SorterClaim } from './claim.ts';
import { putLogObject } from './log-objects.ts';

const SAVE_EVERY_MS = 10_000;
const RECORD_OVERHEAD_BYTES = 200;

/** What has been found of one log's tail. */
class Tail {
  readonly starts: Positions;
  readonly reached: Record<string, string>;
  readonly ends: Positions;
  private readonly copies: ObjectInfo[];
  private readonly firstWanted: number;
  private unsaved: Uint8Array[] = [];

  constructor(
    private readonly log: ClosedLog,
    marked: Positions,
  ) {
    const { checkpoint, tail, progress } = log;
    this.starts = checkpoint.positions;
    // The first release keeps its place in the stream with its runs.
    this.reached = { ...(tail?.reached ?? progress?.positions) };
    this.ends = tail?.ends ?? marked;
    this.copies = [...(tail?.copies ?? [])];
    this.firstWanted = Math.max(checkpoint.firstNeeded, (checkpoint.copied ?? 0) + 1);
  }

  /** Returns how many bytes it keeps. */
  add(counter: number, data: Uint8Array): number {
    if (counter < this.firstWanted) return 0;
    // Not a view, which would keep its whole page in memory.
    this.unsaved.push(data.slice());
    return data.length + RECORD_OVERHEAD_BYTES;
  }

  /** The reading may have begun before the place from which this tail needs it. */
  reach(shard: string, position: string): void {
    const before = this.reached[shard] ?? this.starts[shard];
    if (before === undefined || comparePositions(position, before) > 0) this.reached[shard] = position;
  }

  async save(context: JobContext, complete: boolean): Promise<LogTail> {
    if (this.unsaved.length > 0)
      this.copies.push(await putLogObject(context, this.log.id, 'tail', () => [encodeCopy(this.unsaved)]));
    this.unsaved = [];
    return { ends: this.ends, reached: { ...this.reached }, copies: [...this.copies], complete };
  }
}

/**
 * Copies the tails of the claimed logs out of the stream, in one pass for all, after which nothing needs the stream. It
 * then gives up all but the log `kept`, so that other jobs can sort them side by side.
 */
export async function copyTails(context: JobContext, claim: SorterClaim, kept: string): Promise<void> {
  const { storage, runtime, signal, memoryBytes } = context;
  const marks = await markShards(storage.log, runtime, signal);
  const tails = new Map(claim.logs.map((log) => [log.id, new Tail(log, marks.positions)]));
  let unsavedBytes = 0;
  let savedMs = runtime.clock.monotonicMs();

  const save = async (complete: boolean): Promise<void> => {
    const saved = new Map(
      await allFinished([...tails].map(async ([id, tail]) => [id, await tail.save(context, complete)] as const)),
    );
    await claim.change((log) => ({
      ...log,
      tail: saved.get(log.id),
      sorter: complete && log.id !== kept ? undefined : log.sorter,
    }));
    unsavedBytes = 0;
    savedMs = runtime.clock.monotonicMs();
  };
  const take = async ({ shard, position, records }: LogPage): Promise<void> => {
    for (const { log, counter, data } of records) unsavedBytes += tails.get(log)?.add(counter, data) ?? 0;
    for (const tail of tails.values()) tail.reach(shard, position);
    // A copy is encoded whole, and so takes its memory three times over.
    if (unsavedBytes >= memoryBytes / 3 || runtime.clock.monotonicMs() - savedMs >= SAVE_EVERY_MS) await save(false);
  };

  const onePageAtATime = new Limiter(1);
  try {
    await readTails(storage.log, context, marks, [...tails.values()], (page) => onePageAtATime.run(() => take(page)));
  } catch (error) {
    if (signal.aborted && !claim.signal.aborted) await save(false);
    throw error;
  }
  await save(true);
}
