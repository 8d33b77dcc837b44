import { viewOf } from '../../../lib/base/bytes.ts';
import { type EntryBatch, STRIDE, TIME_HIGH, TIME_LOW } from '../../../lib/data/batch.ts';
import { BYTE_COLUMNS, copyField, METADATA_KEY } from './layout.ts';
import { type BufferRegion, END_OF_STREAM, padded, recordBatchMessage, schemaMessage } from './messages.ts';

const COLUMNS: [string, 'bytes' | 'int64'][] = [
  ...BYTE_COLUMNS.map((name): [string, 'bytes'] => [name, 'bytes']),
  ['timestamp', 'int64'],
];

/** An Arrow IPC stream of one record batch, with `json` in its schema's metadata. Each byte is copied once. */
export function writeEntries(entries: EntryBatch, json: string): Uint8Array {
  const { count } = entries;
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
  for (const [field, { offsets, data }] of fields.entries()) writeField(entries, field, body, offsets, data);
  writeTimestamps(entries, body, timestamps.data);
  stream.set(END_OF_STREAM, bodyStart + bodyBytes);
  return stream;
}

function lengthOfField({ index }: EntryBatch, field: number): number {
  let length = 0;
  for (let at = field; at < index.length; at += STRIDE) length += index[at + 1] - index[at];
  return length;
}

function writeField({ bytes, index }: EntryBatch, field: number, body: DataView, offsets: number, data: number): void {
  const from = viewOf(bytes);
  for (let at = field, used = 0, offset = offsets + 4; at < index.length; at += STRIDE, offset += 4) {
    copyField(from, index[at], index[at + 1], body, data + used);
    used += index[at + 1] - index[at];
    body.setInt32(offset, used, true);
  }
}

function writeTimestamps({ index }: EntryBatch, body: DataView, data: number): void {
  for (let at = 0, to = data; at < index.length; at += STRIDE, to += 8) {
    body.setInt32(to, index[at + TIME_LOW], true);
    body.setInt32(to + 4, index[at + TIME_HIGH], true);
  }
}
