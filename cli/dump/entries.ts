import type { Entries } from '../../lib/data/entry.ts';
import { textOrBytes } from '../load/records.ts';
import { type DumpFormat, ENTRY_COLUMNS, EntryFormatter } from '../printing/text-formats.ts';
import { INTEGER } from './column-types.ts';
import { Losses } from './losses.ts';
import type { Output } from './output.ts';

/** Writes a line, or a record of Parquet, for each entry. */
export async function dumpEntries(
  batches: AsyncIterable<Entries>,
  format: DumpFormat | 'parquet',
  output: Output,
): Promise<void> {
  if (format === 'parquet') return dumpAsParquet(batches, output);
  const formatter = new EntryFormatter(format, output);
  // Held back, so that a scan that is refused writes nothing.
  let header = formatter.header;
  for await (const entries of batches) {
    await output.write(header + formatter.lines(entries));
    header = '';
  }
  await output.write(header);
  const losses = new Losses();
  losses.add('bytes', formatter.inexact);
  losses.report(output);
}

async function dumpAsParquet(batches: AsyncIterable<Entries>, output: Output): Promise<void> {
  const { ParquetFile } = await import('./parquet.ts');
  const file = new ParquetFile(ENTRY_COLUMNS, new Map([['timestamp', INTEGER]]), output);
  for await (const entries of batches) {
    for (const entry of entries) {
      file.add(ENTRY_COLUMNS.map((name) => (name === 'timestamp' ? entry.timestamp : textOrBytes(entry[name]))));
      if (file.isFull) await file.writeGroup();
    }
  }
  await file.finish();
}
