// Before a bulk import, a client writes into the folder which tablets are to get which files.

import { readFile, stat } from 'node:fs/promises';
import { join } from 'node:path';
import * as v from 'valibot';
import { toLatin1 } from '../../../lib/base/bytes.ts';
import { groupBy, sumOf } from '../../../lib/base/collections.ts';
import { messageOf } from '../../../lib/base/errors.ts';
import { MiB } from '../../../lib/base/limits.ts';
import type { ImportedFile } from '../../../lib/client/writing/bulk.ts';
import { tableFault } from '../failures.ts';

export const LOAD_MAP = 'loadmap.json';
const MOST_BYTES = 64 * MiB;

const SHAPE = v.array(
  v.object({
    tablet: v.object({ prevEndRow: v.nullish(v.string()), endRow: v.nullish(v.string()) }),
    files: v.array(
      v.object({ name: v.pipe(v.string(), v.regex(/^(?!\.\.?$)[^/\\\0]+$/, 'a file must be in the folder itself')) }),
    ),
  }),
);

export interface MappedFile extends ImportedFile {
  readonly start: Uint8Array | undefined;
  readonly end: Uint8Array | undefined;
}

/** Each file's name with each run of neighbouring tablets that get it. */
export async function readLoadMap(folder: string): Promise<MappedFile[]> {
  const runs: { file: string; start?: string | null; end?: string | null }[] = [];
  const latest = new Map<string, (typeof runs)[number]>();
  for (const { tablet, files } of await parse(join(folder, LOAD_MAP))) {
    for (const { name: file } of files) {
      const run = latest.get(file);
      if (run?.end && run.end === tablet.prevEndRow) run.end = tablet.endRow;
      else latest.set(file, runs[runs.push({ file, start: tablet.prevEndRow, end: tablet.endRow }) - 1]);
    }
  }
  const rowOf = (text?: string | null): Uint8Array | undefined => (text ? Buffer.from(text, 'base64url') : undefined);
  return runs.map(({ file, start, end }) => ({ file, start: rowOf(start), end: rowOf(end) }));
}

/** `mostTablets` is for each file, and 0 means any number. */
export function checkLoadMap(
  parts: readonly MappedFile[],
  table: string,
  splits: readonly Uint8Array[],
  mostTablets: number,
): void {
  const places = new Map(splits.map((row, place) => [toLatin1(row), place]));
  const placeOf = (row: Uint8Array): number => {
    const place = places.get(toLatin1(row));
    if (place !== undefined) return place;
    throw tableFault('BULK_CONCURRENT_MERGE', 'The load map names a split point that the table does not have', table);
  };
  for (const [file, uses] of groupBy(parts, (part) => part.file)) {
    const tablets = sumOf(
      uses,
      ({ start, end }) => (end ? placeOf(end) : splits.length) - (start ? placeOf(start) : -1),
    );
    if (mostTablets > 0 && tablets > mostTablets)
      throw tableFault(
        'OTHER',
        `${file} would go to ${tablets} tablets, and table.bulk.max.tablets is ${mostTablets}`,
        table,
      );
  }
}

async function parse(path: string): Promise<v.InferOutput<typeof SHAPE>> {
  try {
    const stats = await stat(path);
    if (!stats.isFile() || stats.size > MOST_BYTES) throw new Error(`it must be a file of at most ${MOST_BYTES} bytes`);
    return v.parse(SHAPE, JSON.parse(await readFile(path, 'utf8')));
  } catch (error) {
    throw tableFault(
      'BULK_BAD_LOAD_MAPPING',
      `Cannot read ${LOAD_MAP}: ${error instanceof SyntaxError ? 'it is not JSON' : messageOf(error)}`,
    );
  }
}
