import { printable } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { checkLimit } from '../../base/limits.ts';
import { DELETED, EntryBatch, FAMILY, QUALIFIER, ROW, sameCell, VALUE, VISIBILITY } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { type Key, leastKeyOfCell } from '../../data/key.ts';
import type { Range } from '../../data/range.ts';
import {
  type EntryIterator,
  type FamilySelection,
  type IteratorEnvironment,
  type Reducer,
  type ReducerChoice,
  seesMarkers,
} from '../contract.ts';
import { continuesCell } from '../parts/keys.ts';
import { WholeCellSeek } from '../parts/layer.ts';

/** How much of each field of a key an error quotes. */
const EXCERPT_BYTES = 200;

/** A run of versions that reached the end of its batch, so that more may follow. */
interface OpenRun {
  readonly first: EntryBatch;
  readonly reducer: Reducer;
}

/** Makes one entry, with the newest key, of each run of versions of a cell. A delete marker ends a run. */
export class CombiningIterator implements EntryIterator {
  private readonly wholeCell = new WholeCellSeek();
  private readonly reducerOf: ReducerChoice;
  private open: OpenRun | undefined;
  /** Input that waits while the run before it is returned alone, so that the two need not be copied into one batch. */
  private waiting: EntryBatch | undefined;

  constructor(
    private readonly source: EntryIterator,
    private readonly createReducers: () => ReducerChoice,
    private readonly environment: IteratorEnvironment,
  ) {
    const { spares } = environment;
    const reducerOf = createReducers();
    this.reducerOf = spares
      ? (batch, entry) => (spares(batch, entry) ? undefined : reducerOf(batch, entry))
      : reducerOf;
  }

  seek(range: Range, families: FamilySelection): void {
    this.open = undefined;
    this.waiting = undefined;
    this.source.seek(this.wholeCell.widen(range), families);
  }

  async next(): Promise<EntryBatch | undefined> {
    const batch = this.waiting ?? (await this.source.next());
    this.waiting = undefined;
    const { confine } = this.environment;
    return confine ? confine(() => this.take(batch)) : this.take(batch);
  }

  frontier(): Key | undefined {
    const reached = (this.open?.first ?? this.waiting)?.key(0) ?? this.source.frontier();
    return reached && leastKeyOfCell(reached);
  }

  fork(): EntryIterator {
    return new CombiningIterator(this.source.fork(), this.createReducers, this.environment);
  }

  private take(batch: EntryBatch | undefined): EntryBatch | undefined {
    const output = this.open === undefined ? batch && this.combine(batch) : this.extend(this.open, batch);
    return output && this.wholeCell.trim(output);
  }

  private extend({ first, reducer }: OpenRun, batch: EntryBatch | undefined): EntryBatch {
    if (batch !== undefined) {
      let end = 0;
      while (end < batch.count && !batch.has(end, DELETED) && sameCell(first, 0, batch, end)) end++;
      this.feed(reducer, batch, 0, end);
      if (end < batch.count) this.waiting = batch.slice(end);
      else if (!this.sourceIsPast(first)) return EntryBatch.EMPTY;
    }
    this.open = undefined;
    const output = new BatchBuilder();
    this.addResult(output, first, 0, reducer);
    return output.finish();
  }

  /** Without this, a long stretch of hidden entries after a cell would leave the scan no place to resume from. */
  private sourceIsPast(first: EntryBatch): boolean {
    const reached = this.source.frontier();
    return reached !== undefined && first.compareToKey(0, leastKeyOfCell(reached)) < 0;
  }

  /** Copies nothing unless a value changes. Most cells have one version, which an earlier compaction reduced. */
  private combine(batch: EntryBatch): EntryBatch {
    const { count, bytes } = batch;
    let output: BatchBuilder | undefined;
    let copied = 0;
    let entry = 0;
    for (let end = 1; entry < count; entry = end++) {
      const reducer = batch.has(entry, DELETED) ? undefined : this.reducerOf(batch, entry);
      if (reducer === undefined) continue;
      while (end < count && continuesCell(batch, end) && !batch.has(end, DELETED)) end++;
      const alone = end === entry + 1 && end < count;
      if (alone && reducer.isReduced(bytes, batch.start(entry, VALUE), batch.end(entry, VALUE))) continue;

      reducer.reset();
      this.feed(reducer, batch, entry, end);
      if (end === count) {
        this.open = { first: batch.slice(entry, entry + 1), reducer };
        break;
      }
      output ??= new BatchBuilder(Math.min(bytes.length, batch.size(entry) * count), count);
      while (copied < entry) output.addFrom(batch, copied++);
      this.addResult(output, batch, entry, reducer);
      copied = end;
    }
    if (output === undefined) return batch.slice(0, entry);
    while (copied < entry) output.addFrom(batch, copied++);
    return output.finish();
  }

  private feed(reducer: Reducer, batch: EntryBatch, from: number, to: number): void {
    for (let entry = from; entry < to; entry++) {
      if (reducer.add(batch.bytes, batch.start(entry, VALUE), batch.end(entry, VALUE)) || reducer.lossy) continue;
      // A compaction reads every label, and whoever sees its error may not.
      if (this.environment.scope === 'scan' || !isLabelled(batch, entry, this.environment))
        throw invalid(
          `the value of ${cellName(batch, entry)} ${batch.timestamp(entry)} false is not ${reducer.expected}`,
        );
      throw invalid(
        `a value is not ${reducer.expected}. Its cell has a label, so only a scan that may see it names it`,
      );
    }
  }

  private addResult(output: BatchBuilder, batch: EntryBatch, entry: number, reducer: Reducer): void {
    const value = reducer.result();
    if (value !== undefined) {
      checkLimit('mutation size', value.length);
      output.addFrom(batch, entry, value);
    } else if (seesMarkers(this.environment)) {
      // Every value was skipped, but the key is still the one under which a scan returns those of older files.
      output.addFrom(batch, entry);
    }
  }
}

/** An entry's cell, as an error names it. */
export function cellName(batch: EntryBatch, entry: number): string {
  const [row, family, qualifier, label] = ([ROW, FAMILY, QUALIFIER, VISIBILITY] as const).map((field) =>
    excerpt(batch.field(entry, field)),
  );
  return `${row} ${family}:${qualifier} [${label}]`;
}

function excerpt(field: Uint8Array): string {
  return field.length <= EXCERPT_BYTES ? printable(field) : `${printable(field.subarray(0, EXCERPT_BYTES))}…`;
}

function isLabelled(batch: EntryBatch, entry: number, { tableProperties }: IteratorEnvironment): boolean {
  const hasOwn = batch.end(entry, VISIBILITY) > batch.start(entry, VISIBILITY);
  return hasOwn || Boolean(tableProperties['table.security.scan.visibility.default']);
}
