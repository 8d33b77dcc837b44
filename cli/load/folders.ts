import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { invalid } from '../../lib/base/errors.ts';
import { reasonOf } from '../../lib/host/system-error.ts';
import { PARQUET_NAME } from './file-kinds.ts';

/** The logs of Delta Lake, Hudi and Spark's streams, which alone say which of the files count. */
const TABLE_LOGS = ['_delta_log', '.hoodie', '_spark_metadata'];
/** Where Spark keeps its output until the job has ended well. */
const UNFINISHED = '_temporary';
/** Markers and checksums, such as `_SUCCESS`, but not a partition such as `_day=1`. */
const NOT_DATA = /^(\.|_[^=]*$)/;

/** The files that an argument of `load` stands for: itself, or the Parquet files of a folder, as Spark writes one. */
export function filesOf(path: string): string[] {
  try {
    if (path === '-' || !statSync(path).isDirectory()) return [path];
    const files = dataFilesIn(path);
    if (files.length > 0 && files.every((file) => PARQUET_NAME.test(file))) return files;
    throw new Error('it is a folder, and not one of Parquet files alone; name the files in it');
  } catch (error) {
    throw invalid(`Cannot read ${path}: ${reasonOf(error)}`);
  }
}

function dataFilesIn(folder: string): string[] {
  const names = readdirSync(folder).sort(new Intl.Collator('en', { numeric: true }).compare);
  const log = names.find((name) => TABLE_LOGS.includes(name));
  if (log !== undefined) {
    throw new Error(`only its ${log} says which of its files are current. Write the table as plain Parquet first`);
  }
  if (names.includes(UNFINISHED)) throw new Error(`it holds ${UNFINISHED}, so the job that writes it has not finished`);
  return names
    .filter((name) => !NOT_DATA.test(name))
    .map((name) => join(folder, name))
    .flatMap((path) => (statSync(path).isDirectory() ? dataFilesIn(path) : [path]));
}
