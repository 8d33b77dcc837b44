import { BytesMemo } from '../../base/bytes-memo.ts';
import { invalid } from '../../base/errors.ts';
import { DELETED, type EntryBatch, VISIBILITY } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { Entries, type Entry } from '../../data/entry.ts';
import type { KeyDepth } from '../../data/key.ts';
import { Range } from '../../data/range.ts';
import { labelEvaluator } from '../../data/visibility.ts';
import type { Properties } from '../../settings/settings.ts';
import type { KeyValue } from '../authoring/cursor.ts';
import { addKeyValue, Walker } from '../authoring/walker.ts';
import { ALL_FAMILIES, type EntryIterator, type IteratorEnvironment } from '../contract.ts';
import { maxBufferBytes, parseAuthorizations } from '../options.ts';
import { FamilyFilter } from '../system/columns.ts';
import { checkBuffered, gather } from './groups.ts';
import { leastKeyAfter, leastKeyOf, wholeGroups } from './keys.ts';
import { labelVerdict } from './labels.ts';
import { markersOf, putsOf } from './markers.ts';
import { RangeClip, sortedBatch } from './order.ts';

export type Transform = (entries: Entry[]) => Iterable<KeyValue>;

const USUAL_BUFFER_BYTES = 10_000_000;

/** A transform can make labels, so they are checked again. */
function labelCheck({ authorizations }: Properties, { scope }: IteratorEnvironment): (batch: EntryBatch) => EntryBatch {
  const evaluate = labelEvaluator(parseAuthorizations(authorizations ?? ''));
  const passes = new BytesMemo((label) => {
    const verdict = labelVerdict(evaluate, label);
    if (verdict !== 'malformed') return verdict === 'satisfied' || !authorizations || scope !== 'scan';
    if (scope === 'scan') return false;
    throw invalid('it made a malformed visibility label');
  });
  return (batch) =>
    batch.filter(
      (entry) =>
        batch.has(entry, DELETED) ||
        passes.get(batch.bytes, batch.start(entry, VISIBILITY), batch.end(entry, VISIBILITY)),
    );
}

/** Rewrites each group of keys that agree through `depth`, and sorts the result. Delete markers pass unchanged. */
export function transformed(
  source: EntryIterator,
  options: Properties,
  environment: IteratorEnvironment,
  depth: KeyDepth,
  transform: Transform,
): EntryIterator {
  const maxBytes = maxBufferBytes(options, USUAL_BUFFER_BYTES);
  const checkLabels = labelCheck(options, environment);

  const rewrite = (input: EntryBatch, group: Range): EntryBatch => {
    const output = new BatchBuilder();
    const puts = putsOf(input);
    for (const entry of puts.count === 0 ? [] : transform([...new Entries(puts)])) {
      addKeyValue(output, entry);
      if (!group.contains(entry.key)) throw invalid(`it may change only the part of a key after the ${depth}`);
      checkBuffered(output.count, output.byteLength, maxBytes);
    }
    const markers = markersOf(input);
    for (let marker = 0; marker < markers.count; marker++) output.addFrom(markers, marker);
    return checkLabels(sortedBatch(output.finish()));
  };

  const walker = new Walker(
    source,
    function* (cursor, range, families) {
      // If families can change, any of them may turn into a fetched one, or into this locality group's.
      cursor.seek(wholeGroups(range, depth), depth === 'row' ? ALL_FAMILIES : families);
      while (yield* cursor.ready(depth)) {
        const first = cursor.key();
        const end = leastKeyAfter(first, depth);
        const group = new Range(leastKeyOf(first, depth), end, { endInclusive: false });
        yield rewrite(yield* gather(cursor, end, maxBytes), group);
      }
    },
    environment.confine,
  );
  return new FamilyFilter(new RangeClip(walker));
}
