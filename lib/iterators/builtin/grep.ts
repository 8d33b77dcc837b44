import { DELETED, type EntryBatch, FAMILY, type Field, QUALIFIER, ROW, VALUE } from '../../data/batch.ts';
import { invalid } from '../../data/errors.ts';
import type { IteratorType } from '../contract.ts';
import { Selection } from '../layer.ts';

const SEARCHED: readonly Field[] = [ROW, FAMILY, QUALIFIER, VALUE];

function holds({ bytes }: EntryBatch, start: number, end: number, term: Buffer): boolean {
  return end - start >= term.length && Buffer.from(bytes.buffer, bytes.byteOffset + start, end - start).includes(term);
}

/** One search over all the batch's bytes, which rules most batches out for a rare term. */
function mayHold(batch: EntryBatch, term: Buffer): boolean {
  let start = batch.bytes.length;
  let end = 0;
  for (let entry = 0; entry < batch.count; entry++) {
    start = Math.min(start, batch.start(entry, ROW));
    end = Math.max(end, batch.end(entry, VALUE));
  }
  return holds(batch, start, end, term);
}

export const grep: IteratorType = {
  names: [
    'GrepIterator',
    'org.apache.accumulo.core.iterators.user.GrepIterator',
    'org.apache.accumulo.core.iterators.GrepIterator',
  ],
  create(source, options) {
    if (!options.term) throw invalid('the option term is required');
    const term = Buffer.from(options.term);
    const negate = options.negate?.toLowerCase() === 'true';
    return new Selection(source, (batch) => {
      const possible = mayHold(batch, term);
      const matches = (entry: number): boolean =>
        SEARCHED.some((field) => holds(batch, batch.start(entry, field), batch.end(entry, field), term));
      return batch.filter((entry) => batch.has(entry, DELETED) || (possible && matches(entry)) !== negate);
    });
  },
};
