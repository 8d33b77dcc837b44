import { invalid } from '../../base/errors.ts';
import { DELETED, type EntryBatch } from '../../data/batch.ts';
import { Key } from '../../data/key.ts';
import { Range } from '../../data/range.ts';
import { Walker } from '../authoring/walker.ts';
import type { EntryIterator, IteratorEnvironment } from '../contract.ts';
import { leastKeyAfter } from './keys.ts';
import { dropUntil } from './markers.ts';
import { RangeClip } from './order.ts';

/** Whether to keep an entry, and how far to skip after it. */
export interface Verdict {
  readonly accept: boolean;
  /** To the next qualifier, family or row, or to a later key. @default the next entry */
  readonly advance?: 'qualifier' | 'family' | 'row' | Key;
}

/** A filter that can skip ahead. Delete markers pass, and are not judged. */
export function seekingFilter(
  source: EntryIterator,
  environment: IteratorEnvironment,
  judge: (batch: EntryBatch, entry: number) => Verdict,
): EntryIterator {
  const walker = new Walker(
    source,
    function* (cursor, { start, end, endInclusive }, families) {
      // A scan goes on after the last key that it returned. Judging that key again repeats its skip.
      cursor.seek(new Range(start, end, { endInclusive }), families);
      while (yield* cursor.ready('visibility')) {
        const { batch } = cursor;
        const accepted: number[] = [];
        let advance: Verdict['advance'];
        while (advance === undefined && cursor.position < batch.count) {
          const entry = cursor.position++;
          const verdict: Verdict = batch.has(entry, DELETED) ? { accept: true } : judge(batch, entry);
          if (verdict.accept) accepted.push(entry);
          advance = verdict.advance;
        }
        if (accepted.length > 0) yield batch.pick(accepted);
        if (advance === undefined) continue;
        const judged = batch.key(cursor.position - 1);
        const target = advance instanceof Key ? advance : leastKeyAfter(judged, advance);
        if (target.compare(judged) <= 0) throw invalid('a key to advance to must lie after the current one');
        yield* dropUntil(cursor, target, environment);
      }
    },
    environment.confine,
  );
  return new RangeClip(walker);
}
