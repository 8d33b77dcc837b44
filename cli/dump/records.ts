import type { BytesLike } from '../../lib/base/bytes.ts';
import type { Row } from '../../lib/client/index.ts';
import { safeJson } from '../printing/output.ts';
import { FieldFormatter } from '../printing/text-formats.ts';
import { type ColumnType, type ColumnTypes, findTypes, type TypedValue } from './column-types.ts';
import { flatten } from './flat-rows.ts';
import { Losses } from './losses.ts';
import type { Output } from './output.ts';
import { type Fields, partsOf, RecordShape, type ShapeOptions } from './record-shape.ts';
import { RowSpool } from './row-spool.ts';
import { Survey } from './survey.ts';

export interface RecordOptions extends ShapeOptions {
  readonly format: 'jsonl' | 'csv' | 'parquet';
  readonly typed?: boolean;
}

interface Records {
  readonly columns: readonly string[];
  readonly types: ColumnTypes;
  readonly batches: AsyncIterable<readonly Fields[]>;
}

const WRITERS = { jsonl: writeJsonLines, csv: writeCsv, parquet: writeParquet };

/** Writes a record for each row, once all have been read. */
export async function dumpRecords(rows: AsyncIterable<Row>, options: RecordOptions, output: Output): Promise<void> {
  const { format, typed = false } = options;
  const losses = new Losses();
  const survey = new Survey(format !== 'jsonl' || typed);
  const spool = new RowSpool();
  try {
    for await (const row of rows) {
      const flat = flatten(row, losses);
      // Refuses an id that does not fit --row while nothing has been written.
      partsOf(flat.id, options.row?.length ?? 1);
      survey.add(flat);
      await spool.add(flat);
    }
    const shape = new RecordShape(survey, options);
    async function* batches(counting: Losses): AsyncGenerator<Fields[]> {
      for await (const batch of spool.batches()) yield batch.map((row) => shape.recordOf(row, counting));
    }
    const types = typed ? await findTypes(batches(new Losses())) : new Map();
    await WRITERS[format]({ columns: shape.columns, types, batches: batches(losses) }, output, losses);
    losses.report(output);
    noteLoadFlags(shape, output);
  } finally {
    await spool.close();
  }
}

function noteLoadFlags({ loadFlags, unwrittenLabel }: RecordShape, output: Output): void {
  if (unwrittenLabel !== undefined) {
    output.note(`The records do not hold their label, ${unwrittenLabel}. --visibility-column would write it in each`);
  }
  // The id's column is plain to see.
  if (loadFlags.length > 1) output.note(`To load these records again, use ${loadFlags.join(' ')}`);
}

async function writeJsonLines({ types, batches }: Records, output: Output, losses: Losses): Promise<void> {
  const formatter = new FieldFormatter(output);
  function member([name, value]: [string, BytesLike]): string {
    const text = formatter.text(value);
    // Not NaN or Infinity, which JSON lacks.
    const isBare = types.get(name)?.isInJson && /^(-?\d|true|false|$)/.test(text);
    return `${safeJson(name)}:${isBare ? text || 'null' : safeJson(text)}`;
  }
  for await (const records of batches) {
    await output.write(records.map((record) => `{${Array.from(record, member).join(',')}}\n`).join(''));
  }
  losses.add('bytes', formatter.inexact);
}

async function writeCsv({ columns, batches }: Records, output: Output, losses: Losses): Promise<void> {
  const formatter = new FieldFormatter(output);
  const line = (values: readonly BytesLike[]): string => `${values.map((value) => formatter.csv(value)).join(',')}\n`;
  await output.write(line(columns));
  for await (const records of batches) {
    await output.write(records.map((record) => line(columns.map((name) => record.get(name) ?? ''))).join(''));
  }
  if (columns.includes('')) losses.add('unnamed');
  losses.add('formulas', formatter.formulas);
  losses.add('bytes', formatter.inexact);
}

async function writeParquet({ columns, types, batches }: Records, output: Output, losses: Losses): Promise<void> {
  const { ParquetFile } = await import('./parquet.ts');
  const file = new ParquetFile(columns, types, output);
  function stored(value: BytesLike | undefined, type: ColumnType | undefined): BytesLike | TypedValue | null {
    if (type === undefined || typeof value !== 'string') return value ?? null;
    const parsed = type.parse(value);
    if (parsed !== undefined && type.text(parsed as never) !== value) losses.add('respelled');
    return parsed ?? null;
  }
  for await (const records of batches) {
    for (const record of records) {
      file.add(columns.map((name) => stored(record.get(name), types.get(name))));
      if (file.isFull) await file.writeGroup();
    }
  }
  await file.finish();
}
