import { EMPTY, viewOf } from '../../../lib/base/bytes.ts';
import { sumOf } from '../../../lib/base/collections.ts';
import { invalid } from '../../../lib/base/errors.ts';
import { checkLimit, MiB } from '../../../lib/base/limits.ts';
import type { Steps } from '../../../lib/base/runtime/steps.ts';
import {
  CONTINUES,
  DELETED,
  END,
  EntryBatch,
  FLAGS,
  STRIDE,
  TIME_HIGH,
  TIME_LOW,
  UNSTAMPED,
  VALUE,
} from '../../../lib/data/batch.ts';
import { BatchEncoder } from '../../../lib/data/batch-encoder.ts';
import { BYTE_COLUMNS, copyField, METADATA_KEY } from './layout.ts';
import { ArrowStream, type Column, type ColumnType } from './stream.ts';

const STEP_RECORDS = 8192;
const STEP_BYTES = 2 * MiB;

const KINDS = new Map<string, ColumnType['kind']>([
  ...BYTE_COLUMNS.map((name) => [name, 'bytes'] as const),
  ['timestamp', 'int64'],
  ['deleted', 'boolean'],
  ['continues', 'boolean'],
]);

export interface ArrowMutations {
  /** The other parameters. */
  readonly json: Uint8Array;
  /** Makes the encoded batch, once. `grow` is told of the memory that it takes. */
  encode(grow: (bytes: number) => void): Steps<Uint8Array>;
}

/** Reads only the schema of an untrusted Arrow IPC stream of updates. */
export function openMutations(body: Uint8Array): ArrowMutations {
  const stream = new ArrowStream(body);
  checkColumns(stream.columnTypes);
  return { json: stream.metadata(METADATA_KEY) ?? EMPTY, encode: (grow) => encodeRecords(stream, grow) };
}

function* encodeRecords(stream: ArrowStream, grow: (bytes: number) => void): Steps<Uint8Array> {
  const encoder = new BatchEncoder();
  let totalBytes = 0;
  for (const { count, columns } of stream.recordBatches()) {
    const fields = BYTE_COLUMNS.flatMap((name) => columns.get(name) ?? []);
    for (let first = 0; first < count; first += STEP_RECORDS) {
      for (const column of fields) column.checkOffsets(first, Math.min(count, first + STEP_RECORDS));
      yield;
    }
    const bytesIn = (first: number, records: number): number =>
      sumOf(fields, (column) => column.offset(first + records) - column.offset(first));
    // Columns may share their buffers, and so hold more than the request does.
    totalBytes += bytesIn(0, count);
    checkLimit('request size', totalBytes);

    for (let first = 0, records = 0; first < count; first += records) {
      records = Math.min(STEP_RECORDS, count - first);
      while (records > 1 && bytesIn(first, records) > STEP_BYTES) records >>= 1;
      const updates = toUpdates(columns, first, records, bytesIn(first, records));
      yield;
      const before = encoder.memoryBytes;
      encoder.add(updates);
      grow(encoder.memoryBytes - before);
      yield;
    }
  }
  return yield* encoder.finish();
}

/** Nothing is ignored or taken for empty: a misspelt or null label would make its data public. */
function checkColumns(types: readonly ColumnType[]): void {
  const seen = new Set<string>();
  for (const { name, kind, description } of types) {
    const expected = KINDS.get(name);
    if (expected === undefined)
      throw invalid(`An update has no column "${name}", only ${[...KINDS.keys()].join(', ')}`);
    if (kind !== expected) {
      throw invalid(
        `The column ${name} must be ${expected === 'bytes' ? 'binary or UTF-8' : expected}, not ${description}`,
      );
    }
    if (seen.has(name)) throw invalid(`The column ${name} is given twice`);
    seen.add(name);
  }
  if (!seen.has('row')) throw invalid('Updates need the column row');
}

function toUpdates(columns: ReadonlyMap<string, Column>, first: number, count: number, byteLength: number): EntryBatch {
  const fields = BYTE_COLUMNS.map((name) => columns.get(name));
  const [timestamp, deleted, continues] = ['timestamp', 'deleted', 'continues'].map((name) => columns.get(name));
  const bytes = new Uint8Array(byteLength);
  const to = viewOf(bytes);
  const index = new Int32Array(count * STRIDE);
  let used = 0;
  for (let record = first, at = 0; record < first + count; record++, at += STRIDE) {
    let flags = (deleted?.isTrue(record) ? DELETED : 0) | (continues?.isTrue(record) ? CONTINUES : 0);
    for (let field = 0; field < fields.length; field++) {
      const column = fields[field];
      index[at + field] = used;
      if (column === undefined || (field === VALUE && flags & DELETED)) continue;
      if (column.isNull(record)) throw invalid(`The column ${BYTE_COLUMNS[field]} holds a null`);
      const start = column.offset(record);
      const end = column.offset(record + 1);
      copyField(column.data, start, end, to, used);
      used += end - start;
    }
    if (timestamp === undefined || timestamp.isNull(record)) flags |= UNSTAMPED;
    else {
      index[at + TIME_LOW] = timestamp.data.getInt32(record * 8, true);
      index[at + TIME_HIGH] = timestamp.data.getInt32(record * 8 + 4, true);
    }
    index[at + END] = used;
    index[at + FLAGS] = flags;
  }
  return new EntryBatch(bytes, index);
}
