import { debuglog } from 'node:util';
import { printable } from '../../base/bytes.ts';
import { END, EntryBatch, STRIDE, VALUE } from '../../data/batch.ts';
import type { Range } from '../../data/range.ts';
import type { EntryIterator, FamilySelection, IteratorType } from '../contract.ts';
import { BatchLayer, Selection } from '../parts/layer.ts';
import { MergingIterator } from '../system/merge.ts';
import { CORE, classNames } from './names.ts';

function withoutValues(batch: EntryBatch): EntryBatch {
  const index = batch.index.slice();
  for (let at = 0; at < index.length; at += STRIDE) index[at + END] = index[at + VALUE];
  return new EntryBatch(batch.bytes, index);
}

const sortedKeys: IteratorType = {
  names: classNames('SortedKeyIterator', CORE),
  help: { defaultName: 'keyset', description: 'SortedKeyIterator returns keys with empty values' },
  keepsOrder: true,
  create: (source) => new Selection(source, withoutValues),
};

const devNull: IteratorType = {
  names: classNames('DevNull', CORE),
  keepsOrder: true,
  create: () => new MergingIterator([]),
};

class DebugIterator extends BatchLayer {
  constructor(
    source: EntryIterator,
    private readonly log: (message: string) => void,
  ) {
    super(source);
  }

  override seek(range: Range, selection: FamilySelection): void {
    this.log(`seek ${range} ${selection.inclusive ? 'only' : 'all but'} [${selection.families.map(printable)}]`);
    super.seek(range, selection);
  }

  override async next(): Promise<EntryBatch | undefined> {
    const batch = await super.next();
    const keys = batch?.count ? `, from ${batch.key(0)} to ${batch.key(batch.count - 1)}` : '';
    this.log(batch === undefined ? 'next: the end' : `next: ${batch.count} entries${keys}`);
    return batch;
  }

  protected transform(batch: EntryBatch): EntryBatch {
    return batch;
  }

  fork(): EntryIterator {
    this.log('fork');
    return new DebugIterator(this.source.fork(), this.log);
  }
}

const debug: IteratorType = {
  names: classNames('DebugIterator', CORE),
  help: { defaultName: 'debug', description: 'DebugIterator passes everything, and logs each call' },
  keepsOrder: true,
  create: (source, _options, { log = debuglog('cumulo') }) => new DebugIterator(source, log),
};

export const PLAIN_ITERATORS: readonly IteratorType[] = [sortedKeys, devNull, debug];
