// Ranges travel as a batch of two entries each, the start and the end, so that thousands cost little.
import { DELETED, type EntryBatch, FAMILY, QUALIFIER, ROW, VISIBILITY } from '../data/batch.ts';
import { BatchBuilder } from '../data/batch-builder.ts';
import { decodeBatch, encodeBatches } from '../data/batch-codec.ts';
import { EMPTY } from '../data/bytes.ts';
import { invalid } from '../data/errors.ts';
import { Key, MAX_TIMESTAMP } from '../data/key.ts';
import { checkLimit } from '../data/limits.ts';
import { Range } from '../data/range.ts';

const UNBOUNDED = 8;
const EXCLUSIVE = 16;
/** The timestamp is the greatest, as it is in nearly every bound, and is left out. */
const LATEST = 32;

export function encodeRanges(ranges: readonly Range[]): Uint8Array {
  const builder = new BatchBuilder(ranges.length * 48, ranges.length * 2);
  const add = (key: Key | undefined, inclusive: boolean): void => {
    if (key === undefined) {
      builder.add(EMPTY, EMPTY, EMPTY, EMPTY, EMPTY, 0n, UNBOUNDED);
      return;
    }
    const latest = key.timestamp === MAX_TIMESTAMP;
    const flags = (key.deleted ? DELETED : 0) | (inclusive ? 0 : EXCLUSIVE) | (latest ? LATEST : 0);
    builder.add(key.row, key.family, key.qualifier, key.visibility, EMPTY, latest ? 0n : key.timestamp, flags);
  };
  for (const range of ranges) {
    add(range.start, range.startInclusive);
    add(range.end, range.endInclusive);
  }
  return encodeBatches([builder.finish()]);
}

export function decodeRanges(encoded: Uint8Array): Range[] {
  const bounds = decodeBatch(encoded);
  if (bounds.count % 2 !== 0) throw invalid('Malformed ranges: the last has no end');
  checkLimit('ranges in a request', bounds.count / 2);
  const ranges: Range[] = [];
  for (let start = 0; start < bounds.count; start += 2) {
    ranges.push(
      new Range(boundAt(bounds, start), boundAt(bounds, start + 1), {
        startInclusive: !bounds.has(start, EXCLUSIVE),
        endInclusive: !bounds.has(start + 1, EXCLUSIVE),
      }),
    );
  }
  return ranges;
}

function boundAt(bounds: EntryBatch, entry: number): Key | undefined {
  if (bounds.has(entry, UNBOUNDED)) return undefined;
  return new Key(
    bounds.field(entry, ROW),
    bounds.field(entry, FAMILY),
    bounds.field(entry, QUALIFIER),
    bounds.field(entry, VISIBILITY),
    bounds.has(entry, LATEST) ? undefined : bounds.timestamp(entry),
    bounds.has(entry, DELETED),
  );
}
