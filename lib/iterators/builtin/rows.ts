import { EMPTY, toBytes } from '../../base/bytes.ts';
import { DELETED, EntryBatch, FAMILY, ROW, STRIDE, TIME_HIGH, TIME_LOW, VALUE, VISIBILITY } from '../../data/batch.ts';
import { Range } from '../../data/range.ts';
import { type Walk, Walker } from '../authoring/walker.ts';
import { ALL_FAMILIES, type EntryIterator, type FamilySelection, type IteratorType, seesMarkers } from '../contract.ts';
import { parseCount, required } from '../options.ts';
import { GroupBuffer, rowKey } from '../parts/groups.ts';
import { leastKeyAfter, leastKeyOf, wholeGroups } from '../parts/keys.ts';
import { dropUntil, markersOf, putsOf } from '../parts/markers.ts';
import { RangeClip } from '../parts/order.ts';
import { FamilyFilter } from '../system/columns.ts';
import { CORE, classNames, USER } from './names.ts';

const DELETE_ROW = toBytes('DEL_ROW');
const SUPPRESS_ROW = toBytes('SUPPRESS_ROW');

function isRowMarker(batch: EntryBatch, entry: number, value: Uint8Array): boolean {
  return batch.start(entry, FAMILY) === batch.end(entry, VISIBILITY) && batch.compareField(entry, VALUE, value) === 0;
}

export function isRowDeletion(batch: EntryBatch, entry: number): boolean {
  return isRowMarker(batch, entry, DELETE_ROW);
}

function withEmptyFamily({ families, inclusive }: FamilySelection): FamilySelection {
  return { families: inclusive ? [...families, EMPTY] : families.filter(({ length }) => length > 0), inclusive };
}

function fromStartOfRow({ start, end, endInclusive }: Range): Range {
  return new Range(start && leastKeyOf(start, 'row'), end, { endInclusive });
}

/** Runs a walk that reads more than it was asked for, and hides the excess again. */
function narrowed(source: EntryIterator, walk: Walk): EntryIterator {
  return new FamilyFilter(new RangeClip(new Walker(source, walk)));
}

/** Drops what a row's DEL_ROW marker hides, from one batch after another. */
class RowDeletion {
  private marker = EntryBatch.EMPTY;
  private row = EMPTY;

  constructor(private readonly keepsMarker: boolean) {}

  apply(batch: EntryBatch): EntryBatch {
    return batch.filter((entry) => {
      if (batch.has(entry, DELETED)) return true;
      if (this.marker.count > 0 && batch.compareField(entry, ROW, this.row) === 0) return this.isNewer(batch, entry);
      const isMarker = isRowDeletion(batch, entry);
      this.marker = isMarker ? batch.slice(entry, entry + 1) : EntryBatch.EMPTY;
      if (isMarker) this.row = batch.field(entry, ROW);
      return !isMarker || this.keepsMarker;
    });
  }

  private isNewer({ index }: EntryBatch, entry: number): boolean {
    const at = entry * STRIDE;
    const marker = this.marker.index;
    return (index[at + TIME_HIGH] - marker[TIME_HIGH] || (index[at + TIME_LOW] >>> 0) - (marker[TIME_LOW] >>> 0)) > 0;
  }
}

const rowDeleting: IteratorType = {
  names: classNames('RowDeletingIterator', USER, CORE),
  keepsOrder: true,
  create: (source, _options, environment) =>
    narrowed(source, function* (cursor, range, families) {
      const deletion = new RowDeletion(seesMarkers(environment));
      cursor.seek(fromStartOfRow(range), withEmptyFamily(families));
      if (range.start !== undefined) {
        // Of the row before the range, only the marker's cell matters.
        const end = leastKeyAfter(rowKey(range.start), 'visibility');
        for (let part = yield* cursor.take(undefined, end); part; part = yield* cursor.take(undefined, end)) {
          yield deletion.apply(part);
        }
        cursor.skipTo(range.start);
      }
      for (let part = yield* cursor.take('visibility'); part; part = yield* cursor.take('visibility')) {
        yield deletion.apply(part);
      }
    }),
};

const largeRow: IteratorType = {
  names: classNames('LargeRowFilter', USER, CORE),
  help: {
    defaultName: 'LargeRowFilter',
    description: 'LargeRowFilter drops rows that have too many entries',
    options: { max_columns: 'the most entries that a row may have' },
  },
  keepsOrder: true,
  create(source, options, environment) {
    // Accumulo's first checks the count at a row's second entry.
    const maxEntries = Math.max(1, parseCount('max_columns', required(options, 'max_columns'), 0));
    const scanning = environment.scope === 'scan';
    return narrowed(source, function* (cursor, range, families) {
      // A compaction makes a pass for each locality group, and all of them must reach the same verdict.
      cursor.seek(wholeGroups(range, 'row'), scanning ? withEmptyFamily(families) : ALL_FAMILIES);
      while (yield* cursor.ready('row')) {
        let markerKey = rowKey(cursor.key());
        const end = leastKeyAfter(markerKey, 'row');
        const row = new GroupBuffer();
        let count = 0;
        let suppressed = false;
        while (!suppressed) {
          const part = yield* cursor.take(undefined, end);
          if (part === undefined) break;
          const puts = putsOf(part);
          const marked = count === 0 && puts.count > 0 && isRowMarker(puts, 0, SUPPRESS_ROW);
          if (marked) markerKey = puts.key(0);
          count += puts.count;
          suppressed = marked || count > maxEntries;
          row.add(suppressed ? markersOf(part) : part);
        }
        if (!suppressed) {
          yield row.finish();
          continue;
        }
        if (!scanning) {
          const deletes = markersOf(row.finish());
          const earlier = deletes.firstIn(new Range(markerKey));
          yield* [deletes.slice(0, earlier), { key: markerKey, value: SUPPRESS_ROW }, deletes.slice(earlier)];
        }
        yield* dropUntil(cursor, end, environment);
      }
    });
  },
};

const firstEntryInRow: IteratorType = {
  names: classNames('FirstEntryInRowIterator', CORE),
  help: {
    defaultName: 'firstEntry',
    description: 'FirstEntryInRowIterator keeps the first entry of each row',
    options: { scansBeforeSeek: 'accepted and ignored: the iterator chooses when to seek' },
  },
  keepsOrder: true,
  create(source, { scansBeforeSeek = '10' }, environment) {
    parseCount('scansBeforeSeek', scansBeforeSeek, 0);
    const walker = new Walker(source, function* (cursor, range, families) {
      cursor.seek(fromStartOfRow(range), families);
      while (yield* cursor.ready('row')) {
        const key = cursor.key();
        yield cursor.batch.slice(cursor.position, ++cursor.position);
        if (!key.deleted) yield* dropUntil(cursor, leastKeyAfter(key, 'row'), environment);
      }
    });
    return new RangeClip(walker);
  },
};

export const ROW_ITERATORS: readonly IteratorType[] = [rowDeleting, largeRow, firstEntryInRow];
