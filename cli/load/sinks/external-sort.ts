import { chunksOf } from '../../../lib/base/collections.ts';
import { KiB, MiB } from '../../../lib/base/limits.ts';
import {
  CONTINUES,
  compareEntries,
  compareThrough,
  type EntryBatch,
  FLAGS,
  ROW,
  STRIDE,
  UNSTAMPED,
} from '../../../lib/data/batch.ts';
import { BatchBuilder } from '../../../lib/data/batch-builder.ts';
import { decodeBatch, encodeBatches } from '../../../lib/data/batch-codec.ts';
import type { Mutation } from '../../../lib/data/mutation.ts';
import { Range } from '../../../lib/data/range.ts';
import { ALL_FAMILIES, type EntrySource } from '../../../lib/iterators/contract.ts';
import { MergingIterator } from '../../../lib/iterators/system/merge.ts';
import { loadCodec } from '../../../lib/rfile/codecs.ts';
import { ScratchFile } from '../../support/scratch-file.ts';

export interface SortLimits {
  /** How much is sorted in memory at a time. */
  readonly runBytes: number;
  /** A merge holds one frame of each of its runs. */
  readonly frameBytes: number;
  readonly runsPerMerge: number;
}

const DEFAULT_LIMITS: SortLimits = { runBytes: 24 * MiB, frameBytes: 128 * KiB, runsPerMerge: 384 };
const INDEX_BYTES = 4 * STRIDE;
const BATCH_ENTRIES = 8192;

/** Compressed, sorted frames in the scratch file. */
type Run = readonly { readonly offset: number; readonly storedBytes: number; readonly rawBytes: number }[];

/** Sorts any amount of updates in bounded memory. Of identical keys the one added last comes first, as in a table. */
export class ExternalSort {
  private readonly builder: BatchBuilder;
  /** The newest first. */
  private runs: Run[] = [];
  private scratch: ScratchFile | undefined;

  constructor(private readonly limits = DEFAULT_LIMITS) {
    // Pages that are never filled take no memory, and growing would copy.
    this.builder = new BatchBuilder(limits.runBytes, Math.ceil(limits.runBytes / INDEX_BYTES));
  }

  /** Wait for a promise, if one is returned, before adding more. */
  add(mutation: Mutation): Promise<void> | undefined {
    const { builder } = this;
    mutation.appendTo(builder);
    return builder.byteLength + builder.count * INDEX_BYTES >= this.limits.runBytes ? this.spill() : undefined;
  }

  /** Everything that was added. An update without a timestamp has 0. */
  async *sorted(): AsyncGenerator<EntryBatch> {
    if (this.runs.length === 0) return yield* this.sortedInMemory();
    await this.spill();
    while (this.runs.length > this.limits.runsPerMerge) {
      const merged: Run[] = [];
      for (const some of chunksOf(this.runs, this.limits.runsPerMerge)) merged.push(await this.write(this.merge(some)));
      this.runs = merged;
    }
    yield* this.merge(this.runs);
  }

  async close(): Promise<void> {
    await this.scratch?.close();
  }

  private async spill(): Promise<void> {
    this.runs.unshift(await this.write(this.sortedInMemory()));
    // Nothing refers to its entries any more. New builders would pile up faster than they are collected.
    this.builder.truncate(0);
  }

  private *sortedInMemory(): Generator<EntryBatch> {
    const batch = this.builder.finish();
    const picked: number[] = [];
    for (const row of sortedRows(batch)) {
      for (const entry of row) {
        batch.index[entry * STRIDE + FLAGS] &= ~(CONTINUES | UNSTAMPED);
        if (picked.push(entry) === BATCH_ENTRIES) yield batch.pick(picked.splice(0));
      }
    }
    if (picked.length > 0) yield batch.pick(picked);
  }

  private async write(batches: Iterable<EntryBatch> | AsyncIterable<EntryBatch>): Promise<Run> {
    const codec = await loadCodec('zstd');
    this.scratch ??= await ScratchFile.create();
    const run: Run[number][] = [];
    for await (const batch of batches) {
      for (const frame of framesOf(batch, this.limits.frameBytes)) {
        const raw = encodeBatches([frame]);
        const stored = codec.compress(raw);
        run.push({ offset: await this.scratch.append(stored), storedBytes: stored.length, rawBytes: raw.length });
      }
    }
    await this.scratch.flush();
    return run;
  }

  private async *merge(runs: readonly Run[]): AsyncGenerator<EntryBatch> {
    const codec = await loadCodec('zstd');
    const { scratch } = this;
    // It is only ever sought to its start.
    const sourceOf = (run: Run, position = 0): EntrySource => ({
      seek: () => {
        position = 0;
      },
      fork: () => sourceOf(run),
      async next() {
        if (scratch === undefined || position === run.length) return undefined;
        const { offset, storedBytes, rawBytes } = run[position++];
        return decodeBatch(codec.decompress(await scratch.read(offset, storedBytes), rawBytes));
      },
    });
    const merged = new MergingIterator(runs.map((run) => sourceOf(run)));
    merged.seek(new Range(), ALL_FAMILIES);
    for (let batch = await merged.next(); batch !== undefined; batch = await merged.next()) yield batch;
  }
}

/** The entries of each row, in key order. Mutations are sorted first, because they are far fewer than their updates. */
function* sortedRows(batch: EntryBatch): Generator<number[]> {
  const starts: number[] = [];
  for (let entry = 0; entry < batch.count; entry++) if (!batch.has(entry, CONTINUES)) starts.push(entry);
  const byRow = (a: number, b: number): number => compareThrough(ROW, batch, a, batch, b);
  const mutations = starts.map((_, i) => i).sort((a, b) => byRow(starts[a], starts[b]));
  let row: number[] = [];
  for (const [position, mutation] of mutations.entries()) {
    for (let entry = starts[mutation]; entry < (starts[mutation + 1] ?? batch.count); entry++) row.push(entry);
    if (position + 1 < mutations.length && byRow(row[0], starts[mutations[position + 1]]) === 0) continue;
    yield row.sort((a, b) => compareEntries(batch, a, batch, b) || b - a);
    row = [];
  }
}

function* framesOf(batch: EntryBatch, frameBytes: number): Generator<EntryBatch> {
  for (let from = 0, to = 0; from < batch.count; from = to) {
    for (let bytes = 0; to < batch.count && bytes < frameBytes; to++) bytes += batch.size(to) + INDEX_BYTES;
    yield batch.slice(from, to);
  }
}
