import {
  Binary,
  type Data,
  Field,
  Int64,
  makeData,
  RecordBatch,
  RecordBatchStreamWriter,
  Schema,
  Struct,
} from 'apache-arrow';
import { type EntryBatch, STRIDE, TIME_HIGH, TIME_LOW } from '../../../lib/data/batch.ts';
import { viewOf } from '../../../lib/data/bytes.ts';
import { BYTE_COLUMNS, copyField, METADATA_KEY } from './layout.ts';

const FIELDS = [
  ...BYTE_COLUMNS.map((name) => new Field(name, new Binary(), false)),
  new Field('timestamp', new Int64(), false),
];

/** An Arrow IPC stream of one record batch, with `json` in its schema's metadata. */
export function writeEntries(entries: EntryBatch, json: string): Uint8Array {
  const children = [...BYTE_COLUMNS.map((_, field) => bytesColumn(entries, field)), timestampColumn(entries)];
  const records = makeData({ type: new Struct(FIELDS), length: entries.count, nullCount: 0, children });
  const schema = new Schema(FIELDS, new Map([[METADATA_KEY, json]]));
  return RecordBatchStreamWriter.writeAll([new RecordBatch(schema, records)]).toUint8Array(true);
}

function bytesColumn({ bytes, index, count }: EntryBatch, field: number): Data<Binary> {
  const valueOffsets = new Int32Array(count + 1);
  for (let entry = 0, at = field; entry < count; entry++, at += STRIDE) {
    valueOffsets[entry + 1] = valueOffsets[entry] + index[at + 1] - index[at];
  }
  const data = new Uint8Array(valueOffsets[count]);
  const from = viewOf(bytes);
  const to = viewOf(data);
  for (let entry = 0, at = field; entry < count; entry++, at += STRIDE) {
    copyField(from, index[at], index[at + 1], to, valueOffsets[entry]);
  }
  return makeData({ type: new Binary(), length: count, nullCount: 0, valueOffsets, data });
}

function timestampColumn({ index, count }: EntryBatch): Data<Int64> {
  const halves = new Int32Array(count * 2);
  for (let half = 0, at = 0; half < halves.length; at += STRIDE) {
    halves[half++] = index[at + TIME_LOW];
    halves[half++] = index[at + TIME_HIGH];
  }
  return makeData({ type: new Int64(), length: count, nullCount: 0, data: new BigInt64Array(halves.buffer) });
}
