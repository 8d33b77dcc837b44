import { EMPTY } from '../../base/bytes.ts';
import { EntryBatch } from '../../data/batch.ts';
import type { Range } from '../../data/range.ts';
import type { IteratorSetting } from '../../settings/iterator-setting.ts';
import type { EntryIterator, EntrySource, FamilySelection, IteratorEnvironment, IteratorType } from '../contract.ts';
import { BatchLayer } from '../parts/layer.ts';
import { compactionStack, scanStack } from '../stack.ts';
import type { Column } from '../system/columns.ts';

/** Stands in for a file: sorted entries, a given number at a time. */
class SortedEntries implements EntrySource {
  private rest = EntryBatch.EMPTY;

  constructor(
    private readonly entries: EntryBatch,
    private readonly batchEntries: number,
  ) {}

  seek(range: Range): void {
    this.rest = this.entries.slice(this.entries.firstIn(range), this.entries.firstPast(range));
  }

  async next(): Promise<EntryBatch | undefined> {
    const batch = this.rest.slice(0, Math.min(this.batchEntries, this.rest.count));
    this.rest = this.rest.slice(batch.count);
    return batch.count === 0 ? undefined : batch;
  }

  fork(): EntrySource {
    return new SortedEntries(this.entries, this.batchEntries);
  }
}

/** Makes every other batch empty, as a filter further down may. */
class Stutter extends BatchLayer {
  private calls = 0;

  override seek(range: Range, families: FamilySelection): void {
    this.calls = 0;
    super.seek(range, families);
  }

  override async next(): Promise<EntryBatch | undefined> {
    return this.calls++ % 2 === 0 ? EntryBatch.EMPTY : super.next();
  }

  protected transform(batch: EntryBatch): EntryBatch {
    return batch;
  }

  fork(): EntryIterator {
    return new Stutter(this.source.fork());
  }
}

const STUTTER: IteratorType = { names: [''], keepsOrder: true, create: (source) => new Stutter(source) };

/** Builds the server's own stacks around one iterator, over files that are held in memory, newest first. */
export class IteratorRig {
  private readonly settings: readonly IteratorSetting[];

  constructor(
    private readonly type: IteratorType,
    options: IteratorSetting['options'],
    private readonly columns: readonly Column[],
    private readonly environment: IteratorEnvironment,
  ) {
    const [name] = type.names;
    this.settings = [
      { priority: 1, name: 'harness', type: '' },
      { priority: 2, name, type: name, options },
    ];
  }

  scan(files: readonly EntryBatch[], batchEntries: number): EntryIterator {
    const sources = files.map((file) => new SortedEntries(file, batchEntries));
    const filters = { columns: this.columns, defaultLabel: EMPTY };
    return scanStack(sources, filters, this.settings, this.environment, this.findType);
  }

  compaction(file: EntryBatch, scope: 'minc' | 'majc', fullCompaction: boolean): EntryIterator {
    const environment = { ...this.environment, scope, fullCompaction, authorizations: [] };
    return compactionStack([new SortedEntries(file, 3)], this.settings, environment, this.findType);
  }

  private readonly findType = (name: string): IteratorType => (name === '' ? STUTTER : this.type);
}
