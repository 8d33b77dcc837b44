import { invalid } from '../../base/errors.ts';
import type { EntryIterator, IteratorEnvironment } from '../contract.ts';
import { Selection } from '../parts/layer.ts';
import { hasLabels, LabelVerdicts } from './label-verdicts.ts';

/** Drops every entry whose label the authorizations do not satisfy. An empty label counts as `defaultLabel`. */
export function visibilityFilter(
  source: EntryIterator,
  authorizations: readonly Uint8Array[],
  defaultLabel: Uint8Array,
): EntryIterator {
  const verdicts = LabelVerdicts.of(authorizations);
  const allowsUnlabelled = verdicts.allows(defaultLabel);
  return new Selection(source, (batch) => verdicts.visibleIn(batch, allowsUnlabelled));
}

/** The source for an iterator whose output has no label. A compaction reads every label, and would publish the entries. */
export function refusingLabels(source: EntryIterator, { scope }: IteratorEnvironment): EntryIterator {
  if (scope === 'scan') return source;
  return new Selection(source, (batch) => {
    if (!hasLabels(batch)) return batch;
    throw invalid('it would store labelled entries without their labels, so on this table it is only for scans');
  });
}
