import { EMPTY, viewOf } from '../base/bytes.ts';
import { checkLimit } from '../base/limits.ts';
import { copyInSteps, type Steps } from '../base/runtime/steps.ts';
import { EntryBatch, STRIDE, TIME_HIGH, TIME_LOW } from './batch.ts';
import { encodeBatches, PREAMBLE_BYTES } from './batch-codec.ts';

/** Encodes a request's batches as one, as `encodeBatches` does, but as they come: it keeps only their encoded form. */
export class BatchEncoder {
  private readonly headers: Uint8Array[] = [];
  private readonly fields: Uint8Array[] = [];
  private count = 0;
  private headerBytes = 0;
  private fieldBytes = 0;
  /** An entry with no bytes and the latest entry's timestamp, because a header leaves out one that has not changed. */
  private lead = EntryBatch.EMPTY;
  private first: Uint8Array | undefined;

  /** What the encoded batch takes, with the index that decoding it will add. */
  get memoryBytes(): number {
    return this.headerBytes + this.fieldBytes + this.count * STRIDE * Int32Array.BYTES_PER_ELEMENT;
  }

  add(batch: EntryBatch): void {
    if (batch.count === 0) return;
    this.count += batch.count;
    checkLimit('entries in a request', this.count);
    const encoded = encodeBatches([this.lead, batch]);
    const headersStart = encodeBatches([this.lead]).length;
    const headersEnd = PREAMBLE_BYTES + viewOf(encoded).getUint32(4, true);
    this.first ??= encoded;
    this.headers.push(encoded.subarray(headersStart, headersEnd));
    this.fields.push(encoded.subarray(headersEnd));
    this.headerBytes += headersEnd - headersStart;
    this.fieldBytes += encoded.length - headersEnd;
    checkLimit('request size', this.fieldBytes);

    const index = new Int32Array(STRIDE);
    for (const word of [TIME_LOW, TIME_HIGH]) index[word] = batch.index[(batch.count - 1) * STRIDE + word];
    this.lead = new EntryBatch(EMPTY, index);
  }

  *finish(): Steps<Uint8Array> {
    if (this.first !== undefined && this.headers.length === 1) return this.first;
    const joined = new Uint8Array(PREAMBLE_BYTES + this.headerBytes + this.fieldBytes);
    viewOf(joined).setUint32(0, this.count, true);
    viewOf(joined).setUint32(4, this.headerBytes, true);
    let at = PREAMBLE_BYTES;
    for (const piece of [...this.headers, ...this.fields]) {
      yield* copyInSteps(piece, joined, at);
      at += piece.length;
    }
    return joined;
  }
}

const STEP_ENTRIES = 8192;

/** As `encodeBatches` does for one batch. */
export function* encodeInSteps(batch: EntryBatch): Steps<Uint8Array> {
  const encoder = new BatchEncoder();
  for (let from = 0; from < batch.count; from += STEP_ENTRIES) {
    encoder.add(batch.slice(from, Math.min(from + STEP_ENTRIES, batch.count)));
    yield;
  }
  return yield* encoder.finish();
}
