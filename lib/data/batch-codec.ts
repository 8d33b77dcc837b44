// A batch on the wire and in the log:
//   u32 entry count, u32 length of the headers (both little-endian), the headers, then every entry's fields back to back.
// A header is a flags byte, five LEB128 lengths and, if the timestamp differs from the previous entry's, eight bytes.

import { copyRegion, viewOf } from '../base/bytes.ts';
import { invalid } from '../base/errors.ts';
import { checkLimit } from '../base/limits.ts';
import { END, EntryBatch, FLAGS, ROW, STRIDE, TIME_HIGH, TIME_LOW, VALUE } from './batch.ts';

export const PREAMBLE_BYTES = 8;
const NEW_TIMESTAMP = 0x80;
const MIN_HEADER_BYTES = 6;

/** Encodes the batches as one. Only their entries are copied, never the bytes between them. */
export function encodeBatches(batches: readonly EntryBatch[]): Uint8Array {
  const { count, headerBytes, fieldBytes } = measure(batches);
  const out = new Uint8Array(PREAMBLE_BYTES + headerBytes + fieldBytes);
  const view = viewOf(out);
  view.setUint32(0, count, true);
  view.setUint32(4, headerBytes, true);

  let header = PREAMBLE_BYTES;
  let fields = PREAMBLE_BYTES + headerBytes;
  let low = 0;
  let high = 0;
  for (const { index, bytes } of batches) {
    // Neighbours that are adjacent in memory are copied together.
    let runStart = 0;
    let runEnd = 0;
    for (let at = 0; at < index.length; at += STRIDE) {
      const changed = index[at + TIME_LOW] !== low || index[at + TIME_HIGH] !== high;
      out[header++] = index[at + FLAGS] | (changed ? NEW_TIMESTAMP : 0);
      for (let field = ROW; field <= VALUE; field++) {
        let length = index[at + field + 1] - index[at + field];
        for (; length > 0x7f; length >>>= 7) out[header++] = length | 0x80;
        out[header++] = length;
      }
      if (changed) {
        low = index[at + TIME_LOW];
        high = index[at + TIME_HIGH];
        view.setInt32(header, low, true);
        view.setInt32(header + 4, high, true);
        header += 8;
      }
      if (index[at + ROW] !== runEnd) {
        copyRegion(bytes, runStart, runEnd, out, fields);
        fields += runEnd - runStart;
        runStart = index[at + ROW];
      }
      runEnd = index[at + END];
    }
    copyRegion(bytes, runStart, runEnd, out, fields);
    fields += runEnd - runStart;
  }
  return out;
}

function measure(batches: readonly EntryBatch[]): { count: number; headerBytes: number; fieldBytes: number } {
  let count = 0;
  let headerBytes = 0;
  let fieldBytes = 0;
  let low = 0;
  let high = 0;
  for (const { index } of batches) {
    for (let at = 0; at < index.length; at += STRIDE) {
      const size = index[at + END] - index[at + ROW];
      count++;
      fieldBytes += size;
      headerBytes += MIN_HEADER_BYTES;
      for (let field = ROW; size > 0x7f && field <= VALUE; field++) {
        for (let length = index[at + field + 1] - index[at + field]; length > 0x7f; length >>>= 7) headerBytes++;
      }
      if (index[at + TIME_LOW] !== low || index[at + TIME_HIGH] !== high) headerBytes += 8;
      low = index[at + TIME_LOW];
      high = index[at + TIME_HIGH];
    }
  }
  return { count, headerBytes, fieldBytes };
}

/** How many entries an encoded batch says that it has. */
export function encodedCount(encoded: Uint8Array): number {
  return encoded.length < PREAMBLE_BYTES ? 0 : viewOf(encoded).getUint32(0, true);
}

/** Decodes untrusted bytes. The batch shares their memory, and each of its offsets lies within them. */
export function decodeBatch(encoded: Uint8Array): EntryBatch {
  const decoder = new BatchDecoder(encoded);
  decoder.decode(0, decoder.count);
  return decoder.finish();
}

/** The same, a part at a time. */
export class BatchDecoder {
  readonly count: number;
  private readonly view: DataView;
  private readonly index: Int32Array;
  private readonly headersEnd: number;
  private header = PREAMBLE_BYTES;
  private offset: number;

  constructor(private readonly encoded: Uint8Array) {
    if (encoded.length < PREAMBLE_BYTES) throw malformed('it is too short');
    this.view = viewOf(encoded);
    this.count = this.view.getUint32(0, true);
    this.headersEnd = PREAMBLE_BYTES + this.view.getUint32(4, true);
    if (this.headersEnd > encoded.length || this.count * MIN_HEADER_BYTES > this.headersEnd - PREAMBLE_BYTES) {
      throw malformed('its entry count does not fit its length');
    }
    checkLimit('entries in a request', this.count);
    this.index = new Int32Array(this.count * STRIDE);
    this.offset = this.headersEnd;
  }

  /** Each call goes on where the last one ended. */
  decode(from: number, to: number): void {
    const { encoded, view, index, headersEnd } = this;
    let { header, offset } = this;
    let low = from === 0 ? 0 : index[(from - 1) * STRIDE + TIME_LOW];
    let high = from === 0 ? 0 : index[(from - 1) * STRIDE + TIME_HIGH];
    for (let at = from * STRIDE; at < to * STRIDE; at += STRIDE) {
      const flags = encoded[header++];
      for (let field = ROW; field <= VALUE; field++) {
        index[at + field] = offset;
        let byte = encoded[header++];
        offset += byte & 0x7f;
        for (let shift = 7; byte > 0x7f; shift += 7) {
          if (shift > 21) throw malformed('a field is too long');
          byte = encoded[header++];
          offset += (byte & 0x7f) << shift;
        }
      }
      const timestampBytes = flags & NEW_TIMESTAMP ? 8 : 0;
      if (header + timestampBytes > headersEnd || offset > encoded.length)
        throw malformed('an entry runs past its end');
      if (timestampBytes > 0) {
        low = view.getInt32(header, true);
        high = view.getInt32(header + 4, true);
        header += timestampBytes;
      }
      index[at + END] = offset;
      index[at + TIME_LOW] = low;
      index[at + TIME_HIGH] = high;
      index[at + FLAGS] = flags & ~NEW_TIMESTAMP;
    }
    this.header = header;
    this.offset = offset;
  }

  finish(): EntryBatch {
    if (this.header !== this.headersEnd || this.offset !== this.encoded.length) throw malformed('bytes are left over');
    return new EntryBatch(this.encoded, this.index);
  }
}

function malformed(reason: string): Error {
  return invalid(`Malformed batch of entries: ${reason}`);
}
