import * as v from 'valibot';
import { LIMITS } from '../../base/limits.ts';
import { intersectSpans } from '../../data/row-span.ts';
import * as s from '../schemas.ts';
import { method, onTable, requestId, started, table, tableId } from './method.ts';

/** Within what API Gateway takes, also as base64. */
export const BYTES_PER_PART = LIMITS['part size'];
export const FILES_PER_ASSEMBLY = 64;
export const FILES_PER_IMPORT = 10_000;

export const storedName = v.pipe(
  v.string(),
  v.regex(/^tables\/\w{1,32}\/[\da-f]{24}\.\w{1,8}$/, 'expected the name of a staged file or part'),
);
const url = v.pipe(v.string(), v.maxLength(1100));
const boundedRows = v.pipe(
  s.fileRows,
  v.check((rows) => intersectSpans(rows, rows) !== undefined, 'start row must be less than end row'),
);
const upTo = <T extends v.GenericSchema>(most: number, item: T) =>
  v.pipe(v.array(item), v.maxLength(most, `at most ${most}`));
export const stagedParts = v.pipe(upTo(10_000, storedName), v.nonEmpty('give at least one part'));
/** A tablet counts in floating point. */
export const clockValue = v.pipe(s.int64, v.minValue(0n), v.maxValue(2n ** 52n));
/** Unset while the work goes on: repeat the call. */
const fileWhenReady = { file: v.optional(v.string()) };

export const BULK_METHODS = {
  'bulk.upload': method(
    'Stages some bytes of an RFile for a table. With no table, they are for a snapshot or a jar.',
    {
      table: v.optional(table),
      tableId,
      bytes: v.pipe(s.bytes, s.limited<Uint8Array>('part size')),
    },
    { part: v.string() },
  ),
  'bulk.write': method(
    'Stages mutations, in any order, as a small RFile.',
    { ...onTable, mutations: s.mutations },
    { part: v.string() },
  ),
  'bulk.assemble': method(
    'Makes one checked file from parts. Repeat the call until it gives the file. `name` is what errors call it.',
    {
      table: v.optional(table),
      tableId,
      parts: stagedParts,
      name: v.optional(s.name),
    },
    fileWhenReady,
  ),
  'bulk.list': method(
    'Lists one page of the RFiles directly under an allowed s3:// prefix.',
    { ...onTable, source: url, after: v.optional(url) },
    { files: v.array(v.string()) },
  ),
  'bulk.fetch': method(
    'Stages and checks a file from an allowed s3:// prefix. Repeat the call until it gives the file.',
    { ...onTable, source: url, requestId: s.id },
    fileWhenReady,
  ),
  'bulk.import': method(
    'Adds staged files to a table. A file can be imported once.',
    {
      ...onTable,
      /** Only the `rows` of a file count, and with `timestamp` every entry has that one. A file may be listed again. */
      files: upTo(
        FILES_PER_IMPORT,
        v.strictObject({ file: storedName, rows: v.optional(boundedRows), timestamp: v.optional(s.int64) }),
      ),
      setTime: v.optional(v.boolean()),
      /** Moves the clocks of the tablets in those rows forward. */
      clocks: v.optional(upTo(FILES_PER_IMPORT, v.strictObject({ rows: boundedRows, last: clockValue }))),
      requestId,
    },
    started,
  ),
  'bulk.export': method(
    'Stages the tablet that starts after `after`, of an offline table, as one gz file. Repeat the call until it gives the tablet.',
    { ...onTable, after: v.optional(s.splitPoint), requestId: s.id },
    {
      tablet: v.optional(
        v.object({
          rows: s.rowSpan,
          time: v.object({ type: s.timeType, last: s.int64 }),
          file: v.optional(v.object({ name: v.string(), size: s.count, entries: s.count })),
        }),
      ),
    },
  ),
  'bulk.download': method(
    'Reads some bytes of an exported file.',
    { ...onTable, file: storedName, offset: s.count },
    { bytes: s.bytes },
  ),
} as const;
