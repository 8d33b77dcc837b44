import { viewOf } from '../../../lib/base/bytes.ts';
import { MiB } from '../../../lib/base/limits.ts';
import type { Pieces } from '../../../lib/base/long-json/pieces.ts';
import { copyInSteps, type Steps } from '../../../lib/base/runtime/steps.ts';
import { type EntryBatch, type Field, STRIDE, TIME_HIGH, TIME_LOW } from '../../../lib/data/batch.ts';
import { BYTE_COLUMNS, copyField, METADATA_KEY } from './layout.ts';
import { type BufferRegion, END_OF_STREAM, padded, recordBatchMessage, schemaMessage } from './messages.ts';

/** Of one column. A usual page has less, and is written in one step. */
const STEP_BYTES = 2 * MiB;
const STEP_ENTRIES = 65_536;

const COLUMNS: [string, 'bytes' | 'int64'][] = [
  ...BYTE_COLUMNS.map((name): [string, 'bytes'] => [name, 'bytes']),
  ['timestamp', 'int64'],
];

/** An Arrow IPC stream of one record batch, with `json` in its schema's metadata. Each byte is copied once. */
export function* entryPieces(entries: EntryBatch, json: string): Pieces {
  const { count } = entries;
  if (count > STEP_ENTRIES) yield;
  const buffers: BufferRegion[] = [];
  let bodyBytes = 0;
  const reserve = (length: number): number => {
    const offset = bodyBytes;
    buffers.push({ offset, length });
    bodyBytes += padded(length);
    return offset;
  };
  const fields = BYTE_COLUMNS.map((_, field) => ({
    validity: reserve(0),
    offsets: reserve((count + 1) * 4),
    data: reserve(lengthOfField(entries, field)),
  }));
  const timestamps = { validity: reserve(0), data: reserve(count * 8) };

  const schema = schemaMessage(COLUMNS, METADATA_KEY, json);
  const header = recordBatchMessage(count, COLUMNS.length, buffers, bodyBytes);
  const bodyStart = schema.length + header.length;
  const stream = new Uint8Array(bodyStart + bodyBytes + END_OF_STREAM.length);
  stream.set(schema);
  stream.set(header, schema.length);
  const body = viewOf(stream.subarray(bodyStart));
  for (const [field, { offsets, data }] of fields.entries())
    yield* writeField(entries, field as Field, body, offsets, data);
  writeTimestamps(entries, body, timestamps.data);
  stream.set(END_OF_STREAM, bodyStart + bodyBytes);
  yield stream;
}

function lengthOfField({ index }: EntryBatch, field: number): number {
  let length = 0;
  for (let at = field; at < index.length; at += STRIDE) length += index[at + 1] - index[at];
  return length;
}

function* writeField(entries: EntryBatch, field: Field, body: DataView, offsets: number, data: number): Steps<void> {
  for (let entry = writeShortFields(entries, field, 0, body, offsets, data); entry < entries.count; ) {
    const used = body.getInt32(offsets + 4 * entry, true);
    const bytes = entries.field(entry, field);
    yield;
    yield* copyInSteps(bytes, new Uint8Array(body.buffer, body.byteOffset), data + used);
    body.setInt32(offsets + 4 * ++entry, used + bytes.length, true);
    entry = writeShortFields(entries, field, entry, body, offsets, data);
  }
}

/** Writes as many as make one step, and returns the first entry that is left. */
function writeShortFields(
  { bytes, index, count }: EntryBatch,
  field: Field,
  first: number,
  body: DataView,
  offsets: number,
  data: number,
): number {
  const from = viewOf(bytes);
  let used = body.getInt32(offsets + 4 * first, true);
  const [stepEnd, lastByte] = [Math.min(count, first + STEP_ENTRIES), used + STEP_BYTES];
  let entry = first;
  for (let at = first * STRIDE + field; entry < stepEnd; at += STRIDE) {
    const end = used + index[at + 1] - index[at];
    if (end > lastByte) break;
    copyField(from, index[at], index[at + 1], body, data + used);
    used = end;
    body.setInt32(offsets + 4 * ++entry, used, true);
  }
  return entry;
}

function writeTimestamps({ index }: EntryBatch, body: DataView, data: number): void {
  for (let at = 0, to = data; at < index.length; at += STRIDE, to += 8) {
    body.setInt32(to, index[at + TIME_LOW], true);
    body.setInt32(to + 4, index[at + TIME_HIGH], true);
  }
}
