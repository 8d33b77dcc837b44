// Columns that a writer leaves out of the file, because they follow from something else.
import { dirname, sep } from 'node:path';
import { unescape as percentDecoded } from 'node:querystring';
import type { FileMetaData } from 'hyparquet';
import * as v from 'valibot';
import type { Column } from './columns.ts';

const NULL_PARTITION = '__HIVE_DEFAULT_PARTITION__';

const WHOLE = v.pipe(v.number(), v.safeInteger());
const PANDAS_NOTE = v.pipe(
  v.string(),
  v.parseJson(),
  v.object({
    index_columns: v.tuple([v.object({ kind: v.literal('range'), name: v.string(), start: WHOLE, step: WHOLE })]),
  }),
);

/** Of an index that counts in even steps, as ids often do, pandas stores only where it starts. Without a name, it is no data. */
export function pandasIndex({ key_value_metadata }: FileMetaData): Column[] {
  const note = v.safeParse(PANDAS_NOTE, key_value_metadata?.find(({ key }) => key === 'pandas')?.value);
  if (!note.success) return [];
  const [{ name, start, step }] = note.output.index_columns;
  return [{ name, cell: (_, index) => String(start + step * index) }];
}

/** Spark, DuckDB and pyarrow keep the columns that they partition by in folders' names, as in `year=2024/part-0.parquet`. */
export function partitionColumns(path: string): Column[] {
  return dirname(path)
    .split(sep)
    .flatMap((folder) => {
      const [, name, written] = /^([^=]+)=(.*)$/s.exec(folder) ?? [];
      if (name === undefined) return [];
      const value = written === NULL_PARTITION ? '' : percentDecoded(written);
      return [{ name: percentDecoded(name), cell: () => value }];
    });
}
