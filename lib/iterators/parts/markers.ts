import { invalid } from '../../base/errors.ts';
import { DELETED, type EntryBatch } from '../../data/batch.ts';
import type { Key } from '../../data/key.ts';
import type { BatchCursor, Steps } from '../authoring/cursor.ts';
import { type EntryIterator, type IteratorEnvironment, seesMarkers } from '../contract.ts';
import { Selection } from './layer.ts';

export function markersOf(batch: EntryBatch): EntryBatch {
  return batch.filter((entry) => batch.has(entry, DELETED));
}

export function putsOf(batch: EntryBatch): EntryBatch {
  return batch.filter((entry) => !batch.has(entry, DELETED));
}

/** Drops the entries before `key`: by seeking, unless there may be delete markers among them to pass on. */
export function* dropUntil(cursor: BatchCursor, key: Key, environment: IteratorEnvironment): Steps {
  while (seesMarkers(environment)) {
    const dropped = yield* cursor.take(undefined, key);
    if (dropped === undefined) break;
    yield markersOf(dropped);
  }
  cursor.skipTo(key);
}

/** The source for an iterator whose output has no place for a delete marker. Losing one would revive deleted data. */
export function refusingMarkers(source: EntryIterator, environment: IteratorEnvironment): EntryIterator {
  if (!seesMarkers(environment)) return source;
  return new Selection(source, (batch) => {
    if (markersOf(batch).count === 0) return batch;
    throw invalid('it cannot pass delete markers on, so it is only for scans and full compactions');
  });
}
