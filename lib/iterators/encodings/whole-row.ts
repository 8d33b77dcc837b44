import { copyRegion, viewOf } from '../../base/bytes.ts';
import { invalid } from '../../base/errors.ts';
import { type EntryBatch, FAMILY, type QUALIFIER, STRIDE, TIME_HIGH, TIME_LOW, VALUE } from '../../data/batch.ts';
import { BatchBuilder } from '../../data/batch-builder.ts';
import { Entries, type Entry } from '../../data/entry.ts';

/** The first field that each entry stores: FAMILY for a whole row, QUALIFIER for a whole family. */
type FirstField = typeof FAMILY | typeof QUALIFIER;

/** A count, then each entry's fields with their lengths, and its timestamp before its value. All big-endian. */
export function encodeEntries(batch: EntryBatch, first: FirstField): Uint8Array {
  const { count, index } = batch;
  let length = 4 + count * (8 + 4 * (VALUE - first + 1));
  for (let entry = 0; entry < count; entry++) length += batch.end(entry, VALUE) - batch.start(entry, first);
  const bytes = new Uint8Array(length);
  let at = 0;
  const writeInt = (value: number): void => {
    for (let shift = 24; shift >= 0; shift -= 8) bytes[at++] = value >> shift;
  };
  writeInt(count);
  for (let base = 0; base < count * STRIDE; base += STRIDE) {
    for (let word = base + first; word <= base + VALUE; word++) {
      if (word === base + VALUE) {
        writeInt(index[base + TIME_HIGH]);
        writeInt(index[base + TIME_LOW]);
      }
      writeInt(index[word + 1] - index[word]);
      copyRegion(batch.bytes, index[word], index[word + 1], bytes, at);
      at += index[word + 1] - index[word];
    }
  }
  return bytes;
}

function decodeEntries(bytes: Uint8Array, row: Uint8Array, sharedFamily?: Uint8Array): Entry[] {
  const view = viewOf(bytes);
  let at = 0;
  const claim = (length: number): number => {
    at += length;
    if (at > bytes.length) throw invalid(`This is not the value of a whole ${sharedFamily ? 'family' : 'row'}`);
    return at - length;
  };
  const field = (): Uint8Array => bytes.subarray(claim(view.getUint32(claim(4))), at);
  const entries = new BatchBuilder(bytes.length);
  for (let left = view.getUint32(claim(4)); left > 0; left--) {
    const [family, qualifier, visibility] = [sharedFamily ?? field(), field(), field()];
    const timestamp = view.getBigInt64(claim(8));
    entries.add(row, family, qualifier, visibility, field(), timestamp, 0);
  }
  return [...new Entries(entries.finish())];
}

/** The entries inside one that WholeRowIterator returned. */
export function decodeWholeRow({ row, value }: Pick<Entry, 'row' | 'value'>): Entry[] {
  return decodeEntries(value, row);
}

/** The entries inside one that WholeColumnFamilyIterator returned. */
export function decodeWholeFamily({ row, family, value }: Pick<Entry, 'row' | 'family' | 'value'>): Entry[] {
  return decodeEntries(value, row, family);
}

/** The value that WholeRowIterator gives a row. */
export function encodeWholeRow(row: Iterable<Entry>): Uint8Array {
  const entries = new BatchBuilder();
  for (const { key, value } of row) entries.addKey(key, value);
  return encodeEntries(entries.finish(), FAMILY);
}
