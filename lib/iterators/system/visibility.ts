import { VISIBILITY } from '../../data/batch.ts';
import { BytesMemo } from '../../data/bytes-memo.ts';
import { invalid } from '../../data/errors.ts';
import { labelEvaluator } from '../../data/visibility.ts';
import type { EntryIterator, IteratorEnvironment } from '../contract.ts';
import { Selection } from '../layer.ts';

/** Drops every entry whose label the authorizations do not satisfy. An empty label counts as `defaultLabel`. */
export function visibilityFilter(
  source: EntryIterator,
  authorizations: readonly Uint8Array[],
  defaultLabel: Uint8Array,
): EntryIterator {
  const evaluate = labelEvaluator(authorizations);
  const allows = (label: Uint8Array): boolean => {
    try {
      return evaluate(label);
    } catch {
      // A malformed label, which only an imported file can hold, is satisfied by nobody.
      return false;
    }
  };
  const verdicts = new BytesMemo(allows);
  const allowsUnlabelled = allows(defaultLabel);
  return new Selection(source, (batch) =>
    batch.filter((entry) => {
      const start = batch.start(entry, VISIBILITY);
      const end = batch.end(entry, VISIBILITY);
      return start === end ? allowsUnlabelled : verdicts.get(batch.bytes, start, end);
    }),
  );
}

/** The source for an iterator whose output has no label. A compaction reads every label, and would publish the entries. */
export function refusingLabels(source: EntryIterator, { scope }: IteratorEnvironment): EntryIterator {
  if (scope === 'scan') return source;
  return new Selection(source, (batch) => {
    if (batch.filter((entry) => batch.end(entry, VISIBILITY) > batch.start(entry, VISIBILITY)).count === 0)
      return batch;
    throw invalid('it would store labelled entries without their labels, so on this table it is only for scans');
  });
}
