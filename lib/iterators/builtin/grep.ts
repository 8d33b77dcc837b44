import { EntryBatch, FAMILY, type Field, QUALIFIER, ROW, VALUE, VISIBILITY } from '../../data/batch.ts';
import { flag, required } from '../options.ts';
import { filterType } from '../parts/filter.ts';
import { CORE, classNames, USER } from './names.ts';

const FIELD_OPTIONS: readonly (readonly [Field, string])[] = [
  [ROW, 'matchRow'],
  [FAMILY, 'matchColumnFamily'],
  [QUALIFIER, 'matchColumnQualifier'],
  [VISIBILITY, 'matchColumnVisibility'],
  [VALUE, 'matchValue'],
];

/** The native search is given no more of a term, because its worst time grows with the term's length. */
const SAMPLE_BYTES = 64;

/** Knuth-Morris-Pratt: unlike Buffer's search, it can stop at the end of a field without making a view of it. */
class Term {
  /** How much of the term is still matched, when a byte breaks a match of each length. */
  private readonly fallback: Int32Array;
  private readonly sample: Buffer;

  constructor(private readonly term: Buffer) {
    this.sample = term.subarray(0, SAMPLE_BYTES);
    this.fallback = new Int32Array(term.length + 1);
    for (let at = 1; at < term.length; at++) this.fallback[at + 1] = this.step(this.fallback[at], term[at]);
  }

  isIn(bytes: Uint8Array, start: number, end: number): boolean {
    let matched = 0;
    for (let at = start; at < end && matched < this.term.length; at++) matched = this.step(matched, bytes[at]);
    return matched === this.term.length;
  }

  /** One native search over all the batch's bytes, which rules most batches out for a rare term. */
  mayBeIn(batch: EntryBatch): boolean {
    const { bytes } = batch;
    let start = bytes.length;
    let end = 0;
    for (let entry = 0; entry < batch.count; entry++) {
      start = Math.min(start, batch.start(entry, ROW));
      end = Math.max(end, batch.end(entry, VALUE));
    }
    return Buffer.from(bytes.buffer, bytes.byteOffset + start, end - start).includes(this.sample);
  }

  private step(matched: number, byte: number): number {
    let length = matched;
    while (length > 0 && this.term[length] !== byte) length = this.fallback[length];
    return this.term[length] === byte ? length + 1 : 0;
  }
}

export const grep = filterType(
  classNames('GrepIterator', USER, CORE),
  { defaultName: 'filter', description: 'GrepIterator keeps entries that hold the text of the option term' },
  (options) => {
    const term = new Term(Buffer.from(required(options, 'term', { mayBeEmpty: true })));
    const fields = FIELD_OPTIONS.flatMap(([field, name]) => (flag(options, name, field !== VISIBILITY) ? field : []));
    let searched = EntryBatch.EMPTY;
    let possible = false;
    return (batch, entry) => {
      if (batch !== searched) {
        searched = batch;
        possible = term.mayBeIn(batch);
      }
      if (!possible) return false;
      for (const field of fields)
        if (term.isIn(batch.bytes, batch.start(entry, field), batch.end(entry, field))) return true;
      return false;
    };
  },
);
