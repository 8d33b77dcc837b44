import { EMPTY, viewOf } from '../../../lib/base/bytes.ts';
import { sumOf } from '../../../lib/base/collections.ts';
import { invalid } from '../../../lib/base/errors.ts';
import { checkLimit } from '../../../lib/base/limits.ts';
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
import { encodeBatches } from '../../../lib/data/batch-codec.ts';
import { BYTE_COLUMNS, copyField, METADATA_KEY } from './layout.ts';
import { ArrowStream, type Column, type ColumnType } from './stream.ts';

const KINDS = new Map<string, ColumnType['kind']>([
  ...BYTE_COLUMNS.map((name) => [name, 'bytes'] as const),
  ['timestamp', 'int64'],
  ['deleted', 'boolean'],
  ['continues', 'boolean'],
]);

/** Decodes an untrusted Arrow IPC stream of updates into an encoded batch of mutations, and the JSON that came with it. */
export function readMutations(body: Uint8Array): { mutations: Uint8Array; json: Uint8Array } {
  const stream = new ArrowStream(body);
  checkColumns(stream.columnTypes);
  const batches: EntryBatch[] = [];
  let totalBytes = 0;
  for (const { count, columns } of stream.recordBatches()) {
    const fields = BYTE_COLUMNS.map((name) => columns.get(name));
    const bytes = sumOf(fields, (column) => (column ? column.offset(count) - column.offset(0) : 0));
    // Columns may share their buffers, and so hold more than the request does.
    totalBytes += bytes;
    checkLimit('request size', totalBytes);
    batches.push(toUpdates(columns, count, bytes));
  }
  return { mutations: encodeBatches(batches), json: stream.metadata(METADATA_KEY) ?? EMPTY };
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

function toUpdates(columns: ReadonlyMap<string, Column>, count: number, byteLength: number): EntryBatch {
  const fields = BYTE_COLUMNS.map((name) => columns.get(name));
  const [timestamp, deleted, continues] = ['timestamp', 'deleted', 'continues'].map((name) => columns.get(name));
  const bytes = new Uint8Array(byteLength);
  const to = viewOf(bytes);
  const index = new Int32Array(count * STRIDE);
  let used = 0;
  for (let record = 0, at = 0; record < count; record++, at += STRIDE) {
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
