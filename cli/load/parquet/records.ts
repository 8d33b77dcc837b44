import { type FileMetaData, parquetSchema } from 'hyparquet';
import { invalid } from '../../../lib/base/errors.ts';
import { findColumn, listed, type Notify, noSuchColumn, quoted, type RecordBatch } from '../records.ts';
import type { SeekableFile } from '../seekable-file.ts';
import { type Column, columnsOf } from './columns.ts';
import { readFooter, unreadable } from './footer.ts';
import { pandasIndex, partitionColumns } from './implied-columns.ts';
import { storedRecords } from './row-groups.ts';

/** The records of a Parquet file, which must have the `wanted` columns. */
export async function* parquetRecords(
  name: string,
  file: SeekableFile,
  wanted: readonly string[],
  notify: Notify,
): AsyncGenerator<RecordBatch> {
  const footer = await readFooter(name, file);
  try {
    const columns = allColumns(name, footer, wanted, notify);
    const names = columns.map((column) => column.name);
    checkNames(name, names, wanted);
    let count = 0;
    for await (const records of storedRecords(name, file, footer, parquetSchema(footer))) {
      yield records.map((record) => {
        const values = columns.map((column) => column.cell(record, count));
        return { place: ++count, names, values };
      });
    }
  } catch (error) {
    throw unreadable(name, 'its content', error);
  }
}

function allColumns(name: string, footer: FileMetaData, wanted: readonly string[], notify: Notify): Column[] {
  const stored = columnsOf(name, parquetSchema(footer), wanted);
  const isMissing = (column: Column): boolean => stored.every((each) => each.name !== column.name);
  const partitions = partitionColumns(name).filter(isMissing);
  if (partitions.length > 0) {
    notify(`The names of folders are loaded as columns: ${listed(partitions.map((column) => column.name))}`);
  }
  return [...stored, ...pandasIndex(footer).filter(isMissing), ...partitions];
}

function checkNames(name: string, names: readonly string[], wanted: readonly string[]): void {
  const repeated = names.toSorted().find((each, i, sorted) => each === sorted[i + 1]);
  if (repeated !== undefined) throw invalid(`${name}: two columns are named ${quoted(repeated)}. Rename one`);
  const missing = wanted.find((each) => findColumn(names, each) < 0);
  if (missing !== undefined) {
    throw invalid(`${name}: ${noSuchColumn(missing, names)}\nName columns of the file, or use --row @number`);
  }
}
